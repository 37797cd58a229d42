"""Every method is tuned, or else marked."""

import numpy as np
import pandas as pd
import pytest
from support import DATA, folders, rings

import qtdexp
from qtdexp.running import distributions
from qtdexp.store import grids

CENTS = "env=file", f"env.path={DATA}/mrp/cents.csv", "m=8", "updates=200", "lr_grid.num=14"
TUNED = "extend=true"

# Mostly a small loss, so that steps that are far too small follow the median the wrong way.
LOTTERY = {"state": 0, "next_state": 0, "probability": [0.9, 0.1], "reward": np.array([-1, 30])}
EPISODIC = {
    "state": [0, 0, 1, 1],
    "next_state": [0, 1, 0, 1],
    "probability": 0.5,
    "reward": np.array([1.3, -2.1, 0.7, 5.9]),
    "terminal": [0, 0, 0, 1],
}


@pytest.mark.parametrize("problem", [LOTTERY, EPISODIC], ids=["lottery", "episodic"])
def test_the_size_of_the_rewards_changes_no_ratio(tmp_path, monkeypatch, problem):
    monkeypatch.setattr(
        "qtdexp.engines.trajectories._stream_key", lambda _: 0
    )  # The same trajectories.

    def compared(factor, out, **keys):
        mrp = qtdexp.MRP(**{**problem, "reward": factor * problem["reward"]})
        job = {"algo": ["td", "qtd", "pqtd"], "m": 16, "seeds": 20, "updates": 300, "workers": 1}
        qtdexp.run(env=mrp, gamma=0.5, out=tmp_path / out, **job, **keys)
        return qtdexp.compare(tmp_path / out).iloc[1:]

    # What the spacing explains: the range of the ratio as the grid slides by one step.
    step, known = 2000 ** (1 / 39), []
    for k in range(4):
        known.append(compared(step ** (k / 4), f"slid{k}").ratio)
    for factor in (1e-4, 1e4):
        found = compared(factor, str(factor))
        assert not found.ratio_at_edge.any()
        assert (np.abs(found.ratio - known[0]) <= 2 * np.ptp(known, axis=0)).all()
        assert (np.ptp(known, axis=0) < 0.2 * known[0]).all()  # Or the check above would be idle.


def test_the_grid_goes_on_at_its_spacing_and_the_first_result_stays(run, out):
    assert "upper edge; extend=true continues" in run(*CENTS)
    (first,) = folders(out)
    before = {path: path.read_bytes() for path in first.iterdir()}
    assert "partial" in run(*CENTS, TUNED, "dry_run=true")

    printed = run(*CENTS, TUNED)
    last = qtdexp.load_results(out).query("updates == 200")
    np.testing.assert_allclose(np.diff(np.log(last.lr)), np.log(2000) / 13)
    best = last.mse.to_numpy().argmin()
    assert len(last) - 5 <= best < len(last) - 1 and last.lr.min() == 5e-3  # Parts have 4 rates.
    assert f"learning rate {last.lr.iloc[best]:.4g}:" in printed and "warning" not in printed
    assert "the grid was continued" in printed and all(f.name in printed for f in folders(out))
    assert {path: path.read_bytes() for path in first.iterdir()} == before
    assert "1 already done" in run(*CENTS, TUNED, "dry_run=true")
    run(*CENTS, TUNED, "seeds=6")
    assert qtdexp.compare(out)[["seeds", "rates"]].to_numpy().tolist() == [[6, len(last)]]


def test_a_grid_that_goes_on_downwards_keeps_each_error_with_its_rate(run, out, tmp_path):
    tiny = tmp_path / "tiny.csv"
    tiny.write_text("state,next_state,probability,reward\na,a,0.5,1e-6\na,a,0.5,3e-6")
    printed = run("env=file", f"env.path={tiny}", "m=4", "lr_grid.num=10", TUNED)
    last = qtdexp.load_results(out).query("updates == 50")
    best = last.loc[last.mse.idxmin()]
    assert best.lr < 5e-3 and f"rate {best.lr:.4g}: MSE {best.mse:.4g}" in printed


def test_a_continued_grid_stores_its_quantiles_and_returns_come_from_a_start(run, out, tmp_path):
    path = tmp_path / "m.csv"
    path.write_text(
        "state,next_state,probability,reward,terminal,start_probability\na,z,1,5000,1,0\nz,a,1,1000,0,1"
    )
    job = "env=file", f"env.path={path}", "m=2", "lr_grid.num=10", "distributions=true", TUNED
    with pytest.MonkeyPatch.context() as patch:  # As earlier releases stored them.
        patch.setattr(distributions, "_first_start", lambda _: 0)
        run(*job, "extend=false")
    run(*job, "distributions=false")
    before = folders(out)
    run(*job)
    assert folders(out) == before and "1 already done" in run(*job, "dry_run=true")
    quantiles = pd.concat(map(pd.read_parquet, out.glob("*/quantiles.parquet")))
    best = qtdexp.compare(out).best_lr[0]
    assert best > 10 and quantiles.query("lr == @best and state == 'a'").theta.mean() > 2500
    (returns,) = map(pd.read_parquet, out.glob("*/returns.parquet"))
    assert set(returns.state) == {"z"} and set(returns["return"]) == {1000 + 0.9 * 5000}


