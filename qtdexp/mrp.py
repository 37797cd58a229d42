"""The Markov reward process: the one description of a problem that everything else reads."""

import copy
import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph, linalg

from qtdexp import checks
from qtdexp._arrays import Array, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.noise.base import Noise
from qtdexp.noise.deterministic import Deterministic

_DENSE_STATES = 500


class MRP:
    """A sparse list of transitions, a start distribution and a noise law.

    The first five arguments have an entry per transition; a scalar serves for all. States are
    numbered from 0. A repeated (state, next_state) pair with different rewards forms a discrete
    reward law. A terminal transition ends the return, and the trajectory restarts from `start`.

    Args:
        start: a probability per state. By default, uniform over the states that have transitions.
        names: a name per state, for results and messages. By default, its number.
    """

    def __init__(
        self,
        state: ArrayLike,
        next_state: ArrayLike,
        probability: ArrayLike,
        reward: ArrayLike,
        terminal: ArrayLike = False,
        *,
        start: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self._set_transitions(state, next_state, probability, reward, terminal)
        self.names: Array = self._checked_names(names)
        self.n_states = len(self.names)
        self._check_numbers()
        self._keep(np.flatnonzero(self.probability > 0))
        self.start: Floats = self._checked_start(start)
        self.noise: Noise = Deterministic()

        # The states that a trajectory can be in. Only these count in the error.
        reached = csgraph.breadth_first_order(self._graph(), self.n_states)[0]
        self.occupied: Ints = np.sort(reached[1:]).astype(np.int64)
        self._keep(np.flatnonzero(np.isin(self.state, self.occupied)))
        for x in np.setdiff1d(self.occupied, self.state)[:1]:
            raise InputError(f"state {self.names[x]} has no transitions and is not terminal")

        # A canonical order, so that the order of a file's rows changes nothing.
        self._keep(
            np.lexsort((self.probability, self.terminal, self.reward, self.next_state, self.state))
        )

    def with_noise(self, noise: Noise) -> "MRP":
        noisy = copy.copy(self)
        noisy.noise = noise
        return noisy

    @cached_property
    def offsets(self) -> Ints:
        """State x owns the transitions from offsets[x] up to offsets[x + 1]."""
        return np.searchsorted(self.state, np.arange(self.n_states + 1))

    @property
    def digest(self) -> str:
        """A hash of the content, noise aside."""
        digest = hashlib.sha256(repr(self.names.tolist()).encode())
        for column in (*self._columns(), self.start):
            digest.update(column.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def expect(self, per_transition: Floats) -> Floats:
        """The mean, at each state, of a quantity given per transition."""
        return np.bincount(self.state, self.probability * per_transition, self.n_states).astype(
            float
        )

    def true_values(self, gamma: float) -> Floats:
        """Solve (I − γP) V = r. States that are never occupied get 0."""
        n, rewards = self.n_states, self.expect(self.reward)
        onward = gamma * self.probability * ~self.terminal
        system = sparse.eye_array(n) - sparse.csr_array(
            (onward, (self.state, self.next_state)), shape=(n, n)
        )
        if n <= _DENSE_STATES:
            return np.linalg.solve(system.toarray(), rewards)
        # A factorisation fills in on well-mixed chains, where GMRES is quick. GMRES stalls on
        # long thin chains, where the factors stay sparse.
        values = np.zeros(n)
        for _ in range(2):  # The second pass refines the first to rounding error.
            step, failed = linalg.gmres(
                system, rewards - system @ values, rtol=1e-9, restart=50, maxiter=20
            )
            if failed:
                return np.asarray(linalg.spsolve(system.tocsc(), rewards))
            values += step
        return values

    def abandoned_states(self) -> Ints:
        """The occupied states that some trajectories leave for good, or never reach."""
        graph = self._graph().tocoo()
        _, group = csgraph.connected_components(graph, connection="strong")
        leaky = group[graph.row[group[graph.row] != group[graph.col]]]
        closed = np.setdiff1d(group[self.occupied], leaky)
        if len(closed) > 1:
            return self.occupied
        return np.asarray(self.occupied[group[self.occupied] != closed[0]])

    def _graph(self) -> sparse.csr_array:
        """Where a trajectory can move. One more node, the last, stands for a (re)start."""
        n, starts = self.n_states, np.flatnonzero(self.start)
        source = np.concatenate([self.state, np.full(len(starts), n)])
        target = np.concatenate([np.where(self.terminal, n, self.next_state), starts])
        return sparse.csr_array((np.ones(len(source)), (source, target)), shape=(n + 1, n + 1))

    def _columns(self) -> tuple[Array, ...]:
        return self.state, self.next_state, self.probability, self.reward, self.terminal

    def _keep(self, rows: Ints) -> None:
        self.state, self.next_state, self.probability, self.reward, self.terminal = (
            column[rows] for column in self._columns()
        )

    def _set_transitions(self, *columns: ArrayLike) -> None:
        try:
            table = np.broadcast_arrays(*(np.asarray(column, float) for column in columns))
        except (TypeError, ValueError) as error:
            raise InputError(f"an MRP needs columns of numbers, of one length: {error}") from None
        state, next_state, probability, reward, terminal = (column.ravel() for column in table)
        checks.integer("number of transitions", len(state), 1, checks.MAX_TRANSITIONS)
        both = np.concatenate([state, next_state])
        for bad in both[(both != np.floor(both)) | (both < 0) | (both >= checks.MAX_STATES)][:1]:
            checks.integer("state", float(bad), 0, checks.MAX_STATES - 1)
        self.state, self.next_state = state.astype(np.int32), next_state.astype(np.int32)
        self.probability, self.reward = probability + 0.0, reward + 0.0  # No negative zeros.
        self.terminal = terminal != 0

    def _checked_names(self, names: Sequence[str] | None) -> Array:
        count = int(max(self.state.max(), self.next_state.max())) + 1
        if names is None:
            return np.arange(count)
        if len(names) < count or len(set(names)) < len(names):
            raise InputError(f"names: each of the {count} states needs a name of its own")
        return np.array(names, dtype=object)

    def _check_numbers(self) -> None:
        for k in np.flatnonzero(~((self.probability >= 0) & (self.probability <= 1 + 1e-9)))[:1]:
            name = self.names[self.state[k]]
            checks.number(f"state {name}: probability", float(self.probability[k]), 0, 1)
        for k in np.flatnonzero(~(np.abs(self.reward) <= checks.MAX_REWARD))[:1]:
            checks.number(f"state {self.names[self.state[k]]}: reward", float(self.reward[k]))
        totals = np.bincount(self.state, self.probability)
        for x in self.state[np.abs(totals[self.state] - 1) > 1e-9][:1]:
            raise InputError(
                f"the probabilities of state {self.names[x]} sum to {totals[x]:.10g}, not 1"
            )

    def _checked_start(self, start: ArrayLike | None) -> Floats:
        if start is None:
            active = np.bincount(self.state, minlength=self.n_states) > 0
            return np.asarray(active / active.sum())
        given = np.asarray(start, float)
        if given.shape != (self.n_states,) or not (given >= 0).all():
            raise InputError(f"start: must be a probability for each of {self.n_states} states")
        if abs(given.sum() - 1) > 1e-9:
            raise InputError(f"the start probabilities sum to {given.sum():.10g}, not 1")
        return given
