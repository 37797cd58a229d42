"""Sets the style of every figure: one column wide, colour-blind safe, with no math parsing."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.reporting.figures import colours
from qtdexp.reporting.figures.colours import Palette

_COLUMN = 3.5  # Inches.
PAGE = 7.2

RC: Any = {
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.titlepad": 5,  # Clear of the marks on the top of a panel.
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
    "axes.formatter.use_mathtext": False,  # It would show as source, with math off.
    "savefig.bbox": "standard",  # "tight" would change the width.
}
# Font sizes under `--width`, for figures that go into a paper unscaled.
_LARGER = {
    **dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize"), 8),
    **dict.fromkeys(("legend.fontsize", "xtick.labelsize", "ytick.labelsize"), 7),
}
# Fonts for the letters that matplotlib's own lacks, where they are installed.
_FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "WenQuanYi Micro Hei"),
    *("Droid Sans Fallback", "Hiragino Sans", "PingFang SC", "Arial Unicode MS"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
)

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure, even if pyplot was never imported."""
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=130)
        return content.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Creates a figure without pyplot, so that no display is needed."""
    return _Figure((width, height), layout="constrained")


def column_width() -> float:
    """Returns the width in inches of a one-column figure, which `--width` can change."""
    return float(mpl.rcParams["figure.figsize"][0])


def characters(width: float) -> int:
    """Estimates how many characters fit in `width` inches."""
    return int(126 * width / mpl.rcParams["font.size"])


def right_labels(ax: Axes, labels: Sequence[str]) -> None:
    """Writes a column of text to the right of the rows 0, 1, 2, …"""
    right = ax.secondary_yaxis(1.02)
    right.set_yticks(range(len(labels)), labels)
    right.spines[:].set_visible(False)
    right.tick_params(length=0)


def disable_math(ax: Axes) -> None:
    """Keeps a $ in a name literal, on axes that were made outside our style."""
    legend = ax.get_legend()
    texts = [ax.title, ax.xaxis.label, *ax.get_xticklabels(), *(legend.texts if legend else [])]
    for text in texts:
        text.set(parse_math=False, usetex=False)


def tick_label(value: float, _: object = None) -> str:
    if 0.001 < abs(value) < 10_000 or value == 0:
        return f"{value:g}"
    digits, power = f"{value:.4e}".split("e")
    return (
        ("" if float(digits) == 1 else f"{float(digits):g}×")
        + "10"
        + str(int(power)).translate(_RAISED)
    )


def needs_log(values: Floats) -> bool:
    """An axis is logarithmic only if its values are positive and span more than a decade."""
    return bool(0 < 10 * values.min() < values.max())


def set_axis(ax: Axes, name: str, values: Floats, is_log: bool, most: int) -> None:
    """Makes the "x" or "y" axis span the values, with up to about `most` round ticks."""
    low, high = float(values.min()), float(values.max())
    if is_log:
        margin = 10 ** (0.04 * (math.log10(high) - math.log10(low)))
        low, high = low / margin, high * margin
    else:
        margin = 0.05 * max(high - low, 0.1 * max(abs(low), abs(high))) or 1
        low, high = low - margin, high + margin
    ax.set(**{f"{name}scale": "log" if is_log else "linear", f"{name}lim": (low, high)})
    axis = getattr(ax, f"{name}axis")
    if not is_log:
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


def build(
    draw: Callable[[], Figure], width: float | None = None, palette: Palette | None = None
) -> Figure:
    """Draws and lays out a figure in our style, so that it looks the same wherever it is shown."""
    with _styled(width), colours.using(palette or {}):
        figure = draw()
        figure.draw_without_rendering()
    return figure


def render(
    draw: Callable[[], Figure], formats: Iterable[str], width: float | None, palette: Palette
) -> dict[str, bytes]:
    """Draws a figure in our style, and returns its file's content in each format."""
    with _styled(width), colours.using(palette):
        figure = draw()
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)  # Once is enough for all formats.
        images = {}
        for extension in formats:
            content = io.BytesIO()
            figure.savefig(content, format=extension)
            images[extension] = content.getvalue()
    return images


@contextmanager
def _styled(width: float | None) -> Iterator[None]:
    """Applies our matplotlib settings, and merges the warnings of missing glyphs into one."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = [*mpl.rcParams["font.family"], *(name for name in _FALLBACKS if name in installed)]
    rc: Any = {**RC, "font.family": fonts, "figure.figsize": (width or _COLUMN, 3)}
    if width:
        rc.update(_LARGER)
    with mpl.rc_context(rc), checks.captured_warnings() as said:
        yield
    boxes = set()
    for warning in said:
        if glyph := re.match(r"Glyph (\d+) ", warning):
            boxes.add(chr(int(glyph[1])))
        else:
            warnings.warn(warning, stacklevel=1)
    if boxes:
        warnings.warn(
            f"no font has {' '.join(sorted(boxes)[:10])}, so figures show boxes; install one "
            "such as Noto Sans CJK, or name it under font.family in matplotlibrc",
            stacklevel=1,
        )
