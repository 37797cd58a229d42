import numpy as np

from qtdexp import checks
from qtdexp.mrp import MRP


def random_walk(states: int = 5, jump: int = 1, left_reward: float = 0.0) -> MRP:
    """Sutton and Barto's walk from the middle of a line, by 1 to `jump` states either way.

    Leaving the line ends the episode, and pays 1 on the right. The defaults give their Example 6.2;
    1,000 states, a jump of 100 and a left reward of −1 give their Example 9.1.
    """
    checks.integer("env.states", states, 1, checks.MAX_STATES)
    checks.integer("env.jump", jump, 1, checks.MAX_TRANSITIONS // (2 * states))
    checks.number("env.left_reward", left_reward)
    x, steps = np.arange(states)[:, None], np.arange(1, jump + 1)
    y = x + np.concatenate([-steps, steps])
    off_left, off_right = y < 0, y >= states
    reward = np.select([off_left, off_right], [left_reward, 1.0])
    start = np.arange(states) == (states - 1) // 2
    return MRP(x, y.clip(0, states - 1), 1 / (2 * jump), reward, off_left | off_right, start=start)
