"""`qtdexp.run`: the command's work, from a script or a notebook."""

import importlib
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import threading
import time
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_same_result, folders, start, succeed, wait_until

import qtdexp
from qtdexp.algorithms.qtd import QTD
from qtdexp.noise.t2 import StudentT2
from qtdexp.running.config import objects, pickling

pytestmark = pytest.mark.filterwarnings("ignore:.*edge")

RING = qtdexp.MRP([0, 1, 1], [1, 0, 1], [1, 0.5, 0.5], [1000, 0, -2000], [0, 0, 1])

CELL = """
from dataclasses import dataclass
import functools
import numpy as np
import qtdexp

GAIN, WEIGHTS = 1.0, np.ones(1)

@functools.cache
def one():
    return 1

def scaled(error):
    return GAIN * WEIGHTS * one() * error

@dataclass
class Mine(qtdexp.Algorithm):
    boost: float = 1.0

    def update(self, theta, step):
        error = step.reward + step.discount * step.next_theta - theta
        return theta + step.lr * self.boost * scaled(error)

class Coin(qtdexp.Noise):
    def quantile(self, u):
        return np.where(u < 0.5, -1.0, 1.0)
"""


def cell(source=CELL):
    """What a notebook's cell defines."""
    space = {"__name__": "__main__"}
    exec(source, space)
    return space


@pytest.fixture
def go(out):
    def go(*overrides, **keys):
        small = {"seeds": 4, "updates": 50, "lr": 0.1, "workers": 1, "out": out}
        return qtdexp.run(*overrides, **{**small, **keys})

    return go


def test_either_front_gives_the_same_result(run, go, out, tmp_path):
    run("env=cycle", "reward=t2", "reward.scale=2", "m=4", "lr=[0.1,1]")
    (stored,) = folders(out)
    table = go(
        "env=cycle", reward=StudentT2(2), algo=QTD(4, 0), lr=np.array([0.1, 1]), out=tmp_path / "b"
    )
    assert_same_result(out, tmp_path / "b")
    pd.testing.assert_frame_equal(table, qtdexp.load_results(out))
    assert set(table.folders) == {stored.name}


def test_lists_sweep_and_only_these_jobs_come_back(go, tmp_path):
    go(algo="td", seeds=9, gamma=[0.5, 0.7])
    table = go(
        "-m", "env.states=7,8", algo=("td", "huber_td"), gamma=np.float64(0.5), lr=[0.1, 0.2]
    )
    last = table.query("updates == 50").fillna(0)
    found = set(zip(last["env.states"], last["algo.kappa"], last.lr, strict=True))
    assert len(last) == 8 and found == {
        (n, k, lr) for n in (7, 8) for k in (0, 1) for lr in (0.1, 0.2)
    }
    fewer = go(algo="td", gamma=0.5)
    pd.testing.assert_frame_equal(fewer, go(algo="td", gamma=0.5, out=tmp_path / "b"))
    assert set(fewer.seeds) == {4}


def test_objects_give_the_numbers_of_their_equations(go):
    mine = cell()
    table = go(
        env=RING, reward=mine["Coin"](300), algo=["td", mine["Mine"](2)], lr=[0.1, 0.2], workers=2
    )
    mse = table.query("updates == 50").set_index(["method", "lr"]).mse
    assert mse["Mine boost=2", 0.1] == pytest.approx(mse["TD", 0.2]) != mse["TD", 0.1]
    assert table.problem.nunique() == 1 and set(table.reward_scale) == {300}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+ step.discount", "- step.discount"),
        ("GAIN, WEIGHTS = 1.0", "GAIN, WEIGHTS = 2.0"),
        ("np.ones(1)", "np.full(1, 2.0)"),
        ("return 1\n", "return 2\n"),
        ("* one() *", "* one() * 2 *"),
        ("-1.0, 1.0", "-2.0, 2.0"),
    ],
)
def test_a_redefinition_never_brings_back_a_stale_result(go, out, old, new):
    def final(source):
        mine = cell(source)
        return go(algo=mine["Mine"](), reward=mine["Coin"]()).mse.iloc[-1]

    before = final(CELL)
    assert final("\n\n# Run again, further down.\n" + CELL) == before and len(folders(out)) == 1
    assert final(CELL.replace(old, new)) != before and len(folders(out)) == 2


SCIPY = """
import qtdexp
from scipy.stats import Normal, t
FROZEN, NEWER = t(4), Normal()

class Mine(qtdexp.Noise):
    def __init__(self, df):
        self.scale, self.law = 1.0, t(df)

    def quantile(self, u):
        return t.ppf(u, 3) + FROZEN.ppf(u) + self.law.ppf(u) + NEWER.icdf(u)
"""


