"""The one place where the bytes of a file become lines of text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import unicodedata
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from genetests._utils import InputError, suggestion, warn

PathLike = str | os.PathLike
TextLine = tuple[int, str]  # its number and its text
TextRow = tuple[int, list[str]]  # its line number and its cells

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_COMPRESSED_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz")
_BYTE_ORDER_MARKS = dict.fromkeys([codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE], "utf-32")
_BYTE_ORDER_MARKS |= dict.fromkeys([codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE], "utf-16")
_UNDECODED = re.compile(r"[\udc80-\udcff]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def existing_file(path: PathLike) -> Path:
    if not isinstance(path, PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{file} is a folder, not a file.")
    if file.exists() and not file.is_file():
        raise InputError(f"{file} is a pipe or a device. Save its content to a file first.")
    if not file.exists():
        neighbours = [other.name for other in file.parent.glob("*")]
        hint = suggestion(file.name, neighbours)
        raise InputError(f"There is no file {file}." + (f" {hint}" if hint.endswith("?") else ""))
    return file


def suffix(path: Path) -> str:
    """The extension in lower case, not counting that of the compression."""
    inner = path.with_suffix("") if path.suffix.lower() in _COMPRESSED_SUFFIXES else path
    return inner.suffix.lower()


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_fields(
    path: Path, encoding: str | None, spaces_in_fields: bool = False
) -> Iterator[TextRow]:
    """The lines that are not comments, split at blanks, or at tabs if fields may hold spaces."""
    for number, line in read_lines(path, encoding):
        if not line.startswith(("#", "```")):
            sep = "\t" if spaces_in_fields and line.count("\t") > 1 else None
            fields = line.strip().split(sep)
            yield number, [field.strip('" ') for field in fields] if sep or '"' in line else fields


def read_lines(path: Path, encoding: str | None = None) -> Generator[TextLine, None, None]:
    """The lines that are not blank, with their numbers, in any compression and encoding."""
    with opened(path) as stream:
        yield from _decode(stream, path, encoding)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Its bytes, in any compression."""
    try:
        with path.open("rb") as raw:
            start = raw.peek(8)
            modules = [m for magic, m in _DECOMPRESSORS.items() if start.startswith(magic)]
            with modules[0].open(raw) if modules else raw as stream:
                yield stream
    except (OSError, EOFError, zlib.error, lzma.LZMAError, UnicodeError, LookupError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from error


def _decode(stream: Any, path: Path, encoding: str | None) -> Iterator[TextLine]:
    codec = encoding or _detect_encoding(stream.peek(512)[:512])
    guessing = encoding is None and codec == "utf-8"
    warned = False
    with io.TextIOWrapper(stream, codec, "surrogateescape" if guessing else "strict") as text:
        for number, line in enumerate(text, 1):
            if "\0" in line:
                raise InputError(f"{path} is not a text file: line {number} holds binary data.")
            if not line.isascii():
                if undecoded := _UNDECODED.search(line):
                    line = _UNDECODED.sub(_as_windows_1252, line)
                    if not warned:
                        excerpt = line[max(undecoded.start() - 15, 0) : undecoded.end() + 15]
                        warn(
                            f"{path} is not UTF-8 and was read as Windows-1252: line {number} has "
                            f"{excerpt.strip()!r}. If that looks wrong, give the encoding."
                        )
                    warned = True
                line = unicodedata.normalize("NFC", line.translate(_INVISIBLE))
            # Old Windows programs end a file with Ctrl-Z.
            line = line.rstrip("\n\x1a")
            if line and not line.isspace():
                yield number, line


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _detect_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16, every second byte of mostly Latin text is zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
