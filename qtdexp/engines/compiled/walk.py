"""`qtdexp.engines.trajectories.walk`, compiled."""

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled
from qtdexp.engines.trajectories import RESOLUTION, Chain

_TOGETHER = 8  # Seeds to interleave, since each step of a seed must wait for the one before.
_ONE = np.uint64(1)


def walk(chain: Chain, position: Ints, uniforms: Floats, restarts: Ints) -> Ints:
    taken = np.empty(restarts.shape, np.int64)
    _walk(chain, position, uniforms, restarts, taken)
    return taken


@compiled
def _walk(chain: Chain, position: Ints, uniforms: Floats, restarts: Ints, taken: Ints) -> None:
    thresholds, guide, offsets, next_state, terminal = chain
    seeds, steps = restarts.shape
    for first in range(0, seeds, _TOGETHER):
        for t in range(steps):
            for seed in range(np.uint64(first), np.uint64(min(first + _TOGETHER, seeds))):
                x = np.uint64(position[seed])  # Unsigned indices need no wrap-around check.
                u, span = uniforms[seed, t, 0], offsets[x + _ONE] - offsets[x]
                draw = position[seed] * RESOLUTION + np.int64(u * RESOLUTION)
                k = np.uint64(guide[np.uint64(offsets[x] + np.int64(u * span))])
                while thresholds[k] <= draw:
                    k += _ONE
                taken[seed, t] = k
                position[seed] = restarts[seed, t] if terminal[k] else next_state[k]
