"""Rules that choose a method's settings and learning rate.

A draw's errors are an array of (seeds, choices). A choice is one setting at one learning rate. A
rule returns its picks: one choice for all seeds, or one for the even seeds and one for the odd.
It goes by the statistic that is reported: the mean over seeds or, with `median`, the median.
"""

from collections.abc import Sequence

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.numerics.bootstrap import HUGE, RESAMPLES, resampled_medians


def best(errors: Floats, median: bool) -> list[int]:
    """Chooses by the seeds that are then scored, as the paper does. This is slightly optimistic."""
    return [int(average(errors, median).argmin())]


def held_out(errors: Floats, median: bool) -> list[int]:
    """Cross-validates: the odd seeds choose for the even ones, and vice versa."""
    if len(errors) < 2:
        return best(errors, median)
    return [*best(errors[1::2], median), *best(errors[::2], median)]


def across(draws: Sequence[Floats], observations: Ints, median: bool) -> list[list[int]]:
    """Gives each draw the choice with the lowest geometric mean of its errors on the other draws.

    Draws with the same number in `observations` are not independent, so are held out together.
    """
    logs = np.log(np.array([average(errors, median) for errors in draws]).clip(1 / HUGE, HUGE))
    return [[int(logs[observations != own].mean(axis=0).argmin())] for own in observations]


def scored(at_picks: Sequence[Floats]) -> Floats:
    """Gives each seed's error at its own pick, from all seeds' errors at each of the picks."""
    return np.concatenate([errors[k :: len(at_picks)] for k, errors in enumerate(at_picks)])


def average(errors: Floats, median: bool) -> Floats:
    """Returns the mean or the median over the first axis, the seeds."""
    with np.errstate(over="ignore"):
        return np.asarray(np.median(errors, axis=0) if median else errors.mean(axis=0))


def resampled_held_out(errors: Floats, to_score: Floats, median: bool) -> Floats:
    """Bootstraps the error under `held_out`: (1 + RESAMPLES,), the sample first.

    `errors` choose, and `to_score` are scored: the same, or the errors at another checkpoint. Each
    half is resampled on its own, so that no seed ever both chooses and scores.
    """
    rng, size = np.random.default_rng(len(errors)), max(1, 2**22 // len(errors))
    sample = scored([to_score[:, pick] for pick in held_out(errors, median)])
    found = [average(sample[:, None], median)]
    for start in range(0, RESAMPLES, size):
        count = min(size, RESAMPLES - start)
        rows = [rng.integers(len(errors[k::2]), size=(count, len(errors[k::2]))) for k in (0, 1)]
        picks = [_best_in_each(errors[k::2], rows[k], median) for k in (0, 1)]
        resamples = np.hstack([to_score[k::2][rows[k], picks[1 - k][:, None]] for k in (0, 1)])
        found.append(average(resamples.T, median))
    return np.concatenate(found)


def _best_in_each(errors: Floats, resamples: Ints, median: bool) -> Ints:
    cells = resamples + len(errors) * np.arange(len(resamples))[:, None]
    counts = np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape)
    if median:
        return np.asarray(next(resampled_medians(errors, [counts.T])).argmin(axis=0))
    return np.asarray((counts @ np.minimum(errors, HUGE)).argmin(axis=1))
