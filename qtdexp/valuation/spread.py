"""Estimates quantiles of the return in the fitted model.

Each backup of `returns.backups` is a fresh sample of every state's return. So a few atoms a state
will do where there are many states: we take the quantiles of many backups, and then their median.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from qtdexp import progress
from qtdexp._arrays import Floats
from qtdexp.engines.returns import backups
from qtdexp.mrp import MRP
from qtdexp.numerics.sorting import order_by
from qtdexp.valuation.fit import FittedModel

_MAX_ATOMS, _MIN_ATOMS = 2**13, 2**7  # At one state.
_MAX_HELD, _MAX_WORK = 2**20, 4e9  # Atoms of all states, and those times the backups.
_SAMPLES = 32, 64, 128, 256  # We stop at the first of these that is accurate enough.
_ACCURACY = 0.02  # Of the distance from q5 to q95.
_SURE = 2**20  # After this many returns, a quantile varies only if it lies between two outcomes.


def quantiles(fit: FittedModel, levels: Sequence[float], start: Floats | None) -> Floats:
    """Returns (states, levels) quantiles, with a last row for the start if there is one."""
    horizon = float(fit.horizon.max())
    stride = math.ceil(horizon / 4)  # Backups between samples, which are then nearly independent.
    burn_in = math.ceil(min(8 * horizon, 3 / (1 - fit.discount.max() + 1e-300)) / stride)
    least = fit.n * stride * (burn_in + _SAMPLES[0])
    room = min(_MAX_ATOMS, max(_MAX_HELD / fit.n, _MIN_ATOMS), _MAX_WORK / least)
    if room < _MIN_ATOMS or stride > 10_000:
        warnings.warn(
            f"the quantiles are left out: {np.count_nonzero(fit.visits):,} states and a horizon of "
            f"{horizon:,.0f} steps would take too long",
            stacklevel=1,
        )
        return np.full((fit.n + (start is not None), len(levels)), np.nan)

    atoms, rng = 2 ** int(math.log2(room)), np.random.default_rng(0)
    laws = backups(*_mrp(fit), fit.value, atoms, redraw=True)
    for _ in progress.track(range(stride * burn_in), "quantiles, warming up"):
        next(laws)
    samples: list[Floats] = []
    for wanted in _SAMPLES:
        for _ in progress.track(range(wanted - len(samples)), "quantiles"):
            for _ in range(stride):
                law = next(laws)
            if start is not None:
                firsts = rng.choice(fit.n, atoms, p=start)
                law = np.vstack([law, law[firsts, np.arange(atoms)]])
            found = np.quantile(np.sort(law), [0.05, 0.95, *levels], 1, method="median_unbiased")
            samples.append(found.T)
        middle, error = _pooled(np.array(samples))
        if error <= _ACCURACY or fit.n * atoms * stride * (burn_in + 2 * wanted) > _MAX_WORK:
            break
    if error > _ACCURACY and atoms * len(samples) < _SURE:
        warnings.warn(
            "the quantiles are simulated, and some may be off by "
            f"{min(error, 1):.0%} of the distance from q5 to q95",
            stacklevel=1,
        )
    return middle


def _pooled(samples: Floats) -> tuple[Floats, float]:
    """Returns the median, and about 3 standard errors where least sure, relative to q95 − q5."""
    ordered, half, reach = np.sort(samples, axis=0), len(samples) // 2, round(len(samples) ** 0.5)
    middle = ordered[half]
    error = 0.75 * (ordered[half + reach] - ordered[half - reach])[:, 2:].max(axis=1)
    width = middle[:, 1] - middle[:, 0]
    relative = error / np.maximum(width, 1e-9 * np.abs(middle).max() + 1e-300)
    return middle[:, 2:], float(np.quantile(relative, 0.99, method="higher"))


def _mrp(fit: FittedModel) -> tuple[MRP, float | Floats]:
    """Converts the model to an MRP and its discounts. A blind spot ends the episode, unpaid."""
    log, states, rest = fit.log, np.arange(fit.n), (1 - fit.covered).clip(0)
    x, y = np.append(log.state, states), np.append(log.next_state, states)
    chance = np.append(fit.chance, np.where(rest > 1e-10, rest, 0))
    reward, ends = np.append(log.reward, np.zeros(fit.n)), np.append(fit.ends, np.ones(fit.n, bool))
    mrp = MRP(x, y, chance, reward, ends)
    if log.gap is None:
        return mrp, fit.gamma
    order = order_by(x, y, reward, ends, chance)  # As the MRP has sorted its transitions.
    return mrp, np.append(fit.discount, np.zeros(fit.n))[order[chance[order] > 0]]
