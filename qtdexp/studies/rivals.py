"""`experiment=rivals`: which estimator to use, each tuned alike and scored on other seeds."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qtdexp._arrays import Floats
from qtdexp.checks import counted
from qtdexp.comparison.comparison import Comparison
from qtdexp.comparison.curves import Missing
from qtdexp.comparison.entry import Entry
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet
from qtdexp.paper.catalog import ENVS, HEAVY, QTD, TD, Catalog, Environment, title
from qtdexp.paper.claims import STOCHASTIC
from qtdexp.stats import bootstrap
from qtdexp.stats.over_draws import geometric_mean, share_of_wins
from qtdexp.studies.draws import complete_draws

_STEPS, _POWERS = (2, 4, 8, 16), (0, 1, 3, 9)

# Each family's settings, as conf/experiment/rivals.yaml runs them.
FAMILIES = {
    "TD": [TD],
    "TD, n-step": [f"{TD}, n_step={n}" for n in _STEPS],
    "TD, averaged": [f"{TD}, average={p}" for p in _POWERS],
    "TD(λ)": [f"td_lambda lam={lam}" for lam in (0.3, 0.6, 0.8, 0.95)],
    "TD, decaying steps": [f"{TD}, polynomial power=0.75 delay={d}" for d in (1, 3, 10, 30)],
    "Huber TD": [f"huber_td kappa={kappa}" for kappa in (0.3, 1, 3, 10)],
    "model": ["model"],
    "QTD": [QTD],
    "QTD, n-step": [f"{QTD}, n_step={n}" for n in _STEPS],
    "QTD, averaged": [f"{QTD}, average={p}" for p in _POWERS],
}
METHODS = [method for family in FAMILIES.values() for method in family]
_REWARDS = {
    "deterministic": "random moves only",
    "gaussian": "Gaussian noise",
    "exponential": "exponential noise",
    "t2": "t2 noise",
}


@dataclass(frozen=True)
class Score:
    """A family on one draw, at the settings and rates that the other half of the seeds chose."""

    errors: Floats  # By seed.
    chosen: list[str]  # For each half.
    at_edge: bool
    env_seed: int


def score(entries: list[Entry]) -> Score:
    columns = [(entry, k) for entry in entries for k in range(len(entry.rates))]
    errors, picks = bootstrap.held_out(np.hstack([entry.block().errors for entry in entries]))
    chosen = [columns[pick][0] for pick in picks]
    at_edge = any(entry.at_edge() for entry in chosen)
    return Score(errors, [e.label for e in chosen], at_edge, chosen[0].runs.setting.env_seed)


@lru_cache(maxsize=1)
def comparisons(catalog: Catalog) -> dict[Environment, list[Comparison]]:
    found = {one: complete_draws(catalog, one, METHODS) for one in (*STOCHASTIC, *HEAVY)}
    return {environment: draws for environment, draws in found.items() if draws}


@lru_cache(maxsize=1)
def table(catalog: Catalog) -> pd.DataFrame:
    """A row for each family in each environment, and over all those of one noise law."""
    scores = {
        environment: [_scores(draw) for draw in draws]
        for environment, draws in comparisons(catalog).items()
    }
    catalog.judged += _entries(catalog)
    groups = {(one.reward, title(one.env)): draws for one, draws in scores.items()}
    for reward in _REWARDS:
        if pooled := [
            draw for one, draws in scores.items() if one.reward == reward for draw in draws
        ]:
            groups[reward, "all"] = pooled
    return pd.DataFrame(
        {"reward": reward, "env": env, "method": family, **_row(family, draws)}
        for (reward, env), draws in groups.items()
        for family in FAMILIES
    )


def _entries(catalog: Catalog) -> list[Entry]:
    return [
        entry for draws in comparisons(catalog).values() for draw in draws for entry in draw.entries
    ]


def _scores(draw: Comparison) -> dict[str, Score]:
    entries = {entry.label: entry for entry in draw.entries}
    return {
        family: score([entries[method] for method in methods])
        for family, methods in FAMILIES.items()
    }


def _row(family: str, draws: list[dict[str, Score]]) -> dict[str, object]:
    def over(other: str, centre: Callable[[Floats], Any] = np.mean) -> Floats:
        return np.array(
            [bootstrap.divide(centre(d[family].errors), centre(d[other].errors)) for d in draws]
        )

    seeds = np.array([draw[family].env_seed for draw in draws])
    chosen = Counter(label for draw in draws for label in draw[family].chosen)
    return {
        "draws": len(draws),
        **geometric_mean(over("TD"), seeds).columns("ratio"),
        **geometric_mean(over("TD", np.median), seeds).columns("median_ratio"),
        **geometric_mean(over("QTD"), seeds).columns("ratio_to_qtd"),
        **share_of_wins(over("QTD"), seeds).columns("wins_over_qtd"),
        "draws_at_edge": sum(draw[family].at_edge or draw["TD"].at_edge for draw in draws),
        "most_chosen": chosen.most_common(1)[0][0],
    }


def draw(catalog: Catalog) -> Figure:
    if (rows := table(catalog)).empty:
        raise Missing
    catalog.shown += _entries(catalog)
    rewards = [reward for reward in _REWARDS if reward in set(rows.reward)]
    sheet = Sheet.grid(1, len(rewards), 1.6 + 1.4 * len(rewards), 3.3)
    sheet.reserve(map(title, ENVS))
    rows = rows[rows.env != "all"]
    ends = rows[["ratio", "ratio_low", "ratio_high"]].clip(0.01, 100)
    limits = float(np.nanmin(ends)) / 1.08, float(np.nanmax(ends)) * 1.08
    for ax, reward in zip(sheet.axes, rewards, strict=True):
        for k, env in enumerate(map(title, ENVS)):
            if len(own := rows[(rows.reward == reward) & (rows.env == env)]):
                y, colour = np.arange(len(own)) + 0.24 * (k - 1), sheet.look(env)["color"]
                x, low, high = ends.loc[own.index].to_numpy().T
                ax.hlines(y, low, high, colour)
                ax.plot(x, y, "o", color=colour, label=env)
                marked = own.draws_at_edge.to_numpy() > 0
                sheet.ring(ax, x[marked], y[marked], colour)
        for row in range(0, len(FAMILIES), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
        ax.axvline(1, color="black", linewidth=0.5, linestyle="--", zorder=1)
        ax.set(xscale="log", xlim=limits, ylim=(len(FAMILIES) - 0.5, -0.5), title=_REWARDS[reward])
        style.log_ticks(ax.xaxis, *limits, 4)
        ax.set_yticks(
            range(len(FAMILIES)), list(FAMILIES) if ax is sheet.axes[0] else [""] * len(FAMILIES)
        )
    first = next(iter(comparisons(catalog).values()))[0]
    draws = " or ".join(map(str, sorted(set(rows.draws))))
    return sheet.finish(
        f"Held-out MSE over TD's after {counted(first.updates, 'update')}: "
        f"geometric mean over {draws} draws, with 95% interval",
        "ratio to TD",
    )
