"""The MDP that Gymnasium, tables, arrays and logs are read into. A policy turns it into an MRP."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qtdexp import checks
from qtdexp._arrays import Array, Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.mrp import MRP, DeadEnd, check_outcomes
from qtdexp.numerics.sorting import order_by


@dataclass(frozen=True, eq=False)
class MDP:
    """A tabular MDP. Each array has an entry for each outcome of each state and action.

    A state need not have every action. A file without actions gives a model with only one.
    """

    state: Ints
    action: Ints
    next_state: Ints
    probability: Floats
    reward: Floats
    terminal: Bools
    n_states: int
    actions: Sequence[str]
    start: Floats | None = None  # By default, uniform over the states that have an action.
    names: Sequence[str] | None = None  # Of the states. By default, their numbers.
    is_log: bool = False  # If so, a missing action may exist, but was never tried.

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_states, len(self.actions)

    @cached_property
    def pair(self) -> Ints:
        """Each outcome's state and action, as one index into an array of `shape`."""
        return self.state.astype(np.int64) * len(self.actions) + self.action

    @cached_property
    def available(self) -> Bools:
        """(states, actions): whether each state has each action."""
        return self._totals > 0

    @cached_property
    def has_action(self) -> Bools:
        return np.asarray(self.available.any(axis=1))

    def name(self, state: int) -> str:
        return str(state) if self.names is None else self.names[state]

    def describe(self, pair: int) -> str:
        state, action = divmod(pair, len(self.actions))
        if len(self.actions) == 1:
            return f"state {self.name(state)}"
        return f"state {self.name(state)}, action {self.actions[action]}"

    def describe_missing(self, action: str) -> str:
        why = "the log never tried there" if self.is_log else "it does not have"
        return f"takes action {action}, which {why}"

    def check(self) -> None:
        """Checks each action's outcomes, since averaging over a policy could hide an error."""
        checks.integer("states × actions", self.n_states * len(self.actions), 1, checks.MAX_PAIRS)
        check_outcomes(self.probability, self.reward, lambda k: self.describe(self.pair[k]))
        if (k := checks.first(self.available & (np.abs(self._totals - 1) > 1e-9))) is not None:
            total = self._totals.flat[k]
            raise InputError(f"the probabilities of {self.describe(k)} sum to {total:.10g}, not 1")

    def expect(self, per_outcome: Floats) -> Floats:
        """Returns E[quantity | x, a] as (states, actions), for a quantity given per outcome."""
        size = self.n_states * len(self.actions)
        means = np.bincount(self.pair, self.probability * per_outcome, size)
        return means.astype(float).reshape(self.shape)

    def expect_next(self, values: Floats) -> Floats:
        """Returns E[V(x′) | x, a] as (states, actions). A terminal transition counts as 0."""
        return np.asarray(self._onward @ values).reshape(self.shape)

    def maximum(self, action_values: Floats) -> Floats:
        """Returns max Q(x, a) over each state's actions, or 0 for a state that has none."""
        best = np.asfortranarray(np.where(self.available, action_values, -np.inf)).max(axis=1)
        return np.where(best > -np.inf, best, 0.0)

    def as_mrp(self) -> MRP:
        """Converts a model with one action to an MRP, without merging any outcomes."""
        columns = self.state, self.next_state, self.probability, self.reward, self.terminal
        return MRP(*columns, start=self.start, names=self.names)

    def on_policy(self, policy: Floats) -> MRP:
        """Builds the MRP of a policy, which need be valid only in the states that it reaches."""
        impossible = (policy > 0) & ~self.available
        kept = np.where(impossible.any(axis=1), False, policy.any(axis=1))[self.state]
        if not kept.any():
            message = "the policy has no action that the model allows, in any state"
            if (k := checks.first(impossible)) is not None:
                x, a = divmod(k, len(self.actions))
                message += f"; in state {self.name(x)} it {self.describe_missing(self.actions[a])}"
            raise InputError(message)
        chance = policy.ravel()[self.pair] * self.probability
        columns: list[Array] = [self.state, self.next_state, chance, self.reward, self.terminal]
        try:
            return MRP(
                *merge_duplicates(*(column[kept] for column in columns)),
                start=self.has_action / self.has_action.sum() if self.start is None else self.start,
                names=self.names,
            )
        except DeadEnd as error:
            x = error.state
            if not self.has_action[x]:
                raise
            why = "gives it no action"
            if impossible[x].any():
                why = self.describe_missing(self.actions[impossible[x].argmax()])
            raise InputError(
                f"state {self.name(x)} has no transitions: the policy reaches it, but {why}"
            ) from None

    def off_policy(self, policy: Floats, behaviour: Floats) -> MRP:
        """Builds the behaviour policy's MRP, with the importance ratio ρ of each transition.

        The target `policy` must have an action in every state that the behaviour reaches.
        """
        try:
            walked = self.on_policy(behaviour)
        except InputError as error:
            raise InputError(f"env.behaviour: {error}") from None
        reached = np.isin(np.arange(self.n_states), walked.occupied)
        if np.array_equal(policy[reached], behaviour[reached]):
            return walked
        if (x := checks.first(reached & ~policy.any(axis=1))) is not None:
            raise InputError(
                f"the behaviour reaches state {self.name(x)}, where the policy has no action"
            )
        if (k := checks.first(reached[:, None] & (policy > 0) & (behaviour == 0))) is not None:
            raise InputError(
                f"the policy needs {self.describe(k)}, which the behaviour never takes"
            )
        chance = behaviour.ravel()[self.pair] * self.probability
        kept = reached[self.state] & (chance > 0)
        pair = self.pair[kept]
        return MRP(
            self.state[kept],
            self.next_state[kept],
            chance[kept],
            self.reward[kept],
            self.terminal[kept],
            start=walked.start,
            names=self.names,
            ratio=policy.ravel()[pair] / behaviour.ravel()[pair],
        )

    @cached_property
    def _totals(self) -> Floats:
        return self.expect(np.ones(1))

    @cached_property
    def _onward(self) -> sparse.csr_array:
        chance = np.where(self.terminal, 0.0, self.probability)
        shape = self.n_states * len(self.actions), self.n_states
        return sparse.csr_array((chance, (self.pair, self.next_state)), shape=shape)


def merge_duplicates(
    state: Ints, next_state: Ints, weight: Floats, reward: Floats, terminal: Bools
) -> tuple[Ints, Ints, Floats, Floats, Bools]:
    """Merges identical transitions into one, with the sum of their weights."""
    order = order_by(state, next_state, reward, terminal)
    columns: list[Array] = [column[order] for column in (state, next_state, reward, terminal)]
    first = np.zeros(len(order), bool)
    first[0] = True
    for column in columns:
        first[1:] |= column[1:] != column[:-1]
    total = np.bincount(np.cumsum(first) - 1, weight[order]).astype(float)
    state, next_state, reward, terminal = (column[first] for column in columns)
    return state, next_state, total, reward, terminal
