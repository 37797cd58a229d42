"""States conclusions in words. A method is "best" only if its intervals and tuning show it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from qtdexp.analysis import refining
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.ratio import IDLE, MEANINGS
from qtdexp.analysis.scores import Tuned
from qtdexp.checks import counted, listed, tallied
from qtdexp.numerics.bootstrap import MIN_SEEDS
from qtdexp.store.runs import CONTINUES, divergence_warning

TOO_FEW = f"an interval needs {MIN_SEEDS} seeds"
TUNED: dict[Tuned, str] = {
    "best": "tuned and scored on the same seeds",
    "each": "tuned on each draw, by other seeds",
    "across": "tuned on the other draws",
}
_ONE_DRAW = {**TUNED, "each": "tuned on held-out seeds"}


def conclusion(comparison: Comparison) -> str:
    """Says which method is best, by how much, and what doubts there are."""
    scores, order = comparison.scores, comparison.ranking
    if len(eligible := list(filter(comparison.has_enough_seeds, order))) > 1:
        order = eligible
    order = sorted(order, key=lambda method: not scores[method].beats_start)
    unfair = [method for method in order if scores[method].handicap]
    untuned = [m for m in order if m not in unfair and _hinges_on_edges(comparison, m, order[0])]
    idle = [method for method in order if not scores[method].beats_start]
    coarse = [pick for method in order for pick in scores[method].coarse]
    among = " among the rates tried" if coarse else ""

    if len(order) == 1:
        (only,) = scores.values()
        rate = f" at {only.chosen}" if only.chosen else ""
        parts = [f"{order[0]} alone: {comparison.measure} {only.estimate.value:.3g}{rate}"]
        parts[0] += f", the best{among}." if coarse else "."
    elif idle == order:
        parts = [f"No method has learnt{among}."]
    else:
        parts = [_lead(comparison, order, idle, among, bool({*untuned} - {order[0]} or unfair))]
        if len(comparison.draws) == 1 and len(eligible) < 2:
            parts.append(f"Too few shared seeds to say which method is best: {TOO_FEW}.")
        if len(comparison.draws) > 1 and not comparison.observations.any():
            parts.append("An interval needs draws with different env.seed, or different problems.")
    if idle:
        parts.append(f"{listed(idle, len(idle))} {'are' if idle[1:] else 'is'} {MEANINGS[IDLE]}.")
    if untuned:
        parts.append(f"{listed(untuned)} may do better at a rate or setting that was not tried.")
    if unfair:
        parts.append(f"{listed(unfair)} had no fair chance: its support misses the true values.")
    text = " ".join(filter(None, parts))
    if coarse:
        text += f"\n  For finer rates, run: {refining.command(coarse, comparison.command)}"
    return text


def _lead(
    comparison: Comparison, order: list[str], idle: list[str], among: str, could_lose: bool
) -> str:
    """Describes the lead of the first method in `order`. An `idle` method never ties with it."""
    best, *others = order
    rival = comparison.reference if comparison.reference in others else others[0]
    ratios = {other: comparison.ratio(best, other) for other in others}
    if ratios[rival] is None:
        return ""
    gaps = {other: ratio.estimate for other, ratio in ratios.items() if ratio}
    unsure = [other for other, gap in gaps.items() if not gap.high < 1 and gap.value > 0]
    tied = [other for other in unsure if not math.isnan(gaps[other].high) and other not in idle]
    if any(gaps[other].value > 1 for other in idle if other in gaps):
        verb = "leads the methods that learn"
    elif tied or gaps[rival].high >= 1:
        verb = "leads, but not clearly" + "," * bool(among)
    elif among:
        verb = "leads"
    else:
        verb = "leads so far" if could_lose else "leads" if unsure else "is best"
    text = f"{best} {verb}{among}: its {comparison.measure} is {gaps[rival]} times that of {rival}"
    if tied == [rival]:
        return f"{text}, so the two cannot be told apart."
    return f"{text}. {listed(tied)} cannot be told apart from it." if tied else f"{text}."


def _hinges_on_edges(comparison: Comparison, method: str, leader: str) -> bool:
    """Whether the method's edges could change how it stands to the leader or to the reference."""
    if not comparison.scores[method].at_edge.any():
        return False
    rivals = comparison.methods if method == leader else {leader, comparison.reference} - {""}
    ratios = (comparison.ratio(method, rival) for rival in rivals)
    return any(ratio.hinges_on_edges[0] for ratio in ratios if ratio)


def basis(comparisons: Sequence[Comparison], is_tuned: bool = True) -> str:
    """Says how the methods were tuned, and what the intervals are over."""
    over = sorted({"draws" if len(one.draws) > 1 else "seeds" for one in comparisons})
    tuned = (TUNED if "draws" in over else _ONE_DRAW)[comparisons[0].tuned]
    if over == ["seeds"] and all(len(one.draws[0].seeds) < MIN_SEEDS for one in comparisons):
        return tuned if is_tuned else "no intervals"
    return f"{tuned}, with " * is_tuned + f"95% intervals over {' or '.join(over)}"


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
            if len(runs.rates) > 1 and (side := runs.open_side(median=comparison.by_median)):
                texts.append(f"a better rate may lie beyond the grid's {side} edge")
            title = f"{runs.name} on {comparison.title}"
            found += [(title, text) for text in [*texts, runs.handicap] if text]
    return tallied(found)


def describe_size(entries: Iterable[Comparison]) -> str:
    """Returns text such as "30 draws, 80 seeds, 1,000 updates"."""
    counts = defaultdict(list)
    for entry in entries:
        counts["draw"].append(len(entry.draws))
        for runs in entry.draws:
            counts["seed"].append(len(runs.seeds))
            counts[runs.setting.counted_in.removesuffix("s")].append(runs.updates)
    return ", ".join(count_range(own, noun) for noun, own in counts.items())


def count_range(counts: Iterable[int], noun: str) -> str:
    """Returns text such as "20 seeds" or "20 to 80 seeds"."""
    least, *more = sorted(set(counts))
    return f"{least:,} to {counted(more[-1], noun)}" if more else counted(least, noun)
