"""A refusal is one line that names the cause, and leaves nothing behind."""

import tracemalloc
from dataclasses import replace

import pytest
from support import command, folders, table

from qtdexp import engines
from qtdexp.checks import InputError
from qtdexp.running.config.components import Builder
from qtdexp.running.simulation import SimulationJob

REFUSALS = {
    "m=0": "m=0: must be a whole number from 1 to 32,768",
    "algo=td m=0": "m=0",
    "m=2.5": "m=2.5",
    "m=many": "m='many'",
    "m=1000000000": "m=1000000000",
    "m=30000 env.states=9000": "parameters a seed",
    "seeds=1e7 lr_grid.num=40": "split the job",
    "gamma=1": "gamma=1 needs every trajectory to end, but from state 0 none does",
    "gamma=1.01": "gamma=1.01: must be a number from 0 to 1",
    "gamma=nan": "gamma=nan",
    "lr=nan": "lr=nan",
    "lr=-0.1": "lr=-0.1: must be a positive number",
    "lr=[0.1,0]": "lr=0",
    "lr=[]": "lr=[]",
    "lr=": "lr=''",
    "lr=0.1,0.2": "add -m",
    "lr=[0.1": "cannot be parsed",
    "lr_grid.min=20": "lr_grid.min=20.0: must be at most lr_grid.max",
    "lr_grid.num=0": "lr_grid.num=0",
    "lr_grid.mn=1": "did you mean lr_grid.min?",
    "seeds=0": "seeds=0",
    "first_seed=-1": "first_seed=-1",
    "updates=0": "updates=0",
    "workers=0": "workers=0",
    "force=maybe": "force='maybe': must be true or false",
    "out=": "out=''",
    "engine=numpa": "did you mean",
    "env.successors=21": "env.successors=21: must be from 1 to env.states, which is 20",
    "env.states=0": "env.states=0",
    "env.states=x": "env.states='x'",
    "env.seed=-1": "env.seed=-1",
    "env=dirichlet env.states=100000": "env.states=100000",
    "env=cycle env.successors=2": "env=cycle has env.states, env.seed",
    "env=file": "needs a value for env.path",
    "env.sates=5": "did you mean env.states?",
    "reward=t2 reward.scale=-1": "reward.scale=-1",
    "reward=gausian": "did you mean gaussian?",
    "experiment=fig2": "did you mean fig",
    "experiment=theory": "a preset of qtdexp-theory",
    "mm=3": "unknown key mm=3; did you mean m?",
    "+mm=3": "unknown key mm=3; did you mean m?",
    "++seed=3": "did you mean seeds?",
    "m.x=3": "unknown key m.x",
    "m=${nothing}": "nothing",
    "~m": "cannot be deleted",
    "--multirn": "did you mean --multirun?",
    "--seeds=3": "did you mean seeds=",
    "--config-dir nowhere": "--config-dir='nowhere'",
    "hydra/launcher=jobib": "did you mean joblib?",
    "plot": "qtdexp-plot",
    "-m m=4,0,8": "m=0: must be a whole number from 1 to 32,768 (in the job m=0)",
    "-m m=range(0)": "no values",
}


@pytest.mark.parametrize(("arguments", "message"), REFUSALS.items(), ids=REFUSALS)
def test_refused_before_anything_runs(run, out, arguments, message):
    with pytest.raises(InputError) as refusal:
        run(*arguments.split())
    assert message in str(refusal.value)
    assert not out.exists()


@pytest.mark.parametrize("argument", ["m=0", "--multirn", "hydra.nothing=1"])
def test_a_refusal_is_one_line(tmp_path, argument):
    done = command("qtdexp", argument, cwd=tmp_path, warm=True)
    assert done.returncode == 2 and done.stdout == ""
    assert done.stderr.startswith("qtdexp: error: ") and done.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_out_must_be_a_folder(run, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        run(out=tmp_path / "file" / "results")


def test_a_job_beyond_the_machines_memory_is_refused(run):
    with pytest.raises(InputError, match="GB of memory"):
        run("env.states=5000", "m=30000", "workers=1000", "seeds=1000")


def test_numbers_as_people_write_them(run, out):
    run("algo=td", "updates=1e2", "seeds=1_0", "env.states=1e1", "gamma=0", "lr=[1,1e-1,0.1]")
    last = table(out, "summary").query("updates == 100")
    assert last.lr.tolist() == [0.1, 1] and last.seeds.tolist() == [10, 10]


@pytest.mark.parametrize(
    "name", ["my results", "résultats (2)", "a=b,c", "~/runs", "2024", "it's [x]"]
)
def test_paths_as_people_write_them(run, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    run("-m", out=name)
    assert len(folders(tmp_path / name.replace("~", "home"))) == 1


@pytest.mark.parametrize(
    "keys",
    ["algo=td", "m=1", "m=65", "algo=pqtd m=2", "m=2 schedule=harmonic", "algo=ctd", "algo=tdrc"],
)
def test_the_memory_check_counts_the_padding(configs, engine, keys):
    (config,) = configs(*keys.split(), "env=cycle", "env.states=2000", "lr=0.1", f"engine={engine}")
    job = SimulationJob(replace(config, seeds=1), Builder())
    method = job.method
    engines.learner(method, engine, 1, 2)  # Imports.
    tracemalloc.start()
    learner = engines.learner(method, engine, 1, 2000)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert learner.engine == engine and held / 1.1 < job.memory(workers=1) < 8 * held
