"""Checks a Gymnasium environment's model against what its `step` really does.

Random actions would seldom reach a distant goal, which is just where a wrapper tends to change the
reward. So the rollout is steered to the outcomes that it has not seen yet.
"""

import warnings
from typing import Any

import numpy as np
from scipy.special import rel_entr

from qtdexp import checks
from qtdexp._arrays import Array, Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs import gym_model
from qtdexp.envs.mdp import MDP

_ROUNDS, _STEPS = 8, 250  # The route is planned anew for each round of steps.
_SWEEPS = 100  # Of value iteration, for a plan.
_EXPLORATION = 0.1  # The share of actions that ignore the plan.
_SURPRISE = 25  # A correct probability is rejected with a chance of at most 2 exp(−25).
_HARMLESS = {"TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics"}


def check(env: Any, model: MDP) -> None:
    """Refuses a model that differs from a rollout, naming the innermost layer at fault."""
    layers, model_layer = gym_model.layers(env), gym_model.model_layer(env)
    try:
        if not (found := _mismatch(env, model)):
            return
        culprit = env
        for layer in layers[1 : layers.index(model_layer) + 1]:
            if not (inner := _mismatch(layer, model)):
                break
            culprit, found = layer, inner
        only_a_model = _only_a_model(env, model_layer)
    except Exception as error:
        reason = f"its model cannot be checked, as a rollout raised {type(error).__name__}: {error}"
        wrappers = [name for name in map(_name, layers[:-1]) if name not in _HARMLESS]
        if wrappers:
            raise InputError(f"{reason}; the wrapper {wrappers[0]} may change it") from None
        warnings.warn(f"{_name(env.unwrapped)}: {reason}", stacklevel=1)
        return

    if only_a_model:
        warnings.warn(
            f"the model of the wrapper {_name(model_layer)} is used, but the wrapper leaves step "
            f"as it was, and the two differ: {found}",
            stacklevel=1,
        )
    elif culprit is env.unwrapped:
        raise InputError(f"{_name(culprit)} does not do what its model says: {found}")
    else:
        raise InputError(
            f"the wrapper {_name(culprit)} does not do what the model says: {found}; "
            "give the wrapper a P and an initial_state_distrib that describe it"
        )


def _name(layer: Any) -> str:
    return type(layer).__name__


def _only_a_model(env: Any, model_layer: Any) -> bool:
    """Does the wrapper only declare a new model, while the rollout matches the one beneath?"""
    import gymnasium

    if type(model_layer).step is not gymnasium.Wrapper.step:
        return False
    beneath = [layer for layer in gym_model.layers(model_layer)[1:] if hasattr(layer, "P")]
    return bool(beneath) and not _mismatch(env, gym_model.read(beneath[0]))


def _mismatch(env: Any, model: MDP) -> str:
    """Describes the first way in which a seeded rollout departs from the model, or returns ""."""
    assert model.start is not None
    rng = np.random.default_rng(0)
    order = np.argsort(model.pair, kind="stable")
    bounds = np.searchsorted(model.pair[order], np.arange(model.available.size + 1))
    seen, starts = np.zeros(len(order)), np.zeros(model.n_states)
    alike = np.arange(len(order))  # For each outcome, the first that `step` cannot tell from it.
    state = None
    for step in range(_ROUNDS * _STEPS):
        if step % _STEPS == 0:
            plan = _plan(model, seen[alike] == 0)
        if state is None:
            observed = env.reset(seed=None if step else 0)[0]
            state = _state(observed, model)
            if state is None or not model.start[state]:
                return f"reset gave {_shown(observed)}, which is not one of the model's starts"
            starts[state] += 1
        if not len(actions := np.flatnonzero(model.available[state])):
            state = None
            continue
        action = int(rng.choice(actions) if rng.random() < _EXPLORATION else plan[state])
        observed, reward, terminated, truncated, _ = env.step(action)

        pair, arrived = state * len(model.actions) + action, _state(observed, model)
        matches = [
            k
            for k in order[bounds[pair] : bounds[pair + 1]]
            if model.probability[k] > 0
            and model.terminal[k] == bool(terminated)
            and (terminated or model.next_state[k] == arrived)
            and abs(model.reward[k] - reward) <= 1e-6 * abs(reward) + 1e-12
        ]
        if not matches:
            return (
                f"in state {state}, action {action} gave state {_shown(observed)}, reward "
                f"{float(reward):g} and terminated={bool(terminated)}, which the model lacks"
            )
        alike[matches] = matches[0]
        seen[matches[0]] += 1
        state = None if terminated or truncated else arrived

    chance = np.bincount(alike, model.probability, len(alike))
    tries = np.bincount(model.pair, seen)[model.pair]
    if (k := checks.first(_unlikely(seen, tries, chance))) is not None:
        return (
            f"{model.describe(model.pair[k])} led to state {model.next_state[k]} in {seen[k]:.0f} "
            f"of {tries[k]:.0f} tries, where the model has a probability of {chance[k]:.3g}"
        )
    if (x := checks.first(_unlikely(starts, starts.sum(keepdims=True), model.start))) is not None:
        return (
            f"reset gave state {x} in {starts[x]:.0f} of {starts.sum():.0f} tries, "
            f"where the model has a probability of {model.start[x]:.3g}"
        )
    return ""


def _plan(model: MDP, unseen: Bools) -> Ints:
    """Picks each state's best action for reaching unseen outcomes, above all unseen rewards."""
    new_reward = ~np.isin(model.reward, model.reward[~unseen])
    bonus = model.expect(np.where(new_reward, 1.0, np.where(unseen, 1e-6, 0.0)))
    values: Floats = np.zeros(model.n_states)
    for _ in range(_SWEEPS):
        q = bonus + 0.95 * model.expect_next(values)
        values = model.maximum(q)
    return np.asarray(np.where(model.available, q, -1).argmax(axis=1))


def _unlikely(hits: Array, tries: Array, chance: Array) -> Bools:
    """Flags the counts that are implausible for their probability, by Chernoff's bound."""
    share, chance = hits / np.maximum(tries, 1), np.clip(chance, 1e-12, 1 - 1e-12)
    divergence = rel_entr(share, chance) + rel_entr(1 - share, 1 - chance)
    return np.asarray(tries * divergence > _SURPRISE)


def _state(observed: Any, model: MDP) -> int | None:
    """Reads an observation as a state's number or its one-hot vector, or returns None."""
    try:
        array = np.asarray(observed, float).ravel()
    except (TypeError, ValueError):
        return None
    if len(array) == 1 and array[0].is_integer() and 0 <= array[0] < model.n_states:
        return int(array[0])
    if len(array) == model.n_states and np.count_nonzero(array) == 1:
        return int(array.argmax())
    return None


def _shown(observed: Any) -> str:
    return " ".join(str(observed).split())[:60]