def test_the_global_random_state_is_no_part_of_an_identity():
    def fingerprint(df, source=SCIPY):
        np.random.random()  # noqa: NPY002
        return objects.wrap("reward", cell(source)["Mine"](df)).identity.fingerprint

    assert fingerprint(5) == fingerprint(5) != fingerprint(6)
    assert fingerprint(5) == fingerprint(5, SCIPY + "NEWER.icdf(0.1), FROZEN.mean()")
    assert fingerprint(5) != fingerprint(5, SCIPY.replace("t(4)", "t(7)"))


def test_a_cached_property_travels():
    cached = "    @functools.cached_property\n    def gain(self):\n        return 2 * self.boost\n"
    mine = cell(CELL.replace("    def update", f"{cached}    def update"))["Mine"](3)
    source = pickling.dumps(objects.wrap("algo", mine).component)
    assert pickle.loads(source).gain == 6


def test_a_closure_counts_too(go):
    def made(gain):
        class Enclosed(qtdexp.Algorithm):
            def update(self, theta, step):
                return theta + gain * step.lr * (step.reward - theta)

        return Enclosed()

    assert go(algo=made(1)).mse.iloc[-1] != go(algo=made(2)).mse.iloc[-1]


def test_changes_in_place_count_too(go, out):
    mine, helpers = cell(CELL.replace("GAIN * ", "helpers.gain * ")), types.ModuleType("helpers")
    mine["helpers"], helpers.gain = helpers, 1
    algorithm, mrp = mine["Mine"](), qtdexp.MRP([0], [0], 1, 1)
    changes = [
        lambda: None,
        lambda: setattr(helpers, "gain", 2),
        lambda: setattr(algorithm, "boost", 3),
        lambda: mine["WEIGHTS"].fill(0.7),
        lambda: mrp.reward.fill(5),
    ]
    finals = {change() or go(algo=algorithm, env=mrp).mse.iloc[-1] for change in changes}
    assert len(finals) == len(folders(out)) == 5


def test_a_module_that_is_imported_late_counts_too(go, out, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    mine = cell(CELL.replace("    return GAIN", "    from late import GAIN\n    return GAIN"))
    for gain in ("1", "0.5"):
        (tmp_path / "late.py").write_text(f"GAIN = {gain}")
        go(algo=mine["Mine"](), workers=2)
        del sys.modules["late"]
    assert qtdexp.load_results(out).query("updates == 50").mse.nunique() == 2


@pytest.fixture
def mine(tmp_path):
    return shutil.copytree(ROOT / "examples" / "mine", tmp_path / "mine")


@pytest.mark.usefixtures("composed_once")
def test_a_file_edited_after_its_import_runs_as_it_is_on_disk(
    go, run, mine, out, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(mine)
    loaded = importlib.import_module("my_ideas")
    before = go(algo="soft_td", config_dir=mine, out=tmp_path / "a").mse.iloc[-1]
    (mine / "my_ideas.py").write_text(
        (mine / "my_ideas.py").read_text("utf-8").replace("tanh(e", "sign(2 * e"), "utf-8"
    )
    assert go(algo="soft_td", config_dir=mine).mse.iloc[-1] != before
    assert sys.modules.pop("my_ideas") is loaded
    assert go(algo=loaded.SoftTD(), out=tmp_path / "a").mse.iloc[-1] == before
    assert "already done" in run("-cd", mine, "algo=soft_td", "lr=0.1")


SCRIPT = """
import multiprocessing, pathlib, sys
import my_ideas
multiprocessing.set_start_method("spawn")
print("the script runs")
pathlib.Path(my_ideas.__file__).write_text("raise SystemExit('edited since its import')")
table = qtdexp.run(
    algo=[Mine(), my_ideas.SoftTD(1e9), "td"], reward=Coin(), engine="numpy",
    seeds=4, updates=50, lr=0.1, workers=2, out=sys.argv[1],
)
print(table.query("updates == 50").mse.round(9).nunique(), *sorted(set(table.folders)))
"""


def test_spawned_workers_need_no_guard_and_no_file(go, mine, out):
    (mine / "script.py").write_text(CELL + SCRIPT)
    first, second = succeed(sys.executable, mine / "script.py", out).stdout.splitlines()
    assert first == "the script runs" and second.startswith("1 ")
    here = cell()  # Another process, and forked workers.
    assert go(algo=here["Mine"](), reward=here["Coin"]()).folders[0] in second


def test_objects_travel_to_a_launcher(go, out, tmp_path):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    mine = cell()
    launched = go("hydra/launcher=joblib", env=RING, algo=mine["Mine"](2), engine="numpy")
    pd.testing.assert_frame_equal(launched, go(env=RING, algo=mine["Mine"](2), out=tmp_path / "b"))


def test_it_is_a_good_guest(go, mine, tmp_path, capsys):
    import hydra
    import matplotlib as mpl
    from hydra.core.config_store import ConfigStore
    from omegaconf import OmegaConf

    def state():
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
        settings = list(sys.path), sys.dont_write_bytecode, dict(os.environ), Path.cwd()
        config = hydra.compose("schema", return_hydra_config=True)
        ours = config.a, config.hydra.job.name, hydra.version.getbase(), config.when
        return handlers, settings, ours, mpl.rcParams._get("backend"), "my_ideas" in sys.modules

    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))
    child.start()
    children = set(multiprocessing.active_children())
    with hydra.initialize_config_dir(str(tmp_path), job_name="theirs", version_base="1.2"):
        ConfigStore.instance().store("schema", {"a": 1, "when": "${now:%Y}"})
        OmegaConf.register_new_resolver("now", lambda _: "theirs", replace=True)
        before = state()
        go(algo=["td", "soft_td"], config_dir=mine, workers=2)
        with pytest.raises(ValueError):
            go(algo="nothing", config_dir=mine)
        assert state() == before
    assert child.is_alive() and set(multiprocessing.active_children()) == children
    child.kill()
    assert capsys.readouterr() == ("", "")


