"""Turns a method's errors and ratios at several points into the curves that figures draw."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Bools, Floats
from qtdexp.analysis.ratio import EDGE, Ratio
from qtdexp.analysis.scores import Scores
from qtdexp.numerics.over_draws import geometric_mean


class Missing(Exception):
    """The results lack something that a figure or a claim needs."""


class Point(NamedTuple):
    """A method's error at one x, and its ratio to the reference's if that has one there."""

    x: float
    scores: Scores
    ratio: Ratio | None = None
    at_edge: bool = False  # Whether its error is marked as resting on an edge.


@dataclass(frozen=True)
class Curve:
    """One line of a figure, with its uncertainty band and the points that need a mark."""

    label: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    is_dotted: bool = False  # Whether `y` is a mean under infinite variance.
    other: Floats | None = None  # There, y by the median if `y` is by the mean, or vice versa.
    start: Floats | None = None  # The error of the initial guess, at each x.
    diverged: Floats | None = None  # The number of runs, at each x.
    at_edge: Bools | None = None  # Where an untried rate or setting may do better.
    # The axis is not stretched for values beyond these, as that would flatten the rest.
    axis_min: float = 0.0
    axis_max: float = np.inf
    seeds: tuple[int, ...] = ()
    unfair: bool = False  # Whether it involves a method with a `Runs.handicap`.


def of_errors(label: str, points: list[Point], both: bool = False) -> Curve:
    """Joins the points' errors. `both` adds the other statistic, under infinite variance."""
    scores = [point.scores for point in points]
    y, low, high = np.array([astuple(one.estimate) for one in scores]).T
    start = np.array([geometric_mean(one.starts) for one in scores])
    median, is_heavy = scores[0].median, scores[0].heavy_tailed
    other = [one.by(not median).estimate.value for one in scores if both and is_heavy]
    return Curve(
        label,
        np.array([point.x for point in points], float),
        y,
        (low, high),
        is_dotted=is_heavy and not median,
        other=np.array(other) if other else None,
        start=start,
        diverged=np.array([one.diverged for one in scores]),
        at_edge=np.array([point.at_edge for point in points]),
        axis_max=1e4 * max(start.max(), y.min()) or np.inf,
        seeds=tuple(one.seeds for one in scores),
        unfair=any(one.handicap for one in scores),
    )


def of_ratios(label: str, points: list[Point], both: bool = False) -> Curve:
    """Joins the ratios of the points that have one. `both` is as for `of_errors`."""
    ratios = [point.ratio for point in points if point.ratio]
    y, low, high = np.array([astuple(one.estimate) for one in ratios]).T
    median, is_heavy = ratios[0].first.median, ratios[0].first.heavy_tailed
    other = [one.by(not median).estimate.value for one in ratios if both and is_heavy]
    return Curve(
        label,
        np.array([point.x for point in points if point.ratio], float),
        y,
        (low, high),
        is_dotted=is_heavy and not median,
        other=np.array(other) if other else None,
        at_edge=np.array([EDGE in one.marks for one in ratios]),
        seeds=tuple(one.seeds for one in ratios),
        unfair=any(one.handicap for one in ratios),
    )
