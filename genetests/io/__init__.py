"""Readers for matrices, genotypes, sets and sample tables."""

from genetests.io.genotypes import Genotypes, Region, read_genotypes
from genetests.io.matrices import read_matrix
from genetests.io.sets import FeatureSets, read_sets, sliding_windows
from genetests.io.tables import read_table

__all__ = [
    "FeatureSets",
    "Genotypes",
    "Region",
    "read_genotypes",
    "read_matrix",
    "read_sets",
    "read_table",
    "sliding_windows",
]
