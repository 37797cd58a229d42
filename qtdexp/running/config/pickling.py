"""Pickles objects for workers, together with code that exists only in the caller's memory."""

import functools
import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle

from qtdexp.running.config.user_code import is_users


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # A cached function would go by its name, which a worker could not find in a notebook.
        if isinstance(value, functools._lru_cache_wrapper) and is_users(value.__module__):
            return functools.cache, (value.__wrapped__,)
        if isinstance(value, functools.cached_property):  # Before Python 3.12 it holds a lock.
            state = {name: part for name, part in vars(value).items() if name != "lock"}
            return type(value), (value.func,), state
        return super().reducer_override(value)


def dumps(value: object) -> bytes:
    """Pickles a value with cloudpickle. Plain `pickle.loads` reads it back."""
    content = io.BytesIO()
    _Pickler(content).dump(value)
    return content.getvalue()


@contextmanager
def sent_by_value(modules: Iterable[str]) -> Iterator[None]:
    """Pickles these modules' code as it is in memory, since an import might find a later edit."""
    names = set(modules) - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
    loaded = [sys.modules[name] for name in names if name in sys.modules]
    for module in loaded:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in loaded:
            cloudpickle.unregister_pickle_by_value(module)
