"""Deterministic tail probabilities: the screen, and `method="exact"`."""

from genetests.tails.exact._optimal_union import central_log_tail, central_quantile, log_union
from genetests.tails.exact._quadratic import log_quadratic_tail
from genetests.tails.exact._wedge import log_half_plane, log_wedge
