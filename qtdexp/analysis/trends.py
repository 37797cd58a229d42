"""Follows methods' errors and ratios against the learning rate, the updates or a swept key."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from qtdexp.analysis import curves
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Curve, Point
from qtdexp.analysis.ratio import paired
from qtdexp.analysis.scores import Scores
from qtdexp.numerics.bootstrap import HUGE, Estimate
from qtdexp.store.grids import NO_RATE
from qtdexp.store.labels import method_name, with_params
from qtdexp.store.runs import COUNTS
from qtdexp.store.setting import CORRECTED, short_hash

Line = dict[Any, Scores]  # By the value of x.


@dataclass
class Trend:
    """A line of points for each method. `key` is "lr", a count, or a key such as "gamma"."""

    key: str
    title: str
    comparisons: list[Comparison]
    lines: dict[str, list[Point]]
    categories: list[str] | None = None  # The names of non-numeric values, drawn at 0, 1, 2, …
    note: str = ""  # What it leaves out.
    reference_at: str = ""  # Such as " at init=0", if the reference is one point of a line.

    def errors(self) -> list[Curve]:
        found = [
            curves.of_errors(name, line, self._shows_both) for name, line in self.lines.items()
        ]
        if self.key in ("lr", *COUNTS):
            return found
        # Every point is tuned, so a huge error is no divergence: the rewards may be large there.
        return [replace(curve, axis_max=np.inf) for curve in found]

    def ratios(self) -> list[Curve]:
        return [curves.of_ratios(name, self.lines[name], self._shows_both) for name in self.rivals]

    @property
    def rivals(self) -> list[str]:
        """The lines that have a ratio, other than the reference's own."""
        return [
            label
            for label, points in self.lines.items()
            if any(p.ratio and p.ratio.first is not p.ratio.second for p in points)
        ]

    @property
    def reference(self) -> str:
        names = dict.fromkeys(one.reference for one in self.comparisons if one.reference)
        return " or ".join(names) + self.reference_at

    @property
    def measure(self) -> str:
        return " or ".join(dict.fromkeys(comparison.measure for comparison in self.comparisons))

    @property
    def _shows_both(self) -> bool:
        """A study's figure has one statistic. That of a single problem has mean and median."""
        return self.comparisons[0].tuned == "best"


def table(trends: Sequence[Trend]) -> pd.DataFrame:
    """Tabulates the numbers that a figure of these trends plots."""
    return pd.DataFrame(
        {
            "problems": trend.title,
            "method": label,
            "x": trend.categories[int(point.x)] if trend.categories else point.x,
            "draws": len(point.scores.draws),
            **point.scores.estimate.columns("error"),
            **(point.ratio.estimate if point.ratio else Estimate(np.nan)).columns("ratio"),
        }
        for trend in trends
        for label, points in trend.lines.items()
        for point in points
    )


def by_rate(comparison: Comparison, methods: list[str]) -> Trend:
    """Scores all seeds at each rate, with the method's best other settings for that rate.

    A ratio is to the reference at the same rate. A method that has no rate is a level line.
    """
    tuned = {m: replace(scores, tuned="best") for m, scores in comparison.scores.items()}
    rates = {
        m: sorted({*np.concatenate(tuned[m].shared_rates).tolist()} - {NO_RATE}) for m in tuned
    }
    span = sorted({rate for method in methods for rate in rates[method]})
    scores = {
        m: {rate: replace(tuned[m], rate=rate) for rate in rates[m]}
        if comparison.runs(m).has_rate
        else dict.fromkeys(span, tuned[m])
        for m in tuned
    }
    lines = {
        m: _points(scores[m], scores.get(comparison.reference, {})) for m in methods if scores[m]
    }
    for method, points in lines.items():
        errors = np.nan_to_num([point.scores.estimate.value for point in points], nan=HUGE)
        best = int(errors.argmin())
        points[best] = points[best]._replace(at_edge=_is_untuned(tuned[method]))
    tried = ((m, runs) for m in methods for draw in comparison.methods[m] for runs in draw)
    is_cut = any(set(runs.rates.tolist()) - {*rates[m], NO_RATE} for m, runs in tried)
    note = "only the rates that all draws have are drawn" if is_cut else ""
    return Trend("lr", comparison.title, [comparison], lines, note=note)


def by_updates(comparison: Comparison, methods: list[str], retuned: bool = False) -> Trend:
    """Scores each method at each checkpoint, at the settings and rate that were picked for the end.

    With `retuned`, it is tuned anew for each checkpoint, as in the paper's Figure 3.
    """
    scores = {m: _at_checkpoints(own, retuned) for m, own in comparison.scores.items()}
    lines = {m: _points(scores[m], scores.get(comparison.reference, {})) for m in methods}
    is_cut = len({runs.updates for runs in comparison.all_runs}) > 1
    note = "the runs differ in length, so a curve ends with its shortest" if is_cut else ""
    return Trend(comparison.setting.counted_in, comparison.title, [comparison], lines, note=note)


