"""Stored results whose errors follow a formula, so that what a figure must show is known."""

import zlib

import numpy as np

from qtdexp.running import batch

# The best rate at 1,000 updates, and the power of the updates that the error falls as.
SHAPES = {"td": (0.05, 0.5), "qtd": (0.4, 0.6), "pqtd": (0.2, 0.4)}


def level(env, reward, scale, algo, m, draw=0):
    """From 0.5 to 2, and different for every method on every problem."""
    return 0.5 * 4 ** (
        zlib.crc32(repr((env, reward, float(scale), algo, m, draw)).encode()) / 2**32
    )


def errors(env, reward, scale, algo, m, draw=0, *, seeds, rates, updates):
    """(seeds, rates, updates). One seed in four is far worse, so the mean is not the median."""
    best, power = SHAPES[algo]
    age = np.maximum(updates, 1) / 1000
    luck = np.where(np.asarray(seeds) % 4 == 3, 5.0 if algo == "td" else 3.0, 1.0)
    mistuning = 1 + np.log(np.asarray(rates)[:, None] / (best * age**-0.25)) ** 2
    found = level(env, reward, scale, algo, m, draw) * luck[:, None, None] * mistuning * age**-power
    return np.where(np.asarray(updates) == 0, 1e4, found)


def simulate(simulation, seeds, report):
    """Stands in for the runner's. Every estimate is its state's true value plus the rate."""
    setting, rates = simulation.setting, simulation.method.rates
    names = setting.env.name, setting.reward.name, setting.scale, setting.algo.name, setting.m
    found = errors(
        *names, setting.env_seed, seeds=seeds, rates=rates, updates=simulation.checkpoints
    )
    estimates = np.tile(simulation.problem.true_values[:, None] + rates, (len(seeds), 1, 1))
    return batch.Finished(found, estimates)
