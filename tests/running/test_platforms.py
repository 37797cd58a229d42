"""What macOS and Windows do otherwise than Linux, simulated here."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from support import PLUGINS, assert_same_summaries, folders

import qtdexp
from qtdexp.checks import InputError
from qtdexp.envs.dirichlet import dirichlet
from qtdexp.running import pool
from qtdexp.running.config import components, compose, fingerprint, overrides
from qtdexp.running.config.schema import Config
from qtdexp.running.simulation import SimulationJob
from qtdexp.store import directory

SMALL = {"seeds": 2, "updates": 20, "lr": 0.1, "engine": "numpy", "workers": 1}


def test_windows_gets_at_most_61_workers(monkeypatch):
    assert pool.Pool(100).size == 100
    monkeypatch.setattr(sys, "platform", "win32")
    assert pool.Pool(100).size == 61


def test_workers_are_spawned_within_the_callers_own_joblib(out, tmp_path):
    joblib = pytest.importorskip("joblib")

    def as_on_macos():
        import qtdexp.running.pool

        qtdexp.running.pool._start_method = lambda: "spawn"
        return qtdexp.run(algo=["td", "qtd"], reward="t2", out=out, **SMALL).mse

    with joblib.externals.loky.ProcessPoolExecutor(1) as executor:
        found = executor.submit(as_on_macos).result()
    serial = qtdexp.run(algo=["td", "qtd"], reward="t2", out=tmp_path / "serial", **SMALL).mse
    np.testing.assert_array_equal(found, serial)


def test_the_joblib_launcher_where_workers_are_spawned(run, out, tmp_path, monkeypatch):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    job = "-m", "algo=td", "init=range(9)", "reward=t2", "engine=numpy", "workers=2"
    run(*job, out=tmp_path / "forked")
    monkeypatch.setattr(pool, "_start_method", lambda: "spawn")
    run(*job, "hydra/launcher=joblib")
    assert_same_summaries(out, tmp_path / "forked")


def test_a_dead_worker_is_told_of_with_what_was_seen():
    def die(is_fatal, _):
        if is_fatal:
            os.kill(os.getpid(), signal.SIGKILL)

    dies = pytest.raises(RuntimeError, match=r"^a worker process died of signal SIGKILL$")
    with pool.Pool(2) as workers, dies:
        list(workers.map(die, [False, True], lambda _: None))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r"env.path=C:\data\new.csv m=2", [r"env.path=C:\data\new.csv", "m=2"]),
        (r'env.path="\\host\my data\x.csv"', [r"env.path=\\host\my data\x.csv"]),
        (r"env.path=C:\\data\\x.csv", [r"env.path=C:\data\x.csv"]),
        (r"env.path=my\ log#1.csv m=range\(1,3\)", ["env.path=my log#1.csv", "m=range(1,3)"]),
    ],
)
def test_backslashes(line, words):
    assert overrides.words(line) == words


def test_a_windows_path_in_a_study_and_in_a_preset(run, out, plugins, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(r"C:\data\new.csv").write_text("s,sp,p\na,b,1\nb,a,1")  # On Linux, one odd name.
    Path(r"C:\data\r.csv").write_text("1\n2")
    entry = r"env=file env.path=C:\data\new.csv env.rewards=C:\data\r.csv"
    qtdexp.study({"mine": entry}, {"TD": "algo=td"}, out=out, **SMALL)
    (plugins / "experiment").mkdir()
    preset = f"# @package _global_\nsweeps:\n  mine: algo=td {entry}\n"
    (plugins / "experiment" / "mine.yaml").write_text(preset)
    same = (f"{key}={value}" for key, value in SMALL.items())
    assert "already done" in run("-cd", plugins, "experiment=mine", *same)


@pytest.mark.parametrize(
    ("encoding", "fault"),
    [("utf-8-sig", "starts with a byte-order mark"), ("utf-16", "is in UTF-16")],
)
def test_a_preset_from_notepad(run, plugins, encoding, fault):
    (plugins / "experiment").mkdir()
    path, text = plugins / "experiment" / "mine.yaml", "# @package _global_\r\nm: 3\r\n"
    path.write_bytes(text.encode(encoding))
    with pytest.raises(InputError, match=f"mine.yaml {fault}.*save it as UTF-8 without a BOM"):
        run("-cd", plugins, "experiment=mine")
    path.write_bytes(text.encode())
    assert "QTD(3)" in run("-cd", plugins, "experiment=mine")


@pytest.mark.usefixtures("composed_once")
def test_line_ends_do_not_rename_a_result(run, plugins, out, tmp_path, monkeypatch):
    job = "-cd", plugins, "algo=dawdler"
    run(*job)
    (plugins / "slowpokes.py").write_bytes(PLUGINS.replace("\n", "\r\n").encode())
    assert "already done" in run(*job)

    def as_released(_, component, target):
        return fingerprint.code_fingerprints(component, target)[1]

    with monkeypatch.context() as patch:
        patch.setattr(components, "fingerprint_under", as_released)
        run(*job, out=tmp_path / "old")
    assert folders(tmp_path / "old")[0].name != folders(out)[0].name
    assert "already done" in run(*job, out=tmp_path / "old")
    with compose.composer(
        Config, str(plugins), ["algo=dawdler", f"out={tmp_path / 'old'}"]
    ) as made:
        SimulationJob(next(made.plan(False)).config, components.Builder()).check_node()


def test_a_rename_waits_for_a_file_that_is_held_open(run, out, tmp_path, monkeypatch):
    replace, held, waits = os.replace, [], []

    def busy(old, new):
        held.append(old)
        if len(held) % 3 or "forever" in str(new):
            raise PermissionError(13, "The file is being used by another process", str(old))
        replace(old, new)

    job = "algo=td", "engine=numpy"
    run(*job, "seeds=8", out=tmp_path / "plain")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", busy)
        patch.setattr(Path, "rename", busy)
        patch.setattr(directory.time, "sleep", waits.append)
        run(*job)
        (folders(out)[0] / "notes.txt").touch()
        run(*job, "seeds=8")
        assert (folders(out)[0] / "notes.txt").exists()
        waits.clear()
        with pytest.raises(PermissionError, match="used by another process"):
            directory.write_atomically(tmp_path / "forever.csv", b"")
    assert 5 <= sum(waits) < 6
    assert_same_summaries(out, tmp_path / "plain")


def test_submitit_is_refused_on_windows(run, out, monkeypatch):
    monkeypatch.setattr("qtdexp.running.config.compose.sys", type("sys", (), {"platform": "win32"}))
    with pytest.raises(InputError, match=r"submitit_local needs Unix signals.*use hydra/launcher"):
        run("hydra/launcher=submitit_local")
    assert not out.exists()


def test_a_draw_that_differs_in_a_last_bit_is_kept_apart(out, monkeypatch):
    """As another system's logarithm can make it. The seeds still see the same trajectories."""

    def nudged(x, y, probability, rewards):
        probability[3, 5] = np.nextafter(probability[3, 5], 1)
        return qtdexp.MRP(x, y, probability, rewards)

    here = qtdexp.run("env=dirichlet", "algo=td", out=out, **SMALL)
    monkeypatch.setattr(sys.modules[dirichlet.__module__], "MRP", nudged)
    with pytest.warns(UserWarning, match="same keys but another MRP.*on another system"):
        there = qtdexp.run("env=dirichlet", "algo=td", out=out, **SMALL)
    assert len(folders(out)) == 2 and here.problem[0] != there.problem[0]
    np.testing.assert_allclose(here.mse, there.mse, 1e-12)
