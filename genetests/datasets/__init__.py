"""Small real data sets that ship with the package."""

from ._loaders import gene_ontology, leukemia
from ._loaders import leukemia_tables as _leukemia_tables

__all__ = ["gene_ontology", "leukemia"]
