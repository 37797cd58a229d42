"""Lays out comparisons as tables of text, for the terminal and for the report."""

from collections.abc import Iterator, Mapping, Sequence

from qtdexp.analysis import estimates, findings, study_trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Point
from qtdexp.analysis.ratio import MEANINGS
from qtdexp.analysis.study import Study
from qtdexp.analysis.trends import Trend
from qtdexp.checks import aligned

Table = list[list[str]]  # The first row is the header.

_MOST_ENTRIES = 20  # Shown on the terminal.
_MOST_STATES = 200


def ranking(comparison: Comparison) -> Table:
    """Tabulates the methods, best first: their ratios, their errors, and what tuning chose."""
    tunings, median = comparison.tunings, comparison.by_median
    ways = [f"tuned {way}" for way in tunings] if len(tunings) > 1 else ["ratio"]
    header = [f"over {comparison.reference or 'no reference'}", *ways]
    header += ["by the mean" if median else "by the median", comparison.measure, "chosen"]
    table = [header + ["seeds × rates"] * (comparison.tuned == "best")]
    for method in comparison.shown_ranking:
        scores, ratio = comparison.scores[method], comparison.ratios.get(method)
        row = [method, *(str(one.ratios.get(method, "")) for one in tunings.values())]
        row.append(f"{ratio.by(not median).estimate.value:.3g}" if ratio else "")
        row.append(f"{scores.estimate}" + f" ({scores.diverged} diverged)" * (scores.diverged > 0))
        row.append(scores.chosen)
        if comparison.tuned == "best":  # Loose results may differ in size.
            paired = f" ({ratio.seeds} paired)" if ratio and ratio.seeds < scores.seeds else ""
            row.append(f"{scores.seeds}{paired} × {len(comparison.runs(method).rates)}")
        table.append(row)
    return table


def by_state(comparison: Comparison) -> dict[str, Table]:
    """Tabulates a problem's true values and each method's mean estimates, under a heading."""
    found = estimates.by_state(comparison, comparison.shown)
    rows = found.head(_MOST_STATES).itertuples(name=None)
    table = [[str(state), *(f"{value:.3g}" for value in values)] for state, *values in rows]
    cut = f" (the first {_MOST_STATES})" * (len(found) > _MOST_STATES)
    return {f"Mean estimates by state{cut}": [["state", *found.columns], *table]} if table else {}


def against(found: Sequence[Trend]) -> dict[str, Table]:
    """Tabulates each trend, under a heading: a row for each x, and a column for each method."""
    tables = {}
    for trend in found:
        columns = {label: _errors(trend.key, points) for label, points in trend.lines.items()}
        for label in trend.rivals if trend.key != "lr" else []:
            name = f"{label} / {trend.reference}"
            columns[name] = {point.x: str(point.ratio or "") for point in trend.lines[label]}
        every = (point for points in trend.lines.values() for point in points)
        xs = {p.x: trend.categories[int(p.x)] if trend.categories else f"{p.x:g}" for p in every}
        rows = [[xs[x], *(column.get(x, "") for column in columns.values())] for x in sorted(xs)]
        by = "learning rate (* marks the least)" if trend.key == "lr" else trend.key
        tables[f"{trend.title}: {trend.measure} by {by}"] = [[trend.key, *columns], *rows]
    return tables


def lines(tables: Mapping[str, Table]) -> Iterator[str]:
    for heading, table in list(tables.items())[:_MOST_ENTRIES]:
        yield heading
        yield from (f"  {line}" for line in aligned(table))


def of_study(study: Study) -> Iterator[str]:
    """Yields what a sweep or a study ends with on the terminal."""
    yield from (f"warning: {note}" for note in study.notes)
    if not (shown := study.entries[:_MOST_ENTRIES]):
        return
    for key in study_trends.swept_keys(study):
        yield from lines(against(study_trends.against(study.entries, key)[0]))
        yield ""
    yield f"{findings.describe_size(shown)}; {findings.basis(shown)}"
    for entry in shown:
        conclusion = f"{entry.title}: {findings.conclusion(entry)}"
        yield from lines({conclusion: ranking(entry)}) if study.compares else [conclusion]
    if len(study.entries) > len(shown):
        yield f"qtdexp-plot has the other {len(study.entries) - len(shown):,} problems"
    if study.compares and (legend := _legend(shown)):
        yield legend


def _errors(key: str, points: list[Point]) -> dict[float, str]:
    errors = {point.x: point.scores.estimate.value for point in points}
    least = min(errors.values()) if key == "lr" and len(set(errors.values())) > 1 else None
    return {x: f"{error:.4g}" + "*" * (error == least) for x, error in errors.items()}


def _legend(entries: Sequence[Comparison]) -> str:
    every = [tuned for entry in entries for tuned in entry.tunings.values()]
    ways = [f"across: {findings.TUNED['across']}."] if len(every) > len(entries) else []
    signs = {sign for one in every for ratio in one.ratios.values() for sign in ratio.marks}
    return " ".join([*ways, *(f"{sign} {MEANINGS[sign]}." for sign in sorted(signs))])
