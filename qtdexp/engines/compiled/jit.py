"""How kernels are compiled: cached, and without fast-math, which would change the bits."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from qtdexp.engines.compiled.cache import KernelCache

Kernel = Callable[..., Any]


def compiled(function: Kernel) -> Kernel:
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's cache is writable.
        dispatcher._cache = KernelCache(function)  # Where `cache=True` would put numba's own.
    kernel: Kernel = dispatcher
    return kernel


def inlined(function: Kernel) -> Kernel:
    """For a kernel's helpers. They allocate nothing, so they skip reference counting."""
    helper: Kernel = numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function)
    return helper
