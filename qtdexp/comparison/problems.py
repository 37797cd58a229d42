"""Sorts results by problem, makes each one's comparisons, and names what they leave out."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qtdexp import checks
from qtdexp.checks import counted
from qtdexp.comparison.comparison import Comparison, LeftOut
from qtdexp.comparison.entry import Entry, choose, horizons
from qtdexp.spec.setting import Setting
from qtdexp.spec.simulation import checkpoints, reported
from qtdexp.store.folder import Result
from qtdexp.store.merge import Runs
from qtdexp.store.runs import seeds_of

TD = "TD"


@dataclass(frozen=True)
class Request:
    """What the user asks to have compared. A method goes by its label, or its `algo`."""

    methods: Sequence[str] | None = None
    reference: str = TD
    updates: int | None = None


class Problem:
    """All that is stored under one `problem` hash."""

    def __init__(self, methods: list[Runs], title: str, request: Request) -> None:
        self.title, self.setting, self._request = title, methods[0].setting, request
        self.name = f"{self.setting.problem_stem}-{self.setting.problem_id[:8]}"
        self.labels = _labels(sorted(methods, key=_order))
        self.asked = list(self.labels)
        if request.methods is not None:
            named = [runs for name in request.methods for runs in self.named(name)]
            self.asked = list(dict.fromkeys(named))
        self._reference, self._td = self._only(request.reference), self._only(TD)

        self.ends = self._ends() if request.updates is None else [request.updates]
        counts = {count for end in self.ends for count in reported(end)}
        found = map(self.at, sorted(counts) if request.updates is None else self.ends)
        self.comparisons = [comparison for comparison in found if comparison is not None]

    def named(self, name: str) -> list[Runs]:
        """By the first of these that fits any: the whole label, the label, the algorithm."""
        wanted = name.strip().casefold()
        names = {
            runs: (label, runs.setting.method_label, runs.setting.algo.name)
            for runs, label in self.labels.items()
        }
        for k in range(2 if name == TD else 3):  # "TD" is plain TD, even where that is absent.
            if found := [runs for runs in names if names[runs][k].casefold() == wanted]:
                return found
        return []

    def at(self, updates: int) -> Comparison | None:
        entries = {
            runs: replace(entry, label=label)
            for runs, label in self.labels.items()
            if (entry := choose(runs, updates))
        }
        asked = [entries[runs] for runs in self.asked if runs in entries]
        if not asked:
            return None
        reference, td = (
            entries.get(runs) if runs else None for runs in (self._reference, self._td)
        )
        absent = [self.labels[runs] for runs in self.asked if runs not in entries]
        return Comparison(
            self.title, updates, asked, reference, td, absent, self._request.methods is not None
        )

    @property
    def at_ends(self) -> list[Comparison]:
        """A comparison for each number of updates that runs were made for."""
        return [comparison for comparison in self.comparisons if comparison.updates in self.ends]

    @cached_property
    def main(self) -> Comparison:
        """The longest comparison that is nearly as well supported as any."""
        supports = {comparison: _support(comparison) for comparison in self.at_ends}
        paired, most = max(supports.values())
        return [c for c, (two, size) in supports.items() if two == paired and 2 * size >= most][-1]

    def left_out(self) -> list[LeftOut]:
        """Each result of which some run is in no comparison."""
        found = []
        for runs, label in self.labels.items():
            entries = [e for c in self.comparisons for e in c.entries if e.runs is runs]
            for result in runs.results:
                if runs in self.asked:
                    reason = _why_left_out(result, entries)
                else:
                    reason = "" if runs is self._reference else NOT_ASKED
                if reason:
                    found.append(LeftOut(self.title, label, result.folder.name, reason))
        return found

    def _only(self, name: str) -> Runs | None:
        found = self.named(name)
        if len({runs.setting.method_label for runs in found}) > 1:
            fits = "; ".join(self.labels[runs] for runs in found)
            checks.refuse("reference", name, f"one method, but it fits {fits}")
        return max(found, key=lambda runs: runs.made, default=None)  # Of versions, the latest.

    def _ends(self) -> list[int]:
        """A method that ends where the reference has no checkpoint is compared earlier too."""
        ends = {end for runs in self.asked for end in horizons(runs)}
        if self._reference is not None:
            stored = set(self._reference.checkpoints)
            for end in ends - stored:
                ends |= {max(stored.intersection(checkpoints(end)))}
        return sorted(ends)


NOT_ASKED = "not among the methods asked for"


def problems(every: list[Runs], request: Request | None = None) -> list[Problem]:
    request, groups = request or Request(), defaultdict(list)
    for runs in every:
        groups[runs.setting.problem_id].append(runs)
    titles = Counter(group[0].setting.problem_label for group in groups.values())
    found = []
    for identity, group in groups.items():
        title = group[0].setting.problem_label
        if titles[title] > 1:  # As after an edit to a file.
            title += _told_apart(identity, group)
        found.append(Problem(group, title, request))
    _check_request(request, found)
    return sorted(found, key=lambda problem: problem.title)


def _why_left_out(result: Result, entries: list[Entry]) -> str:
    """Nothing, if an entry that goes as far holds all of its runs."""
    config, seeds = result.config, seeds_of(result)
    far_enough = [entry for entry in entries if entry.updates >= config["updates"]]
    far_enough = far_enough or entries  # The user asked for an earlier checkpoint.
    if any(entry.holds(result) for entry in far_enough):
        return ""
    if not entries:
        return f"it has no checkpoint at the updates asked for, and ends at {config['updates']:,}"
    entry = far_enough[0]
    used = f"{counted(len(entry.seeds), 'seed')} × {counted(len(entry.rates), 'rate')}"
    own = f"{counted(len(seeds), 'seed')} × {counted(len(config['rates']), 'rate')}"
    if config["updates"] < entry.updates:
        return f"{own} to {config['updates']:,} updates, beside {used} to {entry.updates:,}"
    if np.isin(config["rates"], entry.rates).all():
        spare = len(np.setdiff1d(seeds, entry.seeds))
        return (
            f"{spare:,} of its seeds were not run at all of the {len(entry.rates)} rates compared"
        )
    if not np.isin(entry.seeds, seeds).all():
        return f"{own}, which lack some seeds of the {used} compared"
    return f"{own}, beside the grid of {used} compared"


def _check_request(request: Request, found: list[Problem]) -> None:
    stored = list(dict.fromkeys(label for problem in found for label in problem.labels.values()))
    asked = [("methods", name) for name in request.methods or []]
    if request.reference != TD:
        asked.append(("reference", request.reference))
    for key, name in asked:
        if not any(problem.named(name) for problem in found):
            checks.refuse(key, name, f"a stored method: {'; '.join(stored)}")
    if found and not any(problem.comparisons for problem in found):
        kept = sorted({t for problem in found for runs in problem.asked for t in runs.checkpoints})
        listed = ", ".join(map(str, kept[1:]))
        checks.refuse("updates", request.updates, f"a stored checkpoint: {listed}")


def _support(comparison: Comparison) -> tuple[bool, int]:
    """Whether it has two methods, and the runs behind the second largest. Ten rates are plenty."""
    sizes = sorted(
        len(entry.seeds) * (min(len(entry.rates), 10) if entry.runs.has_rate else 10)
        for entry in comparison.entries
    )
    return (True, sizes[-2]) if len(sizes) > 1 else (False, sizes[0])


def _labels(methods: list[Runs]) -> dict[Runs, str]:
    """Two versions of a user's code have one name."""
    counts, labels = Counter(runs.setting.method_label for runs in methods), {}
    for runs in methods:
        labels[runs] = runs.setting.method_label
        if counts[labels[runs]] > 1:
            labels[runs] += _told_apart(runs.setting.id, [runs])
    return labels


def _told_apart(identity: str, group: list[Runs]) -> str:
    made = max(runs.made for runs in group)
    return f" [{identity[:4]}, made {made}]" if made else f" [{identity[:4]}]"


def _order(runs: Runs) -> tuple[object, ...]:
    """TD, then the methods with quantiles from the most down, then the rest."""
    setting: Setting = runs.setting
    return setting.method_label != TD, -setting.m, len(setting.method_label), setting.method_label
