"""QTD(128) as one would write it without qtdexp: python -m bench.peers NAME [SEEDS RATES].

Without a batch size, checks the peer against qtdexp and searches for its best one. Peers are timed
on ready-made trajectories, and neither measure errors nor write anything.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import rlax

import qtdexp
from qtdexp.envs.garnet import garnet
from qtdexp.noise.t2 import StudentT2
from qtdexp.spec.rates import log_grid
from qtdexp.trajectories import Trajectories

M, STATES, GAMMA, STEPS = 128, 20, 0.9, 1000
TAU = (np.arange(M) + 0.5) / M
BATCHES = [(1, 1), (1, 4), (1, 8), (1, 20), (1, 40), (4, 40)]  # Seeds × rates in one call.

Peer = Callable[[Any, Any, Any, Any], Any]  # (rates, x, r, x′) → values (seeds, rates, states)


def numpy_broadcast(rates: Any, states: Any, rewards: Any, next_states: Any) -> Any:
    seed = np.arange(len(states))
    theta = np.zeros((len(seed), STATES, len(rates), M))
    for x, r, y in zip(states.T, rewards.T, next_states.T, strict=True):
        targets = r[:, None, None] + GAMMA * theta[seed, y]
        below = (targets[..., None, :] < theta[seed, x][..., None]).mean(axis=-1)
        theta[seed, x] += rates[:, None] * (TAU - below)
    return theta.mean(axis=-1).swapaxes(1, 2)


def in_jax(direction: Callable[[Any, Any], Any]) -> Peer:
    """`vmap` over `scan`, in float32."""

    def run(rate: Any, *trajectory: Any) -> Any:
        def step(theta: Any, transition: Any) -> Any:
            x, r, y = transition
            moved = theta[x] + rate * direction(theta[x], r + GAMMA * theta[y])
            return theta.at[x].set(moved), None

        return jax.lax.scan(step, jnp.zeros((STATES, M)), trajectory)[0].mean(axis=-1)

    peer: Peer = jax.jit(jax.vmap(jax.vmap(run, (0, None, None, None)), (None, 0, 0, 0)))
    return peer


def broadcast(theta: Any, targets: Any) -> Any:
    return TAU - (targets[:, None] < theta).sum(axis=0) / M


def unrolled(theta: Any, targets: Any) -> Any:
    return TAU - sum((targets[j] < theta).astype(jnp.float32) for j in range(M)) / M


def rlax_gradient(theta: Any, targets: Any) -> Any:
    return -jax.grad(rlax.quantile_regression_loss)(theta, jnp.asarray(TAU), targets)


PEERS: dict[str, Peer] = {
    "numpy": numpy_broadcast,
    "rlax": in_jax(rlax_gradient),
    "broadcast": in_jax(broadcast),
    "unrolled": in_jax(unrolled),
}


def problem(seeds: int, rates: int) -> tuple[Any, ...]:
    chunk = Trajectories(garnet().with_noise(StudentT2()), GAMMA, range(seeds)).sample(STEPS)
    return log_grid(5e-3, 10, rates), chunk.state, chunk.reward, chunk.next_state


def check(peer: Peer) -> float:
    """The largest gap to qtdexp's values, in steps of α. float32 flips the odd comparison."""
    rates, *path = problem(1, 8)
    x, r, y = (column[0] for column in path)
    fits = [qtdexp.estimate(x, r, y, lr=lr, n_states=STATES).values for lr in rates]
    gap = float((np.abs(np.asarray(peer(rates, *path))[0] - fits) / rates[:, None]).max())
    if not gap < 0.01:
        sys.exit(f"this peer does not compute QTD: it is off by {gap} steps")
    return gap


def pace(peer: Peer, seeds: int, rates: int) -> float:
    """Nanoseconds an update, at best over a second of calls."""
    arguments = problem(seeds, rates)
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < 1:  # The first call compiles.
        began = time.perf_counter()
        np.asarray(peer(*arguments))
        times.append(time.perf_counter() - began)
    return 1e9 * min(times[1:]) / (seeds * rates * STEPS)


if __name__ == "__main__":
    chosen, given = (
        PEERS[sys.argv[1]],
        [(int(sys.argv[2]), int(sys.argv[3]))] if sys.argv[2:] else [],
    )
    report = {} if given else {"gap": check(chosen)}
    ns, batch = min((pace(chosen, *batch), batch) for batch in given or BATCHES)
    print(json.dumps({**report, "ns": ns, "seeds": batch[0], "rates": batch[1]}))
