"""Tabulates and draws `experiment=beyond`: its ratios, and its runs on Baird's star."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp.analysis import findings, trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.study import Study
from qtdexp.numerics import bootstrap
from qtdexp.numerics.bootstrap import Estimate
from qtdexp.reporting.figures import ratio_rows
from qtdexp.reporting.figures.panels import Panels

CAPTION = (
    "Left of the dashed line, QTD is better. On the star, an error above the start has diverged."
)
_STAR = "Baird's star"


def table(study: Study) -> pd.DataFrame:
    """Tabulates QTD's held-out error over TD's on Garnet, and final over initial on the star."""
    rows = []
    for entry in study.entries:
        method, (question, _, case) = list(entry.methods)[-1], entry.title.partition(": ")
        ratio = entry.ratios[method]
        by_mean, by_median = (ratio.by(median).estimate for median in (False, True))
        rows.append(_row(question, case, len(entry.draws), by_mean, by_median, ratio.at_edge.sum()))
    for runs in study.unpooled_runs:
        by_mean = bootstrap.ratio(runs.errors(), runs.errors(0))
        by_median = Estimate(np.median(runs.errors(), axis=0).min() / runs.initial_error)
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
        questions[entry.title.partition(": ")[0]].append(entry)
    if not (count := len(questions) + bool(study.unpooled_runs)):
        raise Missing
    panels = Panels.grid(1, count, 2.3 * count + 0.3, 2.6)
    for ax, (question, entries) in zip(panels.axes, questions.items(), strict=False):
        _draw_ratios(panels, ax, entries)
        draws = findings.count_range((len(entry.draws) for entry in entries), "draw")
        ax.set_title(f"{question}\n{draws}, with 95% intervals")
    if study.unpooled_runs:
        _draw_star(panels, panels.axes[-1], study.unpooled_runs)
    return panels.finish("")


def _draw_ratios(panels: Panels, ax: Axes, entries: list[Comparison]) -> None:
    method = list(entries[0].methods)[-1]
    colour = panels.look(entries[0].runs(method).name)["color"]
    ratios, cases = (
        [e.ratios[method] for e in entries],
        [e.title.partition(": ")[2] for e in entries],
    )
    ratio_rows.set_up(ax, cases, ratio_rows.limits(ratios))
    for y, ratio in enumerate(ratios):
        ratio_rows.draw(panels, ax, y, ratio, method, colour)
    ax.set_xlabel(f"{entries[0].measure} over that of {entries[0].reference}")


def _draw_star(panels: Panels, ax: Axes, methods: list[Runs]) -> None:
    start, star = methods[0].initial_error, Comparison.of(_STAR, methods)
    curves = trends.by_rate(star, star.shown).errors()
    panels.draw(ax, [replace(curve, axis_min=1e-8 * start) for curve in curves])
    ax.set(xlabel="learning rate", ylabel="MSE ± 2 standard errors")
    ax.set_title(f"{_STAR}\nafter {methods[0].updates:,} updates")
