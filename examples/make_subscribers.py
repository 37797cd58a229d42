"""Writes subscribers.csv, the made-up log of the tutorial in docs/values.md."""

from pathlib import Path

import numpy as np
import pandas as pd

# The shop writes to an active customer each week, and to a lapsed one every fourth week.
WEEKS = {"active": 1, "lapsed": 4}
BUYS = {"basic": {"active": 0.5, "lapsed": 0.15}, "plus": {"active": 0.85, "lapsed": 0.3}}
CANCELS = {"active": 0.01, "lapsed": 0.1}
COUPON_ADDS, COUPON_COSTS = {"active": 0.02, "lapsed": 0.3}, 6

rng, rows = np.random.default_rng(0), []
for customer in range(1, 401):
    plan, segment, week = "plus" if rng.random() < 0.3 else "basic", "active", rng.integers(20)
    cancelled = False
    while week < 52 and not cancelled:
        coupon = rng.random() < 0.3
        buys = rng.random() < BUYS[plan][segment] + coupon * COUPON_ADDS[segment]
        margin = round(buys * (rng.gamma(4, 5) - coupon * COUPON_COSTS), 2) + 0.0
        cancelled = rng.random() < CANCELS[segment]
        date = pd.Timestamp("2024-01-01") + pd.Timedelta(weeks=week)
        offer = "coupon" if coupon else "none"
        rows.append((customer, date.date(), plan, segment, offer, margin, int(cancelled)))
        week, segment = week + WEEKS[segment], "active" if buys else "lapsed"
columns = ["customer", "date", "plan", "segment", "offer", "margin", "cancelled"]
pd.DataFrame(rows, columns=columns).to_csv(Path(__file__).with_name("subscribers.csv"), index=False)