INTERRUPTED = """
import pathlib, signal, sys, time
import psutil, qtdexp

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.

class Dawdler(qtdexp.Algorithm):
    def update(self, theta, step):
        time.sleep(0.004 if pathlib.Path(sys.argv[1], "SLOW").exists() else 0)
        return theta + step.lr * (step.reward + step.discount * step.next_theta - theta)

def go(out):
    return qtdexp.run(algo=Dawdler(), seeds=2, updates=2000, lr=0.1, engine="numpy", out=out)

try:
    go(sys.argv[1])
except KeyboardInterrupt:
    print("children:", len(psutil.Process().children()))
    pathlib.Path(sys.argv[1], "SLOW").unlink()
    print(go(sys.argv[1]).equals(go(sys.argv[1] + "/unbroken")))
"""


def test_an_interrupt_stops_the_workers_and_loses_no_saved_work(out):
    out.mkdir()
    (out / "SLOW").touch()
    process = start(sys.executable, "-c", INTERRUPTED, out, warm=True)
    wait_until(lambda: list(out.glob(".qtdexp/*/batch-*")))
    os.kill(process.pid, signal.SIGINT)  # As a notebook's stop button does.
    stdout, stderr = process.communicate(timeout=60)
    assert stdout == "children: 0\nTrue\n" and "resuming" in stderr


class Locked(qtdexp.Algorithm):
    def __init__(self):
        self.lock = threading.Lock()

    def update(self, theta, step):
        return theta


@pytest.mark.parametrize(
    ("overrides", "keys", "message"),
    [
        ([], {"seed": 3}, "did you mean seeds"),
        ([], {"seeds": 0}, "seeds=0"),
        ([], {"seeds": {1, 2}}, "must be a number"),
        ([], {"algo": []}, "no values"),
        ([], {"algo": QTD}, r"an instance, as in QTD\(\)"),
        ([], {"algo": RING}, "a name, or a qtdexp.Algorithm"),
        ([], {"algo": Locked()}, "Locked.*fit to pickle"),
        ([], {"env": RING.with_noise(StudentT2())}, "pass that as reward="),
        ([], {"reward": cell(CELL.replace("-1.0, 1.0", "0.0, 1.0"))["Coin"]()}, "mean 0"),
        ([], {"config_dir": "nowhere"}, "a folder that exists"),
        (["env.states=3"], {"env": RING}, "env is an object"),
        (["algo"], {}, "must be key=value"),
        ([["algo=td"]], {}, "must be text"),
    ],
)
def test_bad_input_is_a_value_error(go, out, overrides, keys, message):
    with pytest.raises(ValueError, match=message):
        go(*overrides, **keys)
    assert not out.exists()


@pytest.mark.parametrize(
    ("fault", "error"), [("1 / 0", RuntimeError), ("error.ravel()", ValueError)]
)
def test_a_failed_job_raises_after_the_others_are_stored(go, out, fault, error):
    broken = cell(CELL.replace("theta + step.lr * self.boost * scaled(error)", fault))["Mine"]()
    with pytest.raises(error, match="1 of 2 jobs failed:\n  algo=<Mine boost=1>"):
        go(algo=[broken, "td"])
    assert set(qtdexp.load_results(out).algo) == {"td"}


def test_a_jobs_warnings_reach_the_caller(go):
    with pytest.warns(UserWarning, match="TD on garnet.*4 runs diverged") as caught:
        go(algo="td", lr=1e9)
    assert caught[0].filename == __file__


def test_the_notebook_runs_in_a_real_kernel(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=200)
    shown = str([cell.get("outputs") for cell in notebook.cells])
    assert "gone" in shown and "Warning" not in shown  # The progress bar.
    assert "image/png" in notebook.cells[-1].outputs[0].data
    last = qtdexp.load_results(tmp_path / "outputs").query("updates == 1000")
    best = last.groupby("method").mse.min()
    assert len(best) == 3 and all(f"{mse:.6f}" in shown for mse in best)
