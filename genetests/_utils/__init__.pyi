from ._cancelling import Cancelled, cancellable, stop_if_cancelled
from ._checks import (
    as_floats,
    as_generator,
    as_number,
    as_vector,
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    check_fraction,
    check_number,
)
from ._eigen import eigh, eigvalsh, gram_eigenvalues
from ._errors import (
    GenetestsWarning,
    InputError,
    Untestable,
    examples,
    import_extra,
    suggestion,
    warn,
)
from ._files import WRITING, check_writable, is_stream, write_atomically
from ._linalg import (
    Basis,
    sample_slices,
    weighted_gram,
)
from ._logarithms import add_logarithm, log_sum
from ._memory import memory_limit, require_memory
from ._streams import new_stream, next_bits, skipped, uniforms
from ._threads import single_threaded_blas
from ._typing import Array, Bools, BySample, Floats, Ints, Rng
from .compiling import inner, inner_vectorized, intrinsic, jit, jit_brief, jit_vectorized, prefetch

__all__ = [
    "WRITING",
    "Array",
    "Basis",
    "Bools",
    "BySample",
    "Cancelled",
    "Floats",
    "GenetestsWarning",
    "InputError",
    "Ints",
    "Rng",
    "Untestable",
    "add_logarithm",
    "as_floats",
    "as_generator",
    "as_number",
    "as_vector",
    "cancellable",
    "check_alpha",
    "check_choice",
    "check_count",
    "check_flag",
    "check_fraction",
    "check_number",
    "check_writable",
    "eigh",
    "eigvalsh",
    "examples",
    "gram_eigenvalues",
    "import_extra",
    "inner",
    "inner_vectorized",
    "intrinsic",
    "is_stream",
    "jit",
    "jit_brief",
    "jit_vectorized",
    "log_sum",
    "memory_limit",
    "new_stream",
    "next_bits",
    "prefetch",
    "require_memory",
    "sample_slices",
    "single_threaded_blas",
    "skipped",
    "stop_if_cancelled",
    "suggestion",
    "uniforms",
    "warn",
    "weighted_gram",
    "write_atomically",
]
