"""Draws curves on panels. A value beyond an axis is marked at the axis's end, not dropped."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qtdexp._arrays import Floats
from qtdexp.analysis.curves import Curve
from qtdexp.analysis.findings import TOO_FEW, count_range
from qtdexp.analysis.ratio import EDGE, MEANINGS, UNFAIR
from qtdexp.numerics.bootstrap import MIN_SEEDS
from qtdexp.reporting.figures import colours, style
from qtdexp.reporting.figures.colours import GREY

_MARKS = {"x": "runs diverged", "^": "above the axis, or infinite", "v": "zero, or below the axis"}
_MARKERS = ("", "s", "D", "P", "*")  # Seven colours can be told apart without one.
# A line style means one thing in every figure. A solid line is what conclusions go by.
_MEAN: dict[str, Any] = {"color": GREY, "linestyle": ":"}
_START: dict[str, Any] = {"color": GREY, "linestyle": "-.", "linewidth": 0.7, "zorder": 1}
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

    def reserve(self, names: Mapping[str, str]) -> None:
        """Assigns colours and markers, whichever labels are drawn later.

        `names` gives each label's name in the palette. A label gets that name's colour, unless an
        earlier label has it.
        """
        for label, name in names.items():
            if colours.of(name) not in (None, *self._taken):
                self.colour(label, name)
        for label, name in names.items():
            self.colour(label, name)

    def look(self, label: str) -> dict[str, Any]:
        """Returns the label's colour and marker as `plot` keywords, and lists it in the legend."""
        self.colour(label)
        self._drawn.add(label)
        return dict(self._looks[label])

    def colour(self, label: str, name: str = "") -> str:
        """Returns the label's colour. `name` is its method's name, if that is not the label."""
        if label not in self._looks:
            colour = colours.pick(name or label, self._taken)
            marker = _MARKERS[len(self._looks) // 7 % len(_MARKERS)]
            self._looks[label] = {"color": colour, "marker": marker}
        return str(self._looks[label]["color"])

    @property
    def _taken(self) -> set[str]:
        return {look["color"] for look in self._looks.values()}

    def add_to_legend(self, label: str, **look: Any) -> None:
        self._extras[label] = look

    def draw(
        self, ax: Axes, curves: Sequence[Curve], include: Sequence[float] = (), dots: bool = False
    ) -> None:
        """Draws curves. The vertical axis also spans the values in `include`."""
        style.set_axis(ax, "y", *_vertical_range(curves, include), self._ticks + 1)
        x = np.concatenate([curve.x for curve in curves])
        style.set_axis(ax, "x", x, style.needs_log(x), self._ticks)
        for curve in curves:
            self._draw_curve(ax, curve, dots, shade=min(0.25, 0.5 / len(curves)))
        self._draw_starts(ax, curves)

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

    def mark_signs(self, ax: Axes, x: float, y: float, signs: str) -> None:
        """Writes footnote signs, which are keys of `MEANINGS`, beside a value."""
        if signs:
            ax.annotate(signs, (x, y), (4, 1), textcoords="offset points", annotation_clip=False)
        for sign in signs:
            self.add_to_legend(f"{sign} {MEANINGS[sign]}", linestyle="")

    def legend(self) -> tuple[list[Line2D], list[str]]:
        drawn = {label: look for label, look in self._looks.items() if label in self._drawn}
        entries = {**drawn, **self._extras}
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
            across = _legend_columns(labels, letters)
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
        beyond = (bottom / 1.5, top * 1.5) if ax.get_yscale() == "log" else (None, top * 1.5)
        own, other = (":", "-") if curve.is_dotted else ("-", ":")
        look.update(linestyle=own, markevery=1 + len(curve.x) // 12, label=curve.label)
        ax.plot(curve.x, curve.y.clip(*beyond), **look)
        if curve.band is not None:
            low, high = (end.clip(bottom, top) for end in curve.band)
            if len(curve.x) == 1:
                ax.vlines(curve.x, low, high, colour)
            within = list(curve.y <= top)
            ax.fill_between(curve.x, low, high, within, color=colour, alpha=shade, linewidth=0)
        if curve.other is not None:
            ax.plot(curve.x, curve.other.clip(*beyond), other, color=colour)
            self.add_to_legend("mean (solid: median)", **_MEAN)
        elif curve.is_dotted:
            self.add_to_legend("mean, under infinite variance", **_MEAN)
        self.mark_signs(ax, curve.x[-1], curve.y[-1].clip(bottom, top), UNFAIR * curve.unfair)
        diverged = np.zeros(len(curve.x), bool) if curve.diverged is None else curve.diverged > 0
        self.mark(ax, curve.x[diverged], top, "x", colour)
        self.mark(ax, curve.x[(curve.y > top) & ~diverged], top, "^", colour)
        self.mark(ax, curve.x[curve.y < bottom], bottom, "v", colour)
        if curve.at_edge is not None:
            self.mark_edge(
                ax, curve.x[curve.at_edge], curve.y[curve.at_edge].clip(bottom, top), colour
            )

    def _draw_starts(self, ax: Axes, curves: Sequence[Curve]) -> None:
        """Draws the error of each initial guess: a level line, unless it changes with x."""
        starts = {(tuple(c.x), tuple(c.start)) for c in curves if c.start is not None}
        for level in {y[0] for _, y in starts if len(set(y)) == 1}:
            ax.axhline(level, **_START)
        for x, y in (line for line in starts if len(set(line[1])) > 1):
            ax.plot(x, y, **_START)
        if starts:
            self.add_to_legend("error of the initial guess", **_START)


def _legend_columns(labels: list[str], letters: int) -> int:
    """Returns the most columns that fit in a line of so many letters."""
    widths = np.array([len(label) + 7 for label in labels])
    counts = range(1, len(labels) + 1)
    return max(
        (n for n in counts if sum(map(max, np.array_split(widths, n))) <= letters), default=1
    )


def _vertical_range(curves: Sequence[Curve], include: Sequence[float]) -> tuple[Floats, bool]:
    """Returns the values that the axis must span, and whether it is logarithmic.

    Beside values that need a logarithmic axis, a zero is off the axis, and is marked at its end.
    """
    lines, bands = [np.asarray(include, float)], list[Floats]()
    for curve in curves:
        lines += [_on_axis(curve, y) for y in (curve.y, curve.other, curve.start) if y is not None]
        if curve.band is not None:  # A band may widen the axis, but only so far.
            bands.append(_on_axis(curve, np.maximum(curve.band[0], curve.y / 3)))
            bands.append(_on_axis(curve, np.minimum(curve.band[1], curve.y * 3)))
    values, every = np.concatenate(lines), np.concatenate(lines + bands)
    is_signed = any(curve.axis_min < 0 for curve in curves)  # Estimates, and not errors.
    if not is_signed and (values > 1e-250).any() and style.needs_log(values[values > 1e-250]):
        return every[every > 1e-250], True
    return every if len(every) else np.array([0.0, 1.0]), False


def _on_axis(curve: Curve, y: Floats) -> Floats:
    return y[(curve.axis_min <= y) & (y <= min(curve.axis_max, 1e250))]
