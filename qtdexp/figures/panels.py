"""Log–log panels of curves. What an axis cannot hold is marked at its edge, never left out."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qtdexp._arrays import Floats
from qtdexp.comparison.curves import Curve
from qtdexp.figures import style

_MARKS = {"x": "runs diverged", "^": "above the axis, or infinite", "v": "zero, or below the axis"}


class Sheet:
    """A grid of panels with one legend. A label keeps its look in all of them."""

    def __init__(self, rows: int, columns: int, width: float, height: float) -> None:
        self.figure: Figure = style.new_figure(width, height)
        self.axes: list[Axes] = list(self.figure.subplots(rows, columns, squeeze=False).flat)
        self._ticks = 3 if width / columns < 1.5 else 6
        self._looks: dict[str, dict[str, Any]] = {}
        self._extras: dict[str, dict[str, Any]] = {}
        self._seeds: set[int] = set()

    def look(self, label: str, baseline: bool = False) -> dict[str, Any]:
        if label not in self._looks:
            taken = sum(look["color"] != "black" for look in self._looks.values())
            lap, place = divmod(taken, len(style.COLOURS))
            coloured = {
                "color": style.COLOURS[place],
                "marker": style.MARKERS[lap % len(style.MARKERS)],
            }
            self._looks[label] = {"color": "black", "marker": ""} if baseline else coloured
        return self._looks[label]

    def explain(self, label: str, **look: Any) -> None:
        """Add a line to the legend."""
        self._extras[label] = look

    def draw(
        self, ax: Axes, curves: Sequence[Curve], include: Sequence[float] = (), dots: bool = False
    ) -> None:
        """`include` names more values that the vertical axis must reach."""
        bottom, top = _vertical_range(curves, include)
        ax.set(yscale="log", ylim=(bottom, top))
        style.log_ticks(ax.yaxis, bottom, top, self._ticks + 1)
        apart = [curve.apart[0] for curve in curves if curve.apart is not None]
        self._set_horizontal(ax, np.concatenate([*(curve.x for curve in curves), *apart]))
        for curve in curves:
            self._draw_curve(ax, curve, dots)

    def _draw_curve(self, ax: Axes, curve: Curve, dots: bool) -> None:
        bottom, top = ax.get_ylim()
        self._seeds.update(curve.seeds)
        look = dict(self.look(curve.label, curve.baseline))
        if dots or len(curve.x) <= 5:
            look["marker"] = look["marker"] or "o"
        ax.plot(
            curve.x,
            curve.y.clip(bottom / 1.5, top * 1.5),
            markevery=1 + len(curve.x) // 12,
            **look,
        )
        if curve.apart is not None and len(curve.apart[0]):
            x, y = curve.apart
            ax.plot(x, y.clip(bottom, top), "+", color=look["color"], markersize=4, clip_on=False)
            self.explain(
                "a rate run on other seeds",
                color=style.GREY,
                marker="+",
                linestyle="",
                markersize=4,
            )
        if curve.band is not None:
            low, high = (end.clip(bottom, top) for end in curve.band)
            if len(curve.x) == 1:
                ax.vlines(curve.x, low, high, look["color"])
            ax.fill_between(
                curve.x,
                low,
                high,
                list(curve.y <= top),
                color=look["color"],
                alpha=0.25,
                linewidth=0,
            )
        if curve.median is not None:
            ax.plot(curve.x, curve.median.clip(bottom / 1.5, top * 1.5), ":", color=look["color"])
            self.explain("by the median", color=style.GREY, linestyle=":")
        diverged = np.zeros(len(curve.x), bool) if curve.diverged is None else curve.diverged > 0
        self.mark(ax, curve.x[diverged], top, "x", look["color"])
        self.mark(ax, curve.x[(curve.y > top) & ~diverged], top, "^", look["color"])
        self.mark(ax, curve.x[curve.y < bottom], bottom, "v", look["color"])

    def draw_ratios(self, ax: Axes, curves: Sequence[Curve]) -> None:
        ax.axhline(1, color="black", linewidth=0.5, linestyle="--")
        self.draw(ax, curves, include=[1])

    def finish(self, title: str, x_label: str = "", y_label: str = "") -> Figure:
        """{seeds} at the title's end becomes the number of seeds behind the curves."""
        if title.endswith("{seeds}"):
            title = title.removesuffix("{seeds}") + style.seeds_text(self._seeds)
        letters = int(self.figure.get_figwidth() * 18)
        self.figure.suptitle("\n".join(textwrap.wrap(title, letters)))
        if y_label:
            self.figure.supylabel(y_label)
        shown = [ax for ax in self.axes if ax.get_visible()]
        columns = self.axes[0].get_gridspec().ncols  # type: ignore[union-attr]
        for ax in shown[-columns:] if x_label else []:
            ax.set_xlabel(x_label)
        entries = {**self._looks, **self._extras}
        handles = [Line2D([], [], **look) for look in entries.values()]
        across = max(1, letters // (max(map(len, entries)) + 7))
        self.figure.legend(handles, list(entries), loc="outside lower center", ncols=across)
        return self.figure

    def _set_horizontal(self, ax: Axes, x: Floats) -> None:
        if x.min() == 0:  # Distances, from zero: linear up to the first step.
            ax.set_xscale("symlog", linthresh=np.unique(x)[1], linscale=0.9)
            ax.set_xticks(np.unique(x), [style.tick_label(value) for value in np.unique(x)])
            return
        margin = (x.max() / x.min()) ** 0.03 if x.max() > x.min() else 2
        ax.set(xscale="log", xlim=(x.min() / margin, x.max() * margin))
        style.log_ticks(ax.xaxis, *ax.get_xlim(), self._ticks)

    def mark(self, ax: Axes, x: Floats, y: float, marker: str, colour: str) -> None:
        if len(x):
            ax.plot(x, np.full(len(x), y), marker, color=colour, markersize=3.5, clip_on=False)
            self.explain(
                _MARKS[marker], color=style.GREY, marker=marker, linestyle="", markersize=3.5
            )


def _vertical_range(curves: Sequence[Curve], include: Sequence[float]) -> tuple[float, float]:
    shown = [np.asarray(include, float)]
    for curve in curves:
        lines = [curve.y] if curve.median is None else [curve.y, curve.median]
        lines += [] if curve.apart is None else [curve.apart[1]]
        if curve.band is not None:  # A band may widen the axis, but only so far.
            lines += [
                np.maximum(curve.band[0], curve.y / 3),
                np.minimum(curve.band[1], curve.y * 3),
            ]
        shown += [line[(curve.foot <= line) & (line <= curve.ceiling)] for line in lines]
    values = np.concatenate(shown)
    values = values[(values > 1e-250) & (values < 1e250)]
    low, high = (values.min(), values.max()) if len(values) else (0.1, 10.0)
    margin = max(10 ** (0.05 * (np.log10(high) - np.log10(low))), 1.05)
    return float(low / margin), float(high * margin)
