"""Deterministic tail probabilities: the screen, and `method="exact"`."""

from ._optimal_union import central_log_tail, central_quantile, log_union
from ._quadratic import log_quadratic_tail
from ._subset_sum import Urn, log_stratified_tail, log_subset_tail
from ._two_point_sum import log_two_point_tails
from ._wedge import log_half_plane, log_wedge
