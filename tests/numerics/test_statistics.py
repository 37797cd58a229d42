"""The statistics, on errors whose law is known."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from qtdexp.numerics import bootstrap, tuning
from qtdexp.numerics.bootstrap import MIN_SEEDS, Estimate
from qtdexp.numerics.edge import open_side
from qtdexp.numerics.over_draws import pool, share_of_wins
from qtdexp.reporting.paper import measures
from qtdexp.reporting.paper.verdicts import Case, Claim, judge


def block(errors):
    return np.array(errors, float)


def score(errors, picks):
    return tuning.scored([errors[:, pick] for pick in picks]).mean()


def held_out(errors):
    return score(errors, tuning.held_out(errors, False))


def with_rates(*blocks):
    return blocks, [np.geomspace(0.01, 1, errors.shape[1]) for errors in blocks]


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
    assert np.mean([held_out(e) for e in errors]) == pytest.approx(1, abs=0.03)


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
    assert np.isnan(bootstrap.ratio(a[1:], b[1:]).low)


@pytest.mark.parametrize("seeds", [1, 2, 20, 21, 300])
def test_the_resampled_medians_are_those_of_plain_resamples(seeds):
    # Each seed has a best rate of its own, so the least median is not the median of the least.
    errors = np.random.default_rng(0).standard_t(2, (seeds, 6)) ** 2 * [1, 1.1, 1, 3, 50, np.inf]
    counts = np.hstack([np.ones((seeds, 1)), *bootstrap._counts(seeds)]).astype(int).T[:300]
    known = [np.median(errors.repeat(row, axis=0), axis=0).min() for row in counts]
    np.testing.assert_allclose(bootstrap.resampled_best_median(errors)[:300], known)


def test_the_interval_of_the_medians_covers_under_infinite_variance():
    rng, levels = np.random.default_rng(0), 1 + np.linspace(-1, 1, 5) ** 2

    def sample(seeds):
        shared = rng.gamma(4, 1 / 4, (seeds, 1))
        tame, wild = rng.gamma(8, 1 / 8, (seeds, 1)), 0.5 + rng.standard_t(2, (seeds, 1)) ** 2 / 4
        return [shared * own * rng.gamma(30, levels / 30, (seeds, 5)) for own in (tame, wild)]

    truth = np.divide(*(np.median(errors[:, 2]) for errors in sample(200_000)))
    resampled = (map(bootstrap.resampled_best_median, sample(MIN_SEEDS)) for _ in range(300))
    found = [bootstrap.interval(a / b, MIN_SEEDS) for a, b in resampled]
    assert np.mean([one.low <= truth <= one.high for one in found]) >= 0.9
    assert np.median([one.high / one.low for one in found]) < 3.5


@pytest.mark.parametrize("draws", [5, 10])
def test_pooled_intervals_cover_a_known_ratio(draws):
    """On a draw the ratio is 0.7 times a skewed factor whose logarithm has the mean 0.

    Three environments share that factor. Both methods have the same best choice and lose as much
    by missing it, so either tuning leaves the ratio at 0.7.
    """
    rng, covered = np.random.default_rng(0), {"each": 0, "across": 0, "unclustered": 0}
    observations, levels = np.arange(draws).repeat(3), 1 + np.linspace(-1, 1, 5) ** 2
    for _ in range(300):
        factor = np.exp(0.15 * (rng.gamma(4, 1, draws) - 4)).repeat(3)[:, None, None]
        a, b = rng.gamma(3, levels / 3, (2, len(observations), 10, 5))
        pair = 0.7 * factor * a, b
        each = np.divide(*(list(map(held_out, own)) for own in pair))
        across = np.divide(
            *(list(map(score, own, tuning.across(own, observations, False))) for own in pair)
        )
        for name, found in {
            "each": pool(each, observations),
            "across": pool(across, observations),
            "unclustered": pool(each, np.arange(len(each))),
        }.items():
            covered[name] += (found.low <= 0.7 <= found.high) / 300
    assert 0.9 <= covered["each"] <= 0.98 and 0.9 <= covered["across"] <= 0.98
    assert covered["unclustered"] < 0.9  # So these draws do test the clusters.


def test_the_interval_of_one_draws_held_out_ratio_covers():
    rng, levels, covered = np.random.default_rng(0), 1 + np.linspace(-1, 1, 5) ** 2, 0
    widths = []
    for _ in range(150):
        a, b = rng.gamma(3, 1 / 3, (40, 1)) * rng.gamma(6, levels / 6, (2, 40, 5))
        ratios = tuning.resampled_held_out(0.7 * a, 0.7 * a, False) / tuning.resampled_held_out(
            b, b, False
        )
        found = bootstrap.interval(ratios, 40)
        covered += found.low <= 0.7 <= found.high
        widths.append(found.high / found.low)
    assert covered / 150 >= 0.9 and np.median(widths) < 2.2


def test_no_resample_is_scored_by_the_seeds_that_chose():
    """Each half prefers the rate at which the other half's error is 5."""
    errors = np.tile([[1.0, 5.0], [5.0, 1.0]], (10, 1))
    for median in (False, True):
        np.testing.assert_array_equal(tuning.resampled_held_out(errors, errors, median), 5)


def test_draws_that_share_their_rewards_win_once():
    thrice = np.tile([0.5, 0.7, 1.3, 0.9, 0.4, 1.1], 3), np.tile(np.arange(6) + 10, 3)
    wilson = stats.binomtest(4, 6).proportion_ci(method="wilson")
    np.testing.assert_allclose(astuple(share_of_wins(*thrice)), [4 / 6, *wilson])


def test_overshoot():
    steep, flat = block([[2, 1, 4, 9, 50]] * 2), block([[3, 2, 1, 2, 3]] * 2)  # Rates step by √10.
    assert measures.overshoot(*with_rates(flat, steep), 10).value == pytest.approx(3 / 9)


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
    row = judge(Claim("", "", "", lambda _: cases, "", below=1, needed=needed), cases)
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


@pytest.mark.parametrize(
    ("mse", "side"),
    [
        ([30, 20, 40], None),
        ([30, 40, 50], "lower"),
        ([30, 30.1, 900], None),
        ([np.inf] * 3, "lower"),
    ],
)
def test_the_edge_of_a_centred_method_has_nothing_to_do_with_its_start(mse, side):
    assert open_side(np.array([0.01, 0.1, 1]), np.transpose([[10.0] * 3, mse]), None, True) == side


def test_a_ragged_curve_of_steps_that_overshoot_is_open_below():
    rates, calm = np.array([0.01, 0.1, 1]), np.array([[10, 9.9, 9], [10, 9, 8], [10, 9, 9.0]])
    assert open_side(rates, calm, None) is None
    assert open_side(rates, calm * [1, 50, 1], None) == "lower"


def test_the_loss_from_halving_the_grid():
    jagged, smooth = block([[9, 1, 4, 9]] * 2), block([[9, 1, 2, 9]] * 2)
    assert measures.halving(*with_rates(jagged, smooth)).value == 4 / 2
