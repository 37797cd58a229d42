"""Runs Algorithm 1 of the paper on the caller's own transitions."""

import inspect
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qtdexp import built_in, checks, engines
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.algorithms.base import Algorithm
from qtdexp.algorithms.estimator import Estimator
from qtdexp.checks import InputError
from qtdexp.engines import overshoot
from qtdexp.engines.learner import Method, Variant
from qtdexp.engines.n_step import NStep
from qtdexp.engines.trajectories import IDLE, Chunk
from qtdexp.features.matrix import Features
from qtdexp.mrp import endless_states
from qtdexp.schedules import Constant

_STRIDE = 2048  # Steps between chances to interrupt, and to measure the lattice's reach.


@dataclass(frozen=True)
class Fit:
    values: Floats  # (n_states,)
    quantiles: Floats  # (n_states, m), in the order of τ and not sorted; (n_states, 1) for TD


def estimate(
    states: ArrayLike,
    rewards: ArrayLike,
    next_states: ArrayLike,
    algo: str | Algorithm | Estimator = "qtd",
    m: int = 128,
    lr: float = 0.1,
    gamma: float = 0.9,
    n_states: int | None = None,
    engine: str = "auto",
    *,
    terminals: ArrayLike | None = None,
    n_step: int = 1,
    average: float | None = None,
    init: float = 0.0,
    centre: bool = False,
    features: ArrayLike | None = None,
    ratios: ArrayLike | None = None,
    **settings: float | None,
) -> Fit:
    """Learn values with one update for each transition, in order: the paper's Algorithm 1.

    The result depends on the step size, and has no error bars. To learn what the states of a log
    are worth, use `qtdexp.values`.

    Args:
        states, rewards, next_states: one entry per transition. States are numbered from 0.
        algo: a built-in's name, such as "td", or an `Algorithm` or an `Estimator`.
        m: the number of quantiles.
        lr: the constant step size.
        gamma: may be 1 if the transitions lead from every state to a terminal one.
        n_states: by default, one more than the highest state seen.
        engine: "auto", "numpy" or "numba". All give the same numbers.
        terminals: a flag per transition. A terminal transition's target is its reward alone,
            and its next state may be None or -1. By default, just those are terminal.
        n_step: steps of reward in a target. Above 1, each transition must start where the
            one before led, unless that was terminal. Targets that are not complete are not used.
        average: p, to return Σ t^p V_t / Σ t^p as the values.
        init: the value that every estimate starts at.
        centre: learn from the rewards less their running mean. It takes the place of `init`.
        features: (n_states, d), dense or sparse, in place of a table.
        ratios: for off-policy data, each transition's ρ = π(a|x) / b(a|x).
        settings: those of a built-in algorithm, such as `lam` or `kappa`.

    Raises:
        ValueError: naming the argument at fault.
    """
    variant = Variant.checked(n_step, average, init, centre)
    rates = np.array([checks.positive("lr", lr)])
    basis = None if features is None else Features(features)
    algorithm = _algorithm(algo, m, settings)
    method = Method(algorithm, Constant(), rates, variant, basis, ratios is not None)
    reward = _column("rewards", rewards)
    state = _indices("states", states, len(reward))
    next_state, ends = _outcomes(state, next_states, terminals)
    discount = np.where(ends, 0.0, checks.discount(gamma))
    if gamma == 1 and len(state):
        _check_episodes_end(state, next_state, ends)
    if variant.n_step > 1 and (gap := _first_gap(state, next_state, ends)):
        raise InputError(f"n_step needs whole trajectories, but {gap}")
    keeps_traces = isinstance(method.algorithm, Estimator) and method.algorithm._may_keep_traces
    if keeps_traces and (gap := _first_gap(state, next_state, ends)):
        warnings.warn(f"a trace will carry over where {gap}", stacklevel=2)

    seen = int(max(state.max(initial=-1), next_state.max(initial=-1))) + 1
    if n_states is None and basis is not None:
        n_states = max(seen, basis.matrix.shape[0])
    if n_states is None and not seen:
        raise InputError("states is empty, so n_states must be given")
    count = checks.integer(
        "n_states", seen if n_states is None else n_states, max(seen, 1), checks.MAX_STATES
    )
    if basis is not None:
        basis.check_states(count)
    checks.integer("n_states × m", method.size(count), 1, checks.MAX_TABLE)

    learner = engines.learner(method, engines.resolve(engine), 1, count)
    chunk = Chunk(
        state[None], reward[None], discount[None], next_state[None], _ratios(ratios, len(reward))
    )
    if chunk.ratio is not None and variant.n_step > 1:
        products = NStep(variant.n_step, 1, IDLE).feed(chunk).transitions.ratio
        assert products is not None
        for warning in overshoot.warnings(method, products.max(initial=1)):
            warnings.warn(warning, stacklevel=2)
    for start in range(0, len(reward), _STRIDE):
        learner.learn(chunk, start, min(start + _STRIDE, len(reward)))
    return Fit(learner.values()[0, :, 0].copy(), learner.shifted()[0, :, 0].copy())


