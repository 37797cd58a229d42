"""How often `qtdexp.values` can be believed: python -m bench.trust [LOGS, by default 500]

Each log comes from a problem of its own. A share is over all the states of all the logs.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import qtdexp
from bench.made_up_logs import Case, Rng, another_policy, customers, episodes, funnel, trajectory
from qtdexp.valuation import spread

CASES: dict[str, Callable[[Rng], Case]] = {
    "one trajectory: 1,000 rows, 20 states": trajectory,
    "200 episodes, 10 states": episodes,
    "the same at γ = 1": partial(episodes, gamma=1),
    "200 episodes, of which 85% win 1": funnel,
    "400 episodes, of which 3% do": partial(funnel, count=400, chance=0.03),
    "`policy=`: 2,000 rows, 10 states": another_policy,
    "one trajectory, t2 rewards": partial(trajectory, noise="t2"),
    "one trajectory, log-normal rewards": partial(trajectory, noise="log-normal"),
    "episodes at γ = 1, log-normal rewards": partial(episodes, gamma=1, noise="log-normal"),
    "300 customers, all alike": partial(customers, keen=0),
    "300 customers of two kinds": customers,
    "one trajectory; one row in 200 pays 200": partial(trajectory, noise="rare prize"),
    "few visits: 100 rows, 20 states": partial(trajectory, rows=100),
    "few visits with `policy=`: 200 rows": partial(another_policy, rows=200),
}


class Trust(NamedTuple):
    held: float  # The interval holds the truth.
    cautioned: float
    held_otherwise: float  # Among the rows with no caution, unless there are hardly any.
    alarms: float  # The share of logs with a warning of the model.
    gain_held: float  # The interval of a policy's gain holds the true gain.


def measure(make: Callable[[Rng], Case], logs: int, seed: int = 0) -> Trust:
    tables = []
    for k in range(logs):
        case = make(np.random.default_rng([seed, k]))
        # The spread is checked only beside quantiles. What they come to does not matter here.
        with warnings.catch_warnings(), mock.patch.object(spread, "_MAX_WORK", 0):
            warnings.simplefilter("ignore")
            table = qtdexp.values(case.log, **case.keywords)
        tables.append(
            table.assign(
                truth=table.state.map(case.truth), true_gain=table.state.map(case.gain), log=k
            )
        )
    rows = pd.concat(tables)
    held = (rows.low <= rows.truth) & (rows.truth <= rows.high)
    alarm = rows.caution.str.contains("differs")
    cautioned = ~rows.caution.isin(["", "observed differs", "spread differs"])
    alarms = alarm.groupby(rows.log).any().mean()
    otherwise = held[~cautioned].mean() if cautioned.mean() < 0.99 else np.nan
    gain_held = np.nan
    if "gain" in rows:
        gain_held = rows.true_gain.between(rows.gain_low, rows.gain_high).mean()
    return Trust(held.mean(), cautioned.mean(), otherwise, alarms, gain_held)


def main() -> None:
    logs = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    columns = "holds the truth", "has a caution", "holds it, if no caution", "model warning"
    print(f"| log | {' | '.join(columns)} | holds the gain |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, make in CASES.items():
        shares = ["" if np.isnan(share) else f"{share:.1%}" for share in measure(make, logs)]
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
