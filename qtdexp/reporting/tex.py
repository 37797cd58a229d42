"""Builds the LaTeX tables. In each column the digits line up, and the best method is bold."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from qtdexp.analysis import findings
from qtdexp.analysis.ratio import MEANINGS, marks
from qtdexp.analysis.scores import Tuned
from qtdexp.checks import listed
from qtdexp.engines.measures import MEASURES
from qtdexp.reporting import latex
from qtdexp.reporting.latex import DIGIT, GAP, WIDTH, box, cell, number, row_of

_NAMES = 84.0  # The least width for the methods' names, in points.
_SMALL = 0.8  # The size of \scriptsize relative to \small.
_BY_MEDIAN = "by the median error, as the noise has infinite variance"


def study(table: pd.DataFrame, tuned: Tuned) -> bytes:
    """Typesets a study's table: a column for each entry, and each interval below its ratio."""
    rows = table[table.tuning == tuned]
    entries = [_Column(own) for _, own in rows.groupby("problems", sort=False)]
    widest = max(column.width for column in entries) + 2 * GAP
    count = -(-len(entries) // max(1, int((WIDTH - _NAMES) // widest)))
    size = -(-len(entries) // count)
    parts = [_side_by_side(entries[k : k + size], tuned) for k in range(0, len(entries), size)]
    return "\n".join(parts).encode()


def methods(table: pd.DataFrame) -> bytes:
    """Typesets rows of methods.csv, as a tabular for each problem and number of updates."""
    groups = table.groupby(["problem", "updates"], sort=False)
    return "\n".join(_problem_table(rows) for _, rows in groups).encode()


def verdicts(table: pd.DataFrame) -> bytes:
    body = []
    for row in table.to_dict("records"):
        places = latex.decimals([row["value"]])
        measured = f"{number(row['value'], places)} {_interval(row['low'], row['high'], places)}"
        cells = [box(row["source"], 52), box(row["claim"], 146), row["verdict"]]
        cells.append(box(measured + marks(row["at_edge"]), 78, "left"))
        body.append((row_of(cells), max(2, latex.lines(row["claim"], 146))))
    note = "By the paper's statistic, the mean. " + _meanings([marks(table.at_edge.any())])
    header = ["source", "claim", "verdict", "measured"]
    return latex.tabulars("lllr", header, body, "", note).encode()


class _Column:
    """A formatted column of ratios to the reference: of medians under infinite variance."""

    def __init__(self, rows: pd.DataFrame, edge: str = "at_edge") -> None:
        self.first: Any = rows.iloc[0]
        key = "median_ratio" if self.first.heavy_tailed else "ratio"
        values = rows[key].where(rows.method != rows.reference, 1.0)
        places = latex.decimals(values)
        self.methods = list(rows.method)
        self.values = [number(value, places) for value in values]
        self.best = list(values == values.min()) if len(rows) > 1 else [False]
        ends = zip(rows[f"{key}_low"], rows[f"{key}_high"], strict=True)
        self.intervals = [_interval(low, high, places) for low, high in ends]
        self.signs = list(map(marks, rows[edge], rows.handicap))
        self.width = max(58, *(_SMALL * DIGIT * len(text) for text in self.intervals))

    def cells(self, method: str) -> tuple[str, str]:
        if method not in self.methods:
            return "", ""
        k = self.methods.index(method)
        interval = rf"{{\scriptsize {cell(self.intervals[k])}}}" if self.intervals[k] else ""
        return cell(self.values[k], self.signs[k], self.best[k]), interval


def _side_by_side(columns: Sequence[_Column], tuned: Tuned) -> str:
    room = (WIDTH - _NAMES - GAP) / len(columns) - 2 * GAP
    wanted = max(latex.width_of(column.first.problems) for column in columns)
    width = max(min(wanted, room, 130), *(column.width for column in columns))
    names = list(dict.fromkeys(method for column in columns for method in column.methods))
    left = min(
        WIDTH - len(columns) * (width + 2 * GAP) - GAP - 1, max(40, *map(latex.width_of, names))
    )
    body = []
    for method in names:
        values, intervals = zip(*(column.cells(method) for column in columns), strict=True)
        row = row_of([box(method, left), *values], "[-3pt]" if any(intervals) else "")
        row += "\n" + row_of(["", *intervals]) if any(intervals) else ""
        body.append((row, 1 + latex.lines(method, left)))
    references = " or ".join(dict.fromkeys(column.first.reference for column in columns))
    note = f"Error over that of {references}, {findings.TUNED[tuned]}, with 95% intervals. "
    if heavy := [column.first.problems for column in columns if column.first.heavy_tailed]:
        note += f"For {listed(heavy, len(heavy))}: {_BY_MEDIAN}. "
    note += _meanings(sign for column in columns for sign in column.signs)
    header = ["", *(box(column.first.problems, width, "left", "b") for column in columns)]
    return latex.tabulars("l" + "r" * len(columns), header, body, "", note)


def _problem_table(rows: pd.DataFrame) -> str:
    key = "median_ratio" if rows.heavy_tailed.iloc[0] else "ratio"
    rows = rows.iloc[rows[key].where(rows.method != rows.reference, 1.0).to_numpy().argsort()]
    ratios, first = _Column(rows, "ratio_at_edge"), rows.iloc[0]
    places = latex.decimals(rows.mean_error)
    errors = [number(value, places) for value in rows.mean_error]
    spreads = [number(2 * se, places) for se in rows.se]
    rates = [number(rate, latex.decimals(rows.best_lr)) for rate in rows.best_lr]
    widths = [
        DIGIT * max(6, *map(len, column)) for column in (ratios.values, errors, spreads, rates)
    ]
    left = WIDTH - sum(widths) - ratios.width - 11 * GAP - 5
    body = []
    for k, (method, name, at_edge) in enumerate(
        zip(rows.method, rows.name, rows.at_edge, strict=True)
    ):
        cells = [
            *ratios.cells(method),
            cell(errors[k]),
            cell(spreads[k]),
            cell(rates[k], marks(at_edge)),
        ]
        body.append((row_of([box(name, left), *cells]), latex.lines(name, left)))
    seeds = findings.count_range(rows.seeds, "seed")
    title = f"{first.problem}; {first.updates:,} updates, {seeds}"
    note = (
        f"The ratio is to {first.reference_name}"
        if first.reference_name
        else "The reference is absent"
    )
    note += f", {_BY_MEDIAN}. " if first.heavy_tailed else ". "
    note += f"The error is the {MEASURES[first.error].label} at the best rate. "
    note += _meanings([*ratios.signs, marks(rows.at_edge.any())])
    header = ["method", "ratio", r"95\%", "error", "2 s.e.", "rate"]
    return latex.tabulars("lrrrrr", header, body, title, note)


def _interval(low: float, high: float, places: int) -> str:
    return f"[{number(low, places)}, {number(high, places)}]" if low < high else ""


def _meanings(signs: Iterable[str]) -> str:
    return " ".join(f"{sign} {MEANINGS[sign]}." for sign in sorted(set("".join(signs))))
