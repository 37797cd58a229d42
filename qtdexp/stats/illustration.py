"""The data of Figure 1: a return distribution, its learnt quantiles, and one update."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Step
from qtdexp.algorithms.qtd import QTD
from qtdexp.stats.catalog import Catalog, Missing, Problem

_SHOWN_STEP = 2.0  # Large, so that the moves can be seen.


@dataclass(frozen=True)
class Illustration:
    edges: Floats
    density: Floats
    cdf: Floats  # At the edges.
    tau: Floats
    theta: Floats
    targets: Floats
    updated: Floats
    reward: float
    step: float
    samples: int
    updates: int


def illustration(catalog: Catalog) -> Illustration:
    runs = catalog.find(Problem("garnet", "exponential"), ("qtd", 5), needs_grid=False)
    stored = [result for result in runs.results if result.has("returns")]
    if not stored:
        raise Missing
    result = max(stored, key=lambda result: result.config["updates"])
    returns, quantiles = result.read("returns"), pd.DataFrame(result.read("quantiles"))
    quantiles = quantiles[quantiles.lr == quantiles.lr.min()]
    state, mrp = returns["state"][0], pd.DataFrame(result.read("mrp"))
    transition = mrp[(mrp.state == state) & (mrp.next_state != state)].iloc[0]
    theta, ahead = (
        quantiles.theta[quantiles.state == x].to_numpy() for x in (state, transition.next_state)
    )

    algorithm, gamma, one = QTD(5), runs.setting.gamma, np.ones((1, 1))
    step = Step(transition.reward * one, gamma * one, ahead[None], _SHOWN_STEP * one)
    samples = np.sort(returns["return"])
    counts, edges = np.histogram(samples, 40, tuple(np.quantile(samples, [0.001, 0.999])))
    return Illustration(
        edges,
        counts / len(samples) / np.diff(edges),
        samples.searchsorted(edges, "right") / len(samples),
        algorithm.tau,
        theta,
        transition.reward + gamma * ahead,
        algorithm.update(theta[None], step)[0],
        transition.reward,
        _SHOWN_STEP,
        len(samples),
        result.config["updates"],
    )
