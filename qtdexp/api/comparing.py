"""`qtdexp.compare` and `qtdexp.plot`: the table and figures of `qtdexp-plot`, from Python."""

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qtdexp import checks
from qtdexp.analysis import methods_table
from qtdexp.analysis.problems import NOT_ASKED, TD, ProblemResults, Selection, problems
from qtdexp.api.results import simulations
from qtdexp.checks import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 12


def compare(
    path: str | os.PathLike[str],
    methods: Sequence[str] | None = None,
    reference: str = TD,
    updates: int | None = None,
) -> pd.DataFrame:
    """Returns the rows of methods.csv: each method's best error and ratio on each problem.

    A warning names each stored result that is left out, and why.

    Args:
        methods: names such as "QTD(128)", or algorithms such as "qtd". By default, all.
        reference: the method that ratios are taken to. "TD" is the TD with the keys that all
            methods share, or else the first method. The column `reference` names it.
        updates: a stored checkpoint. By default 1,000, and wherever runs end.

    Raises:
        ValueError: naming the argument at fault.
    """
    found = _problems(path, methods, reference, updates)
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
) -> "Figure":
    """Draws the error against `x`, in a row for each problem, with the ratio unless x is "lr".

    Args:
        x: "lr", "updates", or a key that was swept, such as "m", "gamma" or "reward.scale".
        methods, reference, updates: as for `compare`.
        ax: axes of your own for the error, or a pair for the error and the ratio.
        problem: only the problems whose title holds this text.

    Raises:
        ValueError: naming the argument at fault.
    """
    from matplotlib.axes import Axes  # Slow to import, and `compare` has no need of it.

    from qtdexp.reporting.figures import colours, style, views

    for key, text in {"x": x, "problem": problem}.items():
        if not isinstance(text, str):
            checks.refuse(key, text, "text")
    every = _problems(path, methods, reference, updates)
    found = [one for one in every if problem in one.title and one.comparisons]
    if not found:
        checks.refuse(
            "problem", problem, f"part of a title: {_first_titles(one.title for one in every)}"
        )
    shown, left_out = views.against(found, x)
    if len(shown) > (_MOST_ROWS if ax is None else 1):
        raise InputError(
            f"there are {len(shown)} comparisons to draw, too many for "
            f"{'one figure' if ax is None else 'ax'}; narrow them with problem= or updates=: "
            f"{_first_titles(view.title for view in shown)}"
        )
    _warn_left_out(found, left_out)
    palette = colours.palette(setting for one in every for setting in one.settings.values())
    if ax is None:
        return style.build(lambda: views.rows(shown), palette=palette)
    axes: list[Any] = list(np.ravel(np.array(ax, object)))
    if not (1 <= len(axes) <= len(shown[0].panels) and all(isinstance(a, Axes) for a in axes)):
        checks.refuse("ax", ax, "matplotlib axes, or a pair of them if there is a ratio to draw")
    with colours.using(palette):
        return views.on_axes(shown[0], axes)


def _problems(path: Any, methods: Any, reference: Any, updates: Any) -> list[ProblemResults]:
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
    return problems(simulations(path), Selection(methods, reference, updates))


def _warn_left_out(found: list[ProblemResults], more: list[str]) -> None:
    lines = [str(one) for problem in found for one in problem.left_out() if one.reason != NOT_ASKED]
    if lines or more:
        warnings.warn("\n  ".join(["left out:", *lines, *more]), stacklevel=3)


def _first_titles(titles: Iterable[str]) -> str:
    listed = list(dict.fromkeys(titles))
    return " | ".join(listed if len(listed) <= 6 else [*listed[:6], "…"])
