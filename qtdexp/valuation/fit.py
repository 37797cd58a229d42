"""The model that a log gives of a policy, and its values."""

from functools import cached_property

import numpy as np
from scipy import sparse

from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs import absorbing
from qtdexp.envs.log import weights
from qtdexp.envs.logs.reading import Log
from qtdexp.mrp import leading_to
from qtdexp.solver import SMALL, solve


class Fit:
    """Each state and action repeats its logged steps at random, as in `env=log`.

    Whatever the log cannot show earns nothing: a state that is never left, an action that was
    never tried, or at γ = 1 a loop that never ends. `blind.py` says how much rests on that.

    Args:
        policy: (states, the log's actions). By default, the log must have been read without them.
    """

    def __init__(self, log: Log, gamma: float, policy: Floats | None = None) -> None:
        self.log, self.gamma, self.n = log, gamma, len(log.names)
        self.count, self.stranded = weights(log)
        self.visits = self.by_state(log.count)
        self.totals = np.bincount(log.pair, self.count, self.n * len(log.actions))
        self.policy = (np.ones(self.n) if policy is None else policy.ravel()) * (self.totals > 0)
        self.absorbing = absorbing.states(log, self.count > 0, self.n)
        self.ends = log.terminal | self.stranded | self.absorbing[log.state]

        self._weigh()
        self.endless = self._endless()
        if self.endless.any():
            self.policy *= ~self.endless.repeat(len(log.actions))
            self._weigh()
        self.system = self.bellman_system(gamma)
        self.value = self.summed(self.by_state(self.chance * log.reward))

    @property
    def covered(self) -> Floats:
        """The chance, in each state, that the log shows the policy's next step."""
        return np.asarray(self.policy.reshape(self.n, -1).sum(axis=1))

    def by_state(self, per_step: Floats | Bools) -> Floats:
        return np.bincount(self.log.state, per_step, self.n).astype(float)

    def bellman_system(self, gamma: float) -> sparse.csr_array:
        return sparse.csr_array(sparse.eye_array(self.n) - gamma * self.moves)

    def summed(self, per_state: Floats) -> Floats:
        """The expected discounted sum of a quantity along the way from each state."""
        try:
            return solve(self.system, per_state)
        except np.linalg.LinAlgError:
            raise InputError(
                "the log makes an end so unlikely that the values are lost to rounding; lower gamma"
            ) from None

    @cached_property
    def horizon(self) -> Floats:
        """The discounted number of steps to come."""
        return self.summed(np.ones(self.n))

    @cached_property
    def targets(self) -> Floats:
        """r + γV(x′) of each step."""
        return self.log.reward + (self.gamma * self.value)[self.log.next_state] * ~self.ends

    def going_on(self, per_step: Floats) -> Floats:
        """For each state and action, the mean over the steps that do not end, if it has any."""
        count = self.count * ~(self.log.terminal | self.stranded)
        any_does = (self._by_pair(count) > 0)[self.log.pair]
        return self._mean(per_step, np.where(any_does, count, self.count))

    def pulls(self, per_step: Floats) -> Floats:
        """How far each step moves its state's mean of this, to first order.

        For `targets`, that is its weighted TD error. A step that is cut off says only that the
        episode went on.
        """
        pair, means = self.log.pair, self._mean(per_step, self.count)
        if not self.log.cut.any():
            return self.chance * (per_step - means[pair])
        going_on = self.going_on(per_step)
        own = self.chance * (per_step - going_on[pair])
        return own + self.log.count * (self.per_visit * (going_on - means))[pair]

    def _mean(self, per_step: Floats, count: Floats) -> Floats:
        totals = self._by_pair(count)
        return self._by_pair(count * per_step) / np.where(totals > 0, totals, 1)

    def _by_pair(self, per_step: Floats) -> Floats:
        return np.bincount(self.log.pair, per_step, len(self.totals)).astype(float)

    def _weigh(self) -> None:
        log = self.log
        self.per_visit = self.policy / np.where(self.totals > 0, self.totals, 1)
        self.chance = self.count * self.per_visit[log.pair]
        onward = matrix(log.state, log.next_state, self.chance * ~self.ends, self.n)
        self.moves = sparse.csr_array(onward)
        self.moves.eliminate_zeros()

    def _endless(self) -> Bools:
        if self.gamma < 1:
            return np.zeros(self.n, bool)
        leaks = (self.by_state(self.chance * self.ends) > 0) | (self.covered < 1 - 1e-9)
        return ~leading_to(leaks, *self.moves.nonzero())


def matrix(row: Ints, column: Ints, weight: Floats, n: int) -> Floats | sparse.csr_array:
    """(n, n), with the sum of the weights at each place. A small one is quicker dense."""
    if n <= SMALL:
        return np.bincount(row * n + column, weight, n * n).astype(float).reshape(n, n)
    return sparse.csr_array((weight, (row, column)), shape=(n, n))