def test_it_is_tuned_for_1000_updates_too(run, out):
    run(
        "m=8",
        "env=rare_reward",
        "env.prize=5000",
        "gamma=0.5",
        "lr_grid.num=10",
        "updates=2e5",
        TUNED,
    )
    early, late = qtdexp.compare(out).itertuples()
    assert late.best_lr < 10 < early.best_lr and not early.at_edge


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ("lr=[1,10]", "upper edge; add larger rates to lr"),
        ("lr=[1e6,1e7]", "lower edge; add smaller rates to lr"),
        ("lr_grid.max=20", "upper edge; raise lr_grid.max"),
        ("lr_grid=wide", "upper edge; raise lr_grid.max"),
    ],
)
def test_rates_that_the_user_set_stay(run, out, keys, remedy):
    assert remedy in run(*CENTS, TUNED, keys)
    assert len(folders(out)) == 1


def test_a_best_rate_just_above_the_lowest_is_not_trusted(run, out, monkeypatch):
    run("algo=td", "reward=gaussian", "lr_grid.num=40")
    best = qtdexp.compare(out).best_lr[0]
    monkeypatch.setattr("qtdexp.algorithms.td.TD.lr_range", (best / 1.5, best * 1.5**4))
    assert "continued" in run("algo=td", "reward=gaussian", "lr_grid.num=6", TUNED)


def test_the_bound(run, out, monkeypatch):
    monkeypatch.setattr(grids, "DECADES", 1)
    assert "at most 1 decades" in run(*CENTS, TUNED)
    assert len(folders(out)) == 2 and qtdexp.compare(out).at_edge.all()


def test_centring_makes_an_early_spike_that_is_no_sign_of_an_edge(run, out):
    centred = "centre=true", "reward=gaussian", "updates=500", "lr_grid.num=10", TUNED
    printed = run("algo=td", *centred)
    lowest = qtdexp.load_results(out).query("lr == 5e-4").mse
    assert lowest.max() > 2 * lowest.iloc[0] and "edge" not in printed
    assert not qtdexp.compare(out).at_edge.any()
    printed = run(*CENTS, "centre=true", TUNED)  # A real edge is still found.
    assert "continued" in printed and not qtdexp.compare(out).at_edge.any()


def test_a_natural_limit_is_no_edge(run, out, tmp_path):
    assert "edge" not in run("algo=td", "env=cycle", TUNED)
    assert qtdexp.compare(out)[["best_lr", "at_edge"]].to_numpy().tolist() == [[1, False]]
    assert "continued" in run("algo=td", "env=cycle", "schedule=harmonic", TUNED)


def test_python_continues_too_and_says_so(out, capsys):
    table = qtdexp.run(*CENTS, seeds=4, workers=1, out=out)
    pd.testing.assert_frame_equal(table, qtdexp.load_results(out))
    assert table.lr.max() > 1000 and "the grid was continued" in capsys.readouterr().err


def test_a_launcher_continues_a_stored_grid(run, call, out):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    run(*CENTS)
    assert "continued" in run(*CENTS, TUNED, "hydra/launcher=joblib", "engine=numpy")
    assert not qtdexp.compare(out).at_edge.any()


@pytest.mark.usefixtures("draft")
def test_an_edge_is_marked_everywhere(run, call, out):
    printed = run("-m", *CENTS, "algo=td,qtd", "seeds=20")
    td, qtd = qtdexp.compare(out).itertuples()
    assert (td.at_edge, qtd.at_edge, qtd.ratio_at_edge) == (False, True, True)
    assert qtdexp.compare(out, reference="qtd").ratio_at_edge[0]  # The reference's edge counts too.
    marked = f"{qtd.ratio_high:.3g}]†"
    assert f"{qtd.held_out_ratio:.3g} [" in printed and "]†" in printed
    printed = call("qtdexp-plot", out, "--format", "tex")
    assert "TD leads so far" in printed and "QTD(8) may do better at a rate" in printed
    assert marked in (out / "figures" / "report.html").read_text(encoding="utf-8")
    assert (out / "figures" / "methods.tex").read_text(encoding="utf-8").count("dagger") == 3
    assert rings(qtdexp.plot(out).axes[0]) == [(10, qtd.mse)]
    assert (200, qtd.ratio) in rings(qtdexp.plot(out, "updates").axes[1])
