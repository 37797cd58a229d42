"""Turns a method's errors and ratios at several points into the curves that figures draw."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Bools, Floats
from qtdexp.analysis.ratio import EDGE, Ratio
from qtdexp.analysis.scores import Scores

BY_MEDIAN, BY_MEAN = "by the median", "by the mean"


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
    # Under infinite variance: a label, and y by the median if `y` is by the mean, or vice versa.
    dotted: tuple[str, Floats] | None = None
    diverged: Floats | None = None  # The number of runs, at each x.
    at_edge: Bools | None = None  # Where the best rate is at the edge of its grid.
    # The axis is not stretched for values beyond these, as that would flatten the rest.
    axis_min: float = 0.0
    axis_max: float = np.inf
    seeds: tuple[int, ...] = ()
    unfair: bool = False  # Whether it involves a method with a `Runs.handicap`.


def of_errors(label: str, points: list[Point]) -> Curve:
    scores = [point.scores.by(median=False) for point in points]
    y, low, high = np.array([astuple(one.estimate) for one in scores]).T
    medians = [one.by(median=True).estimate.value for one in scores if one.heavy_tailed]
    start = max(one.draws[0][0].initial_error for one in scores)
    return Curve(
        label,
        np.array([point.x for point in points], float),
        y,
        (low, high),
        (BY_MEDIAN, np.array(medians)) if medians else None,
        diverged=np.array([one.diverged for one in scores]),
        at_edge=np.array([point.at_edge for point in points]),
        axis_max=1e4 * max(start, float(y.min())) or np.inf,
        seeds=tuple(one.seeds for one in scores),
        unfair=any(one.handicap for one in scores),
    )


def of_ratios(label: str, points: list[Point]) -> Curve:
    """Joins the points that have a ratio. Raises Missing if none has."""
    if not (ratios := [point.ratio for point in points if point.ratio]):
        raise Missing
    y, low, high = np.array([astuple(one.estimate) for one in ratios]).T
    median = ratios[0].first.median
    others = [one.by(not median).estimate.value for one in ratios if one.first.heavy_tailed]
    return Curve(
        label,
        np.array([point.x for point in points if point.ratio], float),
        y,
        (low, high),
        (BY_MEAN if median else BY_MEDIAN, np.array(others)) if others else None,
        at_edge=np.array([EDGE in one.marks for one in ratios]),
        seeds=tuple(one.seeds for one in ratios),
        unfair=any(one.handicap for one in ratios),
    )
