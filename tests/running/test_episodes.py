"""Runs that are counted in episodes or scored by area, from the command to tables and figures."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import DATA, assert_same_result, folders, interrupt_often, table

import qtdexp
from qtdexp import MRP, built_in
from qtdexp.engines.episodes import Episodes
from qtdexp.engines.trajectories import Trajectories
from qtdexp.running.finished import divergence_threshold
from qtdexp.store import folder

pytestmark = pytest.mark.filterwarnings("ignore:.*better rate may lie")

WALK = "env=random_walk", "gamma=1", "reward=gaussian", "updates=null"


@pytest.mark.parametrize("algo", built_in.choices("algo"))
def test_every_algorithm_has_the_errors_of_its_trace_as_episodes_end(run, out, engine, algo):
    keys = *WALK, f"algo={algo}", "m=4", "lr=0.1", "episodes=12", f"engine={engine}"
    run(*keys)
    followed = qtdexp.trace(
        " ".join(keys[:4]), {"it": " ".join(keys[4:-1])}, seed=3, engine="numpy"
    )
    steps, values = followed.transitions, followed.values
    ends = [0, *steps.updates[steps.terminal]]
    assert len(ends) == 13 and ends[-1] == len(steps)
    mse = ((values.value - values.true_value) ** 2).groupby(values.updates).mean()
    stored = table(out, "errors").query("seed == 3")
    np.testing.assert_allclose(stored.error, mse[np.take(ends, stored.episodes)], 1e-12)


def test_memory_does_not_follow_the_length_of_an_episode():
    def peak(length):
        mrp = MRP([0, 0], [0, 0], [1 - 1 / length, 1 / length], 0, [False, True])
        tracemalloc.start()
        paths = Episodes(Trajectories(mrp, 1, range(50)), 1, 64)
        while paths.ended.min() < 1:
            paths.sample(10**6, until=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert paths.ended.max() == 1 and paths.steps.max() > 2 * length
        return used

    assert peak(1500) < 1.5 * peak(100)


def test_a_job_expects_the_behaviours_steps_and_judges_a_root_by_its_own_scale(jobs):
    mse, *roots = jobs("env=collision", "episodes=1000", "error=mse,rmse,rmsve")
    assert mse.steps == 4375  # The policy's episodes are longer: 6.5 steps.
    for job in roots:
        assert divergence_threshold(job) ** 2 == pytest.approx(divergence_threshold(mse))


def test_a_killed_job_resumes_to_the_same_bits(run, out, tmp_path):
    keys = *WALK, "m=8", "episodes=9", "auc=2", "n_step=3", "average=1", "outliers=0.1"
    assert interrupt_often(lambda: run(*keys), times=9, stride=6) in range(1, 9)
    assert "resuming" in run(*keys)
    run(*keys, "workers=2", "engine=numpy", out=tmp_path / "unbroken")
    assert_same_result(out, tmp_path / "unbroken")


@pytest.mark.usefixtures("draft")
def test_tables_and_figures_say_episodes(run, call, out):
    printed = run("-m", *WALK, "algo=td,model", "episodes=20", "auc=5", "seeds=6")
    assert "6 seeds × 3 learning rates × 20 episodes\n" in printed and " updates\n" not in printed
    assert "run-averaged MSE" in printed
    loaded, compared = qtdexp.load_results(out), qtdexp.compare(out).set_index("method")
    stored = [
        pd.read_parquet(path)
        for name in ("errors", "summary")
        for path in out.glob(f"*/{name}.parquet")
    ]
    for one in (loaded, compared, *stored):
        assert "updates" not in one and one.episodes.max() == 20
    assert loaded.mse.isna().all() and compared.mse.isna().all()  # An area is no MSE.
    ax = qtdexp.plot(out, "episodes").axes[0]
    (line,) = (line for line in ax.lines if line.get_label() == "model")
    own = loaded.query("algo == 'model' and episodes > 0")
    np.testing.assert_allclose(line.get_xydata(), own[["episodes", "mean_error"]])
    assert ax.get_xlabel() == "episodes" and ax.get_title().endswith("20 episodes")
    call("qtdexp-plot", out, "--format", "tex")
    assert "20 episodes" in (out / "figures" / "methods.tex").read_text(encoding="utf-8")

    run("-m", *WALK[:3], "algo=td,model", "updates=20", "auc=5", "seeds=6")  # Another problem.
    both = qtdexp.compare(out)
    assert both.problem.nunique() == 2 and (both.updates.isna() != both.episodes.isna()).all()


@pytest.mark.usefixtures("draft")
def test_a_study_tunes_by_the_area(call, out):
    problem = "env=random_walk env.states=5,7 gamma=1 episodes=60 error=rmse"
    problems = {"at the end": problem, "by area": f"{problem} auc=1"}
    rates = [0.05, 0.1, 0.2, 0.4]
    keys = {"name": "mine", "lr": rates, "seeds": 40, "workers": 1, "out": out}
    found = qtdexp.study(problems, {"TD": "algo=td", "MC": "algo=td n_step=999"}, **keys)
    chosen = found.query("tuning == 'each' and method == 'TD'").chosen.str.removeprefix("lr=")
    assert float(chosen.iloc[0]) < float(chosen.iloc[1])  # A quick start counts in the area.
    assert "60 episodes" in call("qtdexp-plot", out, "--figures", "mine", "--format", "tex")
    curves = pd.read_csv(out / "figures" / "mine-by-episodes.csv").query("x == 60")
    known = found.query("tuning == 'each'").ratio
    np.testing.assert_allclose(curves.ratio, known)


def test_a_stored_config_repeats_its_job_or_takes_another_length(run, call, out):
    run(*WALK, "algo=td", "episodes=5")
    (stored,) = folders(out)
    assert "already done" in call("qtdexp", "--config-path", stored)
    assert "× 7 updates" in call("qtdexp", "--config-path", stored, "updates=7", "workers=1")


@pytest.mark.parametrize("key", ["episodes=4", "auc=2", "error=rmse", "error=rmsve"])
def test_an_earlier_release_skips_these_results(run, out, monkeypatch, key):
    run("algo=td", "env=random_walk", *["updates=null"] * key.startswith("episodes"), key)
    monkeypatch.setattr(folder, "FORMAT_VERSION", 3)
    with pytest.raises(ValueError, match="format version 4"), pytest.warns(UserWarning):
        qtdexp.load_results(out)


def test_format_4_opens_and_its_numbers_still_come_out(run, out):
    """Never regenerate tests/data/format-4."""
    keys = "algo=etd", "env=collision", "env.seed=1", "features=own", "error=rmsve", "auc=2"
    run(*keys, "episodes=10", "updates=null", "seeds=3", "lr=[0.01,0.1]")
    stored = qtdexp.load_results(DATA / "format-4").query("algo == 'etd'").reset_index()
    fresh = qtdexp.load_results(out)
    assert stored.setting.equals(fresh.setting)
    columns = ["episodes", "mean_error"]
    np.testing.assert_allclose(fresh[columns], stored[columns], rtol=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("episodes=5", "episodes needs every trajectory to end, but from state 0 none does"),
        ("env=random_walk episodes=5 updates=1000", "episodes=5 cannot go with updates=1000"),
        ("experiment=fig03 env=random_walk episodes=5", "episodes=5 cannot go with updates"),
        ("env=random_walk episodes=0", "episodes=0"),
        ("env=random_walk episodes=200000000", r"about 1.8e\+09 steps"),
        ("updates=null", "updates=None"),
        ("auc=0", "auc=0"),
        ("auc=0.5", "auc=0.5"),
    ],
)
def test_refusals(call, out, keys, message):
    with pytest.raises(ValueError, match=message):
        call("qtdexp", *keys.split(), f"out={out}")
    assert not out.exists()


def test_the_behaviour_must_end_too(out):
    """The policy ends at once, but the behaviour can stray into a loop."""
    mrp = MRP([0, 0, 1], [0, 1, 1], [0.5, 0.5, 1], 1, [True, False, False], ratio=[2, 0, 1])
    with pytest.raises(ValueError, match="from state 1 none does"):
        qtdexp.run(env=mrp, episodes=3, out=out)


@pytest.mark.parametrize("key", ["episodes=5", "auc=5"])
def test_the_theory_refuses_them(call, out, key):
    with pytest.raises(ValueError, match=f"{key}: must be left at its default"):
        call("qtdexp-theory", "env=random_walk", key, f"out={out}")


@pytest.mark.parametrize(
    ("keys", "known"),
    [
        ("algo=td n_step=4 lr=0.4 env.states=19 env.left_reward=-1 episodes=10 auc=1", 0.264),
        ("algo=td lr=0.05 init=0.5 episodes=100", 0.0353),
        ("algo=td lr=0.01 init=0.5 episodes=100 n_step=10000", 0.0972),
    ],
)
def test_the_textbooks_numbers(out, keys, known):
    """`known` is from plain loops over 20,000 runs."""
    common = {"env": "random_walk", "gamma": 1, "error": "rmse", "workers": 1, "out": out}
    last = qtdexp.run(*keys.split(), seeds=500, **common).iloc[-1]
    assert last.mean_error == pytest.approx(known, abs=3 * last.se)
