"""Lays out comparisons as tables of text, for the terminal and for the report."""

from collections.abc import Iterator, Sequence

from qtdexp.analysis import estimates, findings
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.ratio import MEANINGS
from qtdexp.analysis.study import Study
from qtdexp.checks import aligned

Table = list[list[str]]  # The first row is the header.

_MOST_ENTRIES = 20  # Shown on the terminal.
_MOST_STATES = 200


def ranking(comparison: Comparison) -> Table:
    """Tabulates the methods, best first: their ratios, their errors, and what tuning chose."""
    tunings, median = comparison.tunings, comparison.by_median
    ways = ["ratio" if way == "best" else f"tuned {way}" for way in tunings]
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
    found = estimates.by_state(map(comparison.runs, comparison.shown))
    rows = found.head(_MOST_STATES).itertuples(name=None)
    table = [[str(state), *(f"{value:.3g}" for value in values)] for state, *values in rows]
    cut = f" (the first {_MOST_STATES})" * (len(found) > _MOST_STATES)
    return {f"Mean estimates by state{cut}": [["state", *found.columns], *table]} if table else {}


def of_study(study: Study) -> Iterator[str]:
    """Yields what the terminal shows of a study."""
    yield from (f"warning: {note}" for note in study.notes)
    if not (shown := study.entries[:_MOST_ENTRIES]):
        return
    yield f"Error over the reference's, with 95% intervals ({findings.describe_size(shown)})"
    for entry in shown:
        yield f"{entry.title}: {findings.conclusion(entry)}"
        yield from (f"  {line}" for line in aligned(ranking(entry)))
    if len(study.entries) > len(shown):
        yield f"qtdexp-plot has the other {len(study.entries) - len(shown):,} problems"
    yield _legend([tuned for entry in shown for tuned in entry.tunings.values()])


def _legend(comparisons: Sequence[Comparison]) -> str:
    ways = dict.fromkeys(f"{one.tuned}: {findings.TUNED[one.tuned]}" for one in comparisons)
    signs = {sign for one in comparisons for ratio in one.ratios.values() for sign in ratio.marks}
    return ". ".join([*ways, *(f"{sign} {MEANINGS[sign]}" for sign in sorted(signs))]) + "."
