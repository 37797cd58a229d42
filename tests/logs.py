"""Helpers for the tests of logs."""

import re
import warnings

import numpy as np
import pandas as pd
from support import DATA, values

from qtdexp.envs.log import from_log

PROBLEMS = DATA / "problems"
STEPS = ["s", "r", "sp", "done", "truncated"]


def load(path, *said, **keys):
    """All that is said must come in one warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mrp = from_log(str(path), **keys)
    assert len(caught) == bool(said), [str(warning.message) for warning in caught]
    for pattern in said:
        assert re.search(pattern, str(caught[0].message)), caught[0].message
    return mrp


def by_name(mrp, gamma=0.9):
    return dict(zip(mrp.names[mrp.occupied], values(mrp, gamma), strict=True))


def walked(convention, envs=1, steps=400, starts=(0,), limit=6, seed=0):
    """A walk on 0 to 4 that pays only at its end. `real` marks the steps that were taken."""
    rng, rows = np.random.default_rng(seed), []
    for env in range(envs):
        x, age, episode, ended = rng.choice(starts), 0, 0, False
        for t in range(steps):
            y, start = max(0, x + rng.choice([-1, 1, 1])), rng.choice(starts)
            if ended:
                rows.append((t, env, f"{env}-{episode}", x, 0, start, False, False, False))
                x, ended = start, False
                continue
            age += 1
            done, cut = y == 4, y < 4 and age == limit
            shown = start if (done or cut) and convention == "same" else y
            rows.append((t, env, f"{env}-{episode}", x, 5 * done, shown, done, cut, True))
            x = y
            if done or cut:
                age, episode, ended = 0, episode + 1, convention == "next"
                x = y if ended else start
    names = ["t", "env", "run", "s", "r", "sp", "done", "truncated", "real"]
    return pd.DataFrame(rows, columns=names).sort_values(["t", "env"])
