"""Writes customers.csv, a made-up weekly log in which nothing marks an end."""

from pathlib import Path

import numpy as np
import pandas as pd

# The chance of a purchase this week, by the weeks since the last one.
SEGMENTS = ["recent", "cooling", "lapsed"]
BUYS = {"basic": [0.25, 0.15, 0.08], "plus": [0.7, 0.55, 0.4]}

rng, rows = np.random.default_rng(0), []
for customer in range(1, 201):
    plan, idle = "plus" if rng.random() < 0.25 else "basic", 0
    for week in range(1, 21):
        buys = rng.random() < BUYS[plan][idle]
        rows.append((customer, week, plan, SEGMENTS[idle], round(buys * rng.gamma(2, 15), 2)))
        idle = 0 if buys else min(idle + 1, 2)
log = pd.DataFrame(rows, columns=["customer", "week", "plan", "segment", "spend"])
log.to_csv(Path(__file__).with_name("customers.csv"), index=False)
