"""Figure 1: a return distribution, its learnt quantiles, and one update."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Step
from qtdexp.algorithms.qtd import QTD
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.runs import Runs
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import BLUE, GREY, LIGHT, VERMILION
from qtdexp.reporting.paper.results import Environment, Stored, groups
from qtdexp.store.folder import Result
from qtdexp.store.runs import seeds_of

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


def find(stored: Stored) -> list[Comparison]:
    found = groups(stored, Environment("garnet", "exponential"), ["QTD(5)"])
    results = [result for (own,) in found for result in own if result.has("returns")]
    if not results:
        raise Missing
    result = max(results, key=lambda result: result.config["updates"])
    seeds, rates = np.array(seeds_of(result)), np.array(result.config["rates"])
    runs = Runs([result], seeds, rates, result.config["updates"])
    return [Comparison("", runs.updates, [runs])]


def illustration(result: Result) -> Illustration:
    returns, quantiles = result.read("returns"), pd.DataFrame(result.read("quantiles"))
    quantiles = quantiles[quantiles.lr == quantiles.lr.min()]
    state, mrp = returns["state"][0], pd.DataFrame(result.read("mrp"))
    transition = mrp[(mrp.state == state) & (mrp.next_state != state)].iloc[0]
    theta, ahead = (
        quantiles.theta[quantiles.state == x].to_numpy() for x in (state, transition.next_state)
    )

    algorithm, gamma, one = QTD(5), result.setting.gamma, np.ones((1, 1))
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


def draw(found: list[Comparison]) -> Figure:
    data = illustration(found[0].results[0])
    figure = style.new_figure(style.column(), 2.4)
    axes = figure.subplot_mosaic("du\ncu")
    density, cdf = axes["d"], axes["c"]
    density.sharex(cdf)
    density.stairs(data.density, data.edges, fill=True, color=LIGHT)
    density.vlines(data.theta, 0, data.density.max() / 2, "black", linewidth=0.8)
    density.set(title="returns from x, and θ(x, ·)", ylabel="density")
    density.tick_params(labelbottom=False)
    cdf.plot(data.edges, data.cdf, color=BLUE)
    cdf.hlines(data.tau, data.edges[0], data.theta, GREY, ":", linewidth=0.6)
    cdf.vlines(data.theta, 0, data.tau, GREY, ":", linewidth=0.6)
    cdf.plot(data.theta, data.tau, "o", color="black")
    cdf.set(xlabel="return", ylabel="CDF", yticks=data.tau, ylim=(0, 1))
    _update(axes["u"], data)
    figure.legend(loc="outside lower center", ncols=3)
    figure.suptitle(
        f"QTD(5) on Garnet with exponential rewards\n"
        f"1 seed, {data.updates:,} updates; {data.samples:,} sampled returns"
    )
    return figure


def _update(ax: Axes, data: Illustration) -> None:
    ax.vlines(data.targets, 0, 1, VERMILION, linewidth=0.6, label="r + γθ(x′, j)")
    ax.plot(data.theta, data.tau, "o", color="black", markersize=3.5, label="θ(x, i)")
    ax.hlines(data.tau, data.theta, data.updated, GREY)
    ax.plot(data.updated, data.tau, "D", color=BLUE, label="θ(x, i), updated")
    ax.set(xlabel="return", ylabel="τ", yticks=data.tau, ylim=(0, 1))
    ax.set_title(f"update: r = {data.reward:.2f}, α = {data.step:g}")
