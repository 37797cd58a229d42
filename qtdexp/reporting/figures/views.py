"""Chooses the panels that show a user's own results, and lays them out as figures."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp.analysis import problem_trends, trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.problems import ProblemResults
from qtdexp.checks import counted
from qtdexp.reporting.figures import problem_panels, ranking, style
from qtdexp.reporting.figures.panels import Panels
from qtdexp.store.folder import Result

Panel = Callable[[Panels, Axes], None]

_CAPTIONS = {
    "ranking": (
        "At the top, each method's error over the reference's: left of the dashed line it is "
        "better, and the bar is a 95% interval over seeds."
    ),
    "bias": "The grey bars split the MSE into squared bias and variance.",
    "rate": "Against the learning rate, the bottom of a curve is that method's best rate.",
    "ratio": "Where a ratio is below 1, that method beats the reference.",
    "states": "An estimate far from its state's true value is biased.",
}
_HEAVY_TAILS = "The noise has infinite variance, so ratios go by the median error."

_BY_AXIS = {"lr": ["rate"], "updates": ["learning", "ratio"]}
_FEW_RATES = 6


@dataclass(frozen=True)
class View:
    """The panels that show one comparison or trend, before they are laid out."""

    name: str
    title: str
    panels: dict[str, Panel]
    labels: list[str]  # In the order in which they get their colours.
    comparisons: list[Comparison]

    @property
    def results(self) -> list[Result]:
        return [result for comparison in self.comparisons for result in comparison.results]

    @property
    def caption(self) -> str:
        parts = [f"{self.title}.", *(_CAPTIONS[key] for key in self.panels if key in _CAPTIONS)]
        if any(comparison.heavy_tailed for comparison in self.comparisons):
            parts.append(_HEAVY_TAILS)
        return " ".join(parts)


def of_problem(problem: ProblemResults, x: str | None = None) -> list[View]:
    """Returns a view for each number of updates at which runs end, with the main one first."""
    views = []
    for comparison in sorted(problem.at_ends, key=lambda one: one is not problem.main):
        name = problem.name
        if comparison is not problem.main:
            name += f"-at-{comparison.updates}"
        if x:
            name += f"-by-{x}"
        shown = comparison.with_curves(every=bool(x))
        every = _panels(comparison, shown)
        chosen = {key: every[key] for key in _BY_AXIS.get(x or "", every)}
        title = _title(comparison, len(shown), problem.absent(comparison))
        views.append(View(name, title, chosen, shown, [comparison]))
    return views


def against(problems: list[ProblemResults], x: str) -> tuple[list[View], list[str]]:
    """Returns the views against `x` (lr, updates or a swept key), and notes on what they omit."""
    if x in _BY_AXIS:
        return [view for problem in problems for view in of_problem(problem, x)], []
    found, left_out = problem_trends.against(problems, x)
    views = []
    for name, trend in found.items():
        chosen: dict[str, Panel] = {
            "error": partial(problem_panels.errors, trend),
            "ratio": partial(problem_panels.ratios, trend),
        }
        views.append(View(name, trend.title, chosen, list(trend.lines), trend.comparisons))
    return views, left_out


def _panels(comparison: Comparison, shown: list[str]) -> dict[str, Panel]:
    """Lists a problem's panels. Each works out its numbers only when it is drawn."""

    def rate(panels: Panels, ax: Axes) -> None:
        problem_panels.errors(trends.by_rate(comparison, shown), panels, ax)

    def learning(panels: Panels, ax: Axes) -> None:
        first, *others = comparison.shown
        if not others and 1 < len(comparison.runs(first).rates) <= _FEW_RATES:
            at_each = trends.by_updates_at_each_rate(comparison, first)
            problem_panels.errors(at_each, panels, ax, "Learning at each rate")
        else:
            problem_panels.errors(trends.by_updates(comparison, shown), panels, ax)

    def ratio(panels: Panels, ax: Axes) -> None:
        problem_panels.ratios(trends.by_updates(comparison, shown, retuned=True), panels, ax)

    return {
        "ranking": partial(ranking.draw, comparison),
        "bias": partial(ranking.bias_and_variance, comparison),
        "rate": rate,
        "learning": learning,
        "ratio": ratio,
        "states": partial(problem_panels.states, comparison, shown),
    }


def overview(view: View) -> Figure:
    """Lays out all the panels of a view in one figure."""
    if "ranking" not in view.panels:
        return rows([view])
    top = ranking.height(view.comparisons[0], wide=True)
    figure = style.new_figure(style.PAGE, top + 4.8)
    grid = figure.add_gridspec(2, height_ratios=[top, 4.3])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    panels = Panels([*above.subplots(1, 2, width_ratios=[5, 2]), *below.subplots(2, 2).flat])
    _fill(view, panels, panels.axes)
    return panels.finish(f"{view.title}; {panels.seeds_text}")


def rows(views: Sequence[View]) -> Figure:
    """Lays out a row of panels for each view."""
    columns = len(views[0].panels)
    panels = Panels.grid(
        len(views), columns, style.PAGE if columns > 1 else 4.8, 0.6 + 2.4 * len(views)
    )
    for k, view in enumerate(views):
        axes = panels.axes[k * columns : (k + 1) * columns]
        _fill(view, panels, axes)
        if len(views) > 1:
            axes[0].set_title(f"{textwrap.fill(view.title, 55)}\n{axes[0].get_title()}")
    seeds = panels.seeds_text
    return panels.finish(f"{views[0].title}; {seeds}" if len(views) == 1 else seeds)


def single_panel(view: View, panel: str) -> Figure:
    """Draws one panel, a column wide, with no figure title: a paper gives it a caption."""
    width = style.column_width()
    height = 0.7 * width + 0.1 * len(view.labels)
    if panel in ("ranking", "bias"):
        height = 0.3 + ranking.height(view.comparisons[0], wide=width > 5)
    panels = Panels.grid(1, 1, width, height)
    panels.reserve(view.labels)
    view.panels[panel](panels, panels.axes[0])
    return panels.finish("")


def on_axes(view: View, axes: Sequence[Axes]) -> Figure:
    """Draws the first panels of a view on the caller's axes, in the caller's style."""
    panels = Panels(axes)
    _fill(view, panels, axes)
    axes[0].legend(*panels.legend())
    for ax in axes:
        style.disable_math(ax)
    return panels.figure


def _fill(view: View, panels: Panels, axes: Sequence[Axes]) -> None:
    panels.reserve(view.labels)
    for panel, ax in zip(view.panels.values(), axes, strict=False):
        panel(panels, ax)


def _title(comparison: Comparison, curves: int, absent: list[str]) -> str:
    parts, total = [comparison.title], len(comparison.shown)
    if curves < total:
        parts.append(f"curves for {curves} of {total} methods")
    if absent:
        parts.append(f"no runs at {counted(comparison.updates, 'update')} of {', '.join(absent)}")
    return "; ".join(parts)
