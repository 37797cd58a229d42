"""Builds the LaTeX tables. In each column the digits line up, and the best method is bold."""

from collections.abc import Iterable, Sequence

import pandas as pd

from qtdexp.analysis import findings
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.ratio import EDGE, MEANINGS
from qtdexp.checks import listed
from qtdexp.reporting import latex
from qtdexp.reporting.latex import DIGIT, GAP, WIDTH, box, cell, number, row_of

_NAMES = 84.0  # The least width for the methods' names, in points.
_SMALL = 0.8  # The size of \scriptsize relative to \small.
_BY_MEDIAN = "by the median error, as the noise has infinite variance"


def study(entries: Sequence[Comparison]) -> bytes:
    """Typesets a study's table: a column for each entry, and each interval below its ratio."""
    columns = list(map(_Column, entries))
    widest = max(column.width for column in columns) + 2 * GAP
    count = -(-len(columns) // max(1, int((WIDTH - _NAMES) // widest)))
    size = -(-len(columns) // count)
    parts = [_side_by_side(columns[k : k + size]) for k in range(0, len(columns), size)]
    return "\n".join(parts).encode()


def methods(comparisons: Iterable[Comparison]) -> bytes:
    """Typesets a tabular for each single problem and number of updates."""
    return "\n".join(map(_problem_table, comparisons)).encode()


def verdicts(table: pd.DataFrame) -> bytes:
    body = []
    for row in table.to_dict("records"):
        places = latex.decimals([row["value"]])
        measured = f"{number(row['value'], places)} {_interval(row['low'], row['high'], places)}"
        cells = [box(row["source"], 52), box(row["claim"], 146), row["verdict"]]
        cells.append(box(measured + EDGE * row["at_edge"], 78, "left"))
        body.append((row_of(cells), max(2, latex.lines(row["claim"], 146))))
    note = "By the paper's statistic, the mean. " + _meanings([EDGE * bool(table.at_edge.any())])
    header = ["source", "claim", "verdict", "measured"]
    return latex.tabulars("lllr", header, body, "", note).encode()


class _Column:
    """A formatted column of ratios to the reference: of medians under infinite variance."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.cells, self.width = comparison, {}, 58.0
        ratios = {m: ratio for m, ratio in comparison.ratios.items() if m in comparison.shown}
        leader = next((m for m in comparison.ranking if comparison.scores[m].beats_start), None)
        places = latex.decimals(ratio.estimate.value for ratio in ratios.values())
        for method, ratio in ratios.items():
            found, is_best = ratio.estimate, len(ratios) > 1 and method == leader
            interval = _interval(found.low, found.high, places)
            below = rf"{{\scriptsize {cell(interval)}}}" if interval else ""
            self.cells[method] = cell(number(found.value, places), ratio.marks, is_best), below
            self.width = max(self.width, _SMALL * DIGIT * len(interval))
        self.signs = "".join(ratio.marks for ratio in ratios.values())


def _side_by_side(columns: Sequence[_Column]) -> str:
    entries = [column.comparison for column in columns]
    room = (WIDTH - _NAMES - GAP) / len(columns) - 2 * GAP
    wanted = max(latex.width_of(entry.title) for entry in entries)
    width = max(min(wanted, room, 130), *(column.width for column in columns))
    names = list(dict.fromkeys(method for column in columns for method in column.cells))
    left = min(
        WIDTH - len(columns) * (width + 2 * GAP) - GAP - 1, max(40, *map(latex.width_of, names))
    )
    body = []
    for method in names:
        values, intervals = zip(*(one.cells.get(method, ("", "")) for one in columns), strict=True)
        row = row_of([box(method, left), *values], "[-3pt]" if any(intervals) else "")
        row += "\n" + row_of(["", *intervals]) if any(intervals) else ""
        body.append((row, 1 + latex.lines(method, left)))
    references = " or ".join(dict.fromkeys(entry.reference for entry in entries))
    note = f"Error over that of {references}, {findings.basis(entries)}. "
    if heavy := [entry.title for entry in entries if entry.by_median]:
        note += f"For {listed(heavy, len(heavy))}: {_BY_MEDIAN}. "
    note += _meanings(column.signs for column in columns)
    header = ["", *(box(entry.title, width, "left", "b") for entry in entries)]
    return latex.tabulars("l" + "r" * len(columns), header, body, "", note)


def _problem_table(comparison: Comparison) -> str:
    ratios, names = _Column(comparison), comparison.shown_ranking
    scores = [comparison.scores[name] for name in names]
    picks, found = [one.picks[0][0] for one in scores], [one.estimate for one in scores]
    places = latex.decimals(one.value for one in found)
    errors = [number(one.value, places) for one in found]
    spreads = [number((one.high - one.low) / 2, places) for one in found]
    places = latex.decimals(pick.rate for pick in picks)
    rates = [number(pick.rate, places) if pick.runs.has_rate else "" for pick in picks]
    edges = [EDGE * bool(one.at_edge.any() or one.coarse) for one in scores]
    widths = [DIGIT * max(6, *map(len, column)) for column in (errors, spreads, rates)]
    left = WIDTH - sum(widths) - 7 * DIGIT - ratios.width - 11 * GAP - 5
    body = []
    for k, name in enumerate(names):
        own = cell(errors[k]), cell(spreads[k]), cell(rates[k], edges[k])
        cells = box(name, left), *ratios.cells.get(name, ("", "")), *own
        body.append((row_of(cells), latex.lines(name, left)))
    seeds = findings.count_range((one.seeds for one in scores), "seed")
    title = f"{comparison.title}; {comparison.length}, {seeds}"
    reference = comparison.reference
    note = f"The ratio is to {reference}" if reference else "The reference is absent"
    note += f", {_BY_MEDIAN}. " if comparison.by_median else ". "
    note += f"The error is the {comparison.measure} at the best rate, ± half its 95% interval. "
    note += _meanings([ratios.signs, *edges])
    header = ["method", "ratio", r"95\%", "error", r"$\pm$", "rate"]
    return latex.tabulars("lrrrrr", header, body, title, note)


def _interval(low: float, high: float, places: int) -> str:
    return f"[{number(low, places)}, {number(high, places)}]" if low < high else ""


def _meanings(signs: Iterable[str]) -> str:
    return " ".join(f"{sign} {MEANINGS[sign]}." for sign in sorted(set("".join(signs))))
