"""Fingerprints source files, so that a result is not reused after its code is edited."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from qtdexp.running.config.user_code import is_installed


def code_fingerprints(component: Any, target: str) -> tuple[str, str]:
    """Returns a component's version and, if it is the user's, a hash of its source, in two forms.

    That source is the module named in `target`, and every module that it imports in turn, short
    of the standard library and other installed packages. The first form ignores line ends, so that
    a checkout on Windows gives the same hash. The second hashes the files as they are.
    """
    version = f"v{component.version}"
    if target.startswith("qtdexp."):
        return version, version
    package = target.partition(".")[0]
    pending = [target.rpartition(".")[0], type(component).__module__]
    sources: dict[str, bytes] = {}
    with_lf: dict[str, bytes] = {}
    while pending:
        module = pending.pop()
        path = _users_file(module, package)
        if path is not None and module not in sources:
            sources[module] = source = path.read_bytes()
            with_lf[module] = source.replace(b"\r\n", b"\n") if path.suffix == ".py" else source
            pending += _imports(source, module, path)
    return f"{version}-{_digest(target, with_lf)}", f"{version}-{_digest(target, sources)}"


def fingerprint_under(out: Path, component: Any, target: str) -> str:
    """Returns the code's fingerprint, in the form that the results in `out` use.

    Earlier releases hashed CRLF line ends as they stood. A folder that has such a hash keeps it,
    so that its results are still found.
    """
    new, old = code_fingerprints(component, target)
    if old != new:
        for config in out.glob("*/config.yaml"):
            with suppress(OSError):
                if old.encode() in config.read_bytes():
                    return old
    return new


def _digest(target: str, sources: dict[str, bytes]) -> str:
    return hashlib.sha256(repr((target, sorted(sources.items()))).encode()).hexdigest()[:16]


def _users_file(module: str, package: str) -> Path | None:
    """Returns a module's file, if it is the user's own or belongs to the target's `package`."""
    top = module.partition(".")[0]
    if not top or top == "qtdexp" or top in sys.stdlib_module_names:
        return None
    try:
        if top != package and _is_installed(top):
            return None
        spec = find_spec(module)
    except (ImportError, ValueError, AttributeError):  # Such as `from module import function`.
        return None
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def _is_installed(top: str) -> bool:
    spec = find_spec(top)
    return spec is None or is_installed(spec.origin or "")


def _imports(source: bytes, module: str, path: Path) -> Iterator[str]:
    parent = module.rpartition(".")[0]
    yield parent
    if path.suffix != ".py":
        return
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                name = "." * node.level + (node.module or "")
                base = resolve_name(name, module if path.stem == "__init__" else parent)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
