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
_UNLIKE = 1.5  # Variances within this factor of each other give about the same quantiles.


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
        self._onward = np.where(stops, 0, fit.discount)
        self.of_step = _accumulated(paid, self._onward)
        self.mean = fit.by_state(fit.chance * self.of_step)

    def completion(self) -> tuple[Ints, Floats]:
        """Returns the state that each step's return bootstraps from, and that value's weight."""
        fit, lasts, unseen = self.fit, self._lasts, self._unseen
        state = np.where(unseen, fit.log.state[lasts], fit.log.next_state[lasts])
        weight = np.zeros(len(self.of_step))
        weight[lasts] = np.where(unseen, 1, fit.discount[lasts] * ~fit.ends[lasts])
        return state.repeat(np.diff(lasts, prepend=-1)), _accumulated(weight, self._onward)

    def squared_errors(self) -> tuple[Floats, Floats]:
        """Returns each return's squared error, and the sum of its TD errors' discounted squares.

        If the states are Markov, TD errors are uncorrelated, so the two have the same mean.
        """
        error = self.of_step - self.fit.value[self.fit.state]
        td_error = error - self._onward * np.roll(error, -1)
        return error**2, _accumulated(td_error**2, self._onward**2)


def _accumulated(terms: Floats, onward: Floats) -> Floats:
    """Solves G_t = terms_t + onward_t × G_{t+1}: a triangular system with one band."""
    band = np.zeros((2, len(terms)), order="F")
    band[0, 1:] = -onward[:-1]
    return np.asarray(dtbsv(1, band, terms, diag=1))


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
    variance = solve(fit.bellman_system(2), squared_td_error)
    seen = 1 - fit.by_state(fit.chance * weight**2)
    # Visits to a state in one unit share the rest of its return, so they count for less.
    alike = fit.visits / influence.effective_sample_size.clip(1)
    seen *= np.minimum(alike, 2 * fit.horizon - 1)
    of_values = influence.error(influence.on_values).deviation ** 2
    expected = (variance * seen / fit.visits.clip(1) - of_values).clip(0)
    least = ndtri((1 + level) / 2) * np.sqrt(expected) + 1e-9 * np.abs(fit.value).max()
    return tested, tested & ((gap > below) | (-gap > above)) & (np.abs(gap) > least)


def check_spread(returns: Returns, influence: Influence, tested: Bools) -> Bools:
    """Flags the states whose returns vary more than the model's."""
    fit, (observed, expected) = returns.fit, returns.squared_errors()
    seen, modelled = (fit.by_state(fit.chance * squares) for squares in (observed, expected))
    level = 1 - _FALSE_ALARMS / max(int(tested.sum()), 1)
    below, _ = influence.error(influence.on_means(observed - expected)).margins(level)
    is_far = seen > _UNLIKE * modelled + (1e-6 * np.abs(fit.value).max()) ** 2
    return np.asarray(tested & is_far & (seen - modelled > below))
