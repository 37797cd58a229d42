"""The algorithms as one would write them in JAX, each in several ways, in float32 or float64.

A version takes a `Problem`, and gives a function from the rates and a `Path` to the values, which
are (seeds, rates, states). No problem here has terminal transitions.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import rlax

Array = Any
Version = Callable[["Problem"], Callable[[Array, "Path"], Array]]


class Problem(NamedTuple):
    algorithm: Any
    gamma: float
    states: int
    phi: Array | None  # (states, d)


class Path(NamedTuple):
    """Each is (seeds, steps). `weight` is the schedule's factor times ρ, worked out beforehand."""

    state: Array
    reward: Array
    next_state: Array
    weight: Array


def _broadcast(qtd: Any, theta: Array, targets: Array) -> Array:
    if not qtd.kappa:
        return qtd.tau - (targets[:, None] < theta).sum(axis=0) / qtd.m
    return _huber_term(qtd, targets[:, None] - theta).sum(axis=0) / (qtd.m * qtd.kappa)


def _unrolled(qtd: Any, theta: Array, targets: Array) -> Array:
    if not qtd.kappa:
        below = sum((targets[j] < theta).astype(theta.dtype) for j in range(qtd.m))
        return qtd.tau - below / qtd.m
    return sum(_huber_term(qtd, targets[j] - theta) for j in range(qtd.m)) / (qtd.m * qtd.kappa)


def _huber_term(qtd: Any, delta: Array) -> Array:
    return jnp.where(delta < 0, 1 - qtd.tau, qtd.tau) * delta.clip(-qtd.kappa, qtd.kappa)


def _rlax_gradient(qtd: Any, theta: Array, targets: Array) -> Array:
    slope = jax.grad(rlax.quantile_regression_loss)(theta, jnp.asarray(qtd.tau), targets, qtd.kappa)
    return -slope / (qtd.kappa or 1)


def _quantiles(direction: Callable[..., Array], problem: Problem) -> Any:
    """`vmap` over `scan`."""
    qtd, gamma, states, phi = problem
    phi = None if phi is None else jnp.asarray(phi)

    def read(w: Array, x: Array) -> Array:
        return w[x] if phi is None else sum(phi[x, k] * w[k] for k in range(len(w)))

    def run(rate: Array, path: Path) -> Array:
        def step(w: Array, now: Path) -> tuple[Array, None]:
            theta, targets = read(w, now.state), now.reward + gamma * read(w, now.next_state)
            change = rate * now.weight * direction(qtd, theta, targets)
            if phi is None:
                return w.at[now.state].set(theta + change), None
            return w + phi[now.state, :, None] * change, None

        first = jnp.zeros((states if phi is None else phi.shape[1], qtd.m))
        means = jax.lax.scan(step, first, path)[0].mean(axis=-1)
        return means if phi is None else phi @ means

    return jax.jit(jax.vmap(jax.vmap(run, (0, None)), (None, 0)))


def _by_matrix(place: Array, p: Array) -> Array:
    return jnp.maximum(0, 1 - jnp.abs(place - jnp.arange(len(p))[:, None])) @ p


def _by_scatter(place: Array, p: Array) -> Array:
    left = jnp.minimum(place.astype(int), len(p) - 2)
    to_right = p * (place - left)[:, None]
    return jnp.zeros_like(p).at[left].add(p - to_right).at[left + 1].add(to_right)


def _categorical(project: Callable[..., Array], problem: Problem) -> Any:
    """The rates come last, so that they share one projection."""
    ctd, gamma, states, _ = problem

    def run(rates: Array, path: Path) -> Array:
        def step(p: Array, now: Path) -> tuple[Array, None]:
            place = (now.reward + gamma * ctd.support - ctd.low) / (ctd.high - ctd.low)
            target = project(place.clip(0, 1) * (ctd.atoms - 1), p[now.next_state])
            return p.at[now.state].set(p[now.state] + rates * (target - p[now.state])), None

        first = jnp.broadcast_to(ctd.initial()[:, None], (states, ctd.atoms, len(rates)))
        return jnp.einsum("xar,a->rx", jax.lax.scan(step, first, path)[0], ctd.support)

    return jax.jit(jax.vmap(run, (None, 0)))


