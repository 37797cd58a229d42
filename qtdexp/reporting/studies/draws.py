"""Builds draws.csv: the paper's ratio of QTD(128) to TD, on many draws of its environments."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.study import Study
from qtdexp.numerics import bootstrap
from qtdexp.numerics.edge import open_side
from qtdexp.numerics.over_draws import share_of_wins
from qtdexp.reporting.paper.results import (
    ENVS,
    QTD,
    REWARDS,
    TD,
    Environment,
    environment_of,
    method_of,
)


def table(studies: Sequence[Study]) -> pd.DataFrame:
    """Returns a row per environment, from `experiment=draws` or the first study with its draws."""
    found: dict[Environment, Comparison] = {}
    for study in sorted(
        (study for study in studies if study.compares), key=lambda study: study.preset != "draws"
    ):
        for environment, entry in _entries(study):
            found.setdefault(environment, entry)
    ordered = (Environment(env, reward) for env in ENVS for reward in (*REWARDS, "t2"))
    return pd.DataFrame(_row(found[environment]) for environment in ordered if environment in found)


def _entries(study: Study) -> Iterator[tuple[Environment, Comparison]]:
    """Yields the TD and QTD(128) runs on each paper environment that has several draws."""
    for entry in study.entries:
        draws: dict[Environment, dict[object, dict[str, Runs]]] = defaultdict(dict)
        first = entry.draws[0]
        for runs in entry.all_runs:
            is_alike = (runs.updates, len(runs.seeds)) == (first.updates, len(first.seeds))
            if is_alike and (where := environment_of(runs.setting)):
                draws[where].setdefault(runs.setting.problem_id, {})[method_of(runs.setting)] = runs
        for environment, own in draws.items():
            if len(pairs := [pair for pair in own.values() if {TD, QTD} <= pair.keys()]) > 1:
                methods = {method: [[pair[method]] for pair in pairs] for method in (TD, QTD)}
                if (
                    "across"
                    in (paired := Comparison(str(environment), methods, TD, median=False)).tunings
                ):
                    yield environment, paired


def _row(entry: Comparison) -> dict[str, object]:
    best = entry.ratios[QTD]
    ratios = best.by_draw
    # The paper can also be read as drawing a new MRP for each run. A draw is then one sample of a
    # single problem, on which each method has one rate.
    errors, sides = [], []
    for method in (QTD, TD):
        (rates,) = entry.scores[method].shared_rates
        draws = [runs.on_rates(rates) for (runs,) in entry.methods[method]]
        errors.append(np.array([runs.errors() for runs in draws]))
        history = np.mean([runs.history() for runs in draws], axis=0)
        sides.append(len(rates) == 1 or open_side(rates, history, draws[0].rate_limit))
    medians = (np.median(own, axis=(0, 1)).min() for own in errors)
    pooled = bootstrap.ratio(*(own.mean(axis=1) for own in errors))
    return {
        "problem": entry.title,
        "draws": len(ratios),
        "seeds": len(entry.draws[0].seeds),
        "updates": entry.draws[0].updates,
        "least_ratio": ratios.min(),
        "median_ratio": np.median(ratios),
        "greatest_ratio": ratios.max(),
        **{f"wins_{k}": v for k, v in vars(share_of_wins(ratios, entry.observations)).items()},
        **{f"pooled_{key}": value for key, value in vars(pooled).items()},
        "pooled_by_median": float(bootstrap.divide(*medians)),
        "draws_at_edge": best.at_edge.sum(),
        "pooled_at_edge": any(sides),
    }
