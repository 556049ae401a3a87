"""A NumPy `Generator` within a kernel, as a pointer that is handed to NumPy's own C functions.

numba's copies of those give the same draws, but take over a second to compile, and its way to
receive a generator takes longer than many a kernel.
"""

import ctypes
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from ._foreign import call, named

# A method, its C function, and its signature without the generator.
_METHODS = {
    "random": ("random_standard_uniform", types.float64()),
    "standard_normal": ("random_standard_normal", types.float64()),
    "standard_exponential": ("random_standard_exponential", types.float64()),
    "standard_gamma": ("random_standard_gamma", types.float64(types.float64)),
    "chisquare": ("random_chisquare", types.float64(types.float64)),
    "poisson": ("random_poisson", types.int64(types.float64)),
}


class _BitGenerator(types.Opaque):
    pass


register_model(_BitGenerator)(models.OpaqueModel)


@unbox(_BitGenerator)
def _pointer_of(kind: Any, generator: Any, boxing: Any) -> Any:
    """The caller holds the generator, and with it the capsule, for as long as the kernel runs."""
    python, builder = boxing.pyapi, boxing.builder
    bits = python.object_getattr_string(generator, "bit_generator")
    capsule = python.object_getattr_string(bits, "capsule")
    name = boxing.context.insert_const_string(builder.module, "BitGenerator")
    pointer = call(builder, "PyCapsule_GetPointer", cgutils.voidptr_t, [capsule, name])
    python.decref(capsule)
    python.decref(bits)
    return NativeValue(pointer, is_error=cgutils.is_null(builder, pointer))


_TEMPLATES: dict[str, Any] = {}


@infer_getattr
class _Methods(AttributeTemplate):
    key = _BitGenerator

    def generic_resolve(self, generator: Any, name: str) -> Any:
        return types.BoundFunction(_TEMPLATES[name], generator) if name in _TEMPLATES else None


def _add_method(name: str, symbol: str, plain: Any) -> None:
    class MethodTyping(AbstractTemplate):
        key = symbol

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            is_scalar = len(arguments) == len(plain.args) and not keywords
            return plain.replace(recvr=self.this) if is_scalar else None

    @lower_builtin(symbol, _BitGenerator, *plain.args)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call(builder, symbol, context.get_value_type(plain.return_type), values)

    _TEMPLATES[name] = MethodTyping


def _generator_type() -> Any:
    """None for a build of NumPy that hides its C functions: numba's copies then serve."""
    try:
        library = ctypes.CDLL(np.random._generator.__file__)  # as NumPy's CFFI example does
        for method, (name, signature) in _METHODS.items():
            address = ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0
            _add_method(method, named(name, address), signature)
    except (OSError, AttributeError):
        return None
    return _BitGenerator("bit_generator")


GENERATOR = _generator_type()
