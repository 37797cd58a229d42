import numpy as np

from qtdexp import checks
from qtdexp.envs.draw import draw_rewards
from qtdexp.mrp import MRP


def garnet(states: int = 20, successors: int = 6, seed: int = 0) -> MRP:
    """Sparse transitions: equally likely successors, which may include the state itself."""
    rewards, rng = draw_rewards(states, min(successors, states), seed)
    if not 1 <= successors <= states:
        checks.refuse("env.successors", successors, f"from 1 to env.states, which is {states}")
    chosen = [rng.choice(states, successors, replace=False) for _ in range(states)]
    return MRP(np.arange(states)[:, None], chosen, 1 / successors, rewards)
