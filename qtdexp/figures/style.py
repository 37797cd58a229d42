"""The look of every figure: one column wide, colour-blind safe, with text taken literally."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from qtdexp.checks import counted

COLUMN = 3.5  # Inches.
PAGE = 7.2

# Okabe and Ito's palette, without its yellow. Black is kept for TD.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#777777"
LIGHT = "#b8dcf2"
COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("", "s", "D", "P", "*")  # Each later round of the colours adds one.

RC: Any = {
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.titlepad": 3,
    "axes.labelpad": 2,
    "figure.titlesize": 7,
    "figure.labelsize": 7,
    "legend.fontsize": 6.5,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.columnspacing": 1.2,
    "legend.borderaxespad": 0.1,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.major.pad": 1.5,
    "ytick.major.pad": 1.5,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 2.5,
    "savefig.dpi": 220,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A $ in a user's name is a $.
    "text.usetex": False,
}

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def new_figure(width: float, height: float) -> Figure:
    """Made without pyplot, so no display is needed."""
    return Figure((width, height), layout="constrained")


def tick_label(value: float, _: object = None) -> str:
    if 0.001 < value < 10_000 or value == 0:
        return f"{value:g}"
    digits, power = f"{value:.4e}".split("e")
    return (
        ("" if float(digits) == 1 else f"{float(digits):g}×")
        + "10"
        + str(int(power)).translate(_RAISED)
    )


def log_ticks(axis: Axis, low: float, high: float, most: int) -> None:
    """Up to about `most` round ticks, whether the range is a factor of 1.2 or of 1e30."""
    if high / low < 5:
        ticks = [
            t for t in MaxNLocator(most, steps=[1, 2, 5]).tick_values(low, high) if low <= t <= high
        ]
    else:
        powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
        for digits in ([1], [1, 3], [1, 2, 5]):
            ticks = [
                t for power in powers for d in digits if low <= (t := float(f"{d}e{power}")) <= high
            ]
            if len(ticks) >= 3:
                break
        stride = math.ceil(len(ticks) / most)
        ticks = ticks[ticks.index(1) % stride if 1 in ticks else 0 :: stride]
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(tick_label))
    axis.set_minor_locator(NullLocator())


def seeds_text(counts: Iterable[int]) -> str:
    distinct = sorted(set(counts))
    if len(distinct) > 1:
        return f"{distinct[0]:,} to {distinct[-1]:,} seeds"
    return counted(distinct[0], "seed") if distinct else "no shared seeds"


def render(draw: Callable[[], Figure], formats: Sequence[str]) -> dict[str, bytes]:
    with mpl.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # It shows as a box.
        figure = draw()
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)  # Once is enough for all formats.
        images = {}
        for extension in formats:
            content = io.BytesIO()
            figure.savefig(content, format=extension)
            images[extension] = content.getvalue()
    return images
