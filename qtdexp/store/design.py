"""Stores a study's design, the list of its jobs. It is written at launch, in `out`/studies."""

import json
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from qtdexp.checks import one_line
from qtdexp.numerics.edge import Side
from qtdexp.store.directory import write_atomically

FOLDER, VERSION = "studies", 1
_HEADER = "name", "overrides", "identity", "built_in", "declared", "command"
_UNREADABLE = OSError, ValueError, LookupError, TypeError


class Cell(NamedTuple):
    """One job of a study. `entry` is empty for a job of the same preset outside its `study`.

    The order of the fields is a stored format.
    """

    entry: str  # The name of its problems entry, such as "heavy tails".
    draw: int  # Which of that entry's problems it is on.
    method: str
    choice: int  # Which of the method's hyperparameter settings; the same on all draws.
    label: str  # The overrides that set the job apart.
    setting: str  # `Setting.id`.
    updates: int
    first_seed: int
    seeds: int
    rates: tuple[float, ...]
    continues: tuple[Side, ...]  # The ends at which those rates may be continued.


@dataclass(frozen=True)
class Design:
    """A study, or a plain sweep. The fields' names are a stored format."""

    name: str  # Of its preset, or as the caller named it. A plain sweep has none.
    overrides: str  # What was typed beside the preset, less `seeds`, `out` and the like.
    identity: str  # Running a study with this identity again replaces its record.
    built_in: bool  # Whether the preset is one of ours.
    declared: bool  # Whether it has a `study` key. If not, it is a plain sweep.
    command: str = ""  # The command that runs the study, or what is missing of it.
    cells: tuple[Cell, ...] = ()  # Entries and methods are in order, so the reference is first.
    launched: int = field(default=0, compare=False)  # Not stored: its file's time, in nanoseconds.

    @property
    def stem(self) -> str:
        """The name of its file, without ".json"."""
        return f"{self.name or ('study' if self.declared else 'sweep')}-{self.identity}"

    @property
    def size(self) -> int:
        """The number of seeds, summed over its jobs."""
        return sum(cell.seeds for cell in self.cells)


def write_design(out: Path, design: Design) -> None:
    """Writes a design, unless the same one is already stored with at least as many seeds."""
    path = out / FOLDER / f"{design.stem}.json"
    with suppress(*_UNREADABLE):
        stored = _read(path)
        if (
            _cells_without_seeds(stored) == _cells_without_seeds(design)
            and stored.size >= design.size
        ):
            with suppress(OSError):
                path.touch()  # A report opens with the study that was launched last.
            return
    grids = {rates: k for k, rates in enumerate(dict.fromkeys(c.rates for c in design.cells))}
    record = {
        "format_version": VERSION,
        **{key: getattr(design, key) for key in _HEADER},
        "grids": list(grids),
        "columns": Cell._fields,
        "jobs": [cell._replace(rates=grids[cell.rates]) for cell in design.cells],  # type: ignore[arg-type]
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(record).encode())


def find_designs(roots: Sequence[Path], folders: Iterable[Path]) -> list[Design]:
    """Reads the designs stored beside these result folders, but none from above the roots."""
    outs = {out for out in {f.parent for f in folders} if any(map(out.is_relative_to, roots))}
    designs = []
    for path in sorted(path for out in outs for path in out.glob(f"{FOLDER}/*.json")):
        try:
            designs.append(_read(path))
        except _UNREADABLE as error:
            warnings.warn(
                f"skipped: {path} is not a study that this release can read "
                f"({one_line(error)}); run that study's command again",
                stacklevel=1,
            )
    return largest(designs)


def method_labels(designs: Iterable[Design]) -> dict[str, set[str]]:
    """Gives the settings that each of the designs' labels for a method stands for."""
    found = defaultdict(set)
    for cell in (cell for design in designs for cell in design.cells if cell.entry):
        found[cell.method].add(cell.setting)
    return dict(found)


def largest(designs: Iterable[Design]) -> list[Design]:
    """Keeps, of each study's designs, the one with the most seeds."""
    return list({one.stem: one for one in sorted(designs, key=lambda one: one.size)}.values())


def _read(path: Path) -> Design:
    record = json.loads(path.read_bytes())
    if record["format_version"] > VERSION:
        raise ValueError(f"its format version is {record['format_version']}")
    grids = [tuple(grid) for grid in record["grids"]]
    cells = [Cell._make([*row, grids[grid], tuple(ends)]) for *row, grid, ends in record["jobs"]]
    header = {key: record[key] for key in _HEADER}
    design = Design(**header, cells=tuple(cells), launched=path.stat().st_mtime_ns)
    if "/" in design.name or "\\" in design.name or not design.identity.isalnum():
        raise ValueError("its name is no file's name")
    return design


def _cells_without_seeds(design: Design) -> list[Cell]:
    return [cell._replace(seeds=0, label="") for cell in design.cells]
