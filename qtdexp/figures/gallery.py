"""The list of figures, and their way to disk."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import matplotlib as mpl
from matplotlib.figure import Figure

from qtdexp.figures import diagram, draws, paper, problem, style, theory
from qtdexp.stats import theory_claims
from qtdexp.stats.catalog import HEAVY, NINE, PQTD, QTD, Catalog, Missing
from qtdexp.stats.problems import Comparison
from qtdexp.stats.theory import Study, studies

_PANELS = 16  # On one page of a theory figure.


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    draw: Callable[[Catalog], Figure]  # Raises Missing.
    command: str = ""  # Makes the results that it needs.

    def render(self, catalog: Catalog, formats: Sequence[str]) -> dict[str, bytes]:
        with mpl.rc_context(style.RC), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # It shows as a box.
            figure = self.draw(catalog)
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)  # Once is enough for all formats.
            images = {}
            for extension in formats:
                content = io.BytesIO()
                figure.savefig(content, format=extension)
                images[extension] = content.getvalue()
        return images


_T2 = " Under t2, TD's true MSE is infinite, so its intervals mean little: read the medians too."
_by_rate, _ratio = paper.mse_against_rate, paper.ratio_against_updates
_PAPER: list[tuple[str, Callable[[Catalog], Figure]]] = [
    (
        "A return distribution, QTD(5)'s learnt quantiles, and one update.",
        diagram.quantiles_and_update,
    ),
    ("TD and QTD(128) against learning rate.", partial(_by_rate, problems=NINE, algo=QTD)),
    ("QTD(128) over TD. Below 1, QTD is better.", partial(_ratio, problems=NINE, algo=QTD)),
    ("QTD(128) over TD under t2 rewards." + _T2, partial(_ratio, problems=HEAVY, algo=QTD)),
    (
        "Few quantiles miss a rare reward. The MRP and the values of m are ours.",
        paper.few_quantiles,
    ),
    ("QTD(128) over TD as reward noise grows. The deviations are ours.", paper.noise_levels),
    ("TD and PQTD(128) against learning rate.", partial(_by_rate, problems=NINE, algo=PQTD)),
    ("PQTD(128) over TD.", partial(_ratio, problems=NINE, algo=PQTD)),
    ("The best learning rates, with the band of Appendix D.1.", paper.best_rates),
    ("TD and QTD(128) under t2 rewards." + _T2, partial(_by_rate, problems=HEAVY, algo=QTD)),
    ("QTD(1) over TD.", partial(_ratio, problems=NINE, algo=("qtd", 1))),
    ("QTD(16) over TD.", partial(_ratio, problems=NINE, algo=("qtd", 16))),
]
_THEORY: dict[str, tuple[str, Callable[[Catalog, Sequence[Study]], Figure]]] = {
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
        for k, (caption, draw) in enumerate(_PAPER, 1)
    ]


def draws_plot() -> Plot:
    caption = "QTD(128) over TD on many draws of each environment."
    return Plot("draws", caption, draws.spread_over_draws, "qtdexp experiment=draws")


def theory_plots(catalog: Catalog) -> list[Plot]:
    try:
        every = studies(catalog)
    except Missing:
        every = []
    plots = []
    for page, start in enumerate(range(0, len(every) or 1, _PANELS), 1):
        for kind, (caption, draw) in _THEORY.items():
            name = f"theory_{kind}" + (f"_{page}" if page > 1 else "")
            panels = partial(draw, studies=every[start : start + _PANELS])  # type: ignore[call-arg]
            plots.append(Plot(name, caption, panels, theory_claims.COMMAND))
    return plots


def problem_plot(comparison: Comparison) -> Plot:
    caption = comparison.title + "." + _T2 * (comparison.setting.reward.name == "t2")
    return Plot(comparison.name, caption, lambda _: problem.overview(comparison))
