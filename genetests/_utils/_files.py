"""Write files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from threading import Lock

from ._errors import InputError

WRITING = Lock()  # Ctrl-C waits for this, so that no temporary file stays behind


def is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/null, which must not be replaced."""
    return path.parent in (Path("/dev"), Path("/dev/fd")) or path.is_fifo() or path.is_char_device()


def write_atomically(path: Path, content: bytes) -> None:
    if is_stream(path):
        with path.open("ab") as stream:
            stream.write(content)
        return
    target = path.resolve()  # a symbolic link stays one
    temporary = target.with_name(f".genetests-{secrets.token_hex(6)}.tmp")
    with WRITING:
        try:
            with temporary.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        except OSError as error:
            raise OSError(f"Cannot write {path}: {error.strerror}.") from error
        finally:
            temporary.unlink(missing_ok=True)


def check_writable(argument: str, path: Path, others: Iterable[Path]) -> None:
    if path.is_dir():
        raise InputError(f"{argument} {path} is a folder. Name a file in it.")
    if is_stream(path):
        return
    target = path.resolve()
    if not target.parent.is_dir():
        raise InputError(f"{argument}: there is no folder {target.parent}. Make it first.")
    if not os.access(target.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{argument} {path} cannot be written: permission denied. Choose another.")
    for other in others:
        if target == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
            raise InputError(
                f"{argument} would overwrite {other}, which is in use. Choose another."
            )
