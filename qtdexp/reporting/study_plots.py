"""Chooses a study's figures. The first is the one that answers what the user swept."""

import re
from collections.abc import Sequence
from functools import partial

from qtdexp.analysis import trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.study import Study
from qtdexp.analysis.trends import Trend
from qtdexp.reporting import csv_tables, gallery
from qtdexp.reporting.figures import layouts, study_figure, views
from qtdexp.reporting.gallery import Plot
from qtdexp.reporting.studies import beyond, controls

OWN_FIGURES = {"controls": controls, "beyond": beyond}
_RATIOS = (
    "Each row is a tuned method, and the dashed line is the reference: to the left of it a method "
    "has less error. A diamond pools the draws, its bar is a 95% interval, and a dot is one draw."
)


def is_one_problem(study: Study) -> bool:
    """Whether it is a plain sweep on a single problem, whose figure has curves and not rows."""
    return not study.design.declared and [len(entry.draws) for entry in study.entries] == [1]


def main(study: Study, entries: list[Comparison], width: float | None) -> list[Plot]:
    """Returns the figure with the study's name, and a preset's special figure if it has one."""
    name, results = csv_tables.file_name(study), study.results
    if is_one_problem(study) and entries and not width:
        view = views.of_comparison(name, entries[0], entries[0].with_curves(every=True))
        view = layouts.for_overview(view, brief=True)
        return [Plot(name, gallery.caption(view), partial(layouts.overview, view), results)]
    if not study.compares:
        return []
    draw = partial(study_figure.draw, study, entries, width)
    if own := OWN_FIGURES.get(study.preset):  # It takes the plain name.
        return [
            Plot(f"{name}-study", _RATIOS, draw, results),
            Plot(name, own.CAPTION, partial(own.draw, study), results),
        ]
    return [Plot(name, _RATIOS, draw, results)]


def against(study: Study, found: Sequence[Trend], width: float | None) -> Plot:
    """Returns the figure NAME-by-KEY, with the table of its numbers."""
    key, shown = found[0].key, views.of_study(study, list(found))
    name = f"{study.name}-by-" + re.sub(r"[^\w.]", "_", key)
    pooled = any(len(one.draws) > 1 for trend in found for one in trend.comparisons)
    caption = "Each line is a geometric mean over the draws. " * pooled + gallery.caption(shown[0])
    draw = partial(layouts.grid, shown, width)
    return Plot(name, caption, draw, study.results, table=trends.table(found))
