"""How kernels are compiled: cached, and without fast-math, which would change the bits."""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]


def compiled(function: Kernel) -> Kernel:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        kernel: Kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        kernel = numba.njit(**options)(function)
    return kernel


def inlined(function: Kernel) -> Kernel:
    """For a kernel's helpers. They allocate nothing, so they skip reference counting."""
    helper: Kernel = numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function)
    return helper
