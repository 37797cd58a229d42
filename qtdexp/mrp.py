"""The Markov reward process: the one description of a problem that everything else reads."""

import copy
import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from qtdexp import checks
from qtdexp._arrays import Array, Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.noise.base import Noise
from qtdexp.noise.deterministic import Deterministic
from qtdexp.numerics.solver import solve
from qtdexp.numerics.sorting import is_sorted, order_by

_LONGEST_EPISODE = 1e10  # Mean steps. Beyond it, undiscounted values are lost to rounding.


class DeadEnd(InputError):
    """A trajectory can reach a state that has no transitions."""

    def __init__(self, message: str, state: int = 0) -> None:
        super().__init__(message)
        self.state = state


class MRP:
    """A sparse list of transitions, a start distribution and a noise law.

    The first five arguments have an entry per transition; a scalar serves for all. States are
    numbered from 0. A repeated (state, next_state) pair with different rewards forms a discrete
    reward law. A terminal transition ends the return, and the trajectory restarts from `start`.

    Args:
        start: a probability per state. By default, uniform over the states that have transitions.
        names: a name per state, for results and messages. By default, its number.
        ratio: for off-policy data, each transition's ρ = π(a|x) / b(a|x). `probability` is then
            the behaviour's, and the true values are those of probability × ratio.
        features: (states, d), for `features=own`.
        first_values: each state's initial estimate, to which `init` is added. By default, 0.
    """

    ratio: Floats | None
    _draw = 0  # Tells apart the trajectories of draws that differ only in their features.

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
        ratio: ArrayLike | None = None,
        features: ArrayLike | None = None,
        first_values: ArrayLike | None = None,
    ) -> None:
        self._set_transitions(state, next_state, probability, reward, terminal, ratio)
        self.names: Array = self._checked_names(names, start)
        self.n_states = len(self.names)
        self._check_numbers()
        self._keep(self.probability > 0)
        self.start: Floats = self._checked_start(start)
        self.noise: Noise = Deterministic()
        self.features = features
        self.first_values = None if first_values is None else self._checked_values(first_values)

        # A canonical order, so that the order of a file's rows changes nothing.
        keys = [self.state, self.next_state, self.reward, self.terminal, self.probability]
        keys += [] if self.ratio is None else [self.ratio]
        if not is_sorted(*keys):
            self._keep(order_by(*keys))

        # The states that a trajectory can be in. Only these count in the error.
        reached = csgraph.breadth_first_order(self._paths(), self.n_states)[0]
        self.occupied: Ints = np.sort(reached[1:]).astype(np.int64)
        self._keep(np.isin(np.arange(self.n_states), self.occupied)[self.state])
        if len(stuck := self.occupied[np.diff(self.offsets)[self.occupied] == 0]):
            x = stuck[0]
            raise DeadEnd(f"state {self.names[x]} has no transitions and is not terminal", x)
        if self.ratio is not None and (self.ratio == 1).all():
            self.ratio = None

    def with_noise(self, noise: Noise) -> "MRP":
        noisy = copy.copy(self)
        noisy.noise = noise
        return noisy

    @cached_property
    def offsets(self) -> Ints:
        """State x owns the transitions from offsets[x] up to offsets[x + 1]."""
        return self.state.searchsorted(np.arange(self.n_states + 1, dtype=np.int32))

    @property
    def digest(self) -> str:
        """A hash of everything but the noise and the features."""
        digest = hashlib.sha256(repr(self.names.tolist()).encode())
        for column in (*self._columns(), self.start, self.ratio, self.first_values):
            if column is not None:
                digest.update(column.astype("<f8").tobytes())
        digest.update(repr(self._draw).encode() if self._draw else b"")
        return digest.hexdigest()[:16]

    @property
    def target_probability(self) -> Floats:
        """Each transition's probability under the target policy."""
        return self.probability if self.ratio is None else self.probability * self.ratio

    def expect(self, per_transition: Floats) -> Floats:
        """Averages a per-transition quantity at each state, under the target policy."""
        weighted = self.target_probability * per_transition
        return np.bincount(self.state, weighted, self.n_states).astype(float)

    def true_values(self, gamma: float) -> Floats:
        """Solve (I − γP) V = r. States that are never occupied get 0."""
        return solve(self.bellman_system(gamma), self.expect(self.reward))

    @cached_property
    def episode_length(self) -> float:
        """The expected number of steps to termination, from the state where it is greatest."""
        try:
            steps = solve(self.bellman_system(1.0), self.expect(np.ones(1)))[self.occupied]
        except np.linalg.LinAlgError:
            return np.inf
        return float(steps.max()) if (steps > 0).all() else np.inf

    def check_discount(self, gamma: float) -> None:
        """Refuses γ = 1 unless every trajectory ends, and soon enough for accurate values."""
        if gamma < 1:
            return
        own = self.target_probability > 0
        if len(
            endless := endless_states(self.state[own], self.next_state[own], self.terminal[own])
        ):
            raise InputError(
                f"gamma=1 needs every trajectory to end, but from state {self.names[endless[0]]} "
                "none does; mark the transitions that end an episode as terminal, or lower gamma"
            )
        if self.episode_length > _LONGEST_EPISODE:
            raise InputError(
                f"gamma=1 needs episodes of at most {_LONGEST_EPISODE:.0e} steps on average, "
                "and this problem's are longer; lower gamma"
            )

    def bellman_system(self, gamma: float) -> sparse.csr_array:
        """Returns I − γP, under the target policy."""
        n, onward = self.n_states, gamma * self.target_probability * ~self.terminal
        moves = sparse.csr_array((onward, (self.state, self.next_state)), shape=(n, n))
        return sparse.eye_array(n) - moves

    def abandoned_states(self) -> Ints:
        """Returns the occupied states that some trajectories leave for good, or never reach."""
        group, closed = closed_classes(self.moves())
        if len(closed) > 1:
            return self.occupied
        return np.asarray(self.occupied[group[self.occupied] != closed[0]])

    def moves(self) -> sparse.csr_array:
        """Returns the behaviour's transition matrix. An extra, last state is the (re)start."""
        moves = self._paths()
        moves.sum_duplicates()
        return moves

    def _paths(self) -> sparse.csr_array:
        """Like `moves`, but keeps repeated entries, which saves a sort."""
        n, starts = self.n_states, np.flatnonzero(self.start).astype(np.int32)
        target = np.concatenate([np.where(self.terminal, n, self.next_state), starts])
        chance = np.concatenate([self.probability, self.start[starts]])
        rows = np.append(self.state.searchsorted(np.arange(n + 1, dtype=np.int32)), len(target))
        return sparse.csr_array((chance, target, rows.astype(np.int32)), shape=(n + 1, n + 1))

    def _columns(self) -> tuple[Array, ...]:
        return self.state, self.next_state, self.probability, self.reward, self.terminal

    def _keep(self, rows: Ints | Bools) -> None:
        if rows.dtype == bool and rows.all():
            return
        self.state, self.next_state, self.probability, self.reward, self.terminal = (
            column[rows] for column in self._columns()
        )
        if self.ratio is not None:
            self.ratio = self.ratio[rows]

    def _set_transitions(self, *columns: ArrayLike | None) -> None:
        try:
            given = columns[:-1] if columns[-1] is None else columns
            table = np.broadcast_arrays(*(np.asarray(column, float) for column in given))
        except (TypeError, ValueError) as error:
            raise InputError(f"an MRP needs columns of numbers, of one length: {error}") from None
        state, next_state, probability, reward, terminal, *ratio = (
            column.ravel() for column in table
        )
        self.ratio = ratio[0] + 0.0 if ratio else None
        checks.integer("number of transitions", len(state), 1, checks.MAX_TRANSITIONS)
        for x in (state, next_state):
            if len(bad := x[(x != np.floor(x)) | (x < 0) | (x >= checks.MAX_STATES)]):
                checks.integer("state", float(bad[0]), 0, checks.MAX_STATES - 1)
        self.state, self.next_state = state.astype(np.int32), next_state.astype(np.int32)
        self.probability, self.reward = probability + 0.0, reward + 0.0  # No negative zeros.
        self.terminal = terminal != 0

    def _checked_names(self, names: Sequence[str] | None, start: ArrayLike | None) -> Array:
        count = int(max(self.state.max(), self.next_state.max())) + 1
        if names is None:
            return np.arange(count if start is None else max(count, np.size(start)))
        if len(names) < count or len(set(names)) < len(names):
            raise InputError(f"names: each of the {count} states needs a name of its own")
        return np.array(names, dtype=object)

    def _check_numbers(self) -> None:
        check_outcomes(
            self.probability, self.reward, lambda k: f"state {self.names[self.state[k]]}"
        )
        totals = np.bincount(self.state, self.probability)
        if len(bad := self.state[(np.abs(totals - 1) > 1e-9)[self.state]]):
            x = bad[0]
            raise InputError(
                f"the probabilities of state {self.names[x]} sum to {totals[x]:.10g}, not 1"
            )
        if self.ratio is not None:
            if (k := checks.first(~((self.ratio >= 0) & np.isfinite(self.ratio)))) is not None:
                checks.number(f"state {self.names[self.state[k]]}: ratio", float(self.ratio[k]), 0)
            means = self.expect(np.ones(1))[self.state]
            if (k := checks.first(np.abs(means - 1) > 1e-9)) is not None:
                name = self.names[self.state[k]]
                raise InputError(f"the ratios of state {name} have the mean {means[k]:.10g}, not 1")

    def _checked_values(self, values: ArrayLike) -> Floats:
        given = np.array(values, float)
        if given.shape != (self.n_states,) or not (np.abs(given) <= checks.MAX_REWARD).all():
            raise InputError(f"first_values: must be a number for each of {self.n_states} states")
        return given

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


