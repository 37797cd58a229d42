"""The curves that figures draw, ready to be drawn."""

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
    label: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    # Under infinite variance, the same by the other of the mean and the median, and which that is.
    dotted: tuple[str, Floats] | None = None
    diverged: Floats | None = None  # The number of runs, at each x.
    at_edge: Bools | None = None  # Where a value rests on a best rate at its grid's edge.
    # Values beyond these two would only flatten the rest, so they are marked at the axis's end.
    axis_min: float = 0.0
    axis_max: float = np.inf
    seeds: tuple[int, ...] = ()
    unfair: bool = False  # Whether the method has a handicap.


def against_rate(runs: Runs, updates: int | None = None) -> Curve:
    rows = runs.summary(updates)
    is_best = np.arange(len(runs.rates)) == rows["mean_error"].argmin()
    return replace(_errors(runs, runs.rates, rows), at_edge=is_best & runs.at_edge(updates))


def at_best_rates(methods: Sequence[Runs], x: Floats) -> Curve:
    """A point for each of some runs of one method."""
    columns = map(np.array, zip(*(runs.best for runs in methods), strict=True))
    return _errors(methods[0], x, dict(zip(Best._fields, columns, strict=True)))


def against_updates(runs: Runs, rate: float) -> Curve:
    errors = runs.all_errors[:, runs.rates.searchsorted(rate), 1:]
    return _errors(runs, np.array(runs.checkpoints[1:], float), summarise(errors, runs.threshold))


def best_rate_against_updates(runs: Runs) -> Curve:
    """Appendix D.1's band: the rates whose interval reaches below the top of the best one's."""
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
    """Raises Missing if the two share no seed."""
    updates = np.intersect1d(runs.checkpoints, reference.checkpoints)[1:].tolist()
    if not len(seeds := np.intersect1d(runs.seeds, reference.seeds)):
        raise Missing
    paired = runs.on_seeds(seeds), reference.on_seeds(seeds)
    ratios = [found for count in updates if (found := ratio(*paired, count))]
    return ratio_curve(runs.name, np.array(updates, float), ratios, by_mean)


def ratio_curve(label: str, x: Floats, ratios: list[Ratio], by_mean: bool = False) -> Curve:
    """`by_mean` keeps to the paper's statistic even under infinite variance."""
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
    """`rows` are a summary's, one for each x."""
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
