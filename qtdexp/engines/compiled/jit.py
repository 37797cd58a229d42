"""How kernels are compiled: cached, and without fast-math, which would change the bits."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import overload

from qtdexp.engines.compiled.cache import KernelCache

Kernel = Callable[..., Any]

# Kernels allocate nothing, so they skip reference counting, and a view of an array is free.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Python never calls a helper, and the code that would let it is slow to compile.
INLINE = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}


def compiled(function: Kernel) -> Kernel:
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's cache is writable.
        dispatcher._cache = KernelCache(function)  # Where `cache=True` would put numba's own.
    kernel: Kernel = dispatcher
    return kernel


def inlined(function: Kernel) -> Kernel:
    """Compiles a helper that is inlined into kernels. Python cannot call it."""
    helper: Kernel = numba.njit(**INLINE)(function)
    return helper


def update(rule: Any, *arguments: Any) -> None:
    """Calls rule.update(*arguments). A kernel cannot call a NamedTuple's methods directly."""
    rule.update(*arguments)


@overload(update, jit_options=INLINE, strict=False)  # type: ignore[untyped-decorator]
def _(rule: Any, *arguments: Any) -> Any:
    return rule.instance_class.update
