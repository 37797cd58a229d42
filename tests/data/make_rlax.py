"""Makes rlax.npz: rlax's update directions on random inputs. Needs the benchmark's venv."""

from pathlib import Path

import jax
import numpy as np
import rlax

jax.config.update("jax_enable_x64", True)

RUNS, M, KAPPA = 12, 7, 0.7
TAU, ATOMS = (np.arange(M) + 0.5) / M, np.linspace(-2, 2, M)


def td(v, r, discount, ahead):
    return rlax.td_learning(v[0], r[0], discount[0], ahead[0])[None]


def huber_td(v, r, discount, ahead):
    return -jax.grad(lambda v: rlax.huber_loss(td(v, r, discount, ahead), KAPPA).sum())(v)


def qtd(theta, r, discount, ahead, kappa=0.0):
    return -jax.grad(rlax.quantile_regression_loss)(theta, TAU, r + discount * ahead, kappa)


def qtd_huber(*arguments):
    return qtd(*arguments, KAPPA) / KAPPA  # rlax does not divide its loss by κ.


def ctd(p, r, discount, ahead):
    return rlax.categorical_l2_project(r + discount * ATOMS, ahead, ATOMS) - p


rng = np.random.default_rng(0)
saved = {"reward": rng.normal(size=(RUNS, 1)), "discount": 0.9 * (np.arange(RUNS) > 1)[:, None]}
for direction in (td, huber_td, qtd, qtd_huber, ctd):
    theta, ahead = rng.normal(size=(2, RUNS, 1 if direction in (td, huber_td) else M))
    if direction is ctd:
        theta, ahead = rng.dirichlet(np.ones(M), (2, RUNS))
    rows = zip(theta, saved["reward"], saved["discount"], ahead, strict=True)
    name = direction.__name__
    saved[name] = np.array([direction(*map(jax.numpy.asarray, row)) for row in rows])
    saved[f"{name}_theta"], saved[f"{name}_next"] = theta, ahead
np.savez(Path(__file__).with_name("rlax.npz"), **saved)
