"""rivals.csv: the study's ratios in each environment too, and over QTD as well as over TD."""

from collections import Counter

import numpy as np
import pandas as pd

from qtdexp._arrays import Bools
from qtdexp.analysis.entry import Entry
from qtdexp.analysis.study import Study
from qtdexp.numerics.over_draws import pool, share_of_wins
from qtdexp.reporting.paper.results import title


def table(study: Study) -> pd.DataFrame:
    by_env, pooled = [], []
    for entry in study.entries:
        envs = np.array([title(runs.setting.env.name) for runs in entry.draws])
        for env in dict.fromkeys(envs.tolist()):
            by_env += [_row(entry, method, env, envs == env) for method in entry.methods]
        pooled += [_row(entry, method, "all", envs == envs) for method in entry.methods]
    return pd.DataFrame(by_env + pooled)


def _row(entry: Entry, method: str, env: str, draws: Bools) -> dict[str, object]:
    qtds = (name for name, own in entry.methods.items() if own[0][0].setting.algo.name == "qtd")
    qtd, observations = next(qtds, None), entry.observations[draws]
    picks = (entry.scored(method, "each").picks[k] for k in np.flatnonzero(draws))
    row = {
        "reward": entry.draws[0].setting.reward.name,
        "env": env,
        "method": method,
        "draws": draws.sum(),
        **pool(entry.ratios(method, "each")[draws], observations).columns("ratio"),
        **pool(entry.ratios(method, "each", median=True)[draws], observations).columns(
            "median_ratio"
        ),
    }
    if qtd is not None:
        to_qtd = entry.ratios(method, "each", qtd)[draws]
        row.update(pool(to_qtd, observations).columns("ratio_to_qtd"))
        row.update(share_of_wins(to_qtd, observations).columns("wins_over_qtd"))
    return {
        **row,
        "draws_at_edge": entry.at_edge(method, "each")[draws].sum(),
        "most_chosen": Counter(pick.runs.label for own in picks for pick in own).most_common(1)[0][
            0
        ],
        "draws_at_edge_to_qtd": entry.at_edge(method, "each", qtd)[draws].sum() if qtd else 0,
        "problems": entry.name,
    }
