"""Builds rivals.csv: the study's ratios to TD and to QTD, by environment and pooled."""

from collections import Counter

import numpy as np
import pandas as pd

from qtdexp._arrays import Bools
from qtdexp.analysis.comparison import Comparison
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


def _row(entry: Comparison, method: str, env: str, draws: Bools) -> dict[str, object]:
    qtds = (name for name, own in entry.methods.items() if own[0][0].setting.algo.name == "qtd")
    qtd, observations = next(qtds, None), entry.observations[draws]
    ratio, to_qtd = entry.ratios[method], entry.ratio(method, qtd) if qtd else None
    picks = (pick for k in np.flatnonzero(draws) for pick in ratio.first.picks[k])
    row = {
        "reward": entry.draws[0].setting.reward.name,
        "env": env,
        "method": method,
        "draws": draws.sum(),
        **pool(ratio.by(median=False).by_draw[draws], observations).columns("ratio"),
        **pool(ratio.by(median=True).by_draw[draws], observations).columns("median_ratio"),
    }
    if to_qtd:
        by_mean = to_qtd.by(median=False).by_draw[draws]
        row.update(pool(by_mean, observations).columns("ratio_to_qtd"))
        row.update(share_of_wins(by_mean, observations).columns("wins_over_qtd"))
    return {
        **row,
        "draws_at_edge": ratio.at_edge[draws].sum(),
        "most_chosen": Counter(pick.runs.label for pick in picks).most_common(1)[0][0],
        "draws_at_edge_to_qtd": to_qtd.at_edge[draws].sum() if to_qtd else 0,
        "problems": entry.title,
    }
