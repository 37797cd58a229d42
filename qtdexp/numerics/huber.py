"""Estimates the means of groups robustly under heavy tails, with nothing to tune.

Huber's (1964) mean is the point about which the residuals, clipped at some level, sum to 0. Harder
clipping has less variance but, under skew, more bias. One level serves all groups, and is chosen
as in Lepski's (1991) method: the hardest whose result agrees with those of all milder ones.

That rule alone has two faults. Among so many comparisons one often fails by chance, so a failure
counts only once a wider gap has shown skew. And it would drop a rare prize seen only a few times,
so nothing is clipped unless the ordinary values too have a heavier tail than a Gaussian's.
"""

import numpy as np
from scipy import special

from qtdexp._arrays import Floats, Ints

_AGREED, _SKEWED = 1.5, 2.5  # In standard errors of the gap between two levels.
_TAIL, _FEWEST = 0.03, 8  # The tail is judged with this share of distances beyond, or this many.
_HEAVY = 1.3  # A tail is heavy if that quantile is this many times a Gaussian's.
_MAD_TO_SIGMA = 1.4826  # A Gaussian's standard deviation over its median absolute deviation.


def clip_about_medians(group: Ints, values: Floats, k: float) -> Floats:
    """Clips each value to k × 1.4826 × its group's median absolute deviation, about the median."""

    def medians(of: Floats) -> Floats:
        order, _, counts, found = _sorted_by_group(group, of)
        each = np.empty(len(of))
        each[order] = found.repeat(counts)
        return each

    centre = medians(values)
    reach = k * _MAD_TO_SIGMA * medians(np.abs(values - centre))
    return values.clip(centre - reach, centre + reach)


def robust_means(group: Ints, values: Floats, weights: Floats) -> tuple[Ints, Floats] | None:
    """Returns the groups that occur and their Huber means, or None to use the plain means."""
    if len(values) < 3 * _FEWEST:
        return None
    order, starts, counts, medians = _sorted_by_group(group, values)
    group, values, weights = group[order], values[order], weights[order]
    offsets = values - medians.repeat(counts)
    distances = np.sort(np.abs(offsets[offsets != 0]))[::-1]
    if not _is_heavy(distances):
        return None

    # No clipping, and then at the 2nd, 4th, 8th, … largest distance, up to a third of them.
    shifts: Floats = np.add.reduceat(weights * offsets, starts) / np.add.reduceat(weights, starts)
    clipped: Floats = weights * (offsets - shifts.repeat(counts))
    milder = [(weights @ shifts.repeat(counts), clipped)]
    hardest, cautious, in_doubt = None, None, False
    for rank in 2 ** np.arange(1, int(np.log2(len(distances) / 3)) + 1):
        shifts, clipped = _huber(offsets, weights, starts, counts, distances[rank - 1])
        total = weights @ shifts.repeat(counts)
        gaps = np.array([abs(total - other) for other, _ in milder])
        errors = np.array([np.linalg.norm(clipped - other) for _, other in milder])
        if (gaps > _SKEWED * errors).any():
            return cautious
        milder.append((total, clipped))
        hardest = group[starts], medians + shifts
        in_doubt |= bool((gaps > _AGREED * errors).any())
        if not in_doubt:
            cautious = hardest
    return hardest


def _sorted_by_group(group: Ints, values: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """Returns the order by group and value, and each group's start in it, size and median."""
    order = np.argsort(values)
    small = (group - group.min()).astype(np.min_scalar_type(np.ptp(group)))  # They sort faster.
    order = order[np.argsort(small[order], kind="stable")]
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    counts = np.diff(starts, append=len(group))
    lower, upper = order[starts + (counts - 1) // 2], order[starts + counts // 2]
    return order, starts, counts, (values[lower] + values[upper]) / 2


def _is_heavy(distances: Floats) -> bool:
    """Tests descending distances for a heavy tail. It ignores the largest: maybe a rare prize."""
    count = len(distances)
    beyond = max(_FEWEST, int(_TAIL * count))
    if count < 3 * beyond:
        return False
    gaussian = special.ndtri((beyond + 0.5) / count / 2) / special.ndtri(0.25)
    return bool(distances[beyond] > _HEAVY * gaussian * distances[count // 2])


def _huber(
    values: Floats, weights: Floats, starts: Ints, counts: Ints, level: float
) -> tuple[Floats, Floats]:
    """Returns each group's Huber mean and the weighted clipped residuals, by bracketed Newton."""
    low, high, means = values[starts], values[starts + counts - 1], np.zeros(len(starts))
    tolerance = 1e-12 * level * np.add.reduceat(weights, starts)
    for _ in range(200):
        residuals = values - means.repeat(counts)
        clipped = weights * residuals.clip(-level, level)
        excess = np.add.reduceat(clipped, starts)
        if (done := np.abs(excess) <= tolerance).all():
            break
        low, high = np.where(excess > 0, means, low), np.where(excess > 0, high, means)
        with np.errstate(divide="ignore", invalid="ignore"):
            step = means + excess / np.add.reduceat(weights * (np.abs(residuals) < level), starts)
        step = np.where((low < step) & (step < high), step, (low + high) / 2)
        means = np.where(done, means, step)
    return means, clipped
