"""The format of a result's folder: parquet tables, and a config.yaml that vouches for them."""

import os
import platform
import warnings
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from functools import cache, cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from qtdexp._arrays import Array, Floats
from qtdexp._version import __version__
from qtdexp.checks import InputError
from qtdexp.spec.config import Node
from qtdexp.spec.setting import Setting, short_hash

FORMAT_VERSION = 3  # The latest that we read. A result is written in the earliest that can hold it.
CONFIG = "config.yaml"

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)

Columns = Mapping[str, Any]


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Configs repeat their keys and values, and PyYAML is slow to make sense of each."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return _tag(kind, value, implicit)

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        if type(node) is yaml.ScalarNode:
            return _scalar(node.tag, node.value)
        return super().construct_object(node, deep)


_tag = lru_cache(4096)(yaml.resolver.Resolver().resolve)


@lru_cache(4096)
def _scalar(tag: str, text: str) -> Any:
    return yaml.constructor.SafeConstructor().construct_object(yaml.ScalarNode(tag, text))


class Damaged(InputError):
    """A result with a file that is missing, or is not what was written."""


class NewerFormat(InputError):
    """A result from a later release."""


@dataclass(frozen=True)
class Result:
    """A folder whose files have all been checked."""

    folder: Path
    config: Node

    @cached_property
    def setting(self) -> Setting:
        return Setting.from_config(self.config)

    @property
    def kind(self) -> str:
        return str(self.config["kind"])

    @property
    def made(self) -> str:
        """When it was last written. The first release did not record it."""
        return str(self.config.get("made", ""))

    @cached_property
    def errors(self) -> Floats:
        """Of a simulation: (seeds, rates, checkpoints)."""
        shape = -1, len(self.config["rates"]), len(self.config["checkpoints"])
        return self.read("errors", ["error"])["error"].reshape(shape)[: self.config["seeds"]]

    def has(self, table: str) -> bool:
        return f"{table}.parquet" in self.config["files"]

    def read(self, table: str, columns: list[str] | None = None) -> dict[str, Array]:
        content = pa.BufferReader((self.folder / f"{table}.parquet").read_bytes())
        read = pq.ParquetFile(content).read(columns, use_threads=False)
        return {name: read[name].to_numpy() for name in read.column_names}


def write(folder: Path, config: Node, tables: Mapping[str, Columns]) -> None:
    folder.mkdir()
    files = {}
    for name, columns in tables.items():
        content = _parquet(columns)
        write_durably(folder / f"{name}.parquet", content)
        files[f"{name}.parquet"] = _crc(content)
    made = f"{datetime.now(timezone.utc):%Y-%m-%d %H:%M:%S} UTC"
    record = {
        "format_version": 1,
        **config,
        "made": made,
        "versions": versions(),
        "files": files,
    }
    record["checksum"] = short_hash(record)
    text = yaml.dump(record, Dumper=_DUMPER, sort_keys=False, allow_unicode=True)
    write_durably(folder / CONFIG, text.encode())


def write_durably(path: Path, content: bytes | memoryview) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def read_config(folder: Path) -> Any:
    """As it stands, unchecked."""
    return yaml.load((folder / CONFIG).read_bytes(), _Loader)


def open_result(folder: Path) -> Result:
    path = folder / CONFIG
    try:
        config = read_config(folder)
        if config["format_version"] > FORMAT_VERSION:
            raise NewerFormat(
                f"{folder} has format version {config['format_version']}, which is newer than the "
                f"{FORMAT_VERSION} that qtdexp {__version__} reads; upgrade qtdexp"
            )
        if config.pop("checksum") != short_hash(config):
            raise Damaged(f"{path} is damaged")
        for name, crc in config["files"].items():
            path = folder / name
            if _crc(path.read_bytes()) != crc:
                raise Damaged(f"{path} is damaged")
    except FileNotFoundError:
        raise Damaged(f"{path} is missing") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except InputError:
        raise
    except (yaml.YAMLError, KeyError, TypeError, ValueError):
        raise Damaged(f"{path} is damaged") from None
    return Result(folder, config)


def find_results(paths: Iterable[str | os.PathLike[str]]) -> list[Result]:
    """Every sound result below the paths, each once. The others get a warning."""
    roots = [Path(path).expanduser() for path in paths]
    folders = {folder.resolve(): folder for root in roots for folder in _candidates(root)}
    results, faults = [], []
    for folder in sorted(folders.values()):
        try:
            results.append(open_result(folder))
        except InputError as error:
            faults.append(str(error))
            warnings.warn(f"skipped: {error}", stacklevel=3)
    if not results:
        where = ", ".join(map(str, roots))
        first = f": {faults[0]}" if faults else ""
        raise InputError(f"no readable results under {where}{first}")
    return results


def holds_a_result(files: Iterable[str]) -> bool:
    """Whether a folder with files of these names is a result's, sound or not."""
    names = set(files)
    tables = {"summary.parquet", "errors.parquet", "fixed_point.parquet"}
    return bool(tables & names) or {CONFIG, "mrp.parquet"} <= names


def _candidates(root: Path) -> Iterable[Path]:
    if not root.exists():
        raise InputError(f"{root} does not exist")
    seen = set()
    for folder, children, files in os.walk(
        root if root.is_dir() else root.parent, followlinks=True
    ):
        if (real := Path(folder).resolve()) in seen:  # Links may form a loop.
            children.clear()
        seen.add(real)
        children[:] = [child for child in children if root.is_dir() and not child.startswith(".")]
        if holds_a_result(files):
            yield Path(folder)


def _parquet(columns: Columns) -> memoryview:
    table, sink = pa.table(dict(columns)), pa.BufferOutputStream()
    # Neither dictionaries nor compression shrink the errors, and both take time.
    others = [name for name in table.column_names if name != "error"]
    compression = dict.fromkeys(others, "snappy")
    pq.write_table(table, sink, use_dictionary=False, compression=compression)
    return memoryview(sink.getvalue()).cast("B")


def _crc(content: bytes | memoryview) -> str:
    return f"{zlib.crc32(content):08x}"


@cache
def versions() -> dict[str, str]:
    found = {"qtdexp": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "pyarrow", "hydra-core", "numba", "gymnasium"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
