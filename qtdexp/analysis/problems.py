"""Groups results by problem, builds each problem's comparisons, and lists what they leave out."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qtdexp import checks
from qtdexp.analysis import loose
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.runs import Runs
from qtdexp.checks import counted
from qtdexp.numerics.bootstrap import MIN_SEEDS
from qtdexp.store.arrangement import default_reference
from qtdexp.store.folder import Result
from qtdexp.store.merge import by_setting
from qtdexp.store.runs import checkpoints, reported, seeds_of
from qtdexp.store.setting import Setting

TD = "TD"  # `reference="TD"` selects the default reference, which need not be plain TD.
NOT_ASKED = "not among the methods asked for"


class LeftOut(NamedTuple):
    """A stored result that takes no part in a comparison, with the reason."""

    problem: str
    method: str
    folder: str
    reason: str

    def __str__(self) -> str:
        return f"{self.method} on {self.problem} ({self.folder}): {self.reason}"


@dataclass(frozen=True)
class Selection:
    """What the user asks to compare. `ProblemResults.named` says how names are matched."""

    methods: Sequence[str] | None = None
    reference: str = TD
    updates: int | None = None
    # The studies' own labels for methods, with the settings that each stands for.
    labels: Mapping[str, Collection[str]] = field(default_factory=dict, compare=False)


class ProblemResults:
    """The results and comparisons of one problem. Methods are keyed by their `setting` hash."""

    def __init__(self, results: list[Result], title: str, selection: Selection) -> None:
        self.title, self.setting, self._selection = title, results[0].setting, selection
        self.name = f"{self.setting.problem_stem}-{self.setting.problem_id[:8]}"
        self.stored = by_setting(sorted(results, key=lambda result: method_order(result.setting)))
        self.settings = {method: own[0].setting for method, own in self.stored.items()}
        counts = Counter(setting.method_label for setting in self.settings.values())
        self._tags = {
            method: _version_tag(method, own) if counts[own[0].setting.method_label] > 1 else ""
            for method, own in self.stored.items()
        }
        self.asked = list(self.stored)
        if selection.methods is not None:
            self.asked = list(
                dict.fromkeys(m for name in selection.methods for m in self.named(name))
            )
        self.td = self._only(TD)
        self._reference = (
            self._default() if selection.reference == TD else self._only(selection.reference)
        )

        self.ends = self._ends() if selection.updates is None else [selection.updates]
        wanted = {count for end in self.ends for count in reported(end)}
        found = map(self.at, sorted(wanted) if selection.updates is None else self.ends)
        self.comparisons = [comparison for comparison in found if comparison is not None]

    @property
    def made(self) -> str:
        """When the latest result was made."""
        return max(result.made for own in self.stored.values() for result in own)

    def name_of(self, method: str) -> str:
        return self.settings[method].method_name + self._tags[method]

    def named(self, name: str) -> list[str]:
        """Finds the methods that a user's name refers to, ignoring case.

        It tries in turn: the label or name with its version tag, the same without the tag, the
        `algo`, the family, and a study's label. The first of these that matches decides.
        """
        ways = [
            lambda one, tag: (one.method_label + tag, one.method_name + tag),
            lambda one, _: (one.method_label, one.method_name),
            lambda one, _: (one.algo.name,),
            lambda one, _: (one.family,),
        ]
        wanted = name.strip().casefold()
        for way in ways:
            names = {m: way(one, self._tags[m]) for m, one in self.settings.items()}  # type: ignore[no-untyped-call]
            if found := [method for method in names if wanted in map(str.casefold, names[method])]:
                return found
        labelled = [
            own for label, own in self._selection.labels.items() if label.casefold() == wanted
        ]
        return [method for method in self.stored if any(method in own for own in labelled)]

    def runs_at(self, method: str, updates: int) -> Runs | None:
        runs = loose.choose(self.stored.get(method, []), updates)
        return replace(runs, tag=self._tags[method]) if runs and self._tags[method] else runs

    def at(self, updates: int) -> Comparison | None:
        """Compares the selected methods at a checkpoint. None if none of them has it."""
        chosen = {m: runs for m in self.stored if (runs := self.runs_at(m, updates))}
        asked = [chosen[method] for method in self.asked if method in chosen]
        if not asked:
            return None
        reference = chosen.get(self._reference)
        if reference is None and self._selection.reference == TD:
            reference = chosen[default_reference([runs.setting for runs in chosen.values()]).id]
        methods = [*asked, reference] if reference else asked
        found = Comparison.of(self.title, methods, reference.name if reference else "")
        if self._selection.methods is not None:
            found.asked = [runs.name for runs in asked]
        return found

    def absent(self, comparison: Comparison) -> list[str]:
        """Lists the selected methods that have no run at the comparison's number of updates."""
        return [name for name in map(self.name_of, self.asked) if name not in comparison.methods]

    @property
    def at_ends(self) -> list[Comparison]:
        """The comparisons at the checkpoints where runs end, or at the one the user selected."""
        return [comparison for comparison in self.comparisons if comparison.updates in self.ends]

    @cached_property
    def main(self) -> Comparison:
        """The comparison with the most updates, of those with at least half the most runs."""
        evidence = {comparison: _evidence(comparison) for comparison in self.at_ends}
        paired, most = max(evidence.values())
        return [c for c, (two, size) in evidence.items() if two == paired and 2 * size >= most][-1]

    def left_out(self) -> list[LeftOut]:
        """Lists the results with runs that are in no comparison."""
        compared = defaultdict(list)
        for runs in (runs for comparison in self.comparisons for runs in comparison.all_runs):
            compared[runs.setting.id].append(runs)
        found = []
        for method, own in self.stored.items():
            label = self.settings[method].method_label + self._tags[method]
            for result in own:
                if method in self.asked:
                    reason = _why_left_out(result, compared[method])
                else:
                    reason = "" if method == self._reference else NOT_ASKED
                if reason:
                    found.append(LeftOut(self.title, label, result.folder.name, reason))
        return found

    def _only(self, name: str) -> str:
        """Returns the latest version of the one method with this name, or "" if there is none."""
        found = self.named(name)
        if name == TD:
            found = [method for method in found if self.settings[method].method_label == TD]
        if len({self.settings[method].method_label for method in found}) > 1:
            fits = "; ".join(map(self.name_of, found))
            checks.refuse("reference", name, f"one method, but it fits {fits}")
        return max(found, key=lambda m: max(r.made for r in self.stored[m]), default="")

    def _default(self) -> str:
        """Chooses the default reference, ignoring methods that were only tried on a few seeds."""
        seeds = {m: sum(result.config["seeds"] for result in own) for m, own in self.stored.items()}
        enough = min(max(seeds.values()), MIN_SEEDS)
        eligible = [self.settings[method] for method in seeds if seeds[method] >= enough]
        return self._only(default_reference(eligible).method_label)

    def _ends(self) -> list[int]:
        """Lists the numbers of updates at which the selected methods' runs end.

        If the reference lacks such a checkpoint, the last one before it that both have is added.
        """
        ends = {end for method in self.asked for end in loose.ends(self.stored[method])}
        if self._reference:
            kept = {t for r in self.stored[self._reference] for t in r.config["checkpoints"]}
            for end in ends - kept:
                ends |= {max(kept.intersection(checkpoints(end)))}
        return sorted(ends)