def by_updates_at_each_rate(comparison: Comparison, method: str) -> Trend:
    """Gives one method's learning curve at each of its rates."""
    (points,) = by_rate(comparison, [method]).lines.values()
    lines = {f"{method}, α={p.x:.3g}": _points(_at_checkpoints(p.scores), {}) for p in points}
    return Trend(comparison.setting.counted_in, comparison.title, [comparison], lines)


def by_key(comparisons: list[Comparison], key: str, title: str) -> Trend:
    """Joins comparisons that differ only in `key`. For a method's key, such as m, one is enough."""
    values = values_of(comparisons, key)
    is_numeric = all(type(value) in (int, float) for value in values)
    places = {value: value if is_numeric else k for k, value in enumerate(values)}
    series: dict[tuple[str, str], list[Point]] = defaultdict(list)
    for comparison in comparisons:
        own = values_of([comparison], key)
        held = {method: _held(scores, key) for method, scores in comparison.scores.items()}
        reference = _levelled(held.get(comparison.reference, {}), own)
        for label, line in _lines(comparison, held, key):
            # Two versions of a user's code share a label.
            code = next(iter(line.values())).draws[0][0].setting.algo.fingerprint
            series[label, code.removesuffix(CORRECTED)] += [
                point._replace(x=places[point.x], at_edge=_is_untuned(point.scores))
                for point in _points(_levelled(line, own), reference)
            ]
    labels = [label for label, _ in series]
    lines = {
        label if labels.count(label) == 1 else f"{label} [{code[-4:]}]": sorted(
            points, key=lambda point: point.x
        )
        for (label, code), points in series.items()
        if points
    }
    trend = Trend(key, title, comparisons, lines, None if is_numeric else list(map(str, values)))
    if (first := comparisons[0]).reference in trend.rivals:
        value = first.runs(first.reference).setting.value_of(key)
        trend.reference_at = with_params(" at", {key: value})
    return trend


def values_of(comparisons: Sequence[Comparison], key: str) -> list[Any]:
    """Lists the values that a key takes, in order."""
    found = {runs.setting.value_of(key) for one in comparisons for runs in one.all_runs} - {None}
    return sorted(found, key=lambda value: (isinstance(value, str), value))


def _lines(
    comparison: Comparison, held: Mapping[str, Line], key: str
) -> Iterator[tuple[str, Line]]:
    """Yields the lines, with labels. Methods that differ only in the key share a line."""
    families = defaultdict(list)
    for method in comparison.shown:
        settings = [runs.setting for runs in comparison.methods[method][0]]
        rest = [(one.algo.fingerprint, one.keys_without(key)) for one in settings]
        families[short_hash(rest)].append(method)
    for methods in families.values():
        lines = {
            method.removesuffix(comparison.runs(method).tag): held[method] for method in methods
        }
        joined = {value: scores for line in lines.values() for value, scores in line.items()}
        if len(methods) > 1 and len(joined) == sum(map(len, lines.values())):
            setting = comparison.runs(methods[0]).setting
            rest_of_it = setting.without(key) if key in vars(setting.variant) else setting
            lines = {method_name(rest_of_it, without=[key]): joined}
        for label, line in lines.items():
            if None in line and len(line) > 1:  # As with average=null,0,1.
                yield f"{label}, no {key}", {None: line[None]}
                line = {value: scores for value, scores in line.items() if value is not None}
            yield label, line


def _held(scores: Scores, key: str) -> Line:
    """Scores a method with the key held at each of its values, and the rest tuned."""
    choices = defaultdict(list)
    for k, runs in enumerate(scores.draws[0]):
        choices[runs.setting.value_of(key)].append(k)
    if len(choices) == 1:
        return dict.fromkeys(choices, scores)
    return {
        value: replace(scores, draws=[[draw[k] for k in own] for draw in scores.draws])
        for value, own in choices.items()
    }


def _levelled(line: Line, values: list[Any]) -> Line:
    """Makes a level line of a method that does not vary with the key."""
    return dict.fromkeys(values, *line.values()) if len(line) == 1 else line


def _at_checkpoints(scores: Scores, retuned: bool = False) -> Line:
    shared = set.intersection(*(set(runs.checkpoints) for draw in scores.draws for runs in draw))
    return {
        updates: replace(scores, updates=updates, tuner=None if retuned else scores)
        for updates in sorted(shared - {0})
    }


def _points(line: Line, reference: Line) -> list[Point]:
    return [
        Point(x, scores, paired(scores, reference[x]) if x in reference else None)
        for x, scores in line.items()
    ]


def _is_untuned(scores: Scores) -> bool:
    return bool(scores.at_edge.mean() > 0.5 or scores.coarse)
