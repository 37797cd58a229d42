"""`experiment=beyond`: QTD against TD with linear features, off-policy, and on Baird's star."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp._arrays import Floats
from qtdexp.comparison import curves
from qtdexp.comparison.comparison import Comparison
from qtdexp.comparison.curves import Missing
from qtdexp.comparison.entry import Entry, choose, horizons
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet
from qtdexp.paper.catalog import TD, Catalog
from qtdexp.spec.setting import Setting
from qtdexp.stats import bootstrap
from qtdexp.stats.bootstrap import Estimate
from qtdexp.stats.over_draws import geometric_mean
from qtdexp.store.merge import Runs
from qtdexp.studies.draws import on_equal_terms, usual_length

QTD, TDRC = "QTD(32)", "TDRC beta=1"
FEATURES, OFF_POLICY, STAR = "linear features", "off-policy", "Baird's star"

# The problems of conf/experiment/beyond.yaml, by their labels without the draw.
_GARNET, _T2 = "garnet states=20 successors=6", "t2 scale=1, gamma=0.9"
CASES = {
    f"{_GARNET}, {_T2}": (FEATURES, "table"),
    **{
        f"{_GARNET}, {_T2}, random features size={d} seed=0": (FEATURES, f"{d} random")
        for d in (40, 20, 10)
    },
    f"{_GARNET}, {_T2}, aggregate features groups=10": (FEATURES, "10 groups"),
    **{
        f"{_GARNET} actions=4 policy=epsilon_greedy behaviour=uniform epsilon={epsilon}, {_T2}": (
            OFF_POLICY,
            f"ε = {epsilon}",
        )
        for epsilon in (1, 0.6, 0.3, 0)
    },
}
BAIRD = "baird, deterministic, gamma=0.99, own features"


def label_of(setting: Setting) -> str:
    return setting.without("env.seed").problem_label


@lru_cache(maxsize=1)
def comparisons(catalog: Catalog) -> dict[tuple[str, str], list[Comparison]]:
    """The draws of each case. The table alone is just one of the paper's environments."""
    problems: dict[str, dict[str, dict[str, Runs]]] = defaultdict(lambda: defaultdict(dict))
    for runs in catalog.runs:
        setting = runs.setting
        if setting.built_in("algo") and label_of(setting) in CASES:
            problems[label_of(setting)][setting.problem_id][setting.method_label] = runs
    found = {}
    for label, case in CASES.items():
        pairs = [[own[QTD], own[TD]] for own in problems[label].values() if {QTD, TD} <= own.keys()]
        draws = usual_length([draw for pair in pairs if (draw := on_equal_terms(label, pair))])
        if len(draws) > 1:
            found[case] = draws
    return found if found.keys() - {(FEATURES, "table")} else {}


@lru_cache(maxsize=1)
def star(catalog: Catalog) -> list[Entry]:
    found = [
        choose(runs, horizons(runs)[-1])
        for method in (TD, QTD, TDRC)
        for runs in catalog.runs
        if (runs.setting.problem_label, runs.setting.method_label) == (BAIRD, method)
    ]
    entries = [entry for entry in found if entry is not None]
    return entries if len(entries) > 1 and len({entry.updates for entry in entries}) == 1 else []


def table(catalog: Catalog) -> pd.DataFrame:
    """For Garnet, held-out errors of QTD over TD's. For the star, the last error over the first."""
    catalog.judged += _entries(catalog)
    rows = []
    for (question, case), draws in comparisons(catalog).items():
        held = [[bootstrap.held_out(e.block().errors)[0] for e in draw.entries] for draw in draws]
        by_mean = geometric_mean(np.array([_over(np.mean, *pair) for pair in held]))
        by_median = geometric_mean(np.array([_over(np.median, *pair) for pair in held]))
        at_edge = sum(any(entry.at_edge() for entry in draw.entries) for draw in draws)
        rows.append(_row(question, case, len(draws), by_mean, by_median, at_edge))
    for entry in star(catalog):
        last, first = entry.block(), entry.block(0)
        by_median = Estimate(bootstrap.best_median(last) / entry.start, np.nan, np.nan)
        case = f"{entry.label} at its best rate, over its start"
        rows.append(_row(STAR, case, 1, bootstrap.ratio(last, first), by_median, entry.at_edge()))
    return pd.DataFrame(rows)


def _over(centre: Callable[[Floats], Any], qtd: Floats, td: Floats) -> float:
    return float(bootstrap.divide(centre(qtd), centre(td)))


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


def _entries(catalog: Catalog) -> list[Entry]:
    draws = [draw for group in comparisons(catalog).values() for draw in group]
    return [entry for draw in draws for entry in draw.entries] + star(catalog)


def draw(catalog: Catalog) -> Figure:
    if (rows := table(catalog)).empty:
        raise Missing
    catalog.shown += _entries(catalog)
    questions = list(rows.question.unique())
    sheet = Sheet.grid(1, len(questions), 2.4 * len(questions) + 0.3, 2.6)
    for ax, question in zip(sheet.axes, questions, strict=True):
        if question == STAR:
            _draw_star(sheet, ax, star(catalog))
        else:
            _draw_ratios(sheet, ax, rows[rows.question == question])
    return sheet.finish("")


def _draw_ratios(sheet: Sheet, ax: Axes, rows: pd.DataFrame) -> None:
    y, question = np.arange(len(rows)), rows.question.iloc[0]
    for name, column, shift, colour in (
        ("by the mean", "ratio", -0.13, style.BLUE),
        ("by the median", "median_ratio", 0.13, style.GREY),
    ):
        x, low, high = (
            rows[[column, f"{column}_low", f"{column}_high"]].clip(0.01, 100).to_numpy().T
        )
        ax.hlines(y + shift, low, high, colour)
        ax.plot(x, y + shift, "D", color=colour, label=name)
        sheet.explain(name, color=colour, marker="D")
        marked = rows.draws_at_edge.to_numpy() > 0
        sheet.ring(ax, x[marked], y[marked] + shift, colour)
    ax.axvline(1, color="black", linewidth=0.5, linestyle="--")
    ax.set(xscale="log", ylim=(len(rows) - 0.5, -0.5), xlabel=f"{QTD}'s held-out error over TD's")
    style.log_ticks(ax.xaxis, *ax.get_xlim(), 4)
    ax.set_yticks(y, list(rows.case))
    draws = " or ".join(map(str, sorted(set(rows.draws))))
    ax.set_title(f"Garnet with t2 noise, {question}\n95% intervals over {draws} draws")


def _draw_star(sheet: Sheet, ax: Axes, entries: list[Entry]) -> None:
    sheet.reserve(["", QTD, TDRC])  # The first colour is that of the other panels.
    sheet.draw(
        ax,
        [replace(curves.against_rate(e), foot=1e-8 * e.start) for e in entries],
        [entries[0].start],
    )
    ax.axhline(entries[0].start, color=style.GREY, linewidth=0.6, linestyle="-.")
    sheet.explain("error at the start", color=style.GREY, linewidth=0.6, linestyle="-.")
    ax.set(xlabel="learning rate", ylabel="MSE ± 2 standard errors")
    ax.set_title(f"{STAR}\nafter {entries[0].updates:,} updates")