def _algorithm(
    algo: str | Algorithm | Estimator, m: int, settings: dict[str, float | None]
) -> Algorithm | Estimator:
    m = checks.integer("m", m, 1, checks.MAX_QUANTILES)
    if isinstance(algo, Algorithm | Estimator):
        if settings:
            raise InputError(f"{next(iter(settings))}: algo is an object, so set this on it")
        return algo
    if isinstance(algo, type):
        checks.refuse("algo", algo, f"an instance, as in {algo.__name__}()")
    named = built_in.factories("algo")
    factory = named[checks.choice("algo", algo, named)]
    keys = built_in.choices("algo")[algo].keys() - {"_target_"}
    for key, value in settings.items():
        if key not in keys:
            raise InputError(
                f"unknown keyword {key}: {algo} has {', '.join(sorted(keys)) or 'no settings'}"
            )
        is_optional = inspect.signature(factory).parameters[key].annotation == float | None
        if not (is_optional and value is None):
            checks.number(key, value)
    algorithm: Algorithm | Estimator = (
        factory(m=m, **settings) if "m" in keys else factory(**settings)
    )
    return algorithm


def _ratios(ratios: ArrayLike | None, length: int) -> Floats | None:
    if ratios is None:
        return None
    column = _column("ratios", ratios, length)
    if (k := checks.first(column < 0)) is not None:
        checks.refuse(f"ratios[{k}]", float(column[k]), "at least 0")
    return column[None]


def _first_gap(state: Ints, next_state: Ints, ends: Bools) -> str:
    if (k := checks.first((state[1:] != next_state[:-1]) & ~ends[:-1])) is None:
        return ""
    return (
        f"next_states[{k}] is {next_state[k]} and states[{k + 1}] is {state[k + 1]}; "
        "mark the ends of episodes in terminals"
    )


def _outcomes(
    state: Ints, next_states: ArrayLike, terminals: ArrayLike | None
) -> tuple[Ints, Bools]:
    """Returns each transition's next state, and whether it is terminal."""
    ahead = _column("next_states", next_states, len(state), missing=-1)
    nowhere = ends = ahead == -1
    if terminals is not None:
        flags = _column("terminals", terminals, len(state))
        if (k := checks.first((flags != 0) & (flags != 1))) is not None:
            checks.refuse(f"terminals[{k}]", float(flags[k]), "true or false")
        ends = flags == 1
    if (k := checks.first(nowhere & ~ends)) is not None:
        raise InputError(f"next_states[{k}] is None or -1, but terminals[{k}] is false")
    return _indices("next_states", np.where(nowhere, state, ahead), len(state)), ends


def _check_episodes_end(state: Ints, next_state: Ints, ends: Bools) -> None:
    """Refuses endless states. If any episode ends, a state never left counts as cut off."""
    cut_short = ~np.isin(next_state, state) & ends.any()
    if len(endless := endless_states(state, next_state, ends | cut_short)):
        raise InputError(
            f"gamma=1 needs every trajectory to end, but from state {endless[0]} these transitions "
            "lead to no terminal one; mark the ends in terminals, or lower gamma"
        )


def _column(
    name: str, values: ArrayLike, length: int | None = None, missing: float = np.nan
) -> Floats:
    """Converts an argument to a vector of finite floats, with `missing` for None and NaN."""
    try:
        column = np.array(values, float)
    except (TypeError, ValueError):
        hint = "; qtdexp.values takes a log with named states" * name.endswith("states")
        raise InputError(f"{name} must hold numbers{hint}") from None
    if column.ndim != 1:
        raise InputError(f"{name} must have one dimension, not shape {column.shape}")
    if length is not None and len(column) != length:
        raise InputError(f"{name} has length {len(column)}, but rewards has length {length}")
    column[np.isnan(column)] = missing
    if (k := checks.first(~np.isfinite(column))) is not None:
        checks.refuse(f"{name}[{k}]", float(column[k]), "finite")
    return column


def _indices(name: str, values: ArrayLike, length: int) -> Ints:
    column = _column(name, values, length)
    invalid = (column % 1 != 0) | (column < 0) | (column >= checks.MAX_STATES)
    if (k := checks.first(invalid)) is not None:
        checks.integer(f"{name}[{k}]", float(column[k]), 0, checks.MAX_STATES - 1)
    return column.astype(np.int32)
