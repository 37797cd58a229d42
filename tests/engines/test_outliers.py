"""`outliers` and `outlier_size`: the corrupted rewards, and all that a job makes of them."""

import numpy as np
import pytest
from support import DATA, assert_same_result, folders, interrupt_often, plain_loop, table

import qtdexp
from qtdexp.engines.trajectories import Outliers, Trajectories, _stream_key
from qtdexp.envs.garnet import garnet
from qtdexp.envs.random_walk import random_walk
from qtdexp.noise.gaussian import Gaussian
from qtdexp.store import folder


def corrupted_by_loop(mrp, seed, steps, share, size):
    """One seed's transitions (x, r, x′, terminal): the clean ones, and a coin for each."""
    clean = Trajectories(mrp, 1, range(seed, seed + 1)).sample(steps)
    coins = np.random.default_rng([_stream_key(mrp), seed, 1])
    return [
        (x, r + size if coins.random() < share else r, y, discount == 0)
        for x, r, discount, y in zip(*(column[0] for column in clean[:4]), strict=True)
    ]


@pytest.mark.parametrize("mrp", [garnet().with_noise(Gaussian()), random_walk()])
def test_only_rewards_change_and_a_greater_share_corrupts_the_same_steps_and_more(mrp):
    clean, *others = (
        Trajectories(mrp, 0.9, range(40), outliers=outliers).sample(1000)
        for outliers in (None, Outliers(0.01, -4000), Outliers(0.1, 7), Outliers(1, 7))
    )
    for other in others:
        for name in ("state", "discount", "next_state"):
            np.testing.assert_array_equal(getattr(other, name), getattr(clean, name))
    few, many, every = (other.reward != clean.reward for other in others)
    np.testing.assert_allclose((others[0].reward - clean.reward)[few], -4000)
    assert many[few].all() and every.all()
    assert few.mean() == pytest.approx(0.01, abs=0.002)  # Four standard errors.
    assert many.mean() == pytest.approx(0.1, abs=0.006)
    assert len({row.tobytes() for row in many}) == 40
    assert abs(np.corrcoef(many.ravel(), clean.reward.ravel())[0, 1]) < 0.02


@pytest.mark.parametrize("algo", ["td", "qtd"])
def test_errors_are_a_plain_loops_against_the_clean_values(run, out, engine, algo):
    keys = "env=random_walk", "gamma=1", "reward=gaussian", "m=3", "lr=0.1", "first_seed=2"
    run(f"algo={algo}", *keys, "outliers=0.2", "outlier_size=-3000", f"engine={engine}")
    mrp, known = random_walk().with_noise(Gaussian()), []
    for seed in range(2, 6):
        path = corrupted_by_loop(mrp, seed, 50, 0.2, -3000)
        estimates = plain_loop(algo, path, mrp.n_states, 3, 0.1, 1).mean(axis=1)
        known.append(np.mean((estimates[mrp.occupied] - np.arange(1, 6) / 6) ** 2))
    np.testing.assert_allclose(table(out, "errors").query("updates == 50").error, known)


@pytest.mark.parametrize("job", ["m=8", "algo=robust_model algo.clip=2 env=random_walk init=3"])
def test_a_job_resumes_to_the_same_bits(run, out, tmp_path, job):
    keys = *job.split(), "outliers=0.3", "reward=gaussian"
    assert interrupt_often(lambda: run(*keys), times=4, stride=7) == 28
    assert "resuming" in run(*keys)
    run(*keys, "workers=2", "engine=numpy", out=tmp_path / "unbroken")
    assert_same_result(out, tmp_path / "unbroken")


def test_jobs_that_share_trajectories_keep_their_own_outliers(run, out, tmp_path):
    run("-m", "algo=td,huber_td", "outliers=0,0.1", "outlier_size=100,-5", "lr=0.1")
    last = qtdexp.load_results(out).query("updates == 50 and algo == 'td'")
    mse = last.set_index(["outliers", "outlier_size"]).mse
    assert mse[0, 100] == mse[0, -5] and last.problem.nunique() == 4
    for size in (100, -5):
        alone = tmp_path / str(size)
        run("algo=td", "outliers=0.1", f"outlier_size={size}", "lr=0.1", out=alone)
        assert qtdexp.load_results(alone).mse.iloc[-1] == mse[0.1, size] != mse[0, size]


def test_too_few_outliers_for_a_mean_are_warned_of(run):
    assert "meet only about 2 outliers" in run("algo=td", "outliers=0.01")
    assert "meet only" not in run("algo=td", "outliers=0.01", "seeds=60") + run("algo=td")


def test_huge_outliers_are_not_taken_for_divergence(run, out):
    run("algo=td", "outliers=0.5", "outlier_size=1e9", "lr=0.5")
    last = qtdexp.load_results(out).iloc[-1]
    assert last.mse > 1e16 and last.diverged == 0


def test_format_4_is_for_the_later_keys_alone(run, out, monkeypatch):
    """Never regenerate tests/data/format-4."""
    keys = "m=4", "reward=student_t", "seeds=3", "updates=10", "lr=[0.1,1]"
    assert "outliers=0.2 outlier_size=-50" in run(*keys, "outliers=0.2", "outlier_size=-50")
    stored, fresh = qtdexp.load_results(DATA / "format-4"), qtdexp.load_results(out)
    stored = stored[stored.outliers == 0.2].reset_index(drop=True)
    assert stored.setting.equals(fresh.setting)
    np.testing.assert_allclose(fresh.mse, stored.mse, rtol=1e-12)

    run(*keys)
    assert "already done" in run(*keys, "outliers=0", "outlier_size=100")
    assert len(folders(out)) == 2
    monkeypatch.setattr(folder, "FORMAT_VERSION", 3)
    with pytest.warns(UserWarning, match="format version 4"):
        assert not qtdexp.load_results(out).outliers.any()


@pytest.mark.parametrize(
    ("program", "key", "message"),
    [
        ("qtdexp", "outliers=-0.1", "outliers=-0.1: must be .*0.*1"),
        ("qtdexp", "outliers=5", "outliers=5: must be .*0.*1"),
        ("qtdexp", "outlier_size=inf", "outlier_size=inf"),
        ("qtdexp-theory", "outliers=0.01", "outliers=0.01: .* only for noise with mean 0"),
    ],
)
def test_refusals(call, out, program, key, message):
    with pytest.raises(ValueError, match=message):
        call(program, key, f"out={out}")
    assert not out.exists()


def test_a_method_may_not_be_tuned_over_them(out):
    with pytest.raises(ValueError, match="outliers"):
        qtdexp.study({"p": "env=cycle"}, {"TD": "algo=td outliers=0,0.1"}, seeds=2, out=out)
