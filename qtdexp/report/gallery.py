"""The list of figures, and their way to disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from qtdexp.comparison.problems import Comparison
from qtdexp.comparison.theory import Study
from qtdexp.figures import problem, style, theory
from qtdexp.paper import draws, figures, theory_claims
from qtdexp.paper.catalog import Catalog

_PANELS = 16  # On one page of a theory figure.


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    draw: Callable[[Catalog], Figure]  # Raises Missing.
    command: str = ""  # Makes the results that it needs.

    def render(self, catalog: Catalog, formats: Sequence[str]) -> dict[str, bytes]:
        return style.render(partial(self.draw, catalog), formats)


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


def paper_plots() -> list[Plot]:
    return [
        Plot(f"fig{k:02}", f"Figure {k}. {caption}", draw, f"qtdexp experiment=fig{k:02}")
        for k, (caption, draw) in figures.FIGURES.items()
    ]


def draws_plot() -> Plot:
    caption = "QTD(128) over TD on many draws of each environment."
    return Plot("draws", caption, draws.draw, "qtdexp experiment=draws")


def theory_plots(catalog: Catalog) -> list[Plot]:
    every = catalog.studies
    plots = []
    for page, start in enumerate(range(0, len(every) or 1, _PANELS), 1):
        for kind, (caption, draw) in _THEORY.items():
            name = f"theory_{kind}" + (f"_{page}" if page > 1 else "")
            panels = partial(_theory_page, draw, every[start : start + _PANELS])
            plots.append(Plot(name, caption, panels, theory_claims.COMMAND))
    return plots


def _theory_page(
    draw: Callable[[Sequence[Study]], Figure], page: list[Study], _: Catalog
) -> Figure:
    return draw(page)


def problem_plot(comparison: Comparison) -> Plot:
    caption = f"{comparison.title}."
    if comparison.methods[0].heavy_tailed:
        caption += f" {problem.HEAVY_TAILS}"
    return Plot(comparison.name, caption, lambda _: problem.overview(comparison))
