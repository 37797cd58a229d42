"""Computes the best error and the ratio against a swept key, such as m, gamma or reward.scale."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.analysis import curves
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Curve
from qtdexp.analysis.problems import ProblemResults
from qtdexp.analysis.runs import Runs
from qtdexp.store.labels import method_name, slug
from qtdexp.store.setting import Setting, short_hash


@dataclass
class Trend:
    """Comparisons that differ only in one swept key. A method's key, such as m, needs just one."""

    key: str
    name: str
    title: str
    comparisons: list[Comparison]
    left_out: list[str] = field(default_factory=list)

    @property
    def values(self) -> list[Any]:
        found = {_value(e.setting, self.key) for c in self.comparisons for e in c.methods}
        found.discard(None)
        return sorted(found, key=lambda value: (isinstance(value, str), value))

    @property
    def categories(self) -> list[str] | None:
        """The names of non-numeric values, which are drawn at 0, 1, 2, …; None for numbers."""
        numeric = all(type(value) in (int, float) for value in self.values)
        return None if numeric else [str(value) for value in self.values]

    def errors(self) -> list[Curve]:
        found = []
        for label, points in self._series().items():
            methods = [runs for _, _, runs in points]
            curve = curves.at_best_rates(methods, _x(points))
            at_edge = np.array([runs.at_edge() for runs in methods])
            found.append(replace(curve, label=label, at_edge=at_edge, axis_max=1e250))
        return found

    def ratios(self) -> list[Curve]:
        found = []
        for label, points in self._series().items():
            if paired := [(x, c, runs) for x, c, runs in points if runs in c.ratios]:
                ratios = [comparison.ratios[runs] for _, comparison, runs in paired]
                found.append(curves.ratio_curve(label, _x(paired), ratios))
        return found

    @property
    def reference(self) -> str:
        return " or ".join({c.reference.name: 0 for c in self.comparisons if c.reference})

    def _series(self) -> dict[str, list["_Point"]]:
        """Groups the points into a series for each method. A method without the key is flat."""
        places = {v: k if self.categories else v for k, v in enumerate(self.values)}
        series: dict[tuple[str, str], list[_Point]] = defaultdict(list)
        for comparison in self.comparisons:
            for runs in comparison.methods:
                setting = runs.setting
                value = _value(setting, self.key)
                rest = setting.without(self.key) if self.key in vars(setting.variant) else setting
                label = method_name(rest, without=[self.key])
                if value is None and self.key in vars(setting.variant):
                    label += f", no {self.key}"
                for x in places.values() if value is None else [places[value]]:
                    series[label, rest.algo.fingerprint].append((x, comparison, runs))
        labels = [label for label, _ in series]
        return {
            label if labels.count(label) == 1 else f"{label} [{code[-4:]}]": sorted(
                points, key=lambda point: point[0]
            )
            for (label, code), points in series.items()
        }


_Point = tuple[float, Comparison, Runs]


def trends(problems: list[ProblemResults], key: str) -> tuple[list[Trend], list[str]]:
    """Returns a trend for each family of problems in which `key` varies, and notes on the rest."""
    problems = [problem for problem in problems if problem.comparisons]
    found = [_trend(family, key) for family in _families(problems, key)]
    varied = [trend for trend in found if len(trend.values) > 1]
    if not varied:
        checks.refuse(
            "x",
            key,
            f"lr, updates or a key that was swept: {', '.join(_swept(problems)) or 'none was'}",
        )
    left_out = [line for trend in found for line in trend.left_out]
    left_out += [f"{t.title}: {key} does not vary there" for t in found if len(t.values) < 2]
    return varied, left_out


def _x(points: list[_Point]) -> Floats:
    return np.array([x for x, _, _ in points], float)


def _keys(setting: Setting) -> dict[str, Any]:
    return {
        "m": setting.m or None,
        "gamma": setting.gamma,
        **vars(setting.variant),
        **setting.dotted_keys(),
    }


def _value(setting: Setting, key: str) -> Any:
    return _keys(setting).get(key)


def _swept(problems: list[ProblemResults]) -> list[str]:
    values = defaultdict(set)
    for setting in (p.settings[method] for p in problems for method in p.asked):
        for key, value in _keys(setting).items():
            values[key].add(value)
    return sorted(key for key in values if key != "algo.m" and len(values[key] - {None}) > 1)


def _families(problems: list[ProblemResults], key: str) -> Iterable[list[ProblemResults]]:
    """Groups the problems that differ only in `key`."""
    if key.partition(".")[0] not in ("env", "reward", "gamma", "features"):
        return [[problem] for problem in problems]
    alike = defaultdict(list)
    for problem in problems:
        rest = problem.setting.without(key)
        basis = "" if key.startswith(("env.", "features.")) else rest.features.fingerprint
        alike[rest.problem_label, rest.reward.fingerprint, basis, rest.sampler_version].append(
            problem
        )
    families: list[list[ProblemResults]] = []
    for group in alike.values():
        by_mrp = defaultdict(list)
        for problem in group:
            by_mrp[problem.setting.env.fingerprint].append(problem)
        # Two MRPs with one name, as after an edit, are separate families, unless the key itself
        # changes the MRP. γ does so when the policy is the optimal one.
        follows_key = key.startswith("env.") or (key == "gamma" and len(by_mrp) == len(group))
        families += [group] if follows_key else by_mrp.values()
    return families


def _trend(family: list[ProblemResults], key: str) -> Trend:
    """Compares a family's problems at their most common number of updates."""
    rest = family[0].setting.without(key)
    title = rest.problem_label if len(family) > 1 else family[0].title
    if key == "gamma" and len({problem.setting.env.fingerprint for problem in family}) > 1:
        title += " (the MRP differs with gamma)"
    identity = short_hash(title, None if key.startswith("env.") else rest.env.fingerprint)
    trend = Trend(key, f"{rest.problem_stem}-{identity[:8]}-by-{slug(key)}", title, [])

    ends = [problem.main.updates for problem in family]
    updates = max(ends, key=lambda end: (ends.count(end), end))
    taken = set()
    for problem in sorted(family, key=lambda p: p.made, reverse=True):
        comparison, value = problem.at(updates), _value(problem.setting, key)
        if comparison is None:
            trend.left_out.append(f"{problem.title}: it has no runs at {updates:,} updates")
        elif value in taken:
            trend.left_out.append(f"{problem.title}: a later problem has the same {key}")
        else:
            taken.add(value)
            trend.comparisons.append(comparison)
            trend.left_out += [
                f"{label} on {problem.title}: it has no runs at {updates:,} updates"
                for label in comparison.absent
            ]
    return trend
