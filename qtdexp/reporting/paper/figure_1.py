"""Figure 1: a return distribution, its learnt quantiles, and one update."""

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
from qtdexp.store.runs import seeds_of

_QTD = QTD(5)
_SHOWN_STEP = 2.0  # Large, so that the moves can be seen.


def find(stored: Stored) -> list[Comparison]:
    found = groups(stored, Environment("garnet", "exponential"), ["QTD(5)"])
    results = [result for (own,) in found for result in own if result.has("returns")]
    if not results:
        raise Missing
    result = max(results, key=lambda result: result.config["updates"])
    seeds, rates = np.array(seeds_of(result)), np.array(result.config["rates"])
    return [Comparison.of("", [Runs([result], seeds, rates, result.config["updates"])])]


def draw(found: list[Comparison]) -> Figure:
    result = found[0].results[0]
    returns, quantiles = result.read("returns"), pd.DataFrame(result.read("quantiles"))
    quantiles = quantiles[quantiles.lr == quantiles.lr.min()]
    state, mrp = returns["state"][0], pd.DataFrame(result.read("mrp"))
    transition = mrp[(mrp.state == state) & (mrp.next_state != state)].iloc[0]
    theta, next_theta = (
        quantiles.theta[quantiles.state == x].to_numpy() for x in (state, transition.next_state)
    )

    figure = style.new_figure(style.column_width(), 2.4)
    axes = figure.subplot_mosaic("du\ncu")
    _draw_returns(axes["d"], axes["c"], np.sort(returns["return"]), theta)
    _draw_update(axes["u"], theta, next_theta, transition.reward, result.setting.gamma)
    figure.legend(loc="outside lower center", ncols=3)
    figure.suptitle(
        f"QTD(5) on Garnet with exponential rewards\n"
        f"1 seed, {result.config['updates']:,} updates; {len(returns['return']):,} sampled returns"
    )
    return figure


def _draw_returns(density: Axes, cdf: Axes, samples: Floats, theta: Floats) -> None:
    """Draws the histogram and the CDF of sorted returns, with the learnt quantiles on both."""
    counts, edges = np.histogram(samples, 40, tuple(np.quantile(samples, [0.001, 0.999])))
    heights, tau = counts / len(samples) / np.diff(edges), _QTD.tau
    density.sharex(cdf)
    density.stairs(heights, edges, fill=True, color=LIGHT)
    density.vlines(theta, 0, heights.max() / 2, "black", linewidth=0.8)
    density.set(title="returns from x, and θ(x, ·)", ylabel="density")
    density.tick_params(labelbottom=False)
    cdf.plot(edges, samples.searchsorted(edges, "right") / len(samples), color=BLUE)
    cdf.hlines(tau, edges[0], theta, GREY, linewidth=0.4)
    cdf.vlines(theta, 0, tau, GREY, linewidth=0.4)
    cdf.plot(theta, tau, "o", color="black")
    cdf.set(xlabel="return", ylabel="CDF", yticks=tau, ylim=(0, 1))


def _draw_update(ax: Axes, theta: Floats, next_theta: Floats, reward: float, gamma: float) -> None:
    one, tau = np.ones((1, 1)), _QTD.tau
    step = Step(reward * one, gamma * one, next_theta[None], _SHOWN_STEP * one)
    updated = _QTD.update(theta[None], step)[0]
    ax.vlines(reward + gamma * next_theta, 0, 1, VERMILION, linewidth=0.6, label="r + γθ(x′, j)")
    ax.plot(theta, tau, "o", color="black", markersize=3.5, label="θ(x, i)")
    ax.hlines(tau, theta, updated, GREY)
    ax.plot(updated, tau, "D", color=BLUE, label="θ(x, i), updated")
    ax.set(xlabel="return", ylabel="τ", yticks=tau, ylim=(0, 1))
    ax.set_title(f"update: r = {reward:.2f}, α = {_SHOWN_STEP:g}")
