"""Small real data sets that ship with the package."""

from ._loaders import gene_ontology, leukemia

__all__ = ["gene_ontology", "leukemia"]
