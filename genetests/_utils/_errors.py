"""The package's errors and warning, and the wording that their messages share."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from itertools import islice
from types import ModuleType


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.BruteForce(n=0)
    Traceback (most recent call last):
    InputError: n=0 must be a whole number of at least 1.
    """


class GenetestsWarning(UserWarning):
    """Something was left out, or a result is in doubt.

    Examples
    --------
    >>> import genetests as gt
    >>> import warnings
    >>> warnings.simplefilter("error", gt.GenetestsWarning)  # stop at the first one
    """


class Untestable(Exception):
    """There is nothing to test in this set or gene. Its row keeps the reason."""

    def __init__(self, reason: str, n_features: int = 0) -> None:
        super().__init__(reason)
        self.n_features = n_features


def warn(message: str) -> None:
    """Issue a `GenetestsWarning` that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("genetests."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GenetestsWarning, stacklevel=level)


def examples(values: Iterable[object], most: int = 3) -> str:
    """The first few values, quoted, for a message."""
    shown = [repr(str(value)) for value in islice(values, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def suggestion(wrong: object, known: Iterable[object]) -> str:
    """A sentence with the nearest known name, or else with some of the known names."""
    names = {str(name).casefold(): str(name) for name in known}
    if near := get_close_matches(str(wrong).casefold(), names, n=1):
        return f"Did you mean {names[near[0]]!r}?"
    return f"Choose from {examples(names.values(), most=8)}." if names else "There are none."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}: run `pip install {package}`, "
            f"or install genetests with its [{extra}] extra."
        ) from error
