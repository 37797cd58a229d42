"""Draws a trace: the rewards of one run, and what each method makes of them at one state."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qtdexp.analysis.curves import Curve
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Panels

_MOST_QUANTILES = 16  # More than these are thinned.
_DIVERGED = 1e6  # An estimate this many times the rewards and the true values is off the axis.


def draw(
    state: int | str, transitions: pd.DataFrame, values: pd.DataFrame, quantiles: pd.DataFrame
) -> Figure:
    figure = style.new_figure(5.5, 3.4)
    above, ax = figure.subplots(2, sharex=True, height_ratios=[1, 3])
    panels = Panels([above, ax])
    here = transitions.state == state
    for steps, colour in ((transitions[~here], "#c4c4c4"), (transitions[here], "black")):
        above.plot(steps.updates, steps.reward, ".", color=colour, rasterized=len(steps) > 5000)
    panels.add_to_legend(f"a reward on leaving {state}", color="black", marker=".", linestyle="")

    own, curves, spread = values[values.state == state], [], []
    reach = _DIVERGED * (1 + max(transitions.reward.abs().max(), values.true_value.abs().max()))
    for method, rows in own.groupby("method", sort=False):
        estimate = np.nan_to_num(rows.value.to_numpy(), nan=np.inf)
        limit = reach + abs(estimate[0])
        updates = rows.updates.to_numpy()
        curves.append(Curve(str(method), updates, estimate, None, axis_min=-limit, axis_max=limit))
        panels.colour(str(method))
    for method, rows in quantiles[quantiles.state == state].groupby("method", sort=False):
        lines = rows.pivot(index="updates", columns="tau", values="quantile")
        stride = -(-lines.shape[1] // _MOST_QUANTILES)
        shown = lines.iloc[:, stride // 2 :: stride]
        look = {"color": panels.colour(str(method)), "linewidth": 0.3, "alpha": 0.5}
        ax.plot(shown.index, shown.to_numpy(), **look)
        spread += [shown.to_numpy().min(), shown.to_numpy().max()]
        some = f"{shown.shape[1]} of " * (stride > 1)
        panels.add_to_legend(f"{some}{method}'s quantiles", **look)
    truth = own.true_value.iloc[0]
    ax.axhline(truth, color=GREY, linewidth=1.5, zorder=1)
    panels.add_to_legend("true value", color=GREY, linewidth=1.5)
    panels.draw(ax, curves, include=[truth, *spread])
    above.set_ylabel("reward")
    ax.set(xlabel="updates", ylabel=f"value of state {state}")
    return panels.finish("")
