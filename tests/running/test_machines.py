"""Threads, control groups, and file systems."""

import errno
import fcntl
import os

import numpy as np
import pytest
import threadpoolctl
from support import assert_same_result, folders, in_process

from qtdexp.checks import InputError
from qtdexp.running import cgroups, machine, pool
from qtdexp.running.theory_jobs import TabularJob
from qtdexp.store.directory import ResultDirectory


def blas_threads():
    return {library["num_threads"] for library in threadpoolctl.threadpool_info()}


@pytest.mark.parametrize("states", [150, 400])
def test_the_bits_do_not_depend_on_blas_threads(run, tmp_path, states):
    for threads in (1, 2):
        with threadpoolctl.threadpool_limits(threads):
            before = blas_threads()
            run("algo=td", f"env.states={states}", "engine=numpy", out=tmp_path / str(threads))
            assert blas_threads() == before
    assert_same_result(tmp_path / "1", tmp_path / "2")


def test_a_spawned_worker_has_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    monkeypatch.setattr(pool, "_start_method", lambda: "spawn")
    with pool.Pool(isolate=True) as workers:
        ((_, libraries),) = workers.map(lambda *_: (np.e, threadpoolctl.threadpool_info()), [0], id)
    assert {library["num_threads"] for library in libraries} == {1}


V1 = """\
33 32 0:30 {root} {top}/cpu rw shared:9 - cgroup cgroup rw,cpu,cpuacct
34 32 0:31 {root} {top}/cpuset rw - cgroup cgroup rw,cpuset
36 32 0:33 {root} {top}/memory rw - cgroup cgroup rw,memory
"""
V2 = "42 32 0:39 {root} {top} rw - cgroup2 cgroup2 rw\n"
V1_GROUPS = "4:memory:/job/step\n3:cpuset:/other\n1:cpu,cpuacct:/job/step\n0::/\n"


@pytest.mark.parametrize(
    ("mounts", "root", "groups", "files"),
    [
        (
            V2,
            "/",
            "0::/job/step\n",
            {
                "job/cpu.max": "250000 100000",
                "job/memory.max": "5000",
                "job/step/cpu.max": "max 100000",
                "job/step/memory.max": "max",
                "other/memory.max": "1",
            },
        ),
        (V2, "/", "0::/\n", {"cpu.max": "300000 100000", "memory.max": "5000"}),
        (
            V1,
            "/",
            V1_GROUPS,
            {
                "cpu/job/cpu.cfs_quota_us": "-1",
                "cpu/job/cpu.cfs_period_us": "100000",
                "cpu/job/step/cpu.cfs_quota_us": "150000",
                "cpu/job/step/cpu.cfs_period_us": "50000",
                "memory/job/memory.limit_in_bytes": "5000",
                "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
            },
        ),
        (
            V1,
            "/job",
            V1_GROUPS,
            {
                "cpu/cpu.cfs_quota_us": "300000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/step/memory.limit_in_bytes": "5000",
            },
        ),
    ],
    ids=["v2 nested", "v2 container", "v1 nested", "v1 container"],
)
def test_control_groups(tmp_path, monkeypatch, mounts, root, groups, files):
    top = tmp_path / "groups"
    for name, content in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(content)
    (tmp_path / "cgroup").write_text(groups)
    (tmp_path / "mountinfo").write_text(mounts.format(root=root, top=top))
    monkeypatch.setattr(cgroups, "_PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.cores(), machine.memory()) == (3, 5000)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(run, out, monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    job = "algo=td", "engine=numpy"
    run(*job)
    monkeypatch.setattr(fcntl, "flock", flock)
    assert "already done" in run(*job)
    with pytest.raises(InputError, match="must be on a file system with file locks"):
        run(*job, out=out / "new")
    assert not (out / "new").exists()
    with (
        pytest.raises(InputError, match="file locks"),
        ResultDirectory(out, "on-a-node").visit(bool, print),
    ):
        pass


def test_a_theory_job_that_crashes_stops_no_other(out, monkeypatch, capsys):
    tables, sweep = TabularJob.solve, os.getpid()

    def crash_at_two(analysis):
        if analysis.m == 2:
            assert os.getpid() != sweep
            os._exit(9)
        return tables(analysis)

    monkeypatch.setattr(TabularJob, "solve", crash_at_two)
    assert in_process("qtdexp-theory", "-m", "m=1,2,4", "env=rare_reward", f"out={out}") == 1
    assert "m=2: RuntimeError: a worker process died with exit code 9" in capsys.readouterr().err
    assert len(folders(out)) == 2
