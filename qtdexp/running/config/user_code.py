"""Tells the user's modules from installed ones, and lets a `_target_` import them."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType


def is_installed(file: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(file).parts))


def is_users(module: str) -> bool:
    """Whether a module holds code that the user may edit. One that is not loaded is assumed to."""
    top = module.partition(".")[0]
    if top == "qtdexp" or top in sys.stdlib_module_names:
        return False
    if top == "__main__" or module not in sys.modules:
        return True
    loaded = vars(sys.modules[module])
    places = [loaded["__file__"]] if loaded.get("__file__") else list(loaded.get("__path__", []))
    return not any(is_installed(place) or not _is_source(place) for place in places)


def _is_source(place: str) -> bool:
    return place.endswith(".py") or Path(place).is_dir()


@contextmanager
def importable(folders: Sequence[Path]) -> Iterator[None]:
    """Lets `_target_` name modules in these folders.

    A fingerprint hashes the source on disk. So the user's modules are imported afresh, and any that
    the caller has loaded, which may be older, are set aside until the block ends.
    """
    if not folders:
        yield
        return
    path, no_bytecode, callers = list(sys.path), sys.dont_write_bytecode, _unload_users_modules()
    sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]
    sys.dont_write_bytecode = True  # Its cache misses an edit that keeps a size within one second.
    invalidate_caches()
    try:
        yield
    finally:
        _unload_users_modules()
        sys.modules.update(callers)
        sys.path[:], sys.dont_write_bytecode = path, no_bytecode


def _unload_users_modules() -> dict[str, ModuleType]:
    """Removes the user's packages from `sys.modules`, and returns their modules.

    A package with a compiled extension stays, since that cannot be imported twice.
    """
    packages = defaultdict(list)
    for name, module in list(sys.modules.items()):
        if getattr(module, "__spec__", None) is not None and not name.startswith("__"):
            packages[name.partition(".")[0]].append(name)
    names = [name for group in packages.values() if all(map(is_users, group)) for name in group]
    return {name: sys.modules.pop(name) for name in names}
