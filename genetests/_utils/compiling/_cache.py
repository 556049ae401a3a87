"""Machine code on disk: one file for each kernel, state of its sources, signature and processor.

The name of a file says all that it holds, so a stale one is never opened, and processes share no
index. A cache only saves time: whatever goes wrong with it, the kernel is compiled.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, serialize, sigutils, types
from numba.core.caching import NullCache
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from .._files import write_atomically
from ._sources import digest, source_digest


class KernelCache(NullCache):
    is_stored = False  # the last signature that was compiled

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._source = Path(function.__code__.co_filename).absolute()
        self._name = f"{self._source.stem}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        for folder in self._folders():
            with suppress(OSError):
                checksum, _, stored = (folder / name).read_bytes().partition(b" ")
                if checksum == digest(stored).encode():
                    rtsys.initialize(context)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        assert not result.library.has_dynamic_globals, "a kernel may hold no address"
        name, stored = self._file_name(signature, result.codegen), serialize.dumps(result._reduce())
        content = digest(stored).encode() + b" " + stored
        self.is_stored = any(self._write(folder / name, content) for folder in self._folders())

    def _write(self, path: Path, content: bytes) -> bool:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content)
        except OSError:
            return False
        for other in path.parent.glob(f"{self._name}-*.{_PYTHON}.nbc"):
            if self._sources not in other.name:
                with suppress(OSError):
                    other.unlink()
        return True

    def _folders(self) -> list[Path]:
        """Where numba would look, in its order. A cache that can only be read serves too."""
        package = self._source.parent
        own = f"{package.name}_{digest(str(package))}"
        if numba.config.CACHE_DIR:
            return [Path(numba.config.CACHE_DIR, own)]
        return [package / "__pycache__", Path(AppDirs("numba", False).user_cache_dir, own)]

    @cached_property
    def _sources(self) -> str:
        return source_digest(self._function, self._options)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments = [_layout(each) for each in sigutils.normalize_signature(signature)[0]]
        variant = digest(arguments, codegen.magic_tuple())
        return f"{self._name}-{self._sources}-{variant}.{_PYTHON}.nbc"


_PYTHON = sys.implementation.cache_tag


def _layout(kind: Any) -> object:
    """The name of a named tuple's type leaves out its module and its fields."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    owner = getattr(kind, "instance_class", tuple)
    return owner.__module__, owner.__name__, getattr(kind, "fields", ()), [*map(_layout, kind)]
