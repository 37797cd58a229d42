import numpy as np

from qtdexp import checks
from qtdexp.mrp import MRP


def collision(seed: int = 0) -> MRP:
    """The Collision task (Ghiassian and Sutton, 2021): eight states in a row, off-policy.

    An episode starts in one of the first four. The policy always steps forward, and leaving the
    last state pays 1. In the last four the behaviour retreats half the time, which ends the episode
    with 0. `seed` draws the features: each state has six bits, of which three are set.
    """
    rng = np.random.default_rng(checks.integer("env.seed", seed, 0, 2**32 - 1))
    features = rng.permuted(np.tile([1.0, 1, 1, 0, 0, 0], (8, 1)), axis=1)
    x = np.append(np.arange(8), np.arange(4, 8))
    forward = np.arange(12) < 8
    probability = np.where(x < 4, 1, 0.5)
    mrp = MRP(
        x,
        np.where(forward, np.minimum(x + 1, 7), x),
        probability,
        reward=forward & (x == 7),
        terminal=~forward | (x == 7),
        start=(np.arange(8) < 4) / 4,
        ratio=forward / probability,
        features=features,
    )
    mrp._draw = seed
    return mrp
