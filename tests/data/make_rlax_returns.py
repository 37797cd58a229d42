"""Writes rlax_returns.npz: rlax's n-step targets and λ-returns on one random trajectory.

Run it in a venv with jax and rlax, so that the tests need neither.
"""

from pathlib import Path

import jax
import numpy as np
import rlax

jax.config.update("jax_enable_x64", True)

rng, steps = np.random.default_rng(0), 40
reward, next_value = rng.normal(size=(2, steps))
discount = 0.9 * (rng.random(steps) > 0.2)
discount[-1] = 0  # So that every target is complete.

np.savez(
    Path(__file__).with_name("rlax_returns.npz"),
    reward=reward,
    discount=discount,
    next_value=next_value,
    n_step_4=rlax.n_step_bootstrapped_returns(reward, discount, next_value, 4),
    lambda_07=rlax.lambda_returns(reward, discount, next_value, 0.7),
)
