"""The runner from the command line to the numbers on disk."""

import inspect
import os
import shutil
import sys
from dataclasses import fields
from functools import partial

import numpy as np
import pandas as pd
import pytest
import yaml
from support import DATA, ROOT, assert_same_result, command, folders, plain_loop, succeed, table

import qtdexp
from qtdexp import built_in
from qtdexp.cli import keys
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.garnet import garnet
from qtdexp.noise.t2 import StudentT2
from qtdexp.running.config import compose
from qtdexp.running.config.schema import Config


@pytest.mark.parametrize("algo", ["td", "qtd", "pqtd"])
def test_stored_numbers_are_those_of_a_plain_loop(run, out, engine, algo):
    run(f"algo={algo}", "m=5", "reward=t2", "lr=[0.5,0.1]", "first_seed=3", f"engine={engine}")
    mrp = garnet().with_noise(StudentT2())
    chunk, truth = Trajectories(mrp, 0.9, range(3, 7)).sample(50), mrp.true_values(0.9)

    def values(seed, lr, updates):
        columns = (chunk.state, chunk.reward, chunk.next_state, chunk.discount == 0)
        path = list(zip(*(column[seed - 3, :updates] for column in columns), strict=True))
        return plain_loop(algo, path, 20, 5, lr, 0.9).mean(axis=1)

    errors = table(out, "errors")
    assert errors.updates.unique().tolist() == [0, 1, 2, 5, 10, 20, 50] and len(errors) == 56
    for seed, lr, updates, error in errors.itertuples(index=False):
        assert error == pytest.approx(((values(seed, lr, updates) - truth) ** 2).mean(), rel=1e-9)

    expected = errors.groupby(["lr", "updates"]).error.agg(["mean", "sem", "median", "size"])
    summary = table(out, "summary")
    np.testing.assert_allclose(summary[["mse", "se", "median", "seeds"]], expected, atol=1e-12)
    assert summary.iloc[0, :6].tolist() == [algo, 0 if algo == "td" else 5, "garnet", "t2", 0, 0.9]

    finals = np.array([values(seed, 0.5, 50) for seed in range(3, 7)])
    stored = table(out, "values").query("lr == 0.5")
    np.testing.assert_allclose(stored.true_value, truth)
    np.testing.assert_allclose(stored.mean_estimate, finals.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(stored.std_estimate, finals.std(axis=0, ddof=1), atol=1e-12)
    np.testing.assert_array_equal(table(out, "mrp").reward, mrp.reward)


@pytest.mark.parametrize("job", ["algo=td", "m=1", "m=16", "m=128", "m=200", "algo=pqtd"])
def test_engines_and_workers_change_no_bit(run, tmp_path, job):
    pytest.importorskip("numba")
    common = job, "reward=t2", "seeds=7", "updates=300", "lr_grid.num=19"
    run(*common, "engine=numpy", out=tmp_path / "a")
    run(*common, "engine=numba", "workers=3", out=tmp_path / "b")
    assert_same_result(tmp_path / "a", tmp_path / "b")
    assert folders(tmp_path / "a")[0].name == folders(tmp_path / "b")[0].name


@pytest.mark.parametrize("algo", ["td", "qtd"])
def test_a_run_is_the_same_in_any_company(run, tmp_path, engine, algo):
    common = f"algo={algo}", "reward=gaussian", f"engine={engine}"
    run(*common, "seeds=5", "updates=3000", "lr=[0.1,0.3]", out=tmp_path / "a")
    run(*common, "seeds=1", "first_seed=3", "updates=100", "lr=0.3", out=tmp_path / "b")
    among = table(tmp_path / "a", "errors").query("seed == 3 and lr == 0.3 and updates <= 100")
    assert among.error.tolist() == table(tmp_path / "b", "errors").error.tolist()


def test_the_command_reports_the_best_rate(out):
    done = succeed("qtdexp", "algo=td", "reward=gaussian", "seeds=30", f"out={out}", warm=True)
    summary = qtdexp.load_results(out).query("updates == 1000")
    np.testing.assert_allclose(summary.lr, np.geomspace(5e-4, 1, 40))
    best = summary.loc[summary.mse.idxmin()]
    assert (
        f"best learning rate {best.lr:.4g}: MSE {best.mse:.4g} ± {2 * best.se:.2g}" in done.stdout
    )
    assert str(folders(out)[0]) in done.stdout and "edge" not in done.stdout
    assert done.stderr == ""  # No progress bar off a terminal.
    config = yaml.safe_load((folders(out)[0] / "config.yaml").read_text())
    assert (config["format_version"], config["seeds"]) == (1, 30)
    assert config["versions"]["numpy"] == np.__version__


def send_stderr_to(terminal):
    os.dup2(os.open(terminal, os.O_WRONLY | os.O_NOCTTY), 2)


def test_a_terminal_gets_a_progress_bar(out):
    screen, terminal = pytest.importorskip("pty").openpty()
    attach = partial(send_stderr_to, os.ttyname(terminal))
    succeed("qtdexp", "seeds=2", f"out={out}", preexec_fn=attach, warm=True)
    os.close(terminal)
    assert "left" in os.read(screen, 4096).decode()


def test_warnings(run):
    assert "for good" in run("env.successors=1")
    assert "warning:" not in run("lr=0.1")


def test_a_diverged_run_is_data(run, out, engine):
    assert "8 runs diverged" in run("algo=td", "lr=[0.1,3,1e9]", "updates=1000", f"engine={engine}")
    last = table(out, "summary").query("updates == 1000")
    assert last.diverged.tolist() == [0, 4, 4] and last.seeds.tolist() == [4, 4, 4]
    assert np.isfinite(last.mse).tolist() == [True, True, False]
    assert not table(out, "errors").error.isna().any()


def test_sweeps(run, out):
    run("algo=td,qtd", "-m", "env=garnet,cycle", "m=2,3", "lr=0.1,1")
    results = qtdexp.load_results(out).query("updates == 50")
    assert len(folders(out)) == len(results) == 12  # m is no part of a TD result.
    assert set(zip(results.algo, results.m, strict=True)) == {("td", 0), ("qtd", 2), ("qtd", 3)}


@pytest.mark.filterwarnings("ignore:reward.scale has no effect")
def test_one_draw_serves_every_reward(run, out):
    run("-m", "reward=deterministic,gaussian,t2", "env.seed=4", "reward.scale=2")
    first, *others = (pd.read_parquet(folder / "mrp.parquet") for folder in folders(out))
    assert len(others) == 2 and all(first.equals(other) for other in others)
    assert sorted(qtdexp.load_results(out).reward_scale.unique()) == [0, 2]


NEEDS = {
    "env=log": [f"env.path={ROOT / 'examples' / 'shop_log.csv'}"],
    "env=file": [f"env.path={DATA}/mrp/clean.csv"],
    "features=own": ["env=boyan"],
    "features=file": ["env=boyan", f"features.path={DATA}/boyan_features.csv"],
}


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(compose.CONF.glob("*/*.yaml")) if path.parent.name != "experiment"],
    ids=lambda path: f"{path.parent.name}={path.stem}",
)
def test_every_config_runs_and_learns(run, out, path):
    if path.stem == "gym":
        pytest.importorskip("gymnasium")
    choice = f"{path.parent.name}={path.stem}"
    run(choice, *NEEDS.get(choice, []), "m=32", "updates=500", "lr_grid.num=6")
    best = table(out, "summary").groupby("updates").mse.min()
    assert best[500] < best[0]
    assert path.stem in keys.as_help(Config)


