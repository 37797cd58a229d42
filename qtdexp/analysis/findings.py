"""States conclusions in words. A method is "best" only if its intervals and tuning show it."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.entry import StudyEntry
from qtdexp.analysis.ratio import EDGE_MEANING, MEANINGS, marks, ratio
from qtdexp.analysis.scores import Tuned
from qtdexp.analysis.study import Study
from qtdexp.checks import counted, listed, tallied
from qtdexp.numerics.bootstrap import MIN_SEEDS, Estimate
from qtdexp.store.runs import CONTINUES, divergence_warning

TOO_FEW = f"an interval needs {MIN_SEEDS} seeds"
TUNED: dict[Tuned, str] = {
    "each": "tuned on each draw, by other seeds",
    "across": "tuned on the other draws",
}
_MOST_ENTRIES = 20  # Shown on the terminal.


def of_problem(comparison: Comparison) -> str:
    """Says which method is best on one problem, and by how much."""
    if len(comparison.all_runs) == 1:
        (only,) = comparison.methods
        mark = f", but {EDGE_MEANING}" if only.at_edge() else ""
        rate = f" at the rate {only.best.lr:.3g}" if only.has_rate else ""
        alone = f"{only.name} alone: {comparison.measure} {only.best.mean_error:.3g}{rate}{mark}."
        return f"{alone} But {only.handicap}." if only.handicap else alone
    eligible = {runs.name: runs for runs in comparison.ranking if comparison.has_interval(runs)}
    order, reference = list(eligible), comparison.reference
    if (
        reference is not None
        and reference.name not in eligible
        and len(reference.seeds) >= MIN_SEEDS
    ):
        eligible[reference.name] = reference  # It was not among the methods asked for.
        is_beaten = bool(order) and comparison.ratios.get(eligible[order[0]]) is not None
        is_beaten = is_beaten and comparison.ratios[eligible[order[0]]].trusted.value < 1
        order.insert(len(order) if is_beaten else 0, reference.name)

    def over(first: str, second: str) -> Estimate:
        found = ratio(eligible[first], eligible[second])
        return found.trusted if found else Estimate(math.nan)

    if len(order) < 2 or math.isnan(over(*order[:2]).low):
        return f"Too few shared seeds to say which method is best: {TOO_FEW}."
    return _sentence(
        order,
        reference.name if reference and reference.name in eligible else order[0],
        over,
        comparison.trusted_measure,
        [name for name in order if eligible[name].at_edge()],
        [name for name in order if eligible[name].handicap],
    )


def of_entry(entry: StudyEntry, tuned: Tuned) -> str:
    """Says which method is best on one entry of a study, and by how much."""
    if len(entry.methods) == 1:
        return f"{entry.reference} is the only method."
    order = entry.ranking(tuned)
    text = _sentence(
        order,
        entry.reference,
        lambda first, second: entry.ratio(first, tuned, second).trusted,
        entry.measure,
        # The tables mark an edge on any draw. One on a few draws hardly moves their mean.
        [m for m in order if 2 * sum(entry.scores(m, tuned).at_edge) > len(entry.draws)],
        [method for method in order if entry.scores(method).handicap],
    )
    if len(entry.draws) > 1 and not entry.observations.any():
        return f"{text} An interval needs draws with different env.seed, or different problems."
    if len(entry.draws) == 1 and len(entry.draws[0].seeds) < MIN_SEEDS:
        return f"{text} {TOO_FEW.capitalize()}."
    return text


def _sentence(
    order: list[str],
    reference: str,
    over: Callable[[str, str], Estimate],
    measure: str,
    untuned: list[str],
    unfair: list[str],
) -> str:
    """Describes the leading method, with any doubts about its lead.

    `order` has the best method first, and `over(a, b)` is a's error over b's. `untuned` methods
    have a best rate or setting at an edge, and `unfair` ones have a `Runs.handicap`.
    """
    best, *others = order
    rival = others[0] if best == reference else reference
    gaps = {other: over(best, other) for other in others}
    unsure = [other for other in others if not gaps[other].high < 1 and gaps[other].value > 0]
    tied = [other for other in unsure if not math.isnan(gaps[other].high)]
    untuned = [name for name in untuned if name not in unfair]
    could_win = [name for name in untuned if name != best]
    verb = "leads so far" if could_win or unfair else "leads" if unsure else "is best"
    if tied:
        verb = "leads, but not clearly"
    text = f"{best} {verb}: its {measure} is {gaps[rival]} times that of {rival}"
    if tied == [rival]:
        text += ", so the two cannot be told apart."
    else:
        text += f"; {listed(tied)} cannot be told apart from it." if tied else "."
    if untuned:
        text += f" {listed(untuned)} may do better at a rate or setting that was not tried."
    if unfair:
        text += f" {listed(unfair)} had no fair chance: its support misses the true values."
    return text


def run_warnings(comparisons: Iterable[Comparison]) -> list[str]:
    """Lists the warnings about the compared runs, such as divergence or a too narrow grid."""
    found = []
    for comparison in comparisons:
        for runs in comparison.methods:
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


def describe_size(entries: Iterable[StudyEntry]) -> str:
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


def table_lines(study: Study) -> Iterator[str]:
    """Formats a study's table for the terminal."""
    yield from (f"warning: {note}" for note in study.notes)
    if not study.entries:
        return
    shown, marked = study.entries[:_MOST_ENTRIES], set[str]()
    yield f"Error over the reference's, with 95% intervals ({describe_size(shown)})"
    for entry in shown:
        yield f"{entry.name}: {of_entry(entry, 'each')}"
        by_mean = ["by the mean"] if entry.heavy_tailed else []
        lines = [
            [
                f"over {entry.reference}",
                *(f"tuned {t}" for t in entry.tunings),
                *by_mean,
                "chosen on each",
            ]
        ]
        for method in (m for m in entry.ranking("each") if m != entry.reference):
            ratios = [entry.ratio(method, tuned) for tuned in entry.tunings]
            mean = [f"{ratios[0].by_mean.value:.3g}"] if by_mean else []
            lines.append([method, *map(str, ratios), *mean, entry.chosen(method, "each")])
            marked.update(*(marks(ratio.at_edge.any(), ratio.is_unfair) for ratio in ratios))
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            yield "  " + "  ".join(map(str.ljust, line, widths)).rstrip()
    if len(study.entries) > len(shown):
        yield f"qtdexp-plot has the other {len(study.entries) - len(shown):,} problems"
    used = dict.fromkeys(tuned for entry in shown for tuned in entry.tunings)
    legend = [f"{tuned}: {TUNED[tuned]}" for tuned in used]
    yield ". ".join([*legend, *(f"{sign} {MEANINGS[sign]}" for sign in sorted(marked))]) + "."
