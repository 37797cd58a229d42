"""What people who know Hydra type."""

import pytest
from support import DATA, ROOT, assert_same_result, folders

import qtdexp

MINE = "-cd", ROOT / "examples" / "mine"


@pytest.mark.parametrize("key", ["hydra.run.dir", "hydra.sweep.dir"])
def test_hydras_folders_give_way_to_out(run, out, tmp_path, key):
    with pytest.warns(UserWarning, match=f"{key} has no effect; set out={tmp_path}/theirs"):
        run(f"{key}={tmp_path}/theirs")
    assert len(folders(out)) == 1 and not (tmp_path / "theirs").exists()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "job",
    [
        ["m=3", "algo.kappa=1", "env=cycle", "env.seed=2", "reward=t2", "reward.scale=3"],
        ["algo=td", "schedule=harmonic", "schedule.delay=2", "lr=[0.1,1]", "first_seed=5"],
        ["algo=ctd", "env=file", f"env.path={DATA}/mrp/clean.csv", "lr_grid=wide", "gamma=0.5"],
        [*MINE, "algo=soft_td", "algo.reach=2", "env=walk", "reward=laplace"],
    ],
)
def test_a_stored_config_runs_again(run, call, out, tmp_path, job):
    run(*job, "force=true")
    again = "qtdexp", *(MINE if MINE[0] in job else ()), "--config-path", folders(out)[0]
    assert "already done" in call(*again)
    call(*again, "--config-name", "config", "seeds=6", f"out={tmp_path / 'again'}")
    run(*job, "seeds=6")
    assert_same_result(out, tmp_path / "again")


def test_overrides_win_over_a_stored_config(run, call, out):
    run("m=3", "algo.kappa=1", "lr=0.1", "env.states=7")
    stored = "qtdexp", "-cp", folders(out)[0] / "config.yaml"
    assert "QTD(5) κ=1 on garnet states=7" in call(*stored, "m=5")
    assert "PQTD(3) on cycle states=10" in call(*stored, "algo=pqtd", "env=cycle")
    assert "4 seeds × 10 learning rates × 50 updates" in call(*stored, "lr_grid=coarse")


def test_a_first_release_and_a_theory_result_run_again(call, out):
    stored = DATA / "format-1" / "garnet-t2-qtd4-e489290c"
    call("qtdexp", "-cp", stored, f"out={out}")
    assert [folder.name for folder in folders(out)] == [stored.name]
    call("qtdexp-theory", "env=rare_reward", "m=2", "tolerance=0.5", f"out={out}")
    assert "already done" in call("qtdexp-theory", "-cp", folders(out)[1])


def test_what_cannot_be_repeated_is_refused(call, out):
    with pytest.raises(ValueError, match=r"not a stored result's.*--config-dir"):
        call("qtdexp", "--config-path", MINE[1])
    qtdexp.run(env=qtdexp.MRP(0, 0, 1, 1), algo="td", lr=0.1, seeds=1, out=out)
    with pytest.raises(ValueError, match="made from Python objects"):
        call("qtdexp", "--config-path", folders(out)[0])


def test_glob(run, out):
    run(*MINE, "-m", "algo=glob([*_td,td],exclude=[huber*,repl*])", "reward=glob(g*)")
    assert set(qtdexp.load_results(out).algo) == {"soft_td", "td", "true_online_td"}
    with pytest.raises(ValueError, match="no values"):
        run("-m", "algo=glob(nothing*)")


def test_now_is_one_time_for_a_sweep(run, tmp_path):
    run("-m", "algo=td,qtd,pqtd", out=tmp_path / "runs" / "${now:%H-%M-%S-%f}")
    (folder,) = (tmp_path / "runs").iterdir()
    assert len(folders(folder)) == 3


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("range(0.7,0.95,0.1)", [0.7, 0.8, 0.9]),
        ("range(0.7,1,0.1)", [0.7, 0.8, 0.9]),
        ("range(0.3,-0.1,-0.1)", [0.3, 0.2, 0.1, 0]),
        ("range(1e-9,3.5e-9,1e-9)", [1e-9, 2e-9, 3e-9]),
    ],
)
def test_a_range_gives_the_numbers_that_one_would_type(configs, sweep, values):
    assert [config.gamma for config in configs(f"gamma={sweep}")] == values
