"""What the paper's three random environments share (Appendix C)."""

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats


def draw_rewards(states: int, degree: int, seed: int) -> tuple[Floats, np.random.Generator]:
    """Draws (states, 1) mean rewards from N(0, 1). Also returns the generator, to draw more."""
    checks.integer("env.states", states, 1, checks.MAX_STATES)
    if states * degree > checks.MAX_TRANSITIONS:
        checks.refuse(
            "env.states", states, f"small enough for at most {checks.MAX_TRANSITIONS:,} transitions"
        )
    rng = np.random.default_rng(checks.integer("env.seed", seed, 0, 2**32 - 1))
    return rng.standard_normal((states, 1)), rng
