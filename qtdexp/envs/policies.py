"""Turns `env.policy` and `env.behaviour` into a probability for each state and action."""

import warnings
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.envs import policy_file
from qtdexp.envs.mdp import MDP
from qtdexp.envs.policy_file import Policy
from qtdexp.mrp import MRP
from qtdexp.readers.source import blamed_on, reading

EPSILON = 0.1
_UNDISCOUNTED_SWEEPS = 30_000
_BUILT_IN = ("uniform", "random", "epsilon_greedy")


@dataclass(frozen=True)
class Policies:
    """The target and behaviour policies: "uniform", "random", "epsilon_greedy" or a path."""

    policy: str
    behaviour: str
    epsilon: float

    @classmethod
    def checked(cls, policy: Any, behaviour: Any, epsilon: Any) -> "Policies":
        """Checks the config keys, and fills in the default for each that is None."""
        policy = "uniform" if policy is None else policy
        epsilon = EPSILON if epsilon is None else checks.number("env.epsilon", epsilon, 0, 1)
        behaviour = policy if behaviour is None else behaviour
        for key, choice in (("env.policy", policy), ("env.behaviour", behaviour)):
            if choice not in _BUILT_IN and not (
                isinstance(choice, str) and {".", "/"} & set(choice)
            ):
                hint = checks.did_you_mean(str(choice), _BUILT_IN)
                checks.refuse(key, choice, f"{', '.join(_BUILT_IN)} or a file's path{hint}")
        if epsilon != EPSILON and "epsilon_greedy" not in (policy, behaviour):
            warnings.warn(
                "env.epsilon has an effect only with an epsilon_greedy policy", stacklevel=1
            )
        return cls(policy, behaviour, epsilon)

    def follow(self, model: MDP, gamma: float, seed: int = 0, columns: object = None) -> MRP:
        """Builds the MRP. `seed` draws the random policy. A policy file may use `columns`."""
        target = self.resolve(self.policy, model, gamma, seed, columns)
        if self.behaviour == self.policy:
            with nullcontext() if self.policy in _BUILT_IN else blamed_on(self.policy):
                return replace(model, actions=target.actions).on_policy(target.probabilities)
        behaviour = self.resolve(self.behaviour, model, gamma, seed, columns)
        return model.off_policy(target.probabilities, behaviour.probabilities)

    def resolve(
        self, choice: str, model: MDP, gamma: float, seed: int = 0, columns: object = None
    ) -> Policy:
        if choice not in _BUILT_IN:
            with reading(choice) as content:
                return policy_file.read(content, model, columns)
        if model.is_log:
            _warn_of_untried(model, choice)
        if choice == "uniform":
            chances = _uniform(model, 1)
        elif choice == "epsilon_greedy":
            chances = _uniform(model, self.epsilon) + (1 - self.epsilon) * _optimal(model, gamma)
        else:  # Uniform over all the distributions on a state's actions.
            draws = np.random.default_rng([seed, 2]).exponential(size=model.shape) * model.available
            chances = draws / np.maximum(draws.sum(axis=1, keepdims=True), 1e-300)
        return Policy(chances, model.actions)


def _warn_of_untried(model: MDP, policy: str) -> None:
    untried = ~model.available & model.has_action[:, None] & model.available.any(axis=0)
    if (k := checks.first(untried)) is not None:
        warnings.warn(
            f"the log never tried {model.describe(k)} ({untried.sum():,} such in all), so "
            f"env.policy={policy} chooses only among each state's other actions",
            stacklevel=1,
        )


def _uniform(model: MDP, mass: float) -> Floats:
    """Divides `mass` equally among each state's available actions."""
    count = model.available.sum(axis=1, keepdims=True)
    return np.where(model.available, mass / np.maximum(count, 1), 0.0)


def _optimal(model: MDP, gamma: float) -> Floats:
    """Finds an optimal policy by value iteration. Actions tied within rounding share equally."""
    rewards = model.expect(model.reward)
    values: Floats = np.zeros(model.n_states)
    if gamma < 1:
        matter, sweeps = np.arange(model.n_states), model.n_states + int(1000 / (1 - gamma))
    else:  # Nothing need converge, so the work is bounded.
        exploring = model.on_policy(_uniform(model, 1))
        exploring.check_discount(gamma)
        matter = exploring.occupied
        sweeps = min(model.n_states + _UNDISCOUNTED_SWEEPS, 10**10 // len(model.state))
    for _ in range(sweeps):
        q = rewards + gamma * model.expect_next(values)
        values, before = model.maximum(q), values
        size = np.abs(q, order="F").max(axis=1)  # Ten times as fast as along short rows.
        moving = matter[(np.abs(values - before) > 1e-14 * size)[matter]]
        if not len(moving):
            break
    if len(moving) and gamma == 1:
        raise InputError(
            f"gamma=1: the optimal value of state {model.name(moving[0])} does not settle in "
            f"{sweeps:,} sweeps, as when a policy can gain for ever; env.policy=epsilon_greedy "
            "needs a gamma below 1 here"
        )
    best = model.available & (q >= (values - 1e-10 * size)[:, None])
    return np.asarray(best / np.maximum(best.sum(axis=1, keepdims=True), 1))
