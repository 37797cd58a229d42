"""Chooses the panels that show a user's own results. `layouts.py` makes figures of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from matplotlib.axes import Axes

from qtdexp.analysis import problem_trends, trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.problems import ProblemResults
from qtdexp.analysis.study import Study
from qtdexp.analysis.trends import Trend
from qtdexp.reporting.figures import problem_panels, ranking
from qtdexp.reporting.figures.panels import Panels
from qtdexp.store.folder import Result
from qtdexp.store.runs import COUNTS

Panel = Callable[[Panels, Axes], None]

CAPTIONS = {
    "rate": "Against the learning rate, the bottom of a curve is that method's best rate.",
    "ratio": "Where a ratio is below 1, that method beats the reference.",
    "ranking": "In the ranking, a method to the left of the dashed line beats the reference.",
    "bias": "The grey bars split the MSE into squared bias and variance.",
    "states": "An estimate far from its state's true value is biased.",
}
_BY_AXIS = {"lr": ["rate"], **{key: ["learning", "ratio"] for key in COUNTS}}
_FEW_RATES = 6


@dataclass(frozen=True)
class View:
    """The panels that show one comparison or trend, before they are laid out."""

    name: str
    title: str
    panels: dict[str, Panel]
    labels: Mapping[str, str]  # Each line's name in the palette. See `Panels.reserve`.
    comparisons: list[Comparison]

    @property
    def results(self) -> list[Result]:
        return [result for comparison in self.comparisons for result in comparison.results]

    def only(self, panels: Iterable[str]) -> "View":
        return replace(self, panels={key: self.panels[key] for key in panels if key in self.panels})


def of_comparison(name: str, comparison: Comparison, shown: list[str], more: str = "") -> View:
    """Lists the panels of one problem. The methods in `shown` get a curve."""

    def rate(panels: Panels, ax: Axes) -> None:
        problem_panels.errors(trends.by_rate(comparison, shown), panels, ax)

    def learning(panels: Panels, ax: Axes) -> None:
        first, *others = comparison.shown
        if not others and 1 < len(comparison.runs(first).rates) <= _FEW_RATES:
            at_each = trends.by_updates_at_each_rate(comparison, first)
            problem_panels.errors(at_each, panels, ax, "At each rate")
        else:
            problem_panels.errors(trends.by_updates(comparison, shown), panels, ax)

    def ratio(panels: Panels, ax: Axes) -> None:
        retuned = trends.by_updates(comparison, shown, retuned=True)
        problem_panels.ratios(retuned, panels, ax, f"Tuned for each number of {retuned.key}")

    panels: dict[str, Panel] = {
        "rate": rate,
        "learning": learning,
        "ratio": ratio,
        "states": partial(problem_panels.states, comparison, shown),
        "ranking": partial(ranking.draw, comparison),
        "bias": partial(ranking.bias_and_variance, comparison),
    }
    total = len(comparison.shown)
    cut = f"curves for {len(shown)} of {total} methods" if len(shown) < total else ""
    title = "; ".join(filter(None, [comparison.title, cut, more]))
    return View(name, title, panels, palette_names([comparison]), [comparison])


def of_trend(name: str, trend: Trend, names: Mapping[str, str]) -> View:
    """Lists a trend's panels: its errors and, unless they are against the rate, its ratios."""
    error, ratio = partial(problem_panels.errors, trend), partial(problem_panels.ratios, trend)
    panels: dict[str, Panel] = {"rate": error}
    if trend.key != "lr":
        panels = {"error": error, "ratio": ratio}
    # A family's line takes the family's colour. Any other new line must take no method's.
    families = {runs.setting.family for one in trend.comparisons for runs in one.all_runs}
    joined = {label: label for label in trend.lines if label in families and label not in names}
    return View(name, trend.title, panels, {**joined, **names}, trend.comparisons)


def of_study(study: Study, found: list[Trend]) -> list[View]:
    """Returns a view of each of a study's trends. With no ratio in any, they have only errors."""
    names = palette_names(study.entries)
    views = [of_trend(study.name, trend, names) for trend in found]
    has_ratios = any(trend.rivals for trend in found)
    return views if has_ratios else [view.only(["rate", "error"]) for view in views]


def of_problem(problem: ProblemResults, x: str | None = None) -> list[View]:
    """Returns a view for each number of updates at which runs end, with the main one first."""
    views = []
    for comparison in sorted(problem.at_ends, key=lambda one: one is not problem.main):
        name = problem.name
        if comparison is not problem.main:
            name += f"-at-{comparison.updates}"
        absent = ", ".join(problem.absent(comparison))
        more = absent and f"no runs at {comparison.length} of {absent}"
        shown = comparison.with_curves(every=bool(x))
        view = of_comparison(f"{name}-by-{x}" if x else name, comparison, shown, more)
        views.append(view.only(_BY_AXIS[x]) if x else view)
    return views


def against(problems: list[ProblemResults], x: str) -> tuple[list[View], list[str]]:
    """Returns the views against `x` (lr, updates or a swept key), and notes on what they omit."""
    if x in _BY_AXIS:
        return [view for problem in problems for view in of_problem(problem, x)], []
    found, left_out = problem_trends.against(problems, x)
    return [of_trend(name, trend, {}) for name, trend in found.items()], left_out


def palette_names(comparisons: list[Comparison]) -> dict[str, str]:
    """Colours each method by its own name, or by its family's if it has several settings."""
    names: dict[str, str] = {}
    for comparison in comparisons:
        for method, (settings, *_) in comparison.methods.items():
            first = settings[0].setting
            names.setdefault(method, first.family if settings[1:] else first.method_name)
    return names
