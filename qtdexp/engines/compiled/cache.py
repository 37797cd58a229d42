"""Keeps compiled kernels on disk, where numba would, but in files of our own.

numba's own files cannot be trusted here. They are stamped with the source that defines a kernel,
not with those that it inlines. And they are numbered through an index without a lock, so two
machines that share a venv can each be handed the other's code. Here a file's name says all that
went into it, and its content has a checksum. Whatever goes wrong, the kernel is compiled again.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[2]

# All that a kernel can take code or constants from.
SOURCES = [
    *sorted((_PACKAGE / "engines").rglob("*.py")),
    *sorted((_PACKAGE / "algorithms").glob("*.py")),
    _PACKAGE / "_arrays.py",
    _PACKAGE / "features" / "matrix.py",
    _PACKAGE / "schedules.py",
]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def stamp(sources: list[Path]) -> str:
    return _digest(b"".join(path.read_bytes() for path in sources))


_STAMP = stamp(SOURCES)
_TOOLS = sys.version, np.__version__, numba.__version__, llvmlite.__version__


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _Files(Path(self.cache_path), name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Loads a kernel without the half second of compiler imports that numba would make."""
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Files:
    """Stores one kernel's files. numba's key holds the argument types and processor features."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: Any) -> Any:
        checksum, _, content = self._path(key).read_bytes().partition(b"\n")
        return pickle.loads(content) if checksum == _digest(content).encode() else None

    def save(self, key: Any, compiled: Any) -> None:
        content, draft = dumps(compiled), self._folder / f"{uuid.uuid4().hex}.draft"
        try:
            draft.write_bytes(_digest(content).encode() + b"\n" + content)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        for path in self._folder.glob(f"{self._name}-*.kernel"):
            if _STAMP not in path.name:  # From before an upgrade.
                path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        variant = _digest(repr((key, _TOOLS)).encode())
        return self._folder / f"{self._name}-{_STAMP}-{variant}.kernel"
