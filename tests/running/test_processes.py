"""Real processes under real signals, limits and launchers."""

import os
import re
import resource
import signal
import sys
from functools import partial

import pandas as pd
import psutil
import pytest
from support import (
    assert_same_result,
    assert_same_summaries,
    command,
    folders,
    start,
    succeed,
    table,
    wait_until,
)

import qtdexp
from qtdexp.running import scheduler
from qtdexp.running.pool import Pool

pytestmark = pytest.mark.usefixtures("composed_once")


def dawdle(plugins, *arguments):
    (plugins / "SLOW").touch()
    return ["qtdexp", "--config-dir", plugins, "algo=dawdler", "reward=t2", *arguments]


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("sent", "shape", "saved"),
    [
        (signal.SIGINT, "seeds=2 updates=3000 workers=2", "batch-*"),
        (signal.SIGTERM, "seeds=2 updates=3000 workers=1", "batch-*"),
        (signal.SIGKILL, "seeds=100 updates=100 lr_grid.num=1000 workers=2", "seeds-*"),
    ],
)
def test_a_killed_job_resumes_to_the_same_numbers(plugins, out, tmp_path, sent, shape, saved):
    job = dawdle(plugins, *shape.split())
    process = start(*job, f"out={out}", warm=sent != signal.SIGINT)  # Once as it is installed.
    wait_until(lambda: list(out.glob(f".qtdexp/*/{saved}")))
    workers = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if sent == signal.SIGINT else os.kill)(process.pid, sent)  # Ctrl-C hits the group.
    _, stderr = process.communicate(timeout=30)
    wait_until(lambda: not any(map(alive, workers)), 30)
    assert process.returncode in (128 + sent, -sent) and "Traceback" not in stderr
    assert not folders(out)

    (plugins / "SLOW").unlink()
    assert "resuming" in succeed(*job, f"out={out}", "workers=3", warm=True).stdout
    succeed(*job, f"out={tmp_path / 'unbroken'}", warm=True)
    assert_same_result(out, tmp_path / "unbroken")
    assert not list(out.glob(".qtdexp/*/*"))


@pytest.mark.parametrize(
    "job", ["algo=td", "m=1", "m=7", "m=130", "algo=pqtd", "schedule=harmonic"]
)
@pytest.mark.parametrize("engines", [("numpy", "numba"), ("numba", "numpy")], ids="-".join)
def test_either_engine_picks_up_a_snapshot(run, out, tmp_path, monkeypatch, job, engines):
    pytest.importorskip("numba")
    from qtdexp.running import batch

    arguments, advance, taken = (
        (job, "reward=t2", "updates=2500", "seeds=2"),
        batch.Batch.advance,
        [],
    )

    def cut_short(simulation):
        if simulation.done:
            raise KeyboardInterrupt
        return advance(simulation)

    def counted(simulation):
        taken.append(advance(simulation))
        return taken[-1]

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(batch, "SAVE_EVERY", 0)
        patch.setattr(batch.Batch, "advance", cut_short)
        run(*arguments, f"engine={engines[0]}")
    with monkeypatch.context() as patch:
        patch.setattr(batch.Batch, "advance", counted)
        run(*arguments, f"engine={engines[1]}")
    assert 0 < sum(taken) < 2500
    run(*arguments, out=tmp_path / "unbroken")
    assert_same_result(out, tmp_path / "unbroken")


def test_two_processes_on_one_config(plugins, out):
    job = dawdle(plugins, "seeds=2", "updates=5000", f"out={out}")
    first = start(*job, warm=True)
    wait_until(lambda: list(out.glob(".qtdexp/*/")))
    second = start(*job, warm=True)
    assert "waiting for another process" in second.stdout.readline()
    (plugins / "SLOW").unlink()
    printed = [process.communicate(timeout=60)[0] for process in (first, second)]
    assert first.returncode == second.returncode == 0
    assert "already done" in printed[1] and printed[1].endswith(printed[0])
    assert table(out, "errors").seed.nunique() == 2


