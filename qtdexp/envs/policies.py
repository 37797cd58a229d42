"""`env.policy`: a probability for each state and action of a model."""

import warnings

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.envs import policy_file
from qtdexp.envs.mdp import MDP
from qtdexp.envs.readers.source import reading
from qtdexp.mrp import MRP

EPSILON = 0.1
_UNDISCOUNTED_SWEEPS = 30_000
_BUILT_IN = ("uniform", "epsilon_greedy")


def check(policy: object, epsilon: object) -> None:
    checks.number("env.epsilon", epsilon, 0, 1)
    if policy not in _BUILT_IN and not (isinstance(policy, str) and {".", "/"} & set(policy)):
        hint = checks.did_you_mean(str(policy), _BUILT_IN)
        checks.refuse("env.policy", policy, f"uniform, epsilon_greedy or a file's path{hint}")
    if epsilon != EPSILON and policy != "epsilon_greedy":
        warnings.warn("env.epsilon has an effect only with env.policy=epsilon_greedy", stacklevel=1)


def follow(model: MDP, policy: str, epsilon: float, gamma: float) -> MRP:
    """`policy` is "uniform", "epsilon_greedy" (about an optimal policy at γ), or a file's path."""
    if policy == "uniform":
        return model.under(_spread(model, 1))
    if policy == "epsilon_greedy":
        return model.under(_spread(model, epsilon) + (1 - epsilon) * _optimal(model, gamma))
    with reading(policy) as content:
        return model.under(policy_file.read(content, model))


def _spread(model: MDP, mass: float) -> Floats:
    """Equally over the actions that each state has."""
    count = model.offered.sum(axis=1, keepdims=True)
    return np.where(model.offered, mass / np.maximum(count, 1), 0.0)


def _optimal(model: MDP, gamma: float) -> Floats:
    """By value iteration. Actions that tie share the probability, so rounding picks none."""
    rewards = model.expect(model.reward)
    values: Floats = np.zeros(model.n_states)
    if gamma < 1:
        matter, sweeps = np.arange(model.n_states), model.n_states + int(1000 / (1 - gamma))
    else:  # Nothing need converge, so the work is bounded.
        exploring = model.under(_spread(model, 1))
        exploring.check_discount(gamma)
        matter = exploring.occupied
        sweeps = min(model.n_states + _UNDISCOUNTED_SWEEPS, 10**10 // len(model.state))
    for _ in range(sweeps):
        q = rewards + gamma * model.ahead(values)
        values, before = model.best(q), values
        size = np.abs(q).max(axis=1)
        moving = matter[(np.abs(values - before) > 1e-14 * size)[matter]]
        if not len(moving):
            break
    if len(moving) and gamma == 1:
        raise InputError(
            f"gamma=1: the optimal value of state {model.name(moving[0])} does not settle in "
            f"{sweeps:,} sweeps, as when a policy can gain for ever; env.policy=epsilon_greedy "
            "needs a gamma below 1 here"
        )
    best = model.offered & (q >= (values - 1e-10 * size)[:, None])
    return np.asarray(best / np.maximum(best.sum(axis=1, keepdims=True), 1))
