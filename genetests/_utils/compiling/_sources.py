"""A digest of all that goes into a kernel: its code, and the code and constants that it names.

It is taken of the objects in memory, which are what is compiled, whatever the files hold by now.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

from ._subroutines import OPTIONS


def source_digest(function: Callable[..., Any], options: dict[str, Any]) -> str:
    facts = [*_facts(options, (), set()), *_facts(function, (), set())]
    return digest(_compiler_digest(), *facts)


def digest(*facts: object) -> str:
    return hashlib.blake2b(repr(facts).encode(), digest_size=8).hexdigest()


@cache
def _compiler_digest() -> str:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = numba.config.BOUNDSCHECK, str(numba.config.OPT)
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return digest(versions, settings, sources)


def _facts(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[object]:
    """`names` are those in the code that refers to `value`, and so the attributes that it uses."""
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        yield from _facts([value.targetoptions, value.py_func], (), seen)
    elif isinstance(value, numba.core.extending._Intrinsic):
        yield from _facts(value._defn, (), seen)
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        if id(value) not in seen and not _is_versioned(value.__module__):
            seen.add(id(value))
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            own = [value.__code__, value.__defaults__, cells, OPTIONS.get(value)]
            yield from _facts(own, (), seen)
            yield from _named_in(value.__globals__, _names(value.__code__), seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _facts(value.co_consts, (), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_versioned(value.__name__):
            used = {name: getattr(value, name) for name in names if hasattr(value, name)}
            yield from _named_in(
                used, tuple(name for name in names if used.get(name) is not value), seen
            )
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        yield from _facts(getattr(value, "_field_defaults", None), (), seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, dict):
        yield from _facts(sorted(value.items()), (), seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, list | tuple):
        yield type(value).__name__, getattr(value, "_fields", None), len(value)
        for item in value:
            yield from _facts(item, (), seen)
    else:
        yield repr(value)


def _named_in(scope: dict[str, Any], names: tuple[str, ...], seen: set[int]) -> Iterator[object]:
    for name in names:
        if name in scope:
            yield name
            yield from _facts(scope[name], names, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    nested = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return sum(nested, code.co_names)


def _is_versioned(module: str) -> bool:
    return module.partition(".")[0] in {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}
