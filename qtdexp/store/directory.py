"""Locks a result's folder, keeps its unfinished work, and publishes it atomically."""

import errno
import io
import os
import shutil
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock
import numpy as np

from qtdexp._arrays import Array
from qtdexp.built_in import Node
from qtdexp.checks import InputError
from qtdexp.store import folder
from qtdexp.store.folder import Columns, Result

HIDDEN = ".qtdexp"  # Readers pass over hidden folders.


@dataclass(frozen=True)
class ResultDirectory:
    """A result's `folder` under `out`, and a hidden `work` folder for what is unfinished."""

    out: Path
    name: str

    @property
    def folder(self) -> Path:
        return self.out / self.name

    @property
    def work(self) -> Path:
        return self.out / HIDDEN / self.name

    @property
    def _retired(self) -> Path:
        return self.work / "retired"

    @property
    def _forced(self) -> Path:
        return self.work / "forced"

    def piece(self, kind: str, seeds: range) -> Path:
        """Returns the file in which unfinished work on these seeds is saved."""
        return self.work / f"{kind}-{seeds.start}-{seeds.stop}.npz"

    def pieces(self, kind: str) -> list[range]:
        """Lists the seeds of each saved piece of this kind."""
        paths = self.work.glob(f"{kind}-*.npz")
        return [range(*map(int, path.stem.split("-")[1:])) for path in paths]

    def drop_pieces(self, kind: str, before: int) -> None:
        """Deletes the pieces whose seeds are all below `before`."""
        for seeds in self.pieces(kind):
            if seeds.stop <= before:
                self.piece(kind, seeds).unlink()

    @contextmanager
    def visit(
        self, suffices: Callable[[Result], bool], say: Callable[[str], None]
    ) -> Iterator[Result | None]:
        """Yields the stored result or None, and holds the lock unless that result suffices.

        So a finished job needs no lock, and `out` may be read-only.
        """
        if (stored := self.stored()) and suffices(stored):
            yield stored
        else:
            with self._locked(say):
                yield self.stored(say)  # Another process may have finished it meanwhile.

    @contextmanager
    def _locked(self, on_wait: Callable[[str], None]) -> Iterator[None]:
        """Holds this result's file lock, which the system frees if the process dies."""
        self.work.parent.mkdir(parents=True, exist_ok=True)
        _check_locks(self.out, self.work.parent)  # A cluster's node may mount it differently.
        lock = filelock.FileLock(f"{self.work}.lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            on_wait(f"waiting for another process that is working on {self.folder}")
            lock.acquire()
        try:
            self.work.mkdir(exist_ok=True)
            self._finish_swap()
            yield
        finally:
            with suppress(OSError):
                self.work.rmdir()  # Unless it holds unfinished work.
            lock.release()

    def stored(self, on_damage: Callable[[str], None] = lambda _: None) -> Result | None:
        """Returns the finished result, or None if it is missing or damaged."""
        if not self.folder.exists():
            return None
        try:
            return folder.open_result(self.folder)
        except folder.Damaged as error:
            on_damage(f"{error}; recomputing the result")
            return None

    def start_afresh(self) -> None:
        """Drops unfinished work for `force`, unless it is that of an interrupted forced run."""
        if not self._forced.exists():
            shutil.rmtree(self.work)
            self.work.mkdir()
            self._forced.touch()

    def publish(self, config: Node, tables: Mapping[str, Columns], quick: bool = False) -> Result:
        """Writes the result in the work folder, and then renames it into place.

        Flushing to disk can take longer than a `quick` job, so such a job flushes only if it
        replaces a result. A kill loses nothing by this. After a power cut the checksums tell what
        to redo.
        """
        staged = self.work / "staged"
        try:
            folder.write(staged, config, tables)
            if self.folder.exists() or not quick:
                folder.sync(staged)
        except OSError:
            shutil.rmtree(staged, ignore_errors=True)
            raise
        if self.folder.exists():
            rename(self.folder, self._retired)
        rename(staged, self.folder)
        self._forced.unlink(missing_ok=True)
        self._finish_swap()
        return folder.open_result(self.folder)

    def _finish_swap(self) -> None:
        """Completes `publish` from wherever it stopped."""
        staged = self.work / "staged"
        if self._retired.exists():
            if not self.folder.exists():
                rename(staged if staged.exists() else self._retired, self.folder)
            for path in self._retired.glob("*"):  # Files that the user put there move along.
                if not (self.folder / path.name).exists():
                    rename(path, self.folder / path.name)
            shutil.rmtree(self._retired, ignore_errors=True)
        shutil.rmtree(staged, ignore_errors=True)
        for draft in self.work.glob("*.draft"):
            draft.unlink(missing_ok=True)


def rename(old: Path, new: Path) -> None:
    """Renames, retrying for five seconds: Windows refuses while another program has a file open."""
    for attempt in range(9):
        with suppress(PermissionError):
            old.replace(new)
            return
        time.sleep(0.01 * 2**attempt)
    old.replace(new)


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Writes a file so that a reader finds either the old one or the whole new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        draft.write_bytes(content)
        rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def save_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    write_atomically(path, content.getbuffer())


def load_arrays(path: Path) -> dict[str, Array] | None:
    """Reads saved arrays. Returns None for a missing or damaged file, whose work is then redone."""
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None


def check_room(out: Path, size: int) -> None:
    """Refuses early, and creates nothing, if `size` bytes could not be written under `out`."""
    try:
        base = next(path for path in (out, *out.absolute().parents) if path.exists())
    except OSError as error:
        raise InputError(f"out={str(out)!r}: {error.strerror}") from None
    if not base.is_dir():
        raise InputError(f"out={str(out)!r}: must be a folder, but {base} is a file")
    if size and not os.access(base, os.W_OK | os.X_OK):
        raise InputError(f"out={str(out)!r}: must be writable, but {base} is not")
    free = shutil.disk_usage(base).free
    if size > free:
        raise InputError(
            f"out={str(out)!r}: the results need about {size / 1e6:,.1f} MB, "
            f"but its disk has {free / 1e6:,.1f} MB of space left"
        )
    if size:
        _check_locks(out, base)


def _check_locks(out: Path, place: Path) -> None:
    """Refuses a file system without file locks.

    On one, filelock waits for ever, or takes a lock that a killed process does not free.
    """
    if sys.platform == "win32":
        return
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=place) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP):
            return  # Writing the result will show what is wrong.
        raise InputError(
            f"out={str(out)!r}: must be on a file system with file locks, but flock says "
            f'"{error.strerror}"; choose another, or have this one mounted with locks'
        ) from None
