"""Allocates arrays for the kernels: aligned to a cache line, and padded to whole vectors."""

import math
from typing import Any

import numpy as np

from qtdexp._arrays import Array


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return np.asarray(memory[start : start + size].view(dtype).reshape(shape))


def round_up(count: int, lanes: int) -> int:
    return math.ceil(count / lanes) * lanes


def padded(row: Array, lanes: int, dtype: Any = float) -> Array:
    """Returns a copy, padded to whole vectors with its last entry."""
    copy = aligned_zeros((round_up(len(row), lanes),), dtype)
    copy[: len(row)], copy[len(row) :] = row, row[-1]
    return copy
