"""Lists the figures that can be drawn from a folder of results, with names and captions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from qtdexp.analysis.curves import Missing
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.solved import SolvedProblem
from qtdexp.reporting.figures import layouts, theory_figures, views
from qtdexp.reporting.figures.views import View
from qtdexp.reporting.paper import figures, theory_claims
from qtdexp.reporting.paper.results import Stored
from qtdexp.store.folder import Result

_PANELS = 16  # On one page of a theory figure.
_THEORY: dict[str, tuple[str, Callable[[Sequence[SolvedProblem]], Figure]]] = {
    "bias": (
        "Fixed-point bias against the number of quantiles. A bound holds where its grey line "
        "lies above QTD's.",
        theory_figures.bias,
    ),
    "floor": (
        "Simulated error at one rate, and the floor that the fixed point sets. A run can dip "
        "below it on its way, or when its steps are large.",
        theory_figures.floor,
    ),
    "variance": (
        "Update variance at and away from the fixed point. Lower means steadier steps.",
        partial(
            theory_figures.updates, column="variance", title="Variance of one parameter's update"
        ),
    ),
    "progress": (
        "Expected update size at and away from the fixed point. Higher means faster progress.",
        partial(
            theory_figures.updates,
            column="expected_size",
            title="Size of one parameter's expected update",
        ),
    ),
}


@dataclass(frozen=True)
class Plot:
    """A figure to draw. Once it is drawn, `png` holds it."""

    name: str
    caption: str
    draw: Callable[[], Figure]  # Raises Missing.
    results: Sequence[Result] = ()  # The results that it shows.
    runs: Sequence[Runs] = ()  # The runs that it shows. Only the paper's figures set this.
    command: str = ""  # Makes the results that it needs.
    table: pd.DataFrame | None = None  # The plotted numbers, for a CSV of the same name.
    png: bytes = b""


def paper_plots(stored: Stored, env_seed: int = 0) -> list[Plot]:
    plots = []
    for k, (text, find, draw) in figures.FIGURES.items():
        name = f"fig{k:02}"
        command = f"qtdexp experiment={name}"
        if env_seed and k != 5:  # Figure 5's MRP is not random.
            command += f" env.seed={env_seed}"
        try:
            found = find(stored)
        except Missing:
            plots.append(missing(name, command))
            continue
        runs = [runs for comparison in found for runs in comparison.all_runs]
        results = [result for one in runs for result in one.results]
        plots.append(
            Plot(name, f"Figure {k}. {text}", partial(draw, found), results, runs, command)
        )
    return plots


def missing(name: str, command: str) -> Plot:
    """Returns a placeholder for a figure with no results, so the report can say what to run."""

    def draw() -> Figure:
        raise Missing

    return Plot(name, "", draw, command=command)


def theory_plots(problems: Sequence[SolvedProblem], one_panel: bool = False) -> list[Plot]:
    size, plots = 1 if one_panel else _PANELS, []
    for page, start in enumerate(range(0, len(problems) or 1, size), 1):
        own = problems[start : start + size]
        results = [result for problem in own for result in problem.results]
        for kind, (text, draw) in _THEORY.items():
            name = f"theory_{kind}_{page}" if page > 1 else f"theory_{kind}"
            plots.append(
                Plot(name, text, partial(draw, own), results, command=theory_claims.COMMAND)
            )
    return plots


def view_plots(view: View, one_panel: bool) -> list[Plot]:
    """Returns a view's figure, or with `one_panel` a figure for each of its panels."""
    if not one_panel:
        whole = layouts.for_overview(view) if "ranking" in view.panels else view
        return [Plot(view.name, caption(whole), partial(layouts.overview, whole), view.results)]
    return [
        Plot(
            f"{view.name}-{panel}",
            caption(view.only([panel])),
            partial(layouts.single_panel, view, panel),
            view.results,
        )
        for panel in view.panels
    ]


def caption(view: View) -> str:
    parts = [views.CAPTIONS[key] for key in view.panels if key in views.CAPTIONS]
    if any(len(comparison.draws) > 1 for comparison in view.comparisons):
        parts.append("Each line is a geometric mean over the draws.")
    if any(comparison.by_median for comparison in view.comparisons):
        parts.append("Noise with infinite variance has no mean error, so we go by the median.")
    return " ".join(parts)