def test_a_failed_write_harms_no_earlier_result(out):
    job = "qtdexp", "algo=td", "engine=numpy", "updates=10", f"out={out}"
    succeed(*job, "seeds=5", warm=True)
    before = qtdexp.load_results(out)
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100_000, 100_000))
    done = command(*job, "seeds=500", preexec_fn=limit, warm=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"cannot write under {out}: File too large" in done.stderr
    pd.testing.assert_frame_equal(qtdexp.load_results(out), before)


def test_a_full_disk_is_known_early(tmp_path):
    mount = f"mount -t tmpfs -o size=1m none {tmp_path}"
    if sys.platform != "linux" or command("unshare", "-rm", "sh", "-c", mount).returncode:
        pytest.skip("needs a mount namespace")
    done = command("unshare", "-rm", "sh", "-c", f"{mount}; qtdexp out={tmp_path}/o; ls {tmp_path}")
    assert "1.0 MB of space left" in done.stderr and done.stdout == ""


@pytest.mark.parametrize("jobs", ["init=0", "init=range(8)"], ids=["split", "whole"])
def test_a_failing_job_stops_no_other(plugins, out, jobs):
    small = "seeds=2", "updates=5", "workers=2", "engine=numpy", "extend=false"
    algos = "algo=crasher,td,broken,quitter,qtd"  # So a worker that dies has other jobs in hand.
    job = "-cd", plugins, "-m", jobs, algos, *small, f"out={out}"
    done = command("qtdexp", *job, warm=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    as_it_happens, closing = done.stderr.split(" jobs failed:")
    for report in (as_it_happens, closing):
        assert re.search("algo=crasher.*: RuntimeError: a worker process died", report)
        assert re.search("algo=broken.*: RuntimeError: no good", report) and "=quitter" in report
    assert set(qtdexp.load_results(out).algo) == {"td", "qtd"}
    assert len(folders(out)) == (2 if jobs == "init=0" else 16)
    assert "slowpokes.py" in next(out.glob("logs/*broken*.log")).read_text()


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_launcher_gives_the_numbers_of_a_serial_run(run, tmp_path, launcher):
    pytest.importorskip(f"hydra_plugins.hydra_{launcher.split('_')[0]}_launcher")
    job, out = ["-m", "algo=td,qtd", "reward=t2", "updates=50", "lr_grid.num=3"], tmp_path / "é (2)"
    split = "seeds=3", "first_seed=0,3,6", "workers=2", f"hydra/launcher={launcher}"
    done = succeed("qtdexp", *job, *split, f"out={out}", warm=True)
    assert "all 6 jobs are done" in done.stdout
    if launcher == "submitit_local":  # As many tasks as cores, not as jobs.
        assert len(list(out.glob("logs/*/[0-9]/"))) == 2
    run(*job, "seeds=9", out=tmp_path / "serial")
    assert_same_summaries(out, tmp_path / "serial")


def test_joblibs_n_jobs_caps_the_workers(run, monkeypatch):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    sizes = []
    monkeypatch.setattr(scheduler, "Pool", lambda size=1, *_: sizes.append(size) or Pool(size))
    run("-m", "algo=td,qtd", "workers=2", "hydra/launcher=joblib", "hydra.launcher.n_jobs=1")
    assert set(sizes) == {1}


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_a_sweep_of_whole_jobs_stops_and_resumes(plugins, out, tmp_path, sent):
    job = dawdle(plugins, "-m", "init=range(9)", "seeds=2", "updates=600", "lr=0.1", "workers=2")
    process = start(*job, f"out={out}", warm=True)
    wait_until(lambda: len(list(out.glob(".qtdexp/*/batch-0-2.npz"))) == 2)  # Two jobs, each whole.
    workers = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if sent == signal.SIGINT else os.kill)(process.pid, sent)
    assert "Traceback" not in process.communicate(timeout=30)[1]
    wait_until(lambda: not any(map(alive, workers)), 30)

    (plugins / "SLOW").unlink()
    succeed(*job, f"out={out}", warm=True)
    succeed(*job, f"out={tmp_path / 'unbroken'}", "workers=1", warm=True)
    assert_same_summaries(out, tmp_path / "unbroken")
