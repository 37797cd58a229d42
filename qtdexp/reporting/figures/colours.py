"""Gives each method in a folder one colour, which it keeps in every figure."""

import colorsys
import itertools
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from matplotlib.colors import to_hex, to_rgb

from qtdexp.analysis.problems import TD, method_order
from qtdexp.store.setting import Setting

Palette = dict[str, str]  # By a method's name, or a family's.

BLUE, VERMILION, GREY, LIGHT = "#0072b2", "#d55e00", "#777777", "#b8dcf2"
# Okabe and Ito's palette without its yellow, and then Paul Tol's muted one. Black is kept for TD.
_CHOSEN = (
    *(BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#882255", "#999933", "#332288", "#aa4499", "#117733", "#44aa99"),
)
_GOLDEN = 0.6180339887  # Multiples of it spread evenly around a circle.

_in_use: ContextVar[Palette] = ContextVar("palette")


@contextmanager
def using(found: Palette) -> Iterator[None]:
    """Sets the palette for the figures drawn inside the block, like matplotlib's `rc_context`."""
    token = _in_use.set(found)
    try:
        yield
    finally:
        _in_use.reset(token)


def of(name: str) -> str | None:
    """Returns the colour of a method or a family, if the palette has one."""
    return {TD: "#000000", **_in_use.get({})}.get(name)


def pick(name: str, taken: Collection[str]) -> str:
    """Returns the method's colour, or the first free one if it has none or that one is taken."""
    return next(
        c for c in itertools.chain([of(name)], _all_colours()) if c is not None and c not in taken
    )


def palette(settings: Iterable[Setting]) -> Palette:
    """Assigns colours, to families first. When the distinct ones run out, methods get shades."""
    methods = {s.method_name: s.family for s in sorted(settings, key=_simplest_first)}
    found, fresh = {TD: "#000000"}, _all_colours()
    firsts = set()
    for name, family in methods.items():
        if family not in firsts:
            firsts.add(family)
            found[name] = found[family] = found.get(family) or next(fresh)
    for name, family in methods.items():
        if name not in found:
            options = itertools.chain(_CHOSEN, _shades(found[family]))
            taken = set(found.values())
            found[name] = next(colour for colour in options if colour not in taken)
    return found


def _all_colours() -> Iterator[str]:
    yield from _CHOSEN
    for k in itertools.count(1):
        yield to_hex(colorsys.hls_to_rgb(k * _GOLDEN % 1, 0.3 + 0.3 * (k * 2**0.5 % 1), 0.7))


def _shades(colour: str) -> Iterator[str]:
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    saturation = min(saturation, 0.55)  # A light shade of a pure colour glares.
    for k in range(1, 8):
        yield to_hex(colorsys.hls_to_rgb(hue, 0.2 + 0.55 * (k * _GOLDEN % 1), saturation))
    yield from _all_colours()


def _simplest_first(setting: Setting) -> tuple[object, ...]:
    """Sort key that puts plain QTD right after TD, so that it is blue in most folders."""
    name = setting.method_name
    return name != TD, name.count(","), setting.algo.name != "qtd", *method_order(setting)
