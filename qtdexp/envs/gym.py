"""The MRP of a policy in a Gymnasium environment that has a tabular model."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs import policy_file
from qtdexp.envs.file import reading
from qtdexp.mrp import MRP

_EPSILON = 0.1


class _Model(NamedTuple):
    """An entry for each outcome of each action in each state."""

    state: Ints
    action: Ints
    probability: Floats
    next_state: Ints
    reward: Floats
    terminal: Bools
    start: Floats
    shape: tuple[int, int]  # States, actions.


def from_gym(
    id: str,
    gamma: float,
    kwargs: dict[str, Any] | None = None,
    policy: str = "uniform",
    epsilon: float = _EPSILON,
) -> MRP:
    """`policy` is "uniform", "epsilon_greedy" (about an optimal policy at γ), or a file's path."""
    checks.number("env.epsilon", epsilon, 0, 1)
    if epsilon != _EPSILON and policy != "epsilon_greedy":
        warnings.warn("env.epsilon has an effect only with env.policy=epsilon_greedy", stacklevel=1)
    model = _model(id, {} if kwargs is None else kwargs)
    if policy == "uniform":
        return _under(model, np.full(model.shape, 1 / model.shape[1]))
    if policy == "epsilon_greedy":
        return _under(model, epsilon / model.shape[1] + (1 - epsilon) * _optimal(model, gamma))
    if "." not in policy and "/" not in policy:
        hint = checks.did_you_mean(policy, ["uniform", "epsilon_greedy"])
        checks.refuse("env.policy", policy, f"uniform, epsilon_greedy or a file's path{hint}")
    with reading(policy) as content:
        return _under(model, policy_file.read(content, *model.shape))


def _model(id: str, kwargs: dict[str, Any]) -> _Model:
    try:
        import gymnasium
    except ImportError:
        raise InputError('env=gym: install the extra "gym" (pip install gymnasium)') from None
    if not isinstance(kwargs, dict):
        checks.refuse("env.kwargs", kwargs, "keywords, as in env.kwargs.is_slippery=false")
    try:
        env: Any = gymnasium.make(id, **kwargs).unwrapped
    except Exception as error:
        raise InputError(f"env.id={id!r}: Gymnasium cannot make it: {error!r}"[:400]) from error
    if not (hasattr(env, "P") and hasattr(env, "initial_state_distrib")):
        checks.refuse(
            "env.id", id, "an environment with a tabular model (P and initial_state_distrib)"
        )
    if getattr(env, "fickle_passenger", False):
        checks.refuse("env.kwargs.fickle_passenger", True, "false: Taxi's model leaves it out")
    shape = int(env.observation_space.n), int(env.action_space.n)
    outcomes = [(x, a, *outcome) for x, a in np.ndindex(shape) for outcome in env.P[x][a]]
    x, a, p, y, r, done = np.array(outcomes, float).T
    start = np.asarray(env.initial_state_distrib, float)
    return _Model(x.astype(int), a.astype(int), p, y.astype(int), r, done != 0, start, shape)


def _optimal(model: _Model, gamma: float) -> Floats:
    """By value iteration. Actions that tie share the probability, so rounding picks none."""
    pair, values = model.state * model.shape[1] + model.action, np.zeros(model.shape[0])
    while True:
        targets = model.reward + gamma * ~model.terminal * values[model.next_state]
        q = np.bincount(pair, model.probability * targets).reshape(model.shape)
        values, before = q.max(axis=1), values
        if (np.abs(values - before) <= 1e-14 * np.abs(q).max(axis=1)).all():
            best = q >= (values - 1e-10 * np.abs(q).max(axis=1))[:, None]
            return np.asarray(best / best.sum(axis=1, keepdims=True))


def _under(model: _Model, policy: Floats) -> MRP:
    """Outcomes that differ only in their action become one transition."""
    outcomes = np.stack([model.state, model.next_state, model.reward, model.terminal], axis=1)
    distinct, inverse = np.unique(outcomes, axis=0, return_inverse=True)
    chance = np.bincount(inverse.ravel(), policy[model.state, model.action] * model.probability)
    kept = policy.sum(axis=1)[distinct[:, 0].astype(int)] > 0  # A file may leave states out.
    x, y, reward, terminal = distinct[kept].T
    return MRP(x, y, chance[kept], reward, terminal, start=model.start)
