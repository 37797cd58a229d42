"""Computes the curves that figures draw."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from qtdexp._arrays import Array, Bools, Floats
from qtdexp.analysis.ratio import Ratio, ratio
from qtdexp.analysis.runs import Best, Runs
from qtdexp.numerics.bootstrap import MIN_SEEDS
from qtdexp.numerics.summary import summarise

BY_MEDIAN, BY_MEAN = "by the median", "by the mean"


class Missing(Exception):
    """The results lack something that a figure or a claim needs."""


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


def against_rate(runs: Runs, updates: int | None = None) -> Curve:
    """Returns the mean error at each learning rate."""
    rows = runs.summary(updates)
    is_best = np.arange(len(runs.rates)) == rows["mean_error"].argmin()
    return replace(_errors(runs, runs.rates, rows), at_edge=is_best & runs.at_edge(updates))


def at_best_rates(methods: Sequence[Runs], x: Floats) -> Curve:
    """Returns a curve whose k-th point is the error of `methods[k]` at its best rate."""
    columns = map(np.array, zip(*(runs.best for runs in methods), strict=True))
    return _errors(methods[0], x, dict(zip(Best._fields, columns, strict=True)))


def against_updates(runs: Runs, rate: float) -> Curve:
    """Returns the learning curve at one learning rate."""
    errors = runs.all_errors[:, runs.rates.searchsorted(rate), 1:]
    return _errors(runs, np.array(runs.checkpoints[1:], float), summarise(errors, runs.threshold))


def best_rate_against_updates(runs: Runs) -> Curve:
    """Returns the best learning rate at each checkpoint, with the band of Appendix D.1.

    The band spans the rates whose error, ± 2 standard errors, overlaps that of the best rate.
    """
    points = []
    for updates in runs.checkpoints[1:]:
        rows = runs.summary(updates)
        mse, se, best = rows["mean_error"], rows["se"], rows["mean_error"].argmin()
        with np.errstate(invalid="ignore"):
            near = [*runs.rates[mse - 2 * se < mse[best] + 2 * se[best]], runs.rates[best]]
        points.append((updates, runs.rates[best], min(near), max(near), runs.at_edge(updates)))
    x, y, low, high, at_edge = np.array(points, float).T
    return Curve(runs.name, x, y, (low, high), at_edge=at_edge > 0, seeds=(len(runs.seeds),))


def ratio_against_updates(runs: Runs, reference: Runs, by_mean: bool = False) -> Curve:
    """Returns the ratio at each checkpoint. Raises Missing if the two methods share no seed."""
    updates = np.intersect1d(runs.checkpoints, reference.checkpoints)[1:].tolist()
    if not len(seeds := np.intersect1d(runs.seeds, reference.seeds)):
        raise Missing
    paired = runs.on_seeds(seeds), reference.on_seeds(seeds)
    ratios = [found for count in updates if (found := ratio(*paired, count))]
    return ratio_curve(runs.name, np.array(updates, float), ratios, by_mean)


def ratio_curve(label: str, x: Floats, ratios: list[Ratio], by_mean: bool = False) -> Curve:
    """Joins ratios into a curve. `by_mean` uses the mean even under infinite variance."""
    y, low, high = np.array([astuple(one.by_mean if by_mean else one.trusted) for one in ratios]).T
    dotted = None
    if ratios[0].heavy_tailed:
        other = [(one.by_median if by_mean else one.by_mean).value for one in ratios]
        dotted = BY_MEDIAN if by_mean else BY_MEAN, np.array(other)
    return Curve(
        label,
        x,
        y,
        (low, high),
        dotted,
        at_edge=np.array([one.at_edge.any() for one in ratios]),
        seeds=tuple(one.seeds for one in ratios),
        unfair=any(one.is_unfair for one in ratios),
    )


def _errors(runs: Runs, x: Floats, rows: Mapping[str, Array]) -> Curve:
    """Makes a curve, ± 2 standard errors, from summary statistics with one row for each x."""
    mse = rows["mean_error"]
    with np.errstate(invalid="ignore"):
        spread = np.where(rows["seeds"] >= MIN_SEEDS, 2 * rows["se"], np.nan)
        band = mse - spread, mse + spread
    return Curve(
        runs.name,
        x,
        mse,
        band,
        (BY_MEDIAN, rows["median"]) if runs.heavy_tailed else None,
        diverged=rows["diverged"],
        axis_max=1e4 * max(runs.initial_error, float(mse.min())) or np.inf,
        seeds=tuple(map(int, rows["seeds"])),
        unfair=bool(runs.handicap),
    )
