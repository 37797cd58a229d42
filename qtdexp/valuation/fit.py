"""Fits an empirical model to a log, and solves it for a policy's values."""

from functools import cached_property

import numpy as np
from scipy import sparse

from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs import absorbing
from qtdexp.envs.log import reweighted_counts
from qtdexp.mrp import leading_to
from qtdexp.numerics.solver import SMALL, solve
from qtdexp.readers.logs.reading import Log


class FittedModel:
    """The certainty-equivalence model: each state and action samples one of its logged steps.

    It is the model of `env=log`. What the log cannot show earns nothing: a state that is never
    left, an untried action, or at γ = 1 a loop that never ends. `blind.py` finds these.

    Args:
        policy: (states, the log's actions). If None, the log must have been read without actions.
    """

    def __init__(self, log: Log, gamma: float, policy: Floats | None = None) -> None:
        self.log, self.gamma, self.n = log, gamma, len(log.names)
        self.discount: Floats = np.broadcast_to(gamma, len(log.state))  # Of each step.
        if log.gap is not None:
            self.discount = gamma**log.gap
        self.state = log.state.astype(np.intp)  # numpy would convert it at every use.
        self.pair = self.state if len(log.actions) == 1 else log.pair.astype(np.intp)
        self.count, self.stranded = reweighted_counts(log)
        self.visits = self.by_state(log.count)
        self.tries = self._by_pair(self.count)
        self.policy = (np.ones(self.n) if policy is None else policy.ravel()) * (self.tries > 0)
        self.absorbing = absorbing.find(log, self.count > 0, self.n)
        self.ends = log.terminal | self.stranded | self.absorbing[self.state]

        self._build_transitions()
        self.endless = self._endless()
        if self.endless.any():
            self.policy *= ~self.endless.repeat(len(log.actions))
            self._build_transitions()
        self.system = self.bellman_system()
        self.value = self.discounted_sum(self.by_state(self.chance * log.reward))

    @property
    def covered(self) -> Floats:
        """Each state's probability that the policy takes an action whose outcome is logged."""
        return np.asarray(self.policy.reshape(self.n, -1).sum(axis=1))

    def by_state(self, per_step: Floats | Bools) -> Floats:
        return sum_by(self.state, per_step, self.n)

    def bellman_system(self, power: int = 1) -> sparse.csr_array:
        """Returns I − γP. With `power` 2, each step's discount is squared, as for a variance."""
        weight = self.chance * ~self.ends * self.discount**power
        onward = sparse.csr_array(matrix(self.state, self.log.next_state, weight, self.n))
        return sparse.csr_array(sparse.eye_array(self.n) - onward)

    def discounted_sum(self, per_state: Floats) -> Floats:
        """Returns (I − γP)⁻¹ f: the expected discounted sum of f = `per_state` from each state."""
        try:
            return solve(self.system, per_state)
        except np.linalg.LinAlgError:
            raise InputError(
                "the log makes an end so unlikely that the values are lost to rounding; lower gamma"
            ) from None

    @cached_property
    def horizon(self) -> Floats:
        """The expected discounted number of steps from each state."""
        return self.discounted_sum(np.ones(self.n))

    @cached_property
    def targets(self) -> Floats:
        """The TD target r + γV(x′) of each step."""
        return self.log.reward + self.discount * self.value[self.log.next_state] * ~self.ends

    def continuing_mean(self, per_step: Floats) -> Floats:
        """Averages over each state and action's non-terminal steps, or all if it has none."""
        return self._by_pair(self._continuing_weight * per_step)

    def influence_terms(self, per_step: Floats) -> Floats:
        """Returns each step's first-order influence on its state's mean of `per_step`.

        For `targets`, that is its weighted TD error. A step that is cut off says only that the
        episode went on.
        """
        pair = self.pair
        means = self._by_pair(self.count * per_step) / np.where(self.tries > 0, self.tries, 1)
        if not self.log.cut.any():
            return self.chance * (per_step - means[pair])
        continuing = self.continuing_mean(per_step)
        own = self.chance * (per_step - continuing[pair])
        return own + self.log.count * (self.per_visit * (continuing - means))[pair]

    @cached_property
    def _continuing_weight(self) -> Floats:
        goes_on = ~(self.log.terminal | self.stranded)
        count = self.count * (goes_on | (self._by_pair(self.count * goes_on) == 0)[self.pair])
        return np.asarray(count / np.maximum(self._by_pair(count), 1e-300)[self.pair])

    def _by_pair(self, per_step: Floats) -> Floats:
        return sum_by(self.pair, per_step, self.n * len(self.log.actions))

    def _build_transitions(self) -> None:
        log = self.log
        self.per_visit = self.policy / np.where(self.tries > 0, self.tries, 1)
        self.chance = self.count * self.per_visit[self.pair]
        onward = matrix(self.state, log.next_state, self.chance * ~self.ends, self.n)
        self.transitions = sparse.csr_array(onward)
        self.transitions.eliminate_zeros()

    def _endless(self) -> Bools:
        if self.gamma < 1:
            return np.zeros(self.n, bool)
        leaks = (self.by_state(self.chance * self.ends) > 0) | (self.covered < 1 - 1e-9)
        return ~leading_to(leaks, *self.transitions.nonzero())


def sum_by(place: Ints, weight: Floats | Bools, size: int) -> Floats:
    return np.asarray(np.bincount(place, weight, size), float)


def matrix(row: Ints, column: Ints, weight: Floats, n: int) -> Floats | sparse.csr_array:
    """Sums the weights into an (n, n) matrix. A small one is dense, which is faster."""
    if n <= SMALL:
        return sum_by(row * n + column, weight, n * n).reshape(n, n)
    return sparse.csr_array((weight, (row, column)), shape=(n, n))
