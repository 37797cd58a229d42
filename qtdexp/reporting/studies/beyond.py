"""`experiment=beyond`: its ratios in one table with Baird's star, and in one figure."""

from collections import defaultdict
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp.analysis import curves, findings
from qtdexp.analysis.curves import BY_MEAN, Missing
from qtdexp.analysis.entry import Entry
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.study import Study
from qtdexp.numerics import bootstrap
from qtdexp.numerics.bootstrap import Estimate
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Sheet

CAPTION = (
    "Left of the dashed line, QTD is better. On the star, an error above the start has diverged."
)
_STAR = "Baird's star"


def table(study: Study) -> pd.DataFrame:
    """For Garnet, held-out errors of QTD over TD's. For the star, the last error over the first."""
    rows = []
    for entry in study.entries:
        method, (question, _, case) = list(entry.methods)[-1], entry.name.partition(": ")
        ratios = entry.ratio(method, "each"), entry.ratio(method, "each", median=True)
        rows.append(
            _row(question, case, len(entry.draws), *ratios, entry.at_edge(method, "each").sum())
        )
    for runs in study.beside:
        by_mean = bootstrap.ratio(runs.errors(), runs.errors(0))
        by_median = Estimate(np.median(runs.errors(), axis=0).min() / runs.start)
        case = f"{runs.label} at its best rate, over its start"
        rows.append(_row(_STAR, case, 1, by_mean, by_median, runs.at_edge()))
    return pd.DataFrame(rows)


def _row(
    question: str, case: str, draws: int, ratio: Estimate, by_median: Estimate, at_edge: int
) -> dict[str, object]:
    return {
        "question": question,
        "case": case,
        "draws": draws,
        **ratio.columns("ratio"),
        **by_median.columns("median_ratio"),
        "draws_at_edge": int(at_edge),
    }


def draw(study: Study) -> Figure:
    questions = defaultdict(list)
    for entry in study.entries:
        questions[entry.name.partition(": ")[0]].append(entry)
    if not (panels := len(questions) + bool(study.beside)):
        raise Missing
    sheet = Sheet.grid(1, panels, 2.3 * panels + 0.3, 2.6)
    for ax, (question, entries) in zip(sheet.axes, questions.items(), strict=False):
        _draw_ratios(sheet, ax, entries)
        draws = findings.spanned((len(entry.draws) for entry in entries), "draw")
        ax.set_title(f"{question}\n{draws}, with 95% intervals")
    if study.beside:
        _draw_star(sheet, sheet.axes[-1], study.beside)
    return sheet.finish("")


def _draw_ratios(sheet: Sheet, ax: Axes, entries: list[Entry]) -> None:
    y, method = np.arange(len(entries), dtype=float), list(entries[0].methods)[-1]
    colour = sheet.look(entries[0].methods[method][0][0].name)["color"]
    x, low, high = np.clip(
        [astuple(entry.trusted(method, "each")) for entry in entries], 0.01, 100
    ).T
    ax.hlines(y, low, high, colour)
    ax.plot(x, y, "D", color=colour, label=method)
    if entries[0].heavy_tailed:
        means = np.clip([entry.ratio(method, "each").value for entry in entries], 0.01, 100)
        ax.plot(means, y, "|", color="black", markersize=5, markeredgewidth=0.7)
        sheet.explain(BY_MEAN, color="black", marker="|", markersize=5, linestyle="")
    marked = np.array([entry.at_edge(method, "each").any() for entry in entries])
    sheet.ring(ax, x[marked], y[marked], colour)
    ax.axvline(1, color="black", linewidth=0.5, linestyle="--")
    ax.set(xscale="log", ylim=(len(entries) - 0.5, -0.5))
    ax.set_xlabel(f"{entries[0].measure} over that of {entries[0].reference}")
    style.log_ticks(ax.xaxis, *ax.get_xlim(), 4)
    ax.set_yticks(y, [entry.name.partition(": ")[2] for entry in entries])


def _draw_star(sheet: Sheet, ax: Axes, methods: list[Runs]) -> None:
    start = methods[0].start
    sheet.draw(
        ax, [replace(curves.against_rate(runs), foot=1e-8 * start) for runs in methods], [start]
    )
    ax.axhline(start, color=GREY, linewidth=0.6, linestyle="-.")
    sheet.explain("error at the start", color=GREY, linewidth=0.6, linestyle="-.")
    ax.set(xlabel="learning rate", ylabel="MSE ± 2 standard errors")
    ax.set_title(f"{_STAR}\nafter {methods[0].updates:,} updates")
