"""A study's figure: a panel for each problems entry, and a row for each method."""

import math
import textwrap
from dataclasses import astuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp._arrays import Floats
from qtdexp.analysis import findings
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.entry import Entry, Tuned
from qtdexp.analysis.study import Study
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Sheet

_MOST_PANELS = 48
_REACH = 100  # A ratio this many times worse than both 1 and the best is off the axis.
_SHARED = 40  # Panels share their axis if it spans no more than this factor.
_NAME = 28  # Letters in a line of a method's name.


def draw(study: Study, tuned: Tuned = "each", width: float | None = None) -> Figure:
    if not (every := study.tuned(tuned)):
        raise Missing
    entries = every[:_MOST_PANELS]
    methods = list(dict.fromkeys(method for entry in entries for method in _rows(entry)))
    names = [textwrap.fill(method, _NAME) for method in methods]
    margin = 0.2 + min(max(map(len, methods)), _NAME) / style.letters(1)
    columns = _columns(len(entries), (width or style.PAGE) - margin)
    rows = math.ceil(len(entries) / columns)
    width = width or min(style.PAGE, margin + max(2.6 * columns, 4.2))
    letters = max(12, style.letters((width - margin) / columns) - 4)
    titles = [_title(entry, letters) for entry in entries]
    height = 0.25 + 0.12 * max(title.count("\n") + 1 for title in titles)
    height += max(0.3, len(methods) * (0.05 + 0.12 * max(name.count("\n") + 1 for name in names)))
    sheet = Sheet.grid(rows, columns, width, 0.85 + rows * height)

    colours = _colours(sheet, entries)
    limits = np.array([_limits(entry, tuned) for entry in entries])
    if limits.max() <= _SHARED * limits.min():
        limits[:] = limits.min(), limits.max()
    for k, (ax, entry) in enumerate(zip(sheet.axes, entries, strict=False)):
        ax.set(xscale="log", xlim=limits[k], ylim=(len(methods) - 0.5, -0.5), title=titles[k])
        style.log_ticks(ax.xaxis, *ax.get_xlim(), 4)
        ax.set_yticks(range(len(methods)), names if k % columns == 0 else [""] * len(names))
        ax.axvline(1, color="black", linewidth=0.5, linestyle="--", zorder=1)
        for y in range(1, len(methods), 2):
            ax.axhspan(y - 0.5, y + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
        for method in _rows(entry):
            _draw_row(sheet, ax, entry, method, tuned, methods.index(method), colours[method])
    for ax in sheet.axes[len(entries) :]:
        ax.set_visible(False)

    references = " or ".join(dict.fromkeys(entry.reference for entry in entries))
    title = f"Error over that of {references}, {findings.TUNED[tuned]}\n{findings.extent(entries)}"
    if len(entries) < len(study.entries):
        title += f" ({len(entries)} of {len(study.entries)} problems; the table has all)"
    return sheet.finish(title)


def _rows(entry: Entry) -> list[str]:
    """The reference is the dashed line at 1."""
    return list(entry.methods)[1:] or [entry.reference]


def _colours(sheet: Sheet, entries: list[Entry]) -> dict[str, str]:
    """A tuned method has its family's. Where two would share one, the later gets a free colour."""
    names: dict[str, str] = {}
    for entry in entries:
        for method, (settings, *_) in entry.methods.items():
            first = settings[0].setting
            names.setdefault(method, first.family if settings[1:] else first.method_name)
    owners = {name: method for method, name in reversed(names.items())}
    in_turn = sorted(names, key=lambda method: owners[names[method]] != method)
    return {method: sheet.colour(method, names[method]) for method in in_turn}


def _title(entry: Entry, letters: int) -> str:
    return f"{textwrap.fill(entry.name, letters)}\n({entry.measure})"


def _columns(panels: int, width: float) -> int:
    """As many as fit, in rows that are as full as can be."""
    most = max(1, min(4, int(width / 1.25)))
    return math.ceil(panels / math.ceil(panels / most))


def _limits(entry: Entry, tuned: Tuned) -> Floats:
    found = np.array([astuple(entry.trusted(method, tuned)) for method in _rows(entry)])
    centres = found[:, 0][(found[:, 0] > 1e-100) & (found[:, 0] < 1e100)]
    low, high = centres.min(initial=1), centres.max(initial=1)
    high = centres[centres <= _REACH * max(1, centres.min(initial=high))].max(initial=1)
    more = [entry.ratios(method, tuned, median=entry.heavy_tailed) for method in _rows(entry)]
    more += [np.array([entry.ratio(method, tuned).value]) for method in _rows(entry)]
    values = np.concatenate([found.ravel(), *more, [0.9, 1.1]])
    values = values[
        (values >= low / 3) & (values <= high * 3)
    ]  # One draw must not flatten the rest.
    margin = (values.max() / values.min()) ** 0.05
    return np.array([values.min() / margin, values.max() * margin])


def _draw_row(
    sheet: Sheet, ax: Axes, entry: Entry, method: str, tuned: Tuned, y: int, colour: str
) -> None:
    limits = ax.get_xlim()
    if len(entry.draws) > 1:
        ratios = entry.ratios(method, tuned, median=entry.heavy_tailed)
        shown, heights = ratios.clip(*limits), y + np.linspace(-0.3, 0.3, len(ratios))
        for marker, which in (("o", shown == ratios), (">", shown < ratios), ("<", shown > ratios)):
            if which.any():
                size = 1.8 if marker == "o" else 3
                dots = shown[which], heights[which], marker
                ax.plot(*dots, color=colour, alpha=0.5, ms=size, mew=0, clip_on=False)
        sheet.explain("one draw", color=GREY, marker="o", markersize=1.8, linestyle="")
        if (shown != ratios).any():
            sheet.explain("beyond the axis", color=GREY, marker=">", markersize=3, linestyle="")
    found = entry.trusted(method, tuned)
    value, *ends = np.clip(astuple(found), *limits)
    marker = "D" if value == found.value else ">" if value < found.value else "<"
    ax.plot(ends, [y, y], color=colour, linewidth=1.3)
    ax.plot([value], [y], marker, color=colour, markersize=3.2, clip_on=False, label=method)
    if not math.isnan(found.low):
        sheet.explain("95% interval", color=GREY, marker="D", markersize=3.2)
    if marker != "D":
        side = "right" if marker == ">" else "left"
        ax.text(value, y, f"   {found.value:.2g}   ", ha=side, va="center", fontsize=6)
    if entry.heavy_tailed:
        mean = np.clip(entry.ratio(method, tuned).value, *limits)
        ax.plot([mean], [y], "|", color="black", markersize=5, markeredgewidth=0.7, clip_on=False)
        sheet.explain(
            "ratio of the mean errors", color="black", marker="|", markersize=5, linestyle=""
        )
    for end, is_cut, arrow in (
        (ends[0], found.low < limits[0], "<"),
        (ends[1], found.high > limits[1], ">"),
    ):
        if is_cut:
            ax.plot([end], [y], arrow, color=colour, markersize=3, clip_on=False)
            sheet.explain("beyond the axis", color=GREY, marker=">", markersize=3, linestyle="")
    if entry.at_edge(method, tuned).any():
        sheet.ring(ax, np.array([value]), np.array([y]), colour, size=6.5)
    if entry.handicap(method) or entry.handicap(entry.reference):
        sheet.unfair(ax, value, y)