def test_help_and_version():
    text = succeed("qtdexp", "--help").stdout
    names = {field.name for field in fields(Config)} - {"sweeps"}
    assert "examples:" in text and all(f"{key}=" in text for key in names)
    assert succeed("qtdexp", "--version").stdout == f"qtdexp {qtdexp.__version__}\n"


def test_the_docs_list_the_keys_as_they_are():
    assert keys.as_help(Config) in (ROOT / "docs" / "running.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("group", ["algo", "env", "reward"])
def test_a_yaml_repeats_the_defaults_of_its_code(group):
    for name, factory in built_in.factories(group).items():
        for key, parameter in inspect.signature(factory).parameters.items():
            written = built_in.choices(group)[name].get(key, parameter.default)
            if parameter.default not in (parameter.empty, None) and written != "${m}":
                assert written == parameter.default, (name, key)


def test_a_new_built_in_needs_no_list_and_yields_to_a_users_file(run, out, tmp_path, monkeypatch):
    conf = shutil.copytree(built_in.CONF, tmp_path / "conf")
    (conf / "algo" / "new.yaml").write_text("_target_: qtdexp.algorithms.td.TD")
    for module in (built_in, compose):
        monkeypatch.setattr(module, "CONF", conf)
    monkeypatch.setattr(built_in, "choices", built_in.choices.__wrapped__)
    assert "new, " in keys.as_help(Config)
    assert qtdexp.estimate([0], [2], [0], "new", lr=0.25).values == [0.5]

    (tmp_path / "mine" / "algo").mkdir(parents=True)
    (tmp_path / "mine" / "algo" / "new.yaml").write_text("_target_: qtdexp.algorithms.ctd.CTD")
    (tmp_path / "mine" / "config.yaml").write_text("of: another program")
    assert "new atoms=51" in run("-cd", tmp_path / "mine", "algo=new")


def test_without_numba(out):
    def without(*arguments):
        code = "import sys; sys.modules['numba'] = None; from qtdexp.cli.run import main; main()"
        return command(sys.executable, "-c", code, f"out={out}", *arguments)

    done = without("seeds=2", "updates=20")
    assert (done.returncode, done.stderr) == (0, "")
    assert yaml.safe_load((folders(out)[0] / "config.yaml").read_text())["engine"] == "numpy"
    assert "numba is not installed" in without("engine=numba").stderr
    assert without("-m", "m=64,128", "dry_run=true").stderr.count('extra "fast"') == 1
