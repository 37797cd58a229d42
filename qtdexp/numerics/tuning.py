"""Rules that choose a method's settings and learning rate.

A draw's errors are an array of (seeds, choices). A choice is one setting at one learning rate. A
rule returns its picks: one choice for all seeds, or one for the even seeds and one for the odd.
"""

from collections.abc import Sequence

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.numerics.bootstrap import HUGE, RESAMPLES


def best(errors: Floats) -> list[int]:
    """Chooses by the seeds that are then scored, as the paper does. This is slightly optimistic."""
    return [int(average(errors).argmin())]


def held_out(errors: Floats) -> list[int]:
    """Cross-validates: the odd seeds choose for the even ones, and vice versa."""
    return [*best(errors[1::2]), *best(errors[::2])] if len(errors) > 1 else best(errors)


def across(draws: Sequence[Floats], observations: Ints) -> list[list[int]]:
    """Gives each draw the choice with the lowest mean log error on the other draws.

    Draws with the same number in `observations` are not independent, so are held out together.
    """
    logs = np.log(np.array([average(errors) for errors in draws]).clip(1 / HUGE, HUGE))
    return [[int(logs[observations != own].mean(axis=0).argmin())] for own in observations]


def scored(at_picks: Sequence[Floats]) -> Floats:
    """Gives each seed's error at its own pick, from all seeds' errors at each of the picks."""
    return np.concatenate([errors[k :: len(at_picks)] for k, errors in enumerate(at_picks)])


def average(errors: Floats, median: bool = False) -> Floats:
    """Returns the mean or the median over the first axis, the seeds."""
    with np.errstate(over="ignore"):
        return np.asarray(np.median(errors, axis=0) if median else errors.mean(axis=0))


def resampled_held_out(errors: Floats, median: bool) -> Floats:
    """Bootstraps the error under `held_out`: (1 + RESAMPLES,), the sample first.

    Each half is resampled on its own, so that no seed ever both chooses and scores.
    """
    rng, halves = np.random.default_rng(len(errors)), (errors[::2], errors[1::2])
    sample = scored([errors[:, pick] for pick in held_out(errors)])
    found, size = [average(sample[:, None], median)], max(1, 2**22 // len(errors))
    for start in range(0, RESAMPLES, size):
        count = min(size, RESAMPLES - start)
        rows = [rng.integers(len(half), size=(count, len(half))) for half in halves]
        picks = [_best_in_each(half, drawn) for half, drawn in zip(halves, rows, strict=True)]
        resamples = np.hstack([halves[k][rows[k], picks[1 - k][:, None]] for k in range(2)])
        found.append(average(resamples.T, median))
    return np.concatenate(found)


def _best_in_each(errors: Floats, resamples: Ints) -> Ints:
    cells = resamples + len(errors) * np.arange(len(resamples))[:, None]
    counts = np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape)
    return np.asarray((counts @ np.minimum(errors, HUGE)).argmin(axis=1))
