"""`qtdexp.compare` and `qtdexp.plot`: the table and figures of `qtdexp-plot`, from Python."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from qtdexp import checks
from qtdexp.analysis import methods_table, study_trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.problems import NOT_ASKED, TD, ProblemResults, Selection, problems
from qtdexp.analysis.study import Study
from qtdexp.api.results import simulations, studies_of
from qtdexp.checks import InputError
from qtdexp.store.design import find_designs, method_labels
from qtdexp.store.folder import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Titled = TypeVar("Titled", Comparison, ProblemResults)


def compare(
    path: str | os.PathLike[str],
    methods: Sequence[str] | None = None,
    reference: str = TD,
    updates: int | None = None,
) -> pd.DataFrame:
    """Returns the rows of methods.csv: each method's best error and ratio on each problem.

    Each key that differs between the problems, such as `gamma`, has a column.
    A warning names each stored result that is left out, and why.

    Args:
        methods: names such as "QTD(128)", algorithms such as "qtd", or a study's labels.
        reference: the method that ratios are taken to. "TD" is the TD with the keys that all
            methods share, or else the first method. The column `reference` names it.
        updates: a stored checkpoint. By default 1,000, and wherever runs end.

    Raises:
        ValueError: naming the argument at fault.
    """
    results = simulations(path)
    found = problems(results, _selection(path, results, methods, reference, updates))
    _warn_left_out(found, [])
    return methods_table.methods(found)


def plot(
    path: str | os.PathLike[str],
    x: str = "lr",
    methods: Sequence[str] | None = None,
    reference: str = TD,
    ax: "Axes | Sequence[Axes] | None" = None,
    *,
    updates: int | None = None,
    problem: str = "",
    study: str | None = None,
) -> "Figure":
    """Draws the error against `x`, for each problem, with the ratio unless x is "lr".

    Args:
        x: "lr", "updates", or a key that was swept, such as "m", "gamma" or "reward.scale".
        methods, reference, updates: as for `compare`.
        ax: axes of your own for the error, or a pair for the error and the ratio.
        problem: only the problems whose title holds this text.
        study: the name of a study or sweep, to draw it alone, pooled over its draws.

    Raises:
        ValueError: naming the argument at fault.
    """
    from matplotlib.axes import Axes  # Slow to import, and `compare` has no need of it.

    from qtdexp.reporting.figures import colours, layouts, style, views

    for key, text in {"x": x, "problem": problem, "study": study or ""}.items():
        if not isinstance(text, str):
            checks.refuse(key, text, "text")
    results = simulations(path)
    selection = _selection(path, results, methods, reference, updates)
    if study is None:
        found = _titled(problem, [one for one in problems(results, selection) if one.comparisons])
        shown, left_out = views.against(found, x)
    else:
        every = {one.name: one for one in studies_of(results, [Path(path).expanduser()])}
        chosen, found = every[checks.choice("study", study, every)], []
        entries, left_out = _entries(chosen, selection)
        trends, notes = study_trends.against(_titled(problem, entries), x)
        if not trends:
            study_trends.refuse(x, entries)
        shown, left_out = views.of_study(chosen, trends), left_out + notes
    if len(shown) > (layouts.MOST_VIEWS if ax is None else 1):
        raise InputError(
            f"there are {len(shown)} comparisons to draw, too many for "
            f"{'one figure' if ax is None else 'ax'}; narrow them with problem= or updates=: "
            f"{_first_titles(view.title for view in shown)}"
        )
    _warn_left_out(found, left_out)
    palette = colours.palette(result.setting for result in results)
    if ax is None:
        return style.build(lambda: layouts.grid(shown), palette=palette)
    axes: list[Any] = list(np.ravel(np.array(ax, object)))
    if not (1 <= len(axes) <= len(shown[0].panels) and all(isinstance(a, Axes) for a in axes)):
        checks.refuse("ax", ax, "matplotlib axes, or a pair of them if there is a ratio to draw")
    with colours.using(palette):
        return layouts.on_axes(shown[0], axes)


def _titled(text: str, every: list[Titled]) -> list[Titled]:
    if not (found := [one for one in every if text in one.title]):
        checks.refuse("problem", text, f"part of a title: {_first_titles(o.title for o in every)}")
    return found


def _entries(study: Study, selection: Selection) -> tuple[list[Comparison], list[str]]:
    """Returns a study's entries and notes. What `Study.selected` would pass over is refused."""
    entries, faults = study.selected(selection, "each")
    if faults or not entries:
        labels = dict.fromkeys(method for entry in study.entries for method in entry.methods)
        why = faults[0] if faults else "it has no results"
        raise InputError(f"study={study.name!r}: {why}; its methods are {'; '.join(labels)}")
    return entries, study.notes


def _selection(
    path: Any, results: list[Result], methods: Any, reference: Any, updates: Any
) -> Selection:
    if methods is not None:
        names = (
            list(methods)
            if isinstance(methods, Iterable) and not isinstance(methods, str)
            else [methods]
        )
        if not names or not all(isinstance(name, str) for name in names):
            checks.refuse("methods", methods, 'a list of names, as in ["TD", "QTD(128)"]')
        methods = names
    if not isinstance(reference, str):
        checks.refuse("reference", reference, 'a name, as in "TD"')
    if updates is not None:
        updates = checks.integer("updates", updates, 1, checks.MAX_UPDATES)
    is_named = methods is not None or reference != TD
    designs = (
        find_designs([Path(path).expanduser()], (r.folder for r in results)) if is_named else []
    )
    return Selection(methods, reference, updates, method_labels(designs))


def _warn_left_out(found: list[ProblemResults], more: list[str]) -> None:
    lines = [str(one) for problem in found for one in problem.left_out() if one.reason != NOT_ASKED]
    if lines or more:
        warnings.warn("\n  ".join(["left out:", *lines, *more]), stacklevel=3)


def _first_titles(titles: Iterable[str]) -> str:
    listed = list(dict.fromkeys(titles))
    return " | ".join(listed if len(listed) <= 6 else [*listed[:6], "…"])
