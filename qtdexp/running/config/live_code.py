"""Fingerprints objects as they are in memory, where a notebook may have redefined anything.

No source file describes such an object. So we hash its attributes, its classes, their bytecode, and
each global and closure that this code names, recursively, and stop at installed packages. File
names and line numbers are left out, so a cell that is run again, in any kernel, gives the same
fingerprint.
"""

import dis
import hashlib
import importlib
import inspect
import random
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from qtdexp.running.config.user_code import is_users

# What Python and dataclasses put on a class, and no result depends on.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__repr__", "_abc_impl"),
    *("__annotate_func__", "__annotations_cache__"),
}

# Never hashed: their state differs by process, and every scipy distribution refers to numpy's.
GLOBAL_GENERATORS = [vars(np.random.mtrand)["_rand"], vars(random)["_inst"]]


class CodeFingerprint:
    """Hashes all the state and code that an object's behaviour depends on."""

    def __init__(self, root: object) -> None:
        self.modules: set[str] = set()  # The user's modules that hold any of this code.
        self._digest = hashlib.sha256()
        self._ancestors: list[int] = []  # The ids of the objects being followed, to find cycles.
        self._code_seen: dict[int, int] = {}
        self._follow(root)
        self.fingerprint = self._digest.hexdigest()[:16]

    def _hash(self, *facts: object) -> None:
        self._digest.update(ascii(facts).encode())

    def _follow(self, value: Any) -> None:
        if type(value) in (type(None), type(...), bool, int, float, complex, str, bytes):
            self._hash(value)
        elif id(value) in self._ancestors:
            self._hash("loop", self._ancestors.index(id(value)))
        else:
            self._ancestors.append(id(value))
            parts = list(self._parts(value))
            self._hash(type(value).__name__, len(parts))
            for part in parts:
                self._follow(part)
            self._ancestors.pop()

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if any(value is generator for generator in GLOBAL_GENERATORS):
            return []
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            handlers = getattr(value, "co_exceptiontable", b"")
            return [value.co_code, value.co_consts, value.co_names, shape, handlers]
        if isinstance(value, type | FunctionType):
            return self._definition(value)
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if inspect.getattr_static(value, "__wrapped__", None):  # A cache, a JIT or a classmethod.
            return [value.__wrapped__]
        return self._as_pickled(value)

    def _definition(self, value: Any) -> Iterable[Any]:
        # A decorator gives its wrapper the name of what it wraps, but keeps its own globals.
        """Returns what to hash of a class or a function. Installed code counts by its name."""
        home = getattr(value, "__globals__", {}).get("__name__", value.__module__) or "__main__"
        if not is_users(home):
            is_local = isinstance(value, FunctionType) and "<locals>" in value.__qualname__
            inner = (
                _closure_values(value.__closure__) if is_local else vars(value).get("__wrapped__")
            )
            return [home, value.__qualname__, inner]
        if id(value) in self._code_seen:
            return [self._code_seen[id(value)]]
        self._code_seen[id(value)] = len(self._code_seen)
        self.modules.add(home)
        if isinstance(value, type):
            members = {name: v for name, v in vars(value).items() if name not in _BOOKKEEPING}
            return [value.__name__, value.__bases__, members]
        names = sorted({name for code in _nested(value.__code__) for name in code.co_names})
        closure = _closure_values(value.__closure__)
        defaults = value.__defaults__, value.__kwdefaults__
        spaces = [value.__globals__, *self._modules_among([*closure, *_imported(value.__code__)])]
        named = []
        for space in spaces:  # It grows: `helpers.gain` leads from the globals into a module.
            found = {name: space[name] for name in names if name in space}
            named.append(found)
            more = self._modules_among(found.values())
            spaces += [new for new in more if not any(new is known for known in spaces)]
        return [value.__code__, defaults, closure, vars(value), [part for part in named if part]]

    def _modules_among(self, values: Iterable[Any]) -> list[dict[str, Any]]:
        modules = [v for v in values if isinstance(v, ModuleType) and is_users(v.__name__)]
        self.modules.update(module.__name__ for module in modules)
        return [vars(module) for module in modules]

    def _as_pickled(self, value: Any) -> Iterable[Any]:
        if type(value).__module__.startswith("scipy.stats") and hasattr(value, "reset_cache"):
            value.reset_cache()  # Cached answers must not change the fingerprint.
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imported(function: CodeType) -> Iterator[ModuleType]:
    """Imports and yields the modules that a function imports in its body."""
    for code in _nested(function):
        for step in dis.get_instructions(code):
            if step.opname == "IMPORT_NAME" and step.argval:
                with suppress(ImportError):
                    yield importlib.import_module(step.argval)


def _closure_values(closure: Any) -> list[Any]:
    found = []
    for cell in closure or ():
        with suppress(ValueError):  # An empty cell.
            found.append(cell.cell_contents)
    return found
