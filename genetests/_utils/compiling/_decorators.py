"""The kinds of compiled function, and numba's options for them."""

import gc
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ._cache import KernelCache
from ._generator import GENERATOR
from ._pipeline import KernelCompiler
from ._subroutines import register_subroutine

Function = TypeVar("Function", bound=Callable[..., Any])

_MOMENT = 1.0  # seconds
_LOG = logging.getLogger("genetests")


class Compiled(CPUDispatcher):
    _seconds_compiling: ClassVar[float] = 0.0  # in this process

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._as_subroutine = register_subroutine(function, options["fastmath"], is_inlined=False)
        options |= {"nopython": True, "error_model": "numpy", "boundscheck": None}
        options |= {"no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=KernelCompiler)
        self._cache = KernelCache(function, options)

    @property
    def _numba_type_(self) -> Any:
        """A kernel that another calls needs no entry point of its own for that."""
        return self._as_subroutine

    def __reduce__(self) -> str:
        """Another process has the kernel under the same name."""
        return self.py_func.__qualname__

    def typeof_pyval(self, value: Any) -> Any:
        if GENERATOR and isinstance(value, np.random.Generator):
            return GENERATOR
        return super().typeof_pyval(value)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, _garbage_left_alone():
            misses, start = self._cache_misses.total(), time.perf_counter()
            entry_point = super().compile(signature)
            if self._cache_misses.total() > misses and Compiled._seconds_compiling <= _MOMENT:
                Compiled._seconds_compiling += time.perf_counter() - start
                if Compiled._seconds_compiling > _MOMENT:
                    _LOG.warning(_notice(self._cache.is_stored))
        return entry_point


def _notice(is_stored: bool) -> str:
    notice = "genetests: Compiling the code that this run needs, which takes some seconds."
    if is_stored:
        return f"{notice} Later runs load it from a cache."
    return f"{notice} No cache can be written: to keep one, set NUMBA_CACHE_DIR to a folder."


@contextmanager
def _garbage_left_alone() -> Iterator[None]:
    """The compiler makes millions of objects, and collecting would take an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this makes them old, without a look at any
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


def _kernel(function: Function, **options: Any) -> Function:
    return function if numba.config.DISABLE_JIT else cast(Function, Compiled(function, **options))


def jit(function: Function) -> Function:
    """Compile with strict IEEE arithmetic; the result is cached and releases the GIL."""
    return _kernel(function, nogil=True, fastmath=False)


def jit_brief(function: Function) -> Function:
    """Like `jit`, for microseconds of work: handing the GIL over and back would take longer."""
    return _kernel(function, nogil=False, fastmath=False)


def jit_vectorized(function: Function) -> Function:
    """Like `jit`, but sums may be reordered for SIMD. NaN and infinity keep their meaning."""
    return _kernel(function, nogil=True, fastmath={"reassoc", "contract"})


def inner(function: Function) -> Function:
    """For a function that only compiled code calls: strict IEEE arithmetic, whatever the caller's.

    It gets no entry point from Python, which would take as long to compile as it does. Called from
    Python, it runs as it is written.
    """
    register_subroutine(function, fastmath=False, is_inlined=False)
    return function


def inner_vectorized(function: Function) -> Function:
    """Like `inner`, but sums may be reordered for SIMD, and it is always inlined."""
    register_subroutine(function, fastmath={"reassoc"}, is_inlined=True)
    return function
