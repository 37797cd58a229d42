"""The MSE of algo=robust_model over its baselines': python -m bench.robust

Each ratio is a geometric mean over draws of Garnet, or of one problem alone.
"""

import tempfile
import warnings
from typing import Any

import numpy as np
from scipy.stats import gmean

import qtdexp
from qtdexp.envs.garnet import garnet

UPDATES = 1000, 10_000
DRAWS: dict[str, Any] = {"env.seed": range(10), "seeds": 40}


def with_prize(chance: float, prize: float = 200) -> dict[str, Any]:
    """The keys for Garnet, where any step may pay a prize as well."""

    def draw(seed: int) -> qtdexp.MRP:
        mrp = garnet(seed=seed)
        x, y, p, r = (c[:, None] for c in (mrp.state, mrp.next_state, mrp.probability, mrp.reward))
        return qtdexp.MRP(x, y, p * np.array([1 - chance, chance]), r + np.array([0, prize]))

    return {"env": [draw(seed) for seed in range(5)], "seeds": 40}


CASES: dict[str, dict[str, Any]] = {
    **{
        reward: {**DRAWS, "reward": reward}
        for reward in ("deterministic", "gaussian", "exponential", "t2", "lognormal", "pareto")
    },
    "rare_reward": {"env": "rare_reward", "seeds": 200},
    "random_walk, gaussian": {"env": "random_walk", "reward": "gaussian", "gamma": 1, "seeds": 200},
    **{
        f"a prize in {steps} steps, {reward}": {**with_prize(1 / steps), "reward": reward}
        for reward in ("deterministic", "gaussian", "exponential")
        for steps in (200, 500)
    },
}


def ratios(baseline: str, keys: dict[str, Any]) -> list[str]:
    with tempfile.TemporaryDirectory() as out:
        table = qtdexp.run(algo=["robust_model", baseline], updates=UPDATES[-1], out=out, **keys)
    best = table.groupby(["algo", "updates", "problem"]).mse.min()
    return [f"{gmean(best['robust_model'][t] / best[baseline][t]):.2f}" for t in UPDATES]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| rewards | over |", *(f"{t:,} updates |" for t in UPDATES))
    print("|---|---|--:|--:|")
    rows = [(name, "model", keys) for name, keys in CASES.items()]
    for name, baseline, keys in [*rows, ("t2", "qtd", {**CASES["t2"], "m": 32})]:
        cells = ratios(baseline, {**keys, "workers": 1})
        print(f"| {name} | {baseline} | {' | '.join(cells)} |", flush=True)
