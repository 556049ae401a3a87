"""Quadrics, polytopes and the distributions on them, for the compiled samplers."""

from ._elliptical import ROUNDING, Elliptical
from ._interior import build_polytope
from ._polytope import (
    Polytope,
    begin_chain,
    finish_polytope_draw,
    last_coordinates,
    move_along,
    slacks,
    triangularize,
)
from ._quadric import (
    Quadric,
    finish_quadric_draw,
    reduce_terms,
    slack_of,
    solve_tilt,
    typical_point,
)
from ._univariate import (
    LOG_ROOT_TWO_PI,
    draw_chi,
    draw_chi_square,
    draw_normal,
    draw_normal_offset,
    draw_on_two,
    log_chi_square_tail,
    log_mass_on_two,
    mode_of,
    normal_mean_offset,
    normal_width,
    solve_inequality,
)
from ._vectors import add_multiple, dot, norm, rescale
from ._ziggurat import fill_with_normals
