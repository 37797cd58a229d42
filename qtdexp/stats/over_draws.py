"""Statistics over independent draws of an environment."""

import numpy as np
from scipy import special, stats

from qtdexp._arrays import Floats
from qtdexp.stats.bootstrap import Estimate

MIN_DRAWS = 5


def geometric_mean(ratios: Floats) -> Estimate:
    """With Student's interval on the logarithms, which needs far fewer draws than a bootstrap."""
    with np.errstate(all="ignore"):
        logs, half = np.log(ratios), np.nan
        if len(logs) >= MIN_DRAWS:
            half = special.stdtrit(len(logs) - 1, 0.975) * logs.std(ddof=1) / np.sqrt(len(logs))
        return Estimate(*map(float, np.exp(logs.mean() + np.array([0, -half, half]))))


def share_of_wins(ratios: Floats) -> Estimate:
    """Of the ratios below 1, with Wilson's interval."""
    won = stats.binomtest(int((ratios < 1).sum()), len(ratios))
    return Estimate(won.statistic, *won.proportion_ci(method="wilson"))
