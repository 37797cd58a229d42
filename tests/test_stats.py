"""The statistics, on errors whose law is known."""

from dataclasses import astuple
from types import SimpleNamespace

import numpy as np
import pytest

from qtdexp.paper.verdicts import Case, Claim, judge
from qtdexp.stats import bootstrap
from qtdexp.stats.bootstrap import MIN_SEEDS, Block, Estimate
from qtdexp.stats.edge import open_side


def block(errors):
    errors = np.array(errors, float)
    return Block(np.arange(len(errors)), np.geomspace(0.01, 1, errors.shape[1]), errors)


def test_the_interval_covers_the_true_ratio():
    # Skewed errors, shared between the methods, with several rates close to the best.
    rng, means, covered, widths = np.random.default_rng(0), 1 + np.linspace(-1, 1, 9) ** 2, 0, []
    for _ in range(600):
        shared = rng.gamma(2, 0.5, (200, 1))
        a, b = (
            shared * rng.gamma(8, 1 / 8, (200, 1)) * rng.gamma(30, means / 30, (200, 9))
            for _ in "ab"
        )
        found = bootstrap.ratio(block(0.7 * a), block(b))
        covered += found.low <= 0.7 <= found.high
        widths.append(found.high - found.low)
    assert 0.92 <= covered / 600 <= 0.98  # 95%, give or take three standard errors.
    assert np.mean(widths) < 0.16  # Unpaired, it would be 0.23.


def test_each_resample_picks_its_own_rate():
    # The rates tie on the sample. Any uneven resample has one whose mean is below 2.
    found = bootstrap.ratio(block([[1, 3], [3, 1]] * 10), block([[2, 2]] * 20))
    assert found.low < found.high == found.value == 1


def test_the_held_out_mse_is_free_of_the_luck_of_the_choice():
    errors = np.random.default_rng(0).exponential(size=(300, 50, 40))  # Every rate's MSE is 1.
    assert np.mean([e.mean(axis=0).min() for e in errors]) < 0.8
    assert np.mean([bootstrap.held_out_error(block(e)) for e in errors]) == pytest.approx(
        1, abs=0.03
    )


def test_zero_and_infinite_errors():
    ones = block([[1, np.inf]] + [[1, 0.1]] * 19)  # A third of the resamples miss the first seed.
    assert bootstrap.ratio(ones, block([[0]] * 20)).value == np.inf
    assert astuple(bootstrap.ratio(ones, block([[2]] * 20))) == pytest.approx((0.5, 0.05, 0.5))
    assert bootstrap.ratio(block([[0]] * 20), block([[0]] * 20)) == Estimate(1, 1, 1)


def test_the_fewest_seeds_that_get_an_interval_get_its_coverage():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1500):
        a, b = (block(rng.gamma(6, mean / 6, (MIN_SEEDS, 1))) for mean in (0.7, 1))
        found = bootstrap.ratio(a, b)
        covered += found.low <= 0.7 <= found.high
    assert 0.933 <= covered / 1500 <= 0.967  # 95%, give or take three standard errors.
    fewer = np.arange(MIN_SEEDS - 1)
    assert np.isnan(bootstrap.ratio(a.only(fewer), b.only(fewer)).low)


def test_overshoot():
    steep, flat = block([[2, 1, 4, 9, 50]] * 2), block([[3, 2, 1, 2, 3]] * 2)  # Rates step by √10.
    assert bootstrap.overshoot_ratio(flat, steep, 10).value == pytest.approx(3 / 9)


@pytest.mark.parametrize(
    ("intervals", "needed", "verdict", "value"),
    [
        ([(0.5, 0.6), (0.7, 0.9)], None, "holds", 0.8),
        ([(0.5, 0.6), (0.9, 1.06)], None, "undecided", 0.98),
        ([(0.5, 0.6), (1.1, 1.3)], None, "fails", 1.2),
        ([(0.5, 0.6), (1.1, 1.3)], 1, "holds", 0.55),
        ([(0.5, 0.6), (0.8, 1.1), (2, 3)], 2, "undecided", 0.95),
        ([(0.5, 0.6), (1.1, 1.3), (2, 3)], 2, "fails", 1.2),
    ],
)
def test_verdicts(intervals, needed, verdict, value):
    cases = [Case("", Estimate((low + high) / 2, low, high)) for low, high in intervals]
    row = judge(
        Claim("", "", "", lambda _: cases, "", below=1, needed=needed), SimpleNamespace(env_seed=0)
    )
    assert (row["verdict"], row["value"]) == (verdict, pytest.approx(value))


@pytest.mark.parametrize(
    ("mse", "limit", "side"),
    [
        ([9, 3, 8], None, None),
        ([9, 5, 3], None, "upper"),
        ([9, 5, 3], 1, None),  # The top rate is the method's natural limit.
        ([3, 5, 9], None, "lower"),
        ([30, 500, 9000], None, "lower"),
        ([18, 14, 18], None, "lower"),
        ([np.inf] * 3, None, "lower"),
        ([9, 5, 1e-30], None, None),  # Rounding error.
        ([4, 4, 4], None, None),  # The rate does not matter.
        ([10.01, 10.1, 11], None, "upper"),  # All are too small, and begin the wrong way.
        ([10.01, 30, 900], None, None),  # Not to learn at all is best.
    ],
)
def test_the_edge(mse, limit, side):
    assert open_side(np.array([0.01, 0.1, 1]), np.transpose([[10.0] * 3, mse]), limit) == side


def test_a_ragged_curve_of_steps_that_overshoot_is_open_below():
    rates, calm = np.array([0.01, 0.1, 1]), np.array([[10, 9.9, 9], [10, 9, 8], [10, 9, 9.0]])
    assert open_side(rates, calm, None) is None
    assert open_side(rates, calm * [1, 50, 1], None) == "lower"


def test_the_loss_from_halving_the_grid():
    jagged, smooth = block([[9, 1, 4, 9]] * 2), block([[9, 1, 2, 9]] * 2)
    assert bootstrap.grid_ratio(jagged, smooth).value == 4 / 2
