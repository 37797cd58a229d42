"""Checks the Markov property, by comparing a log's Monte Carlo returns with the model's values.

If the states are Markov, the two differ only by noise. If customers in one state differ, the model
mixes them anew at every step, while the log follows each one.
"""

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.special import ndtri

from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.numerics.solver import solve
from qtdexp.valuation.fit import FittedModel, matrix
from qtdexp.valuation.units import MIN_SAMPLE_SIZE, Influence

_FALSE_ALARMS = 0.005  # The family-wise error rate. It is small, as the test is approximate.
_BLOCKS = 100


class Returns:
    """The Monte Carlo return from each step. One that is cut off bootstraps from the model.

    Args:
        begins: the first step of each segment. No return crosses into the next segment.
    """

    def __init__(self, fit: FittedModel, begins: Bools) -> None:
        self.fit, log = fit, fit.log
        stops = np.append((begins | log.first | log.breaks)[1:], True) | log.cut
        self._lasts = lasts = np.flatnonzero(stops)
        self._unseen = unseen = log.cut[lasts] & ~fit.stranded[lasts]
        paid = log.reward.copy()
        paid[lasts] = fit.targets[lasts]
        if unseen.any():
            paid[lasts[unseen]] = fit.continuing_mean(fit.targets)[log.state[lasts[unseen]]]
        # G_t − γG_{t+1} = r_t is a triangular system with one band.
        band = np.zeros((2, len(paid)), order="F")
        band[0, 1:] = np.where(stops[:-1], 0, -fit.gamma)
        self.of_step: Floats = dtbsv(1, band, paid, diag=1, overwrite_x=1)
        self.mean = fit.by_state(fit.chance * self.of_step)

    def completion(self) -> tuple[Ints, Floats]:
        """Returns the state that each step's return bootstraps from, and that value's weight."""
        fit, lasts, unseen = self.fit, self._lasts, self._unseen
        lengths = np.diff(lasts, prepend=-1)
        state = np.where(unseen, fit.log.state[lasts], fit.log.next_state[lasts])
        last_weight = np.where(unseen, 1, fit.gamma * ~fit.ends[lasts])
        steps_left = lasts.repeat(lengths) - np.arange(len(self.of_step))
        powers = fit.gamma ** np.arange(lengths.max(), dtype=float)
        return state.repeat(lengths), last_weight.repeat(lengths) * powers[steps_left]


def block_starts(steps: int) -> Bools:
    """Flags the starts of equal blocks of steps, which replace episodes if there are too few."""
    begins = np.zeros(steps, bool)
    begins[np.arange(_BLOCKS) * steps // _BLOCKS] = True
    return begins


def check(returns: Returns, influence: Influence) -> tuple[Bools, Bools]:
    """Flags the states with enough data to test, and those whose returns and values differ.

    No return may run from one of the units into the next.
    """
    fit = returns.fit
    gap, (last_state, weight) = returns.mean - fit.value, returns.completion()
    completed = matrix(fit.state, last_state, fit.chance * weight, fit.n) @ influence.on_values
    own = influence.on_means(returns.of_step)
    tested = influence.effective_sample_size >= MIN_SAMPLE_SIZE
    level = 1 - _FALSE_ALARMS / max(int(tested.sum()), 1)
    below, above = influence.error(own + completed - influence.on_values).margins(level)

    # Returns that all miss a rare reward seem noiseless, so the model's variance is a floor.
    squared_td_error = fit.by_state(fit.chance * (fit.targets - fit.value[fit.state]) ** 2)
    variance = solve(fit.bellman_system(fit.gamma**2), squared_td_error)
    seen = 1 - fit.by_state(fit.chance * weight**2)
    of_values = influence.error(influence.on_values).deviation ** 2
    expected = (variance * seen / fit.visits.clip(1) - of_values).clip(0)
    least = ndtri((1 + level) / 2) * np.sqrt(expected) + 1e-9 * np.abs(fit.value).max()
    return tested, tested & ((gap > below) | (-gap > above)) & (np.abs(gap) > least)
