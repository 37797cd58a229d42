"""States conclusions in words. A method is "best" only if its intervals and tuning show it."""

import math
from collections.abc import Iterable

import numpy as np

from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.ratio import EDGE, MEANINGS
from qtdexp.analysis.scores import Tuned
from qtdexp.checks import counted, listed, tallied
from qtdexp.numerics.bootstrap import MIN_SEEDS, Estimate
from qtdexp.store.runs import CONTINUES, divergence_warning

TOO_FEW = f"an interval needs {MIN_SEEDS} seeds"
TUNED: dict[Tuned, str] = {
    "best": "at the best rate, on the same seeds",
    "each": "tuned on each draw, by other seeds",
    "across": "tuned on the other draws",
}


def conclusion(comparison: Comparison) -> str:
    """Says which method is best, by how much, and what doubts there are."""
    scores, order = comparison.scores, comparison.ranking
    if len(order) == 1:
        (only,) = scores.values()
        rate = f" at {only.chosen}" if only.chosen else ""
        mark = f", but {MEANINGS[EDGE]}" if only.at_edge.any() else ""
        alone = f"{order[0]} alone: {comparison.measure} {only.estimate.value:.3g}{rate}{mark}."
        return f"{alone} But {only.handicap}." if only.handicap else alone
    if len(eligible := list(filter(comparison.has_enough_seeds, order))) > 1:
        order = eligible
    best, *others = order
    rival = comparison.reference if comparison.reference in others else others[0]
    ratios = {other: comparison.ratio(best, other) for other in others}
    gaps = {
        other: ratio.estimate if ratio else Estimate(math.nan) for other, ratio in ratios.items()
    }
    too_few = f"Too few shared seeds to say which method is best: {TOO_FEW}."
    if ratios[rival] is None:
        return too_few

    unsure = [other for other in others if not gaps[other].high < 1 and gaps[other].value > 0]
    tied = [other for other in unsure if not math.isnan(gaps[other].high)]
    unfair = [method for method in order if scores[method].handicap]
    # The tables mark an edge on any draw. One on a few draws hardly moves their mean.
    untuned = [m for m in order if scores[m].at_edge.mean() > 0.5 and m not in unfair]
    verb = "leads so far" if set(untuned) - {best} or unfair else "leads" if unsure else "is best"
    if tied:
        verb = "leads, but not clearly"
    text = f"{best} {verb}: its {comparison.measure} is {gaps[rival]} times that of {rival}"
    if tied == [rival]:
        text += ", so the two cannot be told apart."
    else:
        text += f"; {listed(tied)} cannot be told apart from it." if tied else "."
    if untuned:
        text += f" {listed(untuned)} may do better at a rate or setting that was not tried."
    if unfair:
        text += f" {listed(unfair)} had no fair chance: its support misses the true values."
    if len(comparison.draws) == 1 and len(eligible) < 2:
        text += f" {too_few}"
    if len(comparison.draws) > 1 and not comparison.observations.any():
        text += " An interval needs draws with different env.seed, or different problems."
    return text


def run_warnings(comparisons: Iterable[Comparison]) -> list[str]:
    """Lists the warnings about the compared runs, such as divergence or a too narrow grid."""
    found = []
    for comparison in comparisons:
        for runs in map(comparison.runs, comparison.shown):
            own = [result for result in runs.results if CONTINUES not in result.config]
            texts = [text for result in own[:1] for text in result.config.get("warnings", [])]
            on_grid = np.isin(runs.rates, [rate for r in own for rate in r.config["rates"]])
            diverged = (runs.errors() > runs.threshold).sum(axis=0) * on_grid
            texts.append(divergence_warning(runs.rates, diverged))
            if len(runs.rates) > 1 and (side := runs.open_side()):
                texts.append(f"a better rate may lie beyond the grid's {side} edge")
            title = f"{runs.name} on {comparison.title}"
            found += [(title, text) for text in [*texts, runs.handicap] if text]
    return tallied(found)


def describe_size(entries: Iterable[Comparison]) -> str:
    """Returns text such as "30 draws, 80 seeds, 1,000 updates"."""
    counts = [
        {"draw": len(entry.draws), "seed": len(runs.seeds), "update": runs.updates}
        for entry in entries
        for runs in entry.draws
    ]
    return ", ".join(count_range((one[noun] for one in counts), noun) for noun in counts[0])


def count_range(counts: Iterable[int], noun: str) -> str:
    """Returns text such as "20 seeds" or "20 to 80 seeds"."""
    least, *more = sorted(set(counts))
    return f"{least:,} to {counted(more[-1], noun)}" if more else counted(least, noun)
