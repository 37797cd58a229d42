"""Reads the tabular model that a Gymnasium environment publishes."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.envs.mdp import MDP
from qtdexp.readers.probabilities import renormalised

_START_NAMES = ("initial_state_distrib", "isd", "initial_state_distribution")
_FORM = (
    "it needs a tabular model, in which P[state][action] is a list of "
    "(probability, next_state, reward, terminated)"
)


def layers(env: Any) -> list[Any]:
    """Lists the wrappers from the outside in, and then the environment itself."""
    found = [env]
    while found[-1] is not env.unwrapped:
        found.append(found[-1].env)
    return found


def model_layer(env: Any) -> Any:
    """Finds the outermost layer that has a model, `P`."""
    for layer in layers(env):
        if hasattr(layer, "P"):
            return layer
    raise InputError(f"{_FORM}; this has no P")


def read(env: Any) -> MDP:
    layer = model_layer(env)
    n, n_actions = _size(layer, "observation_space"), _size(layer, "action_space")
    outcomes = [
        (x, a, *outcome)
        for x, a in np.ndindex(n, n_actions)
        for outcome in _outcomes(layer.P, x, a, n)
    ]
    if not outcomes:
        raise InputError(f"{_FORM}; this P has nothing for the states 0 to {n - 1}")
    state, action, chance, next_state, reward, done = np.array(outcomes).T
    model = MDP(
        state.astype(np.int32),
        action.astype(np.int32),
        next_state.astype(np.int32),
        chance,
        reward,
        done != 0,
        n,
        [str(a) for a in range(n_actions)],
        _start(env, n),
    )
    model = replace(model, probability=renormalised(model.pair, chance, model.describe))
    model.check()
    return model


def same(first: MDP, second: MDP) -> bool:
    return all(np.array_equal(getattr(first, f.name), getattr(second, f.name)) for f in fields(MDP))


def _size(layer: Any, name: str) -> int:
    space = getattr(layer, name, None)
    count = getattr(space, "n", None)
    if not isinstance(count, int | np.integer) or getattr(space, "start", 0) != 0:
        raise InputError(f"{_FORM}, and an {name} that is Discrete from 0, not {space}")
    return int(count)


def _outcomes(model: Any, x: int, a: int, n: int) -> Iterator[tuple[float, ...]]:
    """Yields the checked entries of P[x][a]: none, if the state does not have that action."""
    try:
        listed = model[x][a]
    except LookupError:
        return
    except TypeError:
        raise InputError(f"{_FORM}; this P cannot be indexed so") from None
    try:
        for chance, y, reward, done in listed:
            if done and (y is None or not 0 <= y < n):  # An end need lead nowhere.
                y = x
            if not 0 <= y < n or y != int(y):
                raise ValueError(y)
            yield float(chance), float(y), float(reward), float(done)
    except (TypeError, ValueError):
        shown = " ".join(repr(listed).split())[:100]
        raise InputError(f"{_FORM}, with states 0 to {n - 1}; P[{x}][{a}] is {shown}") from None


def _start(env: Any, n: int) -> Floats:
    published = (getattr(layer, name, None) for layer in layers(env) for name in _START_NAMES)
    try:
        start = np.array(next((found for found in published if found is not None), []), float)
    except (TypeError, ValueError):
        start = np.zeros(0)
    if start.shape != (n,) or not (start >= 0).all():
        raise InputError(
            "its tabular model needs initial_state_distrib or isd, "
            f"with a probability for each of the {n} states"
        )
    return renormalised(np.zeros(n, np.int64), start, lambda _: "the start")
