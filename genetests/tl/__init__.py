"""The tests in scanpy's style: they take an AnnData, and leave their results in its `.uns`."""

from ._rank_genes import rank_genes_groups
from ._sets import global_test, skat

__all__ = ["global_test", "rank_genes_groups", "skat"]
