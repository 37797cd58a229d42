"""A comparison in words. No method is called better than its interval and its tuning allow."""

from dataclasses import replace

from qtdexp.checks import counted
from qtdexp.comparison.comparison import Comparison
from qtdexp.comparison.ratio import EDGE, EDGE_MEANING, ratio
from qtdexp.stats.bootstrap import MIN_SEEDS

_PLACES = 12  # The most that a terminal's ranking shows.
TOO_FEW = f"an interval needs {MIN_SEEDS} seeds"


def finding(comparison: Comparison) -> str:
    """Which method is best, as a sentence."""
    if len(comparison.entries) == 1:
        (only,) = comparison.entries
        mark = f", but {EDGE_MEANING}" if only.at_edge() else ""
        rate = f" at the rate {only.best.lr:.3g}" if only.runs.has_rate else ""
        return f"{only.label} alone: {comparison.measure} {only.best.mean_error:.3g}{rate}{mark}."
    solid = [entry for entry in comparison.ranking if comparison.is_solid(entry)]
    found = ratio(solid[0], solid[1]) if len(solid) > 1 else None
    if found is None or found.seeds < MIN_SEEDS:
        return f"Too few shared seeds to say which method is best: {TOO_FEW}."
    first, second = solid[:2]
    size = f"its {comparison.measure} is {found} times that of {second.label}"
    if comparison.heavy_tailed:
        size += f", and its median error {found.by_median:.3g} times"
    if untuned := [entry.label for entry in solid if entry.at_edge()]:
        edges = f"{' and '.join(untuned)} may do better at a rate that was not tried"
        return f"{first.label} leads so far: {size}. But {edges}."
    if not found.estimate.high < 1:
        return (
            f"{first.label} and {second.label} cannot be told apart. {first.label} leads: {size}."
        )
    if comparison.heavy_tailed and found.by_median > 1:
        return f"{first.label} leads by the mean, but not by the median: {size}."
    return f"{first.label} is best: {size}."


def ranking(comparison: Comparison) -> list[str]:
    """A few lines for a terminal. Without the reference, ratios are to the leader."""
    reference = comparison.reference or comparison.ranking[0]
    comparison = replace(comparison, reference=reference)
    lines = [
        f"{comparison.title}, after {counted(comparison.updates, 'update')}",
        f"  best {comparison.measure} over that of {reference.label}, with a 95% interval:",
    ]
    width = max(len(entry.label) for entry in comparison.entries)
    for place, entry in enumerate(comparison.ranking, 1):
        if place > _PLACES and entry is not reference:
            continue
        found = comparison.ratios.get(entry)
        shown = "1" if entry is reference else str(found or "no shared seeds")
        if found and comparison.heavy_tailed:
            shown += f"; by the median {found.by_median:.3g}"
        lines.append(f"  {place:2}. {entry.label:{width}}  {shown}")
    if len(comparison.entries) > _PLACES:
        lines.append(f"  qtdexp-plot ranks all {len(comparison.entries)}")
    if any(found.at_edge for found in comparison.ratios.values()):
        lines.append(f"  {EDGE} {EDGE_MEANING}")
    if any(found.seeds < MIN_SEEDS for found in comparison.ratios.values()):
        lines.append(f"  {TOO_FEW}")
    return lines
