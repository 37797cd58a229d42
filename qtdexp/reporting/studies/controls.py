"""`experiment=controls`: why QTD's result under skewed rewards depends on the draw.

Until its quantiles have spread, QTD follows the rewards' median and not their mean. If that is the
cause, the result turns on whether the median errs towards the true values or away from them.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qtdexp.analysis import findings
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.study import Study
from qtdexp.numerics.over_draws import pool, share_of_wins
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Panels

CAPTION = "Each dot is a draw with one start. Below the dashed line, QTD is better."


def _cases(study: Study) -> pd.DataFrame:
    """Tabulates each draw, noise law and start. `gap` is the mean true value minus `init`."""
    rows = []
    for entry in study.entries:
        method = list(entry.methods)[-1]
        best = replace(entry, tuned="best").ratios[method]
        for runs, ratio, at_edge in zip(entry.draws, best.by_draw, best.at_edge, strict=True):
            setting, init = runs.setting, runs.setting.variant.init
            gap = runs.true_values.mean() - init
            rows.append(
                (entry.title, setting.reward.name, setting.observation, init, gap, ratio, at_edge)
            )
    columns = ["problems", "reward", "observation", "init", "gap", "ratio", "at_edge"]
    return pd.DataFrame(rows, columns=columns)


def table(study: Study) -> pd.DataFrame:
    found, rows = _cases(study), []
    found["side"] = np.where(found.gap < 0, "below", "above")
    for (reward, init, side, name), group in found.groupby(["reward", "init", "side", "problems"]):
        ratios, observations = group.ratio.to_numpy(), pd.factorize(group.observation)[0]
        rows.append(
            {
                "reward": reward,
                "init": init,
                "true_values": f"{side} the start",
                "draws": len(group),
                **pool(ratios, observations).columns("ratio"),
                **share_of_wins(ratios, observations).columns("wins"),
                "draws_at_edge": group.at_edge.sum(),
                "problems": name,
            }
        )
    return pd.DataFrame(rows)


def draw(study: Study) -> Figure:
    if (found := _cases(study)).empty:
        raise Missing
    rewards = list(found.reward.unique())
    panels = Panels.grid(1, len(rewards), style.column_width() * len(rewards), 2.7)
    shown = found.ratio.clip(0.01, 100)
    limits = np.append(shown, 1)
    for ax, reward in zip(panels.axes, rewards, strict=True):
        for init in found.init.unique():
            own, label = (found.reward == reward) & (found.init == init), f"init={init:g}"
            colour, marked = panels.look(label)["color"], own & found.at_edge
            ax.plot(found.gap[own], shown[own], "o", color=colour, label=label)
            panels.mark_edge(ax, found.gap[marked].to_numpy(), shown[marked].to_numpy(), colour)
        ax.axhline(1, color="black", linewidth=0.5, linestyle="--")
        ax.axvline(0, color=GREY, linewidth=0.5)
        ax.set_title(f"{reward.replace('_', ', ')} noise")
        style.set_axis(ax, "y", limits, style.needs_log(limits), 6)
    methods = list(study.entries[0].methods)
    panels.axes[0].set_ylabel(f"{methods[-1]}'s best error over {methods[0]}'s")
    return panels.finish(
        f"A point for each draw and start\n{findings.describe_size(study.entries)}",
        "mean true value, less the start",
    )
