"""Standard error. The library's messages name Python arguments, and here they name flags."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from genetests._utils import GenetestsWarning, InputError
from ._options import NAMES, flag

_QUOTED = r"(?<!\w)'[^']*'(?!\w)"
_PYTHON_WORDS = re.compile(
    rf"{_QUOTED}"  # a user's own names stay as they are
    rf"|(?<![\w./\\-])(?P<name>\w+)"
    rf"(?:=(?P<value>{_QUOTED}|[\w.+-]*\w)|(?![\w/\\=-]|\.\w))"
)
_NOUNS = {"X": "the data", "y": "the outcome", "NaN": "NA"}
_CHANGED_OPTION = re.compile(r"`(\w+)`(?= was )")
_MATCHING_ADVICE = re.compile(r"Index \w+ by sample ID, or pass an array to match by order")


def say(message: str) -> None:
    print("genetests:", " ".join(message.splitlines()), file=sys.stderr, flush=True)


def reworded(message: str, **renamed: str) -> str:
    """`null='exact'` becomes `--null exact`. `renamed` has the flags that differ in name."""
    message = _MATCHING_ADVICE.sub("If the IDs are in another column, use id_column", message)
    message = message.replace("with gt.pp.log_cpm", "with --counts")
    message = _CHANGED_OPTION.sub(lambda match: flag(match[1]), message)

    def replace(match: re.Match[str]) -> str:
        name, value, before = match["name"], match["value"], message[: match.start()]
        if name in _NOUNS and value is None and not before.endswith("chromosome "):
            starts_sentence = not before or before.endswith(". ")
            return _NOUNS[name].capitalize() if starts_sentence and name != "NaN" else _NOUNS[name]
        option = renamed.get(name, name)
        if option not in NAMES or (value is None and "_" not in name):
            return match[0]
        if value in (None, "True", "False"):
            return flag(f"no_{option}" if value == "False" else option)
        bare = value.strip("'")
        needs_quotes = not re.fullmatch(r"[\w.+-]*\w", bare)
        return f"{flag(option)} {value if needs_quotes else bare}"

    return _PYTHON_WORDS.sub(replace, message)


@contextmanager
def shell_wording(**renamed: str) -> Iterator[list[str]]:
    """Print each warning once, as one line, and reword errors. Yields the warnings so far."""
    said: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.append(str(message))
            say(f"warning: {reworded(str(message), **renamed)}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", GenetestsWarning)
        warnings.showwarning = show
        try:
            yield said
        except InputError as error:
            raise InputError(reworded(str(error), **renamed)) from error
