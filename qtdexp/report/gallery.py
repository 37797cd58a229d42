"""The figures that a folder of results allows, each with its name and caption."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from qtdexp.comparison.theory import Study
from qtdexp.figures import theory, views
from qtdexp.figures.views import View
from qtdexp.paper import draws, figures, theory_claims
from qtdexp.paper.catalog import Catalog
from qtdexp.store.folder import Result
from qtdexp.studies import beyond, controls, rivals

STUDIES = {
    "rivals": (rivals, "Each family of estimators over TD, tuned alike and scored on other seeds."),
    "controls": (controls, "QTD(128) over TD, with the noise mirrored and the start moved."),
    "beyond": (beyond, "QTD with linear features, off-policy, and on Baird's star."),
}
_PANELS = 16  # On one page of a theory figure.


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    draw: Callable[[], Figure]  # Raises Missing.
    command: str = ""  # Makes the results that it needs.
    results: Sequence[Result] = ()  # What it shows, besides what it takes from the catalog.


_THEORY: dict[str, tuple[str, Callable[[Sequence[Study]], Figure]]] = {
    "bias": ("Fixed-point bias against the number of quantiles.", theory.bias),
    "floor": (
        "Simulated error at one rate, and the floor that the fixed point sets. A run can dip "
        "below it on its way, or when its steps are large.",
        theory.floor,
    ),
    "variance": (
        "Update variance at and away from the fixed point.",
        partial(theory.updates, column="variance", title="Variance of one parameter's update"),
    ),
    "progress": (
        "Expected update size at and away from the fixed point.",
        partial(
            theory.updates, column="expected_size", title="Size of one parameter's expected update"
        ),
    ),
}


def paper_plots(catalog: Catalog) -> list[Plot]:
    plots = []
    for k, (caption, draw) in figures.FIGURES.items():
        name = f"fig{k:02}"
        command = f"qtdexp experiment={name}"
        if catalog.env_seed and k != 5:  # Its MRP is not drawn.
            command += f" env.seed={catalog.env_seed}"
        plots.append(Plot(name, f"Figure {k}. {caption}", partial(draw, catalog), command))
    return plots


def draws_plot(catalog: Catalog) -> Plot:
    caption = "QTD(128) over TD on many draws of each environment."
    return Plot("draws", caption, partial(draws.draw, catalog), "qtdexp experiment=draws")


def study_plots(catalog: Catalog) -> list[Plot]:
    return [
        Plot(name, caption, partial(study.draw, catalog), f"qtdexp experiment={name}")
        for name, (study, caption) in STUDIES.items()
    ]


def theory_plots(catalog: Catalog, one_panel: bool = False) -> list[Plot]:
    size, plots = 1 if one_panel else _PANELS, []
    for page, start in enumerate(range(0, len(catalog.studies) or 1, size), 1):
        studies = catalog.studies[start : start + size]
        results = [result for study in studies for result in study.results]
        for kind, (caption, draw) in _THEORY.items():
            name = f"theory_{kind}_{page}" if page > 1 else f"theory_{kind}"
            plots.append(
                Plot(name, caption, partial(draw, studies), theory_claims.COMMAND, results)
            )
    return plots


def view_plots(view: View, one_panel: bool) -> list[Plot]:
    if not one_panel:
        return [Plot(view.name, view.caption, partial(views.whole, view), results=view.results)]
    return [
        Plot(
            f"{view.name}-{panel}",
            view.caption,
            partial(views.alone, view, panel),
            "",
            view.results,
        )
        for panel in view.panels
    ]
