"""Permuted outcomes."""

from ._constraint import permuted_norm, permuted_sum
from ._shared import SharedPermutations
