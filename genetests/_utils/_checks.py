"""Checks of arguments. Every error names the argument."""

import math
from collections.abc import Callable, Collection
from numbers import Real
from typing import Any

import numpy as np

from ._errors import InputError, examples
from ._typing import Floats, Rng


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{argument}={value!r} is not one of {examples(choices, len(choices))}.")


def check_flag(argument: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument}={value!r} must be True or False.")


def check_number(argument: str, value: Any, is_valid: Callable[[Any], bool], valid: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not is_valid(value):
        raise InputError(f"{argument}={value!r} must be a number {valid}.")
    return float(value)


def check_fraction(argument: str, value: Any) -> float:
    return check_number(argument, value, lambda x: 0 < x < 1, "between 0 and 1")


def check_alpha(value: Any) -> float:
    return check_number("alpha", value, lambda x: 0 < x <= 1, "above 0 and at most 1")


def check_count(argument: str, value: Any, least: int) -> int:
    """A whole number, which 1e5 is too."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not least <= value < math.inf or value % 1:
        raise InputError(f"{argument}={value!r} must be a whole number of at least {least}.")
    return int(value)


def as_floats(name: str, value: Any, *, infinite: bool = False) -> Floats:
    """A private float64 copy, free of NaN."""
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, not {value!r:.60}.") from None
    if not np.isfinite(array).all():
        if np.isnan(array).any() or np.ma.is_masked(value):
            raise InputError(f"{name} holds NaN.")
        if not infinite:
            raise InputError(f"{name} holds an infinite value.")
    if np.ma.is_masked(value):
        raise InputError(f"{name} holds masked values.")
    return array


def as_number(name: str, value: Any) -> float:
    """One number, which may be infinite."""
    array = as_floats(name, value, infinite=True)
    if array.size != 1:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}.")
    return array.item()


def as_vector(name: str, value: Any, size: int, each: str, *, infinite: bool = False) -> Floats:
    """`size` numbers, from as many or from one."""
    array = as_floats(name, value, infinite=infinite)
    if array.ndim == 0:
        return np.full(size, array)
    if array.shape != (size,):
        wanted = f"one number, or one for each {each} ({size})"
        raise InputError(f"{name} must be {wanted}; its shape is {array.shape}.")
    return array


def as_generator(random_state: Any) -> Rng:
    try:
        if isinstance(random_state, np.random.RandomState):
            return np.random.default_rng(random_state.randint(2**31, size=4))
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            "random_state must be an integer that is not negative, a NumPy Generator or None, "
            f"not {random_state!r}."
        ) from None
