"""Opens and decompresses a user's file, and adds its path to any error in it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from qtdexp import checks
from qtdexp.checks import InputError

MAX_BYTES = 500_000_000
_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {  # By how the content begins.
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.input_stream(file, compression="zstd"),
}
DAMAGED = OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile


class _FileError(InputError):
    """An error whose message already names its file."""


@contextmanager
def blamed_on(path: str) -> Iterator[None]:
    """Prefixes the path to any InputError raised in the block."""
    try:
        yield
    except _FileError:  # It came from another file, read within the block.
        raise
    except InputError as error:
        raise _FileError(f"{path}: {error}") from None


@contextmanager
def reading(path: str) -> Iterator[bytes]:
    """Yields the file's decompressed content, and prefixes its path to errors in the block."""
    with blamed_on(path):
        try:
            file = checks.expand(path)
            check_size(file.stat().st_size)
            content = file.read_bytes()
        except OSError as error:
            raise InputError(str(error.strerror)) from None
        try:
            content = _unpacked(content)
        except DAMAGED as error:
            raise InputError(f"cannot be unpacked: {error}") from None
        yield content


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the file must be at most {MAX_BYTES // 10**6} MB, packed or unpacked")


def _unpacked(content: bytes) -> bytes:
    for sign, opened in _PACKED.items():
        if re.match(sign, content):
            return _limited(opened(io.BytesIO(content)))
    if content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content)):
        archive = zipfile.ZipFile(io.BytesIO(content))
        files = [name for name in archive.namelist() if not re.search("^__MACOSX/|/$", name)]
        if len(files) == 1 and not files[0].endswith(".npy"):  # Not a workbook or a .npz.
            return _limited(archive.open(files[0]))
    return content


def _limited(stream: Any) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while chunk := stream.read(2**20):
            check_size(unpacked.tell() + len(chunk))
            unpacked.write(chunk)
    return unpacked.getvalue()
