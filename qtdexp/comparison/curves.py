"""The curves that figures draw, ready to be drawn."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qtdexp._arrays import Floats
from qtdexp.stats import bootstrap
from qtdexp.store.merge import Runs

UPDATES = 1000  # Where the paper compares learning rates.


class Missing(Exception):
    """The results lack something that a figure or a claim needs."""


def shared_updates(group: Iterable[Runs], most: float = UPDATES) -> int:
    """The last checkpoint that all have, up to `most`."""
    shared = set.intersection(*(set(runs.swept) for runs in group))
    return max(updates for updates in shared if updates <= most)


@dataclass(frozen=True)
class Curve:
    label: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    median: Floats | None = None  # Given where the MSE has no finite expectation.
    diverged: Floats | None = None  # The number of runs, at each x.
    apart: tuple[Floats, Floats] | None = None  # Points, x and y, that the line passes by.
    # Values beyond these two would only flatten the rest, so they are marked at the edge.
    foot: float = 0.0
    ceiling: float = np.inf
    seeds: tuple[int, ...] = ()
    baseline: bool = False  # Whether this is plain TD.

    def named(self, label: str) -> "Curve":
        return replace(self, label=label)


def is_baseline(runs: Runs) -> bool:
    return (runs.setting.algo.name, runs.setting.schedule.name) == ("td", "constant")


def against_rate(runs: Runs, updates: int) -> Curve:
    """Rates run on other seeds than the rest would put spikes in it, so they lie apart."""
    rows = runs.summary[runs.summary.updates == updates]
    joined = rows.lr.isin(runs.block(updates).rates)
    apart = rows.lr[~joined].to_numpy(), rows.mse[~joined].to_numpy()
    return replace(_mse_curve(runs, rows[joined], "lr"), apart=apart)


def against_updates(runs: Runs, rate: float) -> Curve:
    rows = runs.summary[(runs.summary.lr == rate) & (runs.summary.updates > 0)]
    return _mse_curve(runs, rows, "updates").named(f"{runs.setting.method_label}, α={rate:.3g}")


def best_row(runs: Runs, updates: int) -> pd.Series:
    """Among the rates of the largest complete block, so that a lucky short trial cannot win."""
    rows = runs.summary[runs.summary.updates == updates]
    return rows[rows.lr.isin(runs.block(updates).rates)].sort_values("mse", kind="stable").iloc[0]


def best_rate_against_updates(runs: Runs) -> Curve:
    """Appendix D.1's band: the rates whose interval reaches below the top of the best one's."""
    points = []
    for updates in runs.swept[1:]:
        rows, best = runs.summary[runs.summary.updates == updates], best_row(runs, updates)
        near = rows.lr[(rows.mse - 2 * rows.se < best.mse + 2 * best.se) | (rows.lr == best.lr)]
        points.append((updates, best.lr, near.min(), near.max(), best.seeds))
    x, y, low, high, seeds = np.transpose(points)
    label = runs.setting.method_label
    return Curve(label, x, y, (low, high), seeds=tuple(map(int, seeds)), baseline=is_baseline(runs))


def ratio_against_updates(runs: Runs, baseline: Runs) -> Curve:
    """Best MSE over the baseline's, wherever the two share seeds. Raises Missing if nowhere."""
    points = []
    for updates in sorted((set(runs.swept) & set(baseline.swept)) - {0}):
        blocks = bootstrap.paired(runs.block(updates), baseline.block(updates))
        if len(blocks[0].seeds):
            found = bootstrap.ratio(*blocks)
            medians = (
                bootstrap.divide(*map(bootstrap.best_median, blocks)) if runs.heavy_tailed else 0
            )
            points.append(
                (updates, found.value, found.low, found.high, medians, len(blocks[0].seeds))
            )
    if not points:
        raise Missing
    x, y, low, high, median, seeds = np.array(points, float).T
    shown = median if runs.heavy_tailed else None
    return Curve(runs.setting.method_label, x, y, (low, high), shown, seeds=tuple(map(int, seeds)))


def _mse_curve(runs: Runs, rows: pd.DataFrame, x: str) -> Curve:
    start = float(runs.summary.mse[runs.summary.updates == 0].iloc[0])
    return Curve(
        runs.setting.method_label,
        rows[x].to_numpy(float),
        rows.mse.to_numpy(),
        ((rows.mse - 2 * rows.se).to_numpy(), (rows.mse + 2 * rows.se).to_numpy()),
        median=rows["median"].to_numpy() if runs.heavy_tailed else None,
        diverged=rows.diverged.to_numpy(),
        ceiling=1e4 * max(start, float(rows.mse.min()), 1.0),
        seeds=tuple(rows.seeds),
        baseline=is_baseline(runs),
    )
