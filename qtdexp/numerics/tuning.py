"""Rules that choose a method's settings and learning rate, and score the choice.

A draw's errors are an array of (seeds, choices). A choice is one setting at one learning rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.numerics.bootstrap import HUGE, RESAMPLES


class Score(NamedTuple):
    """A tuned method's error over the seeds of one draw."""

    mean: float
    median: float
    picks: list[int]  # The choices that were scored.


def best(errors: Floats) -> Score:
    """Chooses and scores on the same seeds, as the paper does. This is slightly optimistic."""
    pick = int(_means(errors).argmin())
    return _score(errors[:, pick], [pick])


def held_out(errors: Floats) -> Score:
    """Cross-validates: chooses on the odd seeds and scores on the even ones, and vice versa."""
    if len(errors) < 2:
        return Score(np.nan, np.nan, best(errors).picks)
    even, odd = errors[::2], errors[1::2]
    picks = [int(_means(other).argmin()) for other in (odd, even)]
    return _score(np.concatenate([even[:, picks[0]], odd[:, picks[1]]]), picks)


def across(draws: Sequence[Floats], observations: Ints) -> list[Score]:
    """Scores each draw at the choice with the lowest mean log error on the other draws.

    Draws with the same number in `observations` are not independent, so are held out together.
    """
    logs = np.log(np.array([_means(errors) for errors in draws]).clip(1 / HUGE, HUGE))
    picks = [int(logs[observations != own].mean(axis=0).argmin()) for own in observations]
    return [_score(errors[:, pick], [pick]) for errors, pick in zip(draws, picks, strict=True)]


def resampled_held_out(errors: Floats) -> Floats:
    """Bootstraps the mean and the median of `held_out`: (2, 1 + RESAMPLES), the sample first.

    Each half is resampled on its own, so that no seed ever both chooses and scores.
    """
    rng, halves = np.random.default_rng(len(errors)), (errors[::2], errors[1::2])
    found, size = [np.array(held_out(errors)[:2])[:, None]], max(1, 2**22 // len(errors))
    for start in range(0, RESAMPLES, size):
        count = min(size, RESAMPLES - start)
        rows = [rng.integers(len(half), size=(count, len(half))) for half in halves]
        picks = [_best_in_each(half, drawn) for half, drawn in zip(halves, rows, strict=True)]
        scored = np.hstack([halves[k][rows[k], picks[1 - k][:, None]] for k in range(2)])
        found.append(np.array([_means(scored.T), np.median(scored, axis=1)]))
    return np.hstack(found)


def _best_in_each(errors: Floats, resamples: Ints) -> Ints:
    cells = resamples + len(errors) * np.arange(len(resamples))[:, None]
    counts = np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape)
    return np.asarray((counts @ np.minimum(errors, HUGE)).argmin(axis=1))


def _means(errors: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(errors.mean(axis=0))


def _score(errors: Floats, picks: list[int]) -> Score:
    return Score(float(_means(errors)), float(np.median(errors)), picks)
