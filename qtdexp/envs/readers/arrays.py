"""Reads .npy and .npz files, and never unpickles."""

import io
import zipfile
import zlib

import numpy as np

from qtdexp._arrays import Array
from qtdexp.checks import InputError


def read_arrays(content: bytes) -> dict[str, Array]:
    """By lower-case name. A .npy file's one array has the name ""."""
    if not content.startswith((b"PK", b"\x93NUMPY")):
        raise InputError("this is not a numpy file; write it with numpy.savez or numpy.save")
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"": loaded}
        if sum(member.file_size for member in loaded.zip.infolist()) > 4e9:
            raise InputError("the arrays must take at most 4 GB; a table of transitions is smaller")
        return {name.lower(): np.asarray(loaded[name]) for name in loaded.files}
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        reason = (
            "it holds pickled objects, which are never loaded" if "pickle" in str(error) else error
        )
        raise InputError(f"cannot be read: {reason}") from None
