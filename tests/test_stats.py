"""The statistics, on errors whose law is known."""

import numpy as np
import pytest

import qtdexp
from qtdexp.comparison import curves
from qtdexp.comparison.curves import Missing
from qtdexp.paper.catalog import Catalog
from qtdexp.paper.draws import spreads
from qtdexp.paper.verdicts import Case, Claim, judge
from qtdexp.stats import bootstrap
from qtdexp.stats.bootstrap import Block, Estimate
from qtdexp.store.folder import find_results
from qtdexp.store.merge import merge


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
    assert np.mean([bootstrap.held_out_mse(block(e)) for e in errors]) == pytest.approx(1, abs=0.03)


def test_zero_and_infinite_errors():
    ones = block([[1, np.inf], [1, 0.1]])
    assert bootstrap.ratio(ones, block([[0], [0]])).value == np.inf
    assert bootstrap.ratio(ones, block([[2], [2]])) == Estimate(0.5, 0.05, 0.5)
    assert bootstrap.ratio(block([[0]] * 2), block([[0]] * 2)) == Estimate(1, 1, 1)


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
    row = judge(Claim("", "", "", lambda _: cases, "", below=1, needed=needed), None)
    assert (row["verdict"], row["value"]) == (verdict, pytest.approx(value))


def test_a_quick_trial_does_not_shrink_a_grid(run, out):
    run("seeds=10")
    run("seeds=2", "lr=0.77")
    (runs,) = merge(find_results([out]))
    assert runs.block(50).errors.shape == (10, 3)


def test_the_band_of_best_rates(run, out):
    run("algo=td", "reward=gaussian", "lr_grid.num=30", "seeds=20")
    (runs,) = merge(find_results([out]))
    rows, curve = runs.summary.query("updates == 50"), curves.best_rate_against_updates(runs)
    best = rows.loc[rows.mse.idxmin()]
    near = rows.lr[rows.mse - 2 * rows.se < best.mse + 2 * best.se]
    assert 1 < len(near) < 30
    assert (curve.band[0][-1], curve.y[-1], curve.band[1][-1]) == (near.min(), best.lr, near.max())


def test_draws_are_pooled_on_equal_terms(run, out):
    run("-m", "algo=td,qtd", "env.seed=0,1,2")
    with pytest.raises(Missing):
        spreads(Catalog(find_results([out])[:1]))
    last = qtdexp.load_results(out).query("updates == 50").sort_values(["algo", "env_seed", "lr"])
    mse = last.mse.to_numpy().reshape(2, 3, 3)
    run("-m", "algo=td,qtd", "seeds=30")  # More seeds on one draw must not count.
    (spread,) = spreads(Catalog(find_results([out])))
    np.testing.assert_allclose(spread.ratios, mse[0].min(axis=1) / mse[1].min(axis=1))
    assert spread.pooled.value == pytest.approx(
        mse[0].mean(axis=0).min() / mse[1].mean(axis=0).min()
    )
    assert spread.wins.value == (spread.ratios < 1).mean()
