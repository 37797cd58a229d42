"""The one object that says what is compared. Figures, tables and verdicts all read it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from qtdexp.comparison.entry import Entry
from qtdexp.comparison.ratio import Ratio, ratio
from qtdexp.measures import MEASURES
from qtdexp.spec.setting import Setting
from qtdexp.stats.bootstrap import MIN_SEEDS
from qtdexp.store.folder import Result

_LEADERS = 3


class LeftOut(NamedTuple):
    problem: str
    method: str
    folder: str
    reason: str

    def __str__(self) -> str:
        return f"{self.method} on {self.problem} ({self.folder}): {self.reason}"


@dataclass(eq=False)
class Comparison:
    """Methods on one problem after one number of updates, each with its seeds and rates."""

    title: str
    updates: int
    entries: list[Entry]
    reference: Entry | None = None  # What ratios are taken to. It need not be among the entries.
    td: Entry | None = None  # Plain TD, whichever method is the reference.
    absent: list[str] = field(default_factory=list)  # The methods with no run at `updates`.
    picked: bool = False  # Whether the user named the methods.

    def __post_init__(self) -> None:
        if len({entry.runs.setting.problem_id for entry in self._all_entries}) != 1:
            raise ValueError("only runs on one problem are paired")

    @property
    def _all_entries(self) -> list[Entry]:
        if self.reference is None or self.reference in self.entries:
            return self.entries
        return [*self.entries, self.reference]

    @property
    def setting(self) -> Setting:
        """Of one of its methods: they share all that concerns the problem."""
        return self.entries[0].runs.setting

    @property
    def measure(self) -> str:
        """What its mean error is called."""
        return MEASURES[self.setting.error].label

    @property
    def heavy_tailed(self) -> bool:
        return self.entries[0].runs.heavy_tailed

    @property
    def results(self) -> list[Result]:
        return [result for entry in self._all_entries for result in entry.results]

    @cached_property
    def ratios(self) -> dict[Entry, Ratio]:
        """To the reference, of each other method that shares seeds with it."""
        if self.reference is None:
            return {}
        found = {e: ratio(e, self.reference) for e in self.entries if e is not self.reference}
        return {entry: one for entry, one in found.items() if one is not None}

    def is_solid(self, entry: Entry) -> bool:
        """Whether it has enough seeds for an interval."""
        return (self.ratios[entry].seeds if entry in self.ratios else len(entry.seeds)) >= MIN_SEEDS

    @cached_property
    def ranking(self) -> list[Entry]:
        """Best first, by the paired ratio. Methods with too few seeds to tell come last."""

        def place(entry: Entry) -> tuple[bool, float]:
            error = float(entry.best.mean_error)
            if self.reference is not None and entry in self.ratios:
                paired = self.ratios[entry].estimate.value * float(self.reference.best.mean_error)
                error = paired if paired >= 0 else error  # Not so for 0 × ∞.
            return not self.is_solid(entry), error

        return sorted(self.entries, key=place)

    @property
    def leaders(self) -> list[Entry]:
        """As many as a panel of curves can hold, with the reference among them."""
        if self.picked:
            return self.entries
        others = [entry for entry in self.ranking if entry is not self.reference][:_LEADERS]
        return [entry for entry in self.entries if entry in others or entry is self.reference]
