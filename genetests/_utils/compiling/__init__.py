"""Kernels: numba functions that compile quickly, and are cached by all that goes into them."""

from ._decorators import inner, inner_vectorized, jit, jit_brief, jit_vectorized
from ._foreign import fortran_routine
from ._intrinsics import intrinsic, prefetch
