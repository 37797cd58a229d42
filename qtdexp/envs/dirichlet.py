import numpy as np

from qtdexp.envs.draw import draw_rewards
from qtdexp.mrp import MRP


def dirichlet(states: int = 20, seed: int = 0) -> MRP:
    """Dense transitions: each row is drawn from Dirichlet(1, …, 1)."""
    rewards, rng = draw_rewards(states, states, seed)
    x = np.arange(states)
    return MRP(x[:, None], x, rng.dirichlet(np.ones(states), size=states), rewards)
