"""Reads numpy's .npy and .npz files, never unpickling, and MATLAB's .mat files."""

import io
import math
import re
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from qtdexp._arrays import Array
from qtdexp.checks import InputError

_MAX_BYTES = 4e9
_TOO_LARGE = "the arrays must take at most 4 GB; a table of transitions is smaller"


def holds_arrays(path: str) -> bool:
    return bool(re.search(r"\.(npz|npy|mat)(\.(gz|bz2|xz|zst|zip))?$", path.lower()))


def is_matlab(content: bytes) -> bool:
    return content.startswith(b"MATLAB")


def read_arrays(content: bytes) -> dict[str, Array]:
    """Returns the file's arrays by name. A .npy file's one array has the name ""."""
    if not is_matlab(content) and not content.startswith((b"PK", b"\x93NUMPY")):
        raise InputError(
            "this is not a numpy or MATLAB file; write it with numpy.savez, or MATLAB's save -v7"
        )
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's format 7.3 is not read; write the file with save -v7")
    try:
        return _matlab(content) if is_matlab(content) else _numpy(content)
    except Exception as error:  # A damaged file can make either library raise almost anything.
        reason = (
            "it holds pickled objects, which are never loaded" if "pickle" in str(error) else error
        )
        raise InputError(f"cannot be read: {reason}") from None


def _numpy(content: bytes) -> dict[str, Array]:
    loaded = np.load(io.BytesIO(content), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {"": loaded}
    if sum(member.file_size for member in loaded.zip.infolist()) > _MAX_BYTES:
        raise InputError(_TOO_LARGE)
    return {name: np.asarray(loaded[name]) for name in loaded.files}


def _matlab(content: bytes) -> dict[str, Array]:
    """Returns the variables and struct fields. A field whose name is taken is `struct.field`."""
    loaded = loadmat(io.BytesIO(content), simplify_cells=True)
    arrays = {}
    for name, value in loaded.items():
        if isinstance(value, dict):
            for field, inner in value.items():
                taken = field in loaded or field in arrays
                arrays[f"{name}.{field}" if taken else field] = _dense(inner)
        elif not name.startswith("__"):
            arrays[name] = _dense(value)
    return arrays


def _dense(value: Any) -> Array:
    """Converts to a dense array. Cells are stacked on a last axis: P{a} becomes P(:, :, a)."""
    if sparse.issparse(value):
        if 8 * math.prod(value.shape) > _MAX_BYTES:
            raise InputError(_TOO_LARGE)
        return np.asarray(value.toarray())
    if isinstance(value, list) or (np.asarray(value).dtype == object and np.ndim(value) == 1):
        cells = [_dense(cell).squeeze() for cell in value]  # Only sparse ones come unsqueezed.
        if any(cell.dtype.kind == "U" for cell in cells):
            cells = [cell if cell.size else np.array("") for cell in cells]
        if len({cell.shape for cell in cells}) == 1:
            return np.stack(cells, axis=-1)
        return np.full(len(cells), None)  # Mixed content is an error only if it is used.
    array = np.asarray(value)
    return np.asarray(np.char.rstrip(array)) if array.dtype.kind == "U" else array  # It is padded.
