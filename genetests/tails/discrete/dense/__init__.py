"""Tails of a score to which every sample adds a little, by tilts that need no chain."""

from ._labelling import Known, Labelling
from ._population import sample_by_population

__all__ = ["Known", "Labelling", "sample_by_population"]
