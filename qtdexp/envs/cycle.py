import numpy as np

from qtdexp.envs.draw import draw_rewards
from qtdexp.mrp import MRP


def cycle(states: int = 10, seed: int = 0) -> MRP:
    """Deterministic transitions around a ring."""
    rewards, _ = draw_rewards(states, 1, seed)
    x = np.arange(states)[:, None]
    return MRP(x, (x + 1) % states, 1.0, rewards)
