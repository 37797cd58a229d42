"""Statistics over draws of an environment.

Draws of different environments with one `env.seed` share their mean rewards, so they are not
independent. Given each draw's seed, an interval counts those of one seed as one observation.
"""

import numpy as np
from scipy import special

from qtdexp._arrays import Floats, Ints
from qtdexp.stats.bootstrap import Estimate

MIN_DRAWS = 5


def geometric_mean(ratios: Floats, seeds: Ints | None = None) -> Estimate:
    """With Student's interval on the logarithms, which needs far fewer draws than a bootstrap."""
    cluster = _clusters(ratios, seeds)
    with np.errstate(all="ignore"):
        logs, half, n = np.log(ratios), np.nan, cluster.max() + 1
        if n >= MIN_DRAWS:
            sums = np.bincount(cluster, logs - logs.mean())
            half = special.stdtrit(n - 1, 0.975) * np.sqrt(n / (n - 1) * (sums @ sums)) / len(logs)
        return Estimate(*map(float, np.exp(logs.mean() + np.array([0, -half, half]))))


def share_of_wins(ratios: Floats, seeds: Ints | None = None) -> Estimate:
    """Of the ratios below 1, with Wilson's interval."""
    share = float((ratios < 1).mean())
    k = special.ndtri(0.975) ** 2 / (_clusters(ratios, seeds).max() + 1)
    half = np.sqrt(k * share * (1 - share) + k**2 / 4)
    ends = (share + k / 2 + np.array([-half, half])) / (1 + k)
    return Estimate(share, *map(float, ends.round(15)))


def _clusters(ratios: Floats, seeds: Ints | None) -> Ints:
    return np.arange(len(ratios)) if seeds is None else np.unique(seeds, return_inverse=True)[1]
