"""A pickle within a pickle, which may fail to open while the outer one opens.

Its arrays stay outside it, so that estimators which are stored together share their data.
"""

import io
import pickle
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from genetests._utils import InputError
from ._base import BaseTest

Kind = TypeVar("Kind")


class ExplainedTest(BaseTest):
    """What `contributions` needs is packed apart, so that the results open without it."""

    _explainer: object

    def _explainer_of_kind(self, kind: type[Kind]) -> Kind:
        self.summary(top=0)  # refuses an estimator that is not fitted
        if isinstance(self._explainer, tuple):
            with suppress(OSError, ImportError, AttributeError, InputError):
                self._explainer = unpack(*self._explainer)
        if not isinstance(self._explainer, kind):
            raise InputError(
                "This estimator was stored by another release, or its data is no longer at hand. "
                "Call fit again to get contributions."
            )
        return self._explainer

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if hasattr(state.get("_explainer"), "explain"):
            state["_explainer"] = pack(self._explainer)
        return state


def pack(value: object) -> tuple[bytes, dict[int, np.ndarray]]:
    file, arrays = io.BytesIO(), dict[int, np.ndarray]()

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            is_plain = type(part) is np.ndarray and not part.dtype.hasobject
            return id(arrays.setdefault(id(part), part)) if is_plain else None  # type: ignore[arg-type]

    Pickler(file).dump(value)
    return file.getvalue(), arrays


def unpack(packed: bytes, arrays: dict[int, np.ndarray]) -> object:
    class Unpickler(pickle.Unpickler):
        persistent_load = arrays.__getitem__

    return Unpickler(io.BytesIO(packed)).load()
