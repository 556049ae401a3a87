"""Readers for matrices, genotypes, sets and sample tables."""

from .genotypes import Genotypes, Region, read_genotypes
from .matrices import read_kinship, read_matrix
from .sets import FeatureSets, read_sets, sliding_windows
from .tables import read_loco, read_table

__all__ = [
    "FeatureSets", "Genotypes", "Region", "read_genotypes", "read_kinship", "read_loco",
    "read_matrix", "read_sets", "read_table", "sliding_windows",
]  # fmt: skip
