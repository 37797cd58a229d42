"""Logs whose true values are known, for judging `qtdexp.values`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qtdexp._arrays import Floats, Ints

Rng = np.random.Generator
Noise = Callable[[Rng, int], Floats]
NOISES: dict[str, Noise] = {
    "Gaussian": lambda rng, n: rng.standard_normal(n),
    "t2": lambda rng, n: rng.standard_t(2, n),
    "log-normal": lambda rng, n: rng.lognormal(0, 1.5, n) - np.exp(1.5**2 / 2),
    "rare prize": lambda rng, n: 200.0 * (rng.random(n) < 1 / 200) - 1,
}


@dataclass(frozen=True)
class Case:
    log: pd.DataFrame
    truth: dict[str, float]  # By state.
    keywords: dict[str, Any] = field(default_factory=dict)  # For `values`.
    gain: dict[str, float] = field(default_factory=dict)  # Of its policy over the logged one.


def garnet(rng: Rng, states: int) -> Floats:
    """Six equally likely successors. One is the next state along, so that all are reached."""
    moves = np.zeros((states, states))
    for x in range(states):
        moves[x, (x + np.append(1, 2 + rng.choice(states - 1, 5, replace=False))) % states] = 1 / 6
    return moves


def solved(moves: Floats, rewards: Floats, gamma: float) -> Floats:
    return np.linalg.solve(np.eye(len(moves)) - gamma * moves, rewards)


def named(values: Floats, start: float | None = None) -> dict[str, float]:
    truth = {str(x): float(value) for x, value in enumerate(values)}
    return truth if start is None else {**truth, "(start)": start}


def _walks(rng: Rng, chances: Floats, walks: int) -> Ints:
    """(walks, steps + 1), from states chosen uniformly. `chances` is (steps, states, states)."""
    visited = [rng.integers(chances.shape[1], size=walks)]
    for cdf, u in zip(chances.cumsum(axis=2), rng.random((len(chances), walks, 1)), strict=True):
        visited.append((cdf[visited[-1]] > u).argmax(axis=1))
    return np.transpose(visited)


def trajectory(rng: Rng, noise: str = "Gaussian", rows: int = 1000, states: int = 20) -> Case:
    moves, means = garnet(rng, states), rng.standard_normal(states)
    (x,) = _walks(rng, np.tile(moves, (rows, 1, 1)), 1)
    reward = means[x[:-1]] + NOISES[noise](rng, rows)
    log = pd.DataFrame({"state": x[:-1], "reward": reward, "next_state": x[1:]})
    return Case(log, named(solved(moves, means, 0.9)), {"gamma": 0.9})


def episodes(rng: Rng, gamma: float = 0.9, noise: str = "Gaussian", count: int = 200) -> Case:
    """Events among 10 states. Each step may end the episode, and the record stops after 15."""
    moves, means, ending = garnet(rng, 10), rng.standard_normal(10), rng.uniform(0.02, 0.2, 10)
    x = _walks(rng, np.tile(moves, (14, 1, 1)), count)
    ends = rng.random(x.shape) < ending[x]
    alive = ends.cumsum(axis=1) - ends == 0
    episode, time = alive.nonzero()
    reward = means[x[alive]] + NOISES[noise](rng, len(time))
    columns = {"episode": episode, "time": time, "state": x[alive], "reward": reward}
    truth = solved(moves * (1 - ending[:, None]), means, gamma)
    log = pd.DataFrame({**columns, "terminal": ends[alive]})
    return Case(log, named(truth, float(truth.mean())), {"gamma": gamma})


def another_policy(rng: Rng, rows: int = 2000) -> Case:
    """The log takes action 1 three times in ten. The policy takes it in the odd states."""
    moves, means = np.array([garnet(rng, 10), garnet(rng, 10)]), rng.standard_normal((2, 10))
    action = (rng.random(rows) < 0.3).astype(int)
    (x,) = _walks(rng, moves[action], 1)
    reward = means[action, x[:-1]] + rng.standard_normal(rows)
    log = pd.DataFrame({"state": x[:-1], "action": action, "reward": reward, "next_state": x[1:]})
    taken = np.arange(10) % 2, np.arange(10)
    policy = dict(enumerate(taken[0]))
    truth, shares = solved(moves[taken], means[taken], 0.9), np.array([0.7, 0.3])
    logged = solved(np.tensordot(shares, moves, 1), shares @ means, 0.9)
    return Case(log, named(truth), {"gamma": 0.9, "policy": policy}, named(truth - logged))


def funnel(rng: Rng, count: int = 200, chance: float = 0.85) -> Case:
    """Episodes wander among three states, reach a fourth, and then win 1 or lose."""
    moves = np.array([[0.56, 0.06, 0, 0.38], [0.25, 0.6, 0.15, 0], [0.2, 0.2, 0.6, 0]])
    rows = []
    for episode in range(count):
        x = 0
        while x < 3:
            rows.append((episode, x, 0.0, False))
            x = int((moves[x].cumsum() > rng.random()).argmax())
        rows.append((episode, 3, float(rng.random() < chance), True))
    log = pd.DataFrame(rows, columns=["episode", "state", "reward", "terminal"])
    return Case(log, named(np.full(4, chance), chance), {"gamma": 1})


def customers(rng: Rng, keen: float = 0.2, count: int = 300, weeks: int = 20) -> Case:
    """A state is whether the last week had a purchase. The share `keen` buy far more often.

    So the states are not Markov, unless that is 0. The truth is the model of an endless log.
    """
    buys = np.array([[0.1, 0.2], [0.5, 0.7]])  # By kind and state.
    kind = (rng.random(count) < keen).astype(int)
    x, visits = [np.ones(count, int)], np.zeros((2, 2))
    shares = np.outer([1 - keen, keen], [0, 1])
    for week in range(weeks):
        x.append((rng.random(count) < buys[kind, x[-1]]).astype(int))
        visits += shares * (week < weeks - 1)  # The last row is cut off.
        buying = (shares * buys).sum(axis=1)
        shares = np.transpose([shares.sum(axis=1) - buying, buying])
    state = np.transpose(x)
    reward = state[:, 1:] * rng.exponential(25, (count, weeks))
    episode, time = np.indices(reward.shape)
    columns = {"episode": episode, "time": time, "state": state[:, :-1], "reward": reward}
    chance = (visits * buys).sum(axis=0) / visits.sum(axis=0)
    truth = solved(np.transpose([1 - chance, chance]), 25 * chance, 0.95)
    log = pd.DataFrame({name: column.ravel() for name, column in columns.items()})
    return Case(log, named(truth, float(truth[1])), {"gamma": 0.95, "last_row": "cut"})
