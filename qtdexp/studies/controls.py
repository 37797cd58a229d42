"""`experiment=controls`: why QTD's result under skewed rewards depends on the draw.

Until its quantiles have spread, QTD follows the rewards' median and not their mean. If that is the
cause, the result turns on whether the median errs towards the true values or away from them.
"""

from functools import lru_cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qtdexp.comparison.comparison import Comparison
from qtdexp.comparison.curves import Missing
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet
from qtdexp.paper.catalog import ENVS, QTD, TD, Catalog, Environment
from qtdexp.stats import bootstrap
from qtdexp.stats.over_draws import geometric_mean, share_of_wins
from qtdexp.studies.draws import complete_draws

# As conf/experiment/controls.yaml runs them.
REWARDS = {
    "exponential": "Exp(1) − 1: median below the mean",
    "exponential_mirrored": "1 − Exp(1): median above the mean",
}
INITS = (-5, 0, 5)
METHODS = [f"{method}, init={init}" if init else method for init in INITS for method in (QTD, TD)]


@lru_cache(maxsize=1)
def comparisons(catalog: Catalog) -> list[Comparison]:
    environments = [Environment(env, reward) for reward in REWARDS for env in ENVS]
    return [draw for one in environments for draw in complete_draws(catalog, one, METHODS)]


@lru_cache(maxsize=1)
def cases(catalog: Catalog) -> pd.DataFrame:
    """A row for each draw, noise law and start. `gap` is the mean true value less `init`."""
    rows = []
    for draw in comparisons(catalog):
        mean_value = (
            draw.entries[0].runs.results[0].read("values", ["true_value"])["true_value"].mean()
        )
        for init, qtd, td in zip(INITS, draw.entries[::2], draw.entries[1::2], strict=True):
            rows.append(
                {
                    "reward": draw.setting.reward.name,
                    "env_seed": draw.setting.env_seed,
                    "init": init,
                    "gap": mean_value - init,
                    "ratio": float(bootstrap.divide(qtd.best.mean_error, td.best.mean_error)),
                    "at_edge": qtd.at_edge() or td.at_edge(),
                }
            )
    return pd.DataFrame(rows)


def table(catalog: Catalog) -> pd.DataFrame:
    if (found := cases(catalog)).empty:
        return found
    catalog.judged += [entry for draw in comparisons(catalog) for entry in draw.entries]
    side = np.where(found.gap < 0, "below", "above")
    rows = []
    for (reward, init, true_values), group in found.assign(side=side).groupby(
        ["reward", "init", "side"]
    ):
        ratios, seeds = group.ratio.to_numpy(), group.env_seed.to_numpy()
        rows.append(
            {
                "reward": reward,
                "init": init,
                "true_values": f"{true_values} the start",
                "draws": len(group),
                **geometric_mean(ratios, seeds).columns("ratio"),
                **share_of_wins(ratios, seeds).columns("wins"),
                "draws_at_edge": group.at_edge.sum(),
            }
        )
    return pd.DataFrame(rows)


def draw(catalog: Catalog) -> Figure:
    if (found := cases(catalog)).empty:
        raise Missing
    catalog.shown += [entry for draw in comparisons(catalog) for entry in draw.entries]
    rewards = [reward for reward in REWARDS if reward in set(found.reward)]
    sheet = Sheet.grid(1, len(rewards), style.column() * len(rewards), 2.7)
    shown = found.ratio.clip(0.01, 100)
    limits = min(shown.min(), 1) / 1.1, max(shown.max(), 1) * 1.1
    for ax, reward in zip(sheet.axes, rewards, strict=True):
        for init in INITS:
            own, label = (found.reward == reward) & (found.init == init), f"init={init}"
            colour, marked = sheet.look(label)["color"], own & found.at_edge
            ax.plot(found.gap[own], shown[own], "o", color=colour, label=label)
            sheet.ring(ax, found.gap[marked].to_numpy(), shown[marked].to_numpy(), colour)
        ax.axhline(1, color="black", linewidth=0.5, linestyle="--")
        ax.axvline(0, color=style.GREY, linewidth=0.5)
        ax.set(yscale="log", ylim=limits, title=REWARDS[reward])
        style.log_ticks(ax.yaxis, *limits, 6)
    sheet.axes[0].set_ylabel("QTD(128)'s best MSE over TD's")
    updates = comparisons(catalog)[0].updates
    return sheet.finish(
        f"A point for each draw and start, after {updates:,} updates",
        "mean true value, less the start",
    )
