"""Opens a user's file, and puts its name to any fault in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qtdexp.checks import InputError

MAX_BYTES = 500_000_000


class _FileError(InputError):
    """A fault that already names its file."""


@contextmanager
def reading(path: str) -> Iterator[bytes]:
    """The file's content. Any fault within the block is put down to this file."""
    try:
        yield _content(Path(path).expanduser())
    except _FileError:  # Of another file, read within the block.
        raise
    except (InputError, RuntimeError) as error:  # pathlib raises the latter for an unknown ~name.
        raise _FileError(f"{path}: {error}") from None


def _content(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"the file must be at most {MAX_BYTES // 10**6} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(str(error.strerror)) from None
