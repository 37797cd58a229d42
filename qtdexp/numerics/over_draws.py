"""Pools the error ratios of several draws (problems), one ratio from each.

Draws need not be independent. `observations` gives each draw a cluster number, and an interval
counts each cluster as a single observation.
"""

import numpy as np
from scipy import special

from qtdexp._arrays import Floats, Ints
from qtdexp.numerics.bootstrap import Estimate


def geometric_mean(values: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.exp(np.log(values).mean()))


def pool(ratios: Floats, observations: Ints) -> Estimate:
    """Returns the geometric mean, with a cluster-robust t interval given two clusters or more."""
    distinct, cluster = np.unique(observations, return_inverse=True)
    with np.errstate(all="ignore"):
        logs, half, n = np.log(ratios), np.nan, len(distinct)
        if n > 1:
            sums = np.bincount(cluster, logs - logs.mean())
            half = special.stdtrit(n - 1, 0.975) * np.sqrt(n / (n - 1) * (sums @ sums)) / len(logs)
        return Estimate(*map(float, np.exp(logs.mean() + np.array([0, -half, half]))))


def share_of_wins(ratios: Floats, observations: Ints) -> Estimate:
    """Returns the fraction of ratios below 1, with Wilson's interval."""
    share = float((ratios < 1).mean())
    k = special.ndtri(0.975) ** 2 / len(np.unique(observations))
    half = np.sqrt(k * share * (1 - share) + k**2 / 4)
    ends = (share + k / 2 + np.array([-half, half])) / (1 + k)
    return Estimate(share, *map(float, ends.round(15)))