def problems(results: Iterable[Result], selection: Selection | None = None) -> list[ProblemResults]:
    """Groups simulation results by problem. Raises InputError if `selection` does not fit them."""
    selection = selection or Selection()
    groups: dict[str, list[Result]] = defaultdict(list)
    for own in by_setting(results).values():
        groups[own[0].setting.problem_id] += own
    titles = Counter(group[0].setting.problem_label for group in groups.values())
    found = []
    for identity, group in groups.items():
        title = group[0].setting.problem_label
        if titles[title] > 1:  # For example, after the MRP's file was edited.
            title += _version_tag(identity, group)
        found.append(ProblemResults(group, title, selection))
    _check_selection(selection, found)
    return sorted(found, key=lambda problem: problem.title)


def method_order(setting: Setting) -> tuple[object, ...]:
    """Sort key: TD, then the methods with quantiles by falling m, then the rest."""
    label = setting.method_label
    return label != TD, -setting.m, len(label), label


def _why_left_out(result: Result, compared: list[Runs]) -> str:
    """Says why some of a result's runs are not compared. Returns "" if all of them are."""
    config, seeds = result.config, seeds_of(result)
    far_enough = [runs for runs in compared if runs.updates >= result.updates]
    far_enough = far_enough or compared  # The user asked for an earlier checkpoint.
    if any(runs.includes(result) for runs in far_enough):
        return ""
    if not compared:
        return f"it has no checkpoint at the updates asked for, and ends at {result.updates:,}"
    runs = far_enough[0]
    used = f"{counted(len(runs.seeds), 'seed')} × {counted(len(runs.rates), 'rate')}"
    own = f"{counted(len(seeds), 'seed')} × {counted(len(config['rates']), 'rate')}"
    if result.updates < runs.updates:
        return (
            f"{own} to {result.setting.length(result.updates)}, beside {used} to {runs.updates:,}"
        )
    if np.isin(config["rates"], runs.rates).all():
        spare = len(np.setdiff1d(seeds, runs.seeds))
        return f"{spare:,} of its seeds were not run at all of the {len(runs.rates)} rates compared"
    if not np.isin(runs.seeds, seeds).all():
        return f"{own}, which lack some seeds of the {used} compared"
    return f"{own}, beside the grid of {used} compared"


def _check_selection(selection: Selection, found: list[ProblemResults]) -> None:
    asked = [("methods", name) for name in selection.methods or []]
    if selection.reference != TD:
        asked.append(("reference", selection.reference))
    for key, name in asked:
        if not any(problem.named(name) for problem in found):
            stored = dict.fromkeys(p.name_of(method) for p in found for method in p.stored)
            stored |= dict.fromkeys(selection.labels)
            checks.refuse(key, name, f"a stored method: {'; '.join(stored)}")
    if found and not any(problem.comparisons for problem in found):
        results = (result for p in found for method in p.asked for result in p.stored[method])
        kept = sorted({t for result in results for t in result.config["checkpoints"]})
        checks.refuse(
            "updates", selection.updates, f"a stored checkpoint: {', '.join(map(str, kept[1:]))}"
        )


def _evidence(comparison: Comparison) -> tuple[bool, int]:
    """Sort key: comparisons of two or more methods come first, then those with more runs.

    The runs are those of the second largest method, and ten rates count as plenty.
    """
    sizes = sorted(
        len(runs.seeds) * (min(len(runs.rates), 10) if runs.has_rate else 10)
        for runs in map(comparison.runs, comparison.shown)
    )
    return (True, sizes[-2]) if len(sizes) > 1 else (False, sizes[0])


def _version_tag(identity: str, results: list[Result]) -> str:
    """Returns a suffix that tells apart two methods, or two problems, with the same label."""
    made = max(result.made for result in results)
    return f" [{identity[:4]}, made {made}]" if made else f" [{identity[:4]}]"
