"""Draws curves on panels. A value beyond an axis is marked at the axis's end, not dropped."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qtdexp._arrays import Floats
from qtdexp.analysis.curves import BY_MEAN, BY_MEDIAN, Curve
from qtdexp.analysis.findings import TOO_FEW, count_range
from qtdexp.analysis.ratio import EDGE, MEANINGS, UNFAIR
from qtdexp.numerics.bootstrap import MIN_SEEDS
from qtdexp.reporting.figures import colours, style
from qtdexp.reporting.figures.colours import GREY

_MARKS = {"x": "runs diverged", "^": "above the axis, or infinite", "v": "zero, or below the axis"}
_MARKERS = ("", "s", "D", "P", "*")  # Seven colours can be told apart without one.
_RING: dict[str, Any] = {
    "marker": "o",
    "markerfacecolor": "none",
    "markeredgewidth": 0.6,
    "linestyle": "",
}


class Panels:
    """A figure's axes, with one legend. A label has the same colour and marker in all of them."""

    def __init__(self, axes: Iterable[Axes], ticks: int = 6) -> None:
        self.axes, self._ticks = list(axes), ticks
        figure = self.axes[0].figure
        self.figure: Figure = figure.figure  # The whole one, if that was a subfigure.
        self._looks: dict[str, dict[str, Any]] = {}
        self._drawn: set[str] = set()
        self._dotted: set[str] = set()  # What the dotted lines show.
        self._extras: dict[str, dict[str, Any]] = {}
        self.seeds: set[int] = set()  # The numbers of seeds behind the curves.

    @classmethod
    def grid(cls, rows: int, columns: int, width: float, height: float) -> "Panels":
        axes = style.new_figure(width, height).subplots(rows, columns, squeeze=False)
        return cls(axes.flat, 3 if width / columns < 1.76 else 6)

    @property
    def seeds_text(self) -> str:
        """The number of seeds behind what is drawn so far, in words for a title."""
        if not self.seeds:
            return "no shared seeds"
        text = count_range(self.seeds, "seed")
        return text if min(self.seeds) >= MIN_SEEDS else f"{text} ({TOO_FEW})"

    def reserve(self, labels: Iterable[str]) -> None:
        """Assigns colours and markers in this order, whichever labels are drawn later."""
        for label in labels:
            self.colour(label)

    def look(self, label: str) -> dict[str, Any]:
        """Returns the label's colour and marker as `plot` keywords, and lists it in the legend."""
        self.colour(label)
        self._drawn.add(label)
        return dict(self._looks[label])

    def colour(self, label: str, name: str = "") -> str:
        """Returns the label's colour. `name` is its method's name, if that is not the label."""
        if label not in self._looks:
            taken = {look["color"] for look in self._looks.values()}
            marker = _MARKERS[len(taken) // 7 % len(_MARKERS)]
            self._looks[label] = {"color": colours.pick(name or label, taken), "marker": marker}
        return str(self._looks[label]["color"])

    def add_to_legend(self, label: str, **look: Any) -> None:
        self._extras[label] = look

    def draw(
        self, ax: Axes, curves: Sequence[Curve], include: Sequence[float] = (), dots: bool = False
    ) -> None:
        """Draws curves on a logarithmic vertical axis, which also spans the values in `include`."""
        bottom, top = _vertical_range(curves, include)
        ax.set(yscale="log", ylim=(bottom, top))
        style.log_ticks(ax.yaxis, bottom, top, self._ticks + 1)
        self._set_horizontal(ax, np.unique(np.concatenate([curve.x for curve in curves])))
        for curve in curves:
            self._draw_curve(ax, curve, dots, shade=0.25 if len(curves) <= 2 else 0.13)

    def draw_ratios(self, ax: Axes, curves: Sequence[Curve], dots: bool = False) -> None:
        ax.axhline(1, color="black", linewidth=0.5, linestyle="--")
        self.draw(ax, curves, include=[1], dots=dots)

    def mark(self, ax: Axes, x: Floats, y: float, marker: str, colour: str) -> None:
        """Marks diverged or out-of-range points at height `y`. `marker` is a key of `_MARKS`."""
        if len(x):
            ax.plot(x, np.full(len(x), y), marker, color=colour, markersize=3.5, clip_on=False)
            self.add_to_legend(
                _MARKS[marker], color=GREY, marker=marker, linestyle="", markersize=3.5
            )

    def mark_edge(self, ax: Axes, x: Floats, y: Floats, colour: str, size: float = 4.5) -> None:
        """Circles the values whose best rate or setting is at the edge of those tried."""
        if len(x):
            ax.plot(x, y, color=colour, clip_on=False, markersize=size, **_RING)
            self.add_to_legend(MEANINGS[EDGE], color=GREY, markersize=4.5, **_RING)

    def mark_unfair(self, ax: Axes, x: float, y: float) -> None:
        """Marks a value that involves a method with a `Runs.handicap`."""
        ax.annotate(UNFAIR, (x, y), (4, 1), textcoords="offset points", annotation_clip=False)
        self.add_to_legend(f"{UNFAIR} {MEANINGS[UNFAIR]}", linestyle="")

    def legend(self) -> tuple[list[Line2D], list[str]]:
        drawn = {label: look for label, look in self._looks.items() if label in self._drawn}
        entries = {**drawn, **self._extras}
        if self._dotted:
            both = f"errors {BY_MEDIAN}, ratios {BY_MEAN}"
            entries[both if len(self._dotted) > 1 else min(self._dotted)] = {
                "color": GREY,
                "linestyle": ":",
            }
        return [Line2D([], [], **look) for look in entries.values()], list(entries)

    def finish(self, title: str, x_label: str = "", y_label: str = "") -> Figure:
        """Adds the title, the shared axis labels and the legend."""
        letters = style.characters(self.figure.get_figwidth())
        if title:
            self.figure.suptitle(
                "\n".join(textwrap.fill(line, letters) for line in title.split("\n"))
            )
        if y_label:
            self.figure.supylabel(y_label)
        if x_label:
            shown = [ax for ax in self.axes if ax.get_visible()]
            for ax in shown[-self.axes[0].get_gridspec().ncols :]:  # type: ignore[union-attr]
                ax.set_xlabel(x_label)
        handles, labels = self.legend()
        if labels:
            across = max(1, letters // (max(map(len, labels)) + 7))
            labels = [textwrap.fill(label, letters - 7) for label in labels]
            self.figure.legend(handles, labels, loc="outside lower center", ncols=across)
            # A long legend must not squeeze the panels. They leave room for two rows.
            more_rows = max(0, (len(labels) - 1) // across - 1)
            self.figure.set_figheight(self.figure.get_figheight() + 0.16 * more_rows)
        return self.figure

    def _draw_curve(self, ax: Axes, curve: Curve, dots: bool, shade: float) -> None:
        bottom, top = ax.get_ylim()
        self.seeds.update(curve.seeds)
        look = self.look(curve.label)
        colour = look["color"]
        if dots or len(curve.x) <= 5:
            look["marker"] = look["marker"] or "o"
        y = curve.y.clip(bottom / 1.5, top * 1.5)
        ax.plot(curve.x, y, markevery=1 + len(curve.x) // 12, label=curve.label, **look)
        if curve.band is not None:
            low, high = (end.clip(bottom, top) for end in curve.band)
            if len(curve.x) == 1:
                ax.vlines(curve.x, low, high, colour)
            within = list(curve.y <= top)
            ax.fill_between(curve.x, low, high, within, color=colour, alpha=shade, linewidth=0)
        if curve.dotted is not None:
            ax.plot(curve.x, curve.dotted[1].clip(bottom / 1.5, top * 1.5), ":", color=colour)
            self._dotted.add(curve.dotted[0])
        if curve.unfair:
            self.mark_unfair(ax, curve.x[-1], curve.y[-1].clip(bottom, top))
        diverged = np.zeros(len(curve.x), bool) if curve.diverged is None else curve.diverged > 0
        self.mark(ax, curve.x[diverged], top, "x", colour)
        self.mark(ax, curve.x[(curve.y > top) & ~diverged], top, "^", colour)
        self.mark(ax, curve.x[curve.y < bottom], bottom, "v", colour)
        if curve.at_edge is not None:
            self.mark_edge(
                ax, curve.x[curve.at_edge], curve.y[curve.at_edge].clip(bottom, top), colour
            )

    def _set_horizontal(self, ax: Axes, x: Floats) -> None:
        """Chooses a log, symlog or linear x axis for the sorted, distinct values `x`."""
        if x[0] > 0 and (len(x) == 1 or x[-1] >= 5 * x[0]):
            margin = (x[-1] / x[0]) ** 0.03 if len(x) > 1 else 2
            ax.set(xscale="log", xlim=(x[0] / margin, x[-1] * margin))
            style.log_ticks(ax.xaxis, *ax.get_xlim(), self._ticks)
        elif x[0] == 0 and len(x) > 2 and x[-1] >= 10 * x[1]:  # Linear up to the first step.
            ax.set_xscale("symlog", linthresh=x[1], linscale=0.9)
            ticks = x[:: 1 + len(x) // 8]
            ax.set_xticks(ticks, [style.tick_label(value) for value in ticks])
        else:
            ax.xaxis.set_major_formatter(style.tick_label)


def _vertical_range(curves: Sequence[Curve], include: Sequence[float]) -> tuple[float, float]:
    shown = [np.asarray(include, float)]
    for curve in curves:
        lines = [curve.y] if curve.dotted is None else [curve.y, curve.dotted[1]]
        if curve.band is not None:  # A band may widen the axis, but only so far.
            lines += [
                np.maximum(curve.band[0], curve.y / 3),
                np.minimum(curve.band[1], curve.y * 3),
            ]
        shown += [line[(curve.axis_min <= line) & (line <= curve.axis_max)] for line in lines]
    values = np.concatenate(shown)
    values = values[(values > 1e-250) & (values < 1e250)]
    low, high = (values.min(), values.max()) if len(values) else (0.1, 10.0)
    margin = max(10 ** (0.05 * (np.log10(high) - np.log10(low))), 1.05)
    return float(low / margin), float(high * margin)
