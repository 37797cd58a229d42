"""Follows methods' errors and ratios against the learning rate, the updates or a swept key."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from qtdexp.analysis import curves
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Curve, Missing, Point
from qtdexp.analysis.ratio import paired
from qtdexp.analysis.scores import Scores
from qtdexp.store.labels import method_name


@dataclass
class Trend:
    """A line of points for each method. `key` is "lr", "updates" or a key such as "gamma"."""

    key: str
    title: str
    comparisons: list[Comparison]
    lines: dict[str, list[Point]]
    categories: list[str] | None = None  # The names of non-numeric values, drawn at 0, 1, 2, …

    def errors(self) -> list[Curve]:
        return [curves.of_errors(label, points) for label, points in self.lines.items()]

    def ratios(self) -> list[Curve]:
        """Leaves out the reference, whose ratio is 1."""
        found = []
        for label, points in self.lines.items():
            others = [p for p in points if p.ratio and p.ratio.first is not p.ratio.second]
            with suppress(Missing):
                found.append(curves.of_ratios(label, others))
        return found


def by_rate(comparison: Comparison, methods: list[str]) -> Trend:
    """Scores each method at each learning rate. One that has no rate is a level line."""
    with_rate = [comparison.runs(m) for m in methods if comparison.runs(m).has_rate]
    span = sorted({rate for runs in with_rate for rate in runs.rates.tolist()})
    lines = {}
    for method in methods if span else []:
        tuned = comparison.scores[method].by(median=False)
        best = tuned.picks[0][0]
        if best.runs.has_rate:
            lines[method] = [
                Point(rate, replace(tuned, rate=rate), None, rate == best.rate and tuned.at_edge[0])
                for rate in best.runs.rates.tolist()
            ]
        else:
            lines[method] = [Point(rate, tuned) for rate in span]
    return Trend("lr", comparison.title, [comparison], lines)


def by_updates(comparison: Comparison, methods: list[str], retuned: bool = False) -> Trend:
    """Scores each method at each checkpoint, at the rate that is best for the last one.

    With `retuned`, it is tuned anew for each checkpoint, as in the paper's Figure 3.
    """

    def at_checkpoints(scores: Scores) -> dict[int, Scores]:
        return {
            updates: replace(scores, updates=updates) if retuned else scores.kept_at(updates)
            for updates in scores.draws[0][0].checkpoints[1:]
        }

    scores = {method: at_checkpoints(own) for method, own in comparison.scores.items()}
    lines = {m: _points(scores[m], scores.get(comparison.reference, {})) for m in methods}
    return Trend("updates", comparison.title, [comparison], lines)


def by_updates_at_each_rate(comparison: Comparison, method: str) -> Trend:
    """Gives one method's learning curve at each of its rates."""
    runs, lines = comparison.runs(method), {}
    for rate in runs.rates.tolist():
        scores = replace(comparison.scores[method], rate=rate)
        lines[f"{method}, α={rate:.3g}"] = [
            Point(t, scores.kept_at(t)) for t in runs.checkpoints[1:]
        ]
    return Trend("updates", comparison.title, [comparison], lines)


def by_key(comparisons: list[Comparison], key: str, title: str) -> Trend:
    """Joins comparisons that differ only in `key`. For a method's key, such as m, one is enough.

    A method without the key is a level line.
    """
    values = values_of(comparisons, key)
    is_numeric = all(type(value) in (int, float) for value in values)
    places = {value: value if is_numeric else k for k, value in enumerate(values)}
    series: dict[tuple[str, str], list[Point]] = defaultdict(list)
    for comparison in comparisons:
        for method in comparison.shown:
            setting, scores = comparison.runs(method).setting, comparison.scores[method]
            value, is_variant = setting.value_of(key), key in vars(setting.variant)
            label = method_name(setting.without(key) if is_variant else setting, without=[key])
            if value is None and is_variant:
                label += f", no {key}"
            ratio, at_edge = comparison.ratios.get(method), bool(scores.at_edge.any())
            for x in places.values() if value is None else [places[value]]:
                series[label, setting.algo.fingerprint].append(Point(x, scores, ratio, at_edge))
    labels = [label for label, _ in series]
    lines = {
        label if labels.count(label) == 1 else f"{label} [{code[-4:]}]": sorted(
            points, key=lambda point: point.x
        )
        for (label, code), points in series.items()
    }
    return Trend(key, title, comparisons, lines, None if is_numeric else list(map(str, values)))


def values_of(comparisons: list[Comparison], key: str) -> list[Any]:
    """Lists the values that a key takes, in order."""
    found = {runs.setting.value_of(key) for one in comparisons for runs in one.all_runs} - {None}
    return sorted(found, key=lambda value: (isinstance(value, str), value))


def _points(scores: dict[Any, Scores], reference: dict[Any, Scores]) -> list[Point]:
    return [
        Point(x, own, paired(own, reference[x]) if x in reference else None)
        for x, own in scores.items()
    ]
