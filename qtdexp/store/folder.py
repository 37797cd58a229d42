"""Reads and writes a result's folder: parquet tables, and a config.yaml with their checksums."""

import os
import platform
import warnings
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from qtdexp._arrays import Array, Floats
from qtdexp._version import __version__
from qtdexp.built_in import YAML_LOADER, Node
from qtdexp.checks import InputError
from qtdexp.store.setting import Setting, short_hash

FORMAT_VERSION = 4  # The latest that we read. A result is written in the earliest that can hold it.
CONFIG = "config.yaml"

Columns = Mapping[str, Any]
Stamp = frozenset[tuple[object, ...]]


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True  # Each value is written out, for people to read.


class Damaged(InputError):
    """A result's file is missing, or fails its checksum."""


@dataclass(frozen=True)
class Result:
    """A stored result whose files have passed their checksums."""

    folder: Path
    config: Node
    stamp: Stamp  # Its files' inodes, sizes and times, from just before they were checked.

    @cached_property
    def setting(self) -> Setting:
        return Setting.from_config(self.config)

    @property
    def kind(self) -> str:
        return str(self.config["kind"])

    @property
    def updates(self) -> int:
        """The length of a simulation's runs, in updates or episodes."""
        return int(self.config[self.setting.counted_in])

    @property
    def made(self) -> str:
        """When it was last written. The first release did not record it."""
        return str(self.config.get("made", ""))

    @cached_property
    def errors(self) -> Floats:
        """A simulation's errors, in shape (seeds, rates, checkpoints)."""
        shape = -1, len(self.config["rates"]), len(self.config["checkpoints"])
        return self.read("errors", ["error"])["error"].reshape(shape)[: self.config["seeds"]]

    def is_current(self) -> bool:
        """Whether its files are still those that were checked."""
        return _stamp(self.folder) == self.stamp

    def has(self, table: str) -> bool:
        return f"{table}.parquet" in self.config["files"]

    def read(self, table: str, columns: list[str] | None = None) -> dict[str, Array]:
        content = pa.BufferReader((self.folder / f"{table}.parquet").read_bytes())
        read = pq.ParquetFile(content, pre_buffer=False).read(columns, use_threads=False)
        return {name: read[name].to_numpy() for name in read.column_names}


def write(folder: Path, config: Node, tables: Mapping[str, Columns]) -> None:
    folder.mkdir()
    files = {}
    for name, columns in tables.items():
        content = _parquet(columns)
        (folder / f"{name}.parquet").write_bytes(content)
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
    text = yaml.dump(record, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    (folder / CONFIG).write_bytes(text.encode())


def sync(folder: Path) -> None:
    """Flushes a folder's files to disk, so that they outlast a power cut."""
    for path in folder.iterdir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def read_config(folder: Path) -> Any:
    """Reads a result's config.yaml without checking it."""
    return yaml.load((folder / CONFIG).read_bytes(), YAML_LOADER)


def open_result(folder: Path) -> Result:
    """Checks a result's format version and checksums, and returns it."""
    path, stamp = folder / CONFIG, _stamp(folder)
    try:
        config = read_config(folder)
        if config["format_version"] > FORMAT_VERSION:
            raise InputError(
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
    return Result(folder, config, stamp)


def find_results(paths: Iterable[str | os.PathLike[str]]) -> list[Result]:
    """Returns each readable result below the paths once, and warns of the unreadable ones."""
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
    """Whether these file names mark a folder as a result, damaged or not."""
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


def _stamp(folder: Path) -> Stamp:
    with suppress(OSError), os.scandir(folder) as files:
        found = ((file.name, file.stat(follow_symlinks=False)) for file in files)
        return frozenset((name, s.st_ino, s.st_size, s.st_mtime_ns) for name, s in found)
    return frozenset()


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