def _dot(phi: Array, w: Array) -> Array:
    return sum(phi[k] * w[k] for k in range(len(w)))


def _td(problem: Problem, w: Array, _: Array, now: Path, lr: Array) -> tuple[Array, Array]:
    delta = now.reward + _dot(problem.gamma * now.next_state - now.state, w)
    return w + lr * delta * now.state, _


def _td_lambda(problem: Problem, w: Array, z: Array, now: Path, lr: Array) -> tuple[Array, Array]:
    delta = now.reward + _dot(problem.gamma * now.next_state - now.state, w)
    z = problem.gamma * problem.algorithm.lam * z + now.state
    return w + lr * delta * z, z


def _tdrc(problem: Problem, w: Array, h: Array, now: Path, lr: Array) -> tuple[Array, Array]:
    phi, next_phi = now.state, problem.gamma * now.next_state
    delta, expected = now.reward + _dot(next_phi - phi, w), _dot(phi, h)
    w += lr * (delta * phi - expected * next_phi)
    return w, h + lr * ((delta - expected) * phi - problem.algorithm.beta * h)


def _linear(update: Callable[..., Any], seeds_axis: int, problem: Problem) -> Any:
    """Weights of (d, seeds, rates) or (d, rates, seeds). `update` gets φ in place of a state."""
    phi = jnp.asarray(np.eye(problem.states) if problem.phi is None else problem.phi).T

    def run(rates: Array, path: Path) -> Array:
        lr = jnp.expand_dims(rates, seeds_axis)
        path = Path(*(jnp.expand_dims(column.T, 2 - seeds_axis) for column in path))

        def step(carry: tuple[Array, Array], now: Path) -> tuple[Any, None]:
            now = now._replace(state=phi[:, now.state], next_state=phi[:, now.next_state])
            return update(problem, *carry, now, lr), None

        trace = jnp.zeros((len(phi), *path.state.shape[1:]))  # The rates share it.
        w = trace * lr
        w = jax.lax.scan(step, (w, w if update is _tdrc else trace), path)[0][0]
        return jnp.einsum("dx,drs->srx" if seeds_axis else "dx,dsr->srx", phi, w)

    return jax.jit(run)


def _td_lambda_table(problem: Problem) -> Any:
    """Looks the two values up, where `_linear` would multiply by one-hot features."""
    td, gamma, states, _ = problem

    def run(rates: Array, path: Path) -> Array:
        def step(carry: tuple[Array, Array], now: Path) -> tuple[Any, None]:
            w, z = carry
            delta = now.reward + gamma * w[now.next_state] - w[now.state]
            z = gamma * td.lam * z + (jnp.arange(states) == now.state)
            return (w + z[:, None] * (rates * delta), z), None

        return jax.lax.scan(step, (jnp.zeros((states, len(rates))), jnp.zeros(states)), path)[0][
            0
        ].T

    return jax.jit(jax.vmap(run, (None, 0)))


def _both_layouts(update: Callable[..., Any]) -> dict[str, Version]:
    return {"rates last": partial(_linear, update, 0), "seeds last": partial(_linear, update, 1)}


VERSIONS: dict[str, dict[str, Version]] = {  # By the algorithm's class; the likeliest first.
    "QTD": {
        "unrolled": partial(_quantiles, _unrolled),
        "broadcast": partial(_quantiles, _broadcast),
        "rlax": partial(_quantiles, _rlax_gradient),
    },
    "CTD": {
        "scatter": partial(_categorical, _by_scatter),
        "matrix": partial(_categorical, _by_matrix),
    },
    "TD": _both_layouts(_td),
    "TDLambda": {"look-up": _td_lambda_table, **_both_layouts(_td_lambda)},
    "TDRC": _both_layouts(_tdrc),
}