def check_outcomes(probability: Floats, reward: Floats, describe: Callable[[int], str]) -> None:
    """Refuses the first probability or reward out of range. `describe(k)` names entry k."""
    if (k := checks.first(~((probability >= 0) & (probability <= 1 + 1e-9)))) is not None:
        checks.number(f"{describe(k)}: probability", float(probability[k]), 0, 1)
    if (k := checks.first(~(np.abs(reward) <= checks.MAX_REWARD))) is not None:
        checks.number(f"{describe(k)}: reward", float(reward[k]))


def endless_states(state: Ints, next_state: Ints, terminal: Bools) -> Ints:
    """Returns the states that can reach no terminal transition, those in closed classes first."""
    end = int(max(state.max(), next_state.max())) + 1
    target = np.where(terminal, end, next_state)
    endless = np.unique(state[~leading_to(np.arange(end + 1) == end, state, target)[state]])
    moves = sparse.csr_array((np.ones(len(state)), (state, target)), shape=(end + 1, end + 1))
    group, closed = closed_classes(moves)
    trapped = np.isin(group[endless], closed)
    return np.concatenate([endless[trapped], endless[~trapped]])


def closed_classes(moves: sparse.csr_array) -> tuple[Ints, Ints]:
    """Returns each state's communicating class, and the classes that have moves but none out."""
    _, group = csgraph.connected_components(moves, connection="strong")
    source, target = (group[states] for states in moves.nonzero())
    return group, np.setdiff1d(source, source[source != target])


def leading_to(goals: Bools, state: Ints, next_state: Ints) -> Bools:
    """Marks the states that are goals, or can reach one by these moves."""
    n, firsts = len(goals), np.flatnonzero(goals)
    edges = np.append(next_state, np.full(len(firsts), n)), np.append(state, firsts)
    backwards = sparse.csr_array((np.ones(len(edges[0])), edges), shape=(n + 1, n + 1))
    found = np.zeros(n + 1, bool)
    found[csgraph.breadth_first_order(backwards, n, return_predecessors=False)] = True
    return found[:n]
