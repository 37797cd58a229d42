"""Writes output files, and records the results behind each so that stale ones can be removed."""

import json
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from qtdexp.store.directory import write_atomically
from qtdexp.store.folder import Result

_RECORD = ".qtdexp-figures.json"


class FigureFolder:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder.resolve()
        self._written: dict[str, tuple[int, list[str]]] = {}  # A checksum, and the results' paths.
        self._paths: dict[Path, str] = {}

    def write(self, name: str, content: bytes, results: Iterable[Result]) -> None:
        write_atomically(self.folder / name, content)
        self._written[name] = zlib.crc32(content), sorted({self._path(r.folder) for r in results})

    def remove_stale(self) -> list[str]:
        """Deletes our earlier files whose results are gone, unless the user has edited them.

        Also saves the record for next time. Returns the names of the deleted files.
        """
        kept, removed = {}, []
        for name, (checksum, sources) in self._earlier().items():
            path = self.folder / name
            if name in self._written or path.name != name or not path.is_file():
                continue
            if all(Path(os.path.normpath(self.folder / source)).exists() for source in sources):
                kept[name] = checksum, sources
            elif zlib.crc32(path.read_bytes()) == checksum:
                path.unlink()
                removed.append(name)
        write_atomically(self.folder / _RECORD, json.dumps({**kept, **self._written}).encode())
        return removed

    def _earlier(self) -> dict[str, tuple[int, list[str]]]:
        try:
            record = json.loads((self.folder / _RECORD).read_bytes())
            return {name: (checksum, sources) for name, (checksum, sources) in record.items()}
        except (OSError, ValueError, TypeError, AttributeError):  # Then nothing is removed.
            return {}

    def _path(self, result: Path) -> str:
        """Returns a result's path relative to this folder, so that both can be moved together."""
        if result not in self._paths:
            real = result.resolve()
            same_drive = real.anchor == self.folder.anchor
            self._paths[result] = os.path.relpath(real, self.folder) if same_drive else str(real)
        return self._paths[result]
