"""The curves that figures draw, ready to be drawn."""

from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd

from qtdexp._arrays import Bools, Floats
from qtdexp.comparison.entry import Entry
from qtdexp.comparison.ratio import Ratio, ratio
from qtdexp.stats.bootstrap import MIN_SEEDS
from qtdexp.stats.summary import summarise


class Missing(Exception):
    """The results lack something that a figure or a claim needs."""


@dataclass(frozen=True)
class Curve:
    label: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    median: Floats | None = None  # Given where the MSE has no finite expectation.
    diverged: Floats | None = None  # The number of runs, at each x.
    at_edge: Bools | None = None  # Where a value rests on a best rate at its grid's edge.
    # Values beyond these two would only flatten the rest, so they are marked at the axis's end.
    foot: float = 0.0
    ceiling: float = np.inf
    seeds: tuple[int, ...] = ()

    def named(self, label: str) -> "Curve":
        return replace(self, label=label)


def against_rate(entry: Entry, updates: int | None = None) -> Curve:
    rows = entry.summary(updates)
    is_best = np.arange(len(rows)) == rows.mean_error.to_numpy().argmin()
    return replace(error_curve(entry, entry.rates, rows), at_edge=is_best & entry.at_edge(updates))


def level(entry: Entry, span: Floats) -> Curve:
    """For a method with no learning rate, across the rates of the others."""
    return error_curve(entry, span, pd.DataFrame([entry.best] * len(span)))


def against_updates(entry: Entry, rate: float) -> Curve:
    column, updates = entry.rates.searchsorted(rate), entry.checkpoints[1:]
    errors = np.stack([entry.block(count).errors[:, column] for count in updates], axis=1)
    rows = pd.DataFrame(summarise(errors, entry.runs.threshold))
    return error_curve(entry, np.array(updates, float), rows)


def best_rate_against_updates(entry: Entry) -> Curve:
    """Appendix D.1's band: the rates whose interval reaches below the top of the best one's."""
    points = []
    for updates in entry.checkpoints[1:]:
        rows = entry.summary(updates)
        best = rows.iloc[int(rows.mean_error.to_numpy().argmin())]
        near = rows.lr[
            (rows.mean_error - 2 * rows.se < best.mean_error + 2 * best.se) | (rows.lr == best.lr)
        ]
        points.append((updates, best.lr, near.min(), near.max(), entry.at_edge(updates)))
    x, y, low, high, at_edge = np.array(points, float).T
    return Curve(entry.label, x, y, (low, high), at_edge=at_edge > 0, seeds=(len(entry.seeds),))


def ratio_against_updates(entry: Entry, reference: Entry) -> Curve:
    """Raises Missing if the two share no seed."""
    updates = np.intersect1d(entry.checkpoints, reference.checkpoints)[1:].tolist()
    found = [one for count in updates if (one := ratio(entry, reference, count))]
    if not found:
        raise Missing
    return ratio_curve(entry, np.array(updates, float), found)


def ratio_curve(entry: Entry, x: Floats, ratios: list[Ratio]) -> Curve:
    y, low, high = np.array([astuple(one.estimate) for one in ratios]).T
    return Curve(
        entry.label,
        x,
        y,
        (low, high),
        median=np.array([one.by_median for one in ratios]) if entry.runs.heavy_tailed else None,
        at_edge=np.array([one.at_edge for one in ratios]),
        seeds=tuple(one.seeds for one in ratios),
    )


def error_curve(entry: Entry, x: Floats, rows: pd.DataFrame) -> Curve:
    """`rows` are a summary's, one for each x."""
    mse = rows.mean_error.to_numpy()
    with np.errstate(invalid="ignore"):
        spread = np.where(rows.seeds >= MIN_SEEDS, 2 * rows.se, np.nan)
        band = mse - spread, mse + spread
    return Curve(
        entry.label,
        x,
        mse,
        band,
        median=rows["median"].to_numpy() if entry.runs.heavy_tailed else None,
        diverged=rows.diverged.to_numpy(),
        ceiling=1e4 * max(entry.start, float(mse.min())) or np.inf,
        seeds=tuple(map(int, rows.seeds)),
    )
