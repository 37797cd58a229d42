"""More to measure: checkpoints, other errors, and bias and variance."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import folders, table

import qtdexp
from qtdexp import MRP
from qtdexp.analysis.problems import problems
from qtdexp.engines.measures.squared import visit_shares
from qtdexp.engines.measures.wasserstein import Wasserstein, distance, return_laws
from qtdexp.envs.cycle import cycle
from qtdexp.envs.garnet import garnet
from qtdexp.noise.gaussian import Gaussian
from qtdexp.reporting.figures import layouts, style, views
from qtdexp.store.folder import find_results


def test_more_checkpoints_change_no_error(run, call, out, tmp_path):
    run("-m", "algo=td,qtd", "checkpoints=4", "updates=60")
    run("-m", "algo=td,qtd", "updates=60", out=tmp_path / "plain")
    more, plain = (
        qtdexp.load_results(path).sort_values("method", kind="stable")
        for path in (out, tmp_path / "plain")
    )
    assert sorted(set(more.updates) - set(plain.updates)) == [15, 30, 45]
    assert more.mse[more.updates.isin(plain.updates)].tolist() == plain.mse.tolist()
    assert 45 in qtdexp.plot(out, "updates").axes[1].lines[1].get_xdata()
    assert "already done" in call("qtdexp", "-cp", folders(out)[0])
    run("algo=pqtd", "updates=60")  # It has fewer checkpoints than the reference.
    assert qtdexp.plot(out, "updates").axes and qtdexp.compare(out).ratio.count() == 2


@pytest.mark.parametrize(
    ("mrp", "shares"),
    [
        (cycle(4), [0.25] * 4),
        (MRP([0, 0, 1], [0, 1, 0], [0.9, 0.1, 1], 0), [10 / 11, 1 / 11]),
        # Episodes start at 0, and go on to 1 half of the time.
        (
            MRP([0, 0, 1], [1, 2, 2], [0.5, 0.5, 1], 0, [0, 1, 1], start=[1, 0, 0]),
            [2 / 3, 1 / 3, 0],
        ),
        # From 0 into a loop of one state, or of two.
        (
            MRP([0, 0, 1, 2, 3], [1, 2, 1, 3, 2], [0.2, 0.8, 1, 1, 1], 0, start=[1, 0, 0, 0]),
            [0, 0.2, 0.4, 0.4],
        ),
    ],
)
def test_the_shares_of_visits(mrp, shares):
    np.testing.assert_allclose(visit_shares(mrp), shares, atol=1e-12)


def test_the_shares_of_a_large_chain_are_stationary():
    mrp = garnet(900)
    shares = visit_shares(mrp)
    moved = np.bincount(mrp.next_state, shares[mrp.state] * mrp.probability, 900)
    np.testing.assert_allclose([*moved, 1], [*shares, shares.sum()], atol=1e-12)


def test_no_mse_column_holds_another_error(run, call, out):
    job = "-m", "env=rare_reward", "algo=td,qtd", "m=4", "seeds=1", "lr=0.3"
    run(*job, "error=visits")
    td = pd.read_parquet(folders(out)[1] / "values.parquet")
    known = np.average((td.mean_estimate - td.true_value) ** 2, weights=[10, 1])
    assert pd.read_parquet(folders(out)[1] / "errors.parquet").error.iloc[-1] == pytest.approx(
        known
    )
    assert pd.read_parquet(folders(out)[1] / "summary.parquet").mse.isna().all()
    run(*job)
    for rows in (qtdexp.load_results(out), qtdexp.compare(out)):
        assert rows.problem.nunique() == 2
        np.testing.assert_array_equal(rows.mse, rows.mean_error.where(rows.error == "mse"))
    row = qtdexp.compare(out).query("error == 'visits' and method == 'TD'").iloc[0]
    assert row.mean_error == pytest.approx(known) and np.isnan(row.held_out_mse)
    assert qtdexp.plot(out, problem="visits").axes[0].get_ylabel().startswith("MSE by visits")


def test_the_distance_is_scipys():
    rng = np.random.default_rng(0)
    law, atoms = np.sort(rng.normal(size=64)), np.sort(rng.normal(size=(20, 7)))
    weights = rng.dirichlet(np.ones(7), 20)
    for held in ((atoms, np.full(7, 1 / 7)), (atoms[0], weights)):
        rows = zip(*np.broadcast_arrays(*held), strict=True)
        known = [stats.wasserstein_distance(a, law, w) for a, w in rows]
        np.testing.assert_allclose(distance(*held, law), known)


def test_the_reference_law_is_as_accurate_as_it_says():
    # On a cycle the return is Gaussian, with the variance 1 / (1 − γ²) of the noise's.
    mrp = cycle(3).with_noise(Gaussian(1000))
    truth = mrp.true_values(0.8)
    exact = truth[:, None] + 1000 / 0.6 * stats.norm.ppf((np.arange(2**15) + 0.5) / 2**15)
    gap = np.abs(return_laws(mrp, 0.8, truth, 2**15) - exact).mean()
    assert gap < Wasserstein(mrp, 0.8, None, truth).accuracy() < 0.03 * 1000 / 0.6


def test_the_stored_error_is_the_distance_of_the_stored_quantiles(run, out):
    job = "env=random_walk", "gamma=1", "m=8", "init=0.25", "seeds=1", "lr=0.1", "updates=300"
    assert "known to about" in run(*job, "error=wasserstein", "distributions=true")
    theta = table(out, "quantiles").theta.to_numpy().reshape(5, 8)
    chances = np.arange(1, 6) / 6  # The return is 0 or 1.
    known = [
        stats.wasserstein_distance(row, [0, 1], None, [1 - p, p])
        for row, p in zip(theta, chances, strict=True)
    ]
    assert table(out, "errors").error.iloc[-1] == pytest.approx(np.mean(known), abs=0.005)


def test_bias_and_variance_add_up_however_the_seeds_are_split(run, out, tmp_path):
    job = "-m", "algo=td,qtd", "m=4", "reward=gaussian"
    run(*job, "seeds=3")
    run(*job, "seeds=9", "first_seed=3")
    run(*job, "seeds=12", out=tmp_path / "whole")
    rows = qtdexp.compare(out).set_index("method")
    np.testing.assert_allclose(rows.squared_bias + rows.variance, rows.mse)
    values = pd.read_parquet(folders(tmp_path / "whole")[1] / "values.parquet")
    td = values[values.lr == rows.best_lr["TD"]]
    assert rows.squared_bias["TD"] == pytest.approx(
        ((td.mean_estimate - td.true_value) ** 2).mean()
    )

    (view,) = views.of_problem(problems(find_results([out]))[0])
    ax = style.build(lambda: layouts.single_panel(view, "bias")).axes[0]
    rows = rows.loc[[label.get_text() for label in ax.get_yticklabels()]]
    bias, variance = ([(bar.get_x(), bar.get_width()) for bar in bars] for bars in ax.containers)
    np.testing.assert_allclose(bias, np.transpose([[0, 0], rows.squared_bias]))
    np.testing.assert_allclose(variance, rows[["squared_bias", "variance"]])
