"""Permuted outcomes."""

from genetests.tails.discrete.permutation._constraint import permuted_norm, permuted_sum
