"""The real submitit against a stand-in scheduler. scripts/slurm_trial.py tries a real Slurm."""

import multiprocessing
import os
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import (
    PLUGINS,
    assert_same_result,
    assert_same_summaries,
    folders,
    in_process,
    wait_until,
)
from threadpoolctl import threadpool_limits

from qtdexp.checks import InputError
from qtdexp.running import batch, machine
from qtdexp.running.cluster import launch, packing, slurm, submission

submitit = pytest.importorskip("submitit")
process_job = pytest.importorskip("submitit.core.submission").process_job

pytestmark = pytest.mark.usefixtures("composed_once")

SMALL = "-m", "reward=t2", "seeds=2", "updates=50", "lr_grid.num=3", "engine=numpy"
COMMANDS = {
    "srun": "exit 1",
    "sbatch": 'cp "$1" script; [ -e refusal ] && cat refusal >&2 && exit 1; echo batch job 7',
    "squeue": "cat queue",
    "sacct": "echo 'JobID|State|NodeList'; tr ' ' '|' < accounts",
    "scontrol": 'if [ "$1" = requeue ]; then echo "$2" >> requeued; else cat config; fi',
}


class Cluster:
    """Slurm's commands are scripts that keep their state in files. A test starts each task."""

    def __init__(self, folder, out, monkeypatch, capsys):
        self.folder, self.out, self.monkeypatch, self.capsys = folder, out, monkeypatch, capsys
        self.states, self.processes = {}, []
        folder.mkdir()
        for name, line in COMMANDS.items():
            (folder / name).write_text(f"#!/bin/sh\ncd '{folder}'\n{line}\n")
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
        monkeypatch.setattr(submission, "_LATEST", 0)
        monkeypatch.setattr(launch, "_GLANCE", 0.01)

    @property
    def ids(self):
        array = re.search(r"--array=0-(\d+)", (self.folder / "script").read_text())
        return [f"7_{k}" for k in range(int(array[1]) + 1)] if array else ["7"]

    def sweep(self, scenario, *arguments, listing="queue"):
        """The scenario goes on to its next `yield` whenever the sweep looks at the queue."""
        ask, looks = slurm.states, iter(range(50))

        def look(array):
            assert next(looks, None) is not None, "the sweep does not end"
            next(scenario, None)
            states = {id: self.states.get(id, "PENDING") for id in self.ids}
            lines = [f"{id} {state}\n" for id, state in states.items() if state]
            (self.folder / listing).write_text("".join(lines))
            return ask(array)

        with self.monkeypatch.context() as patch:
            patch.setattr(slurm, "states", look)
            slurm_job = "hydra/launcher=submitit_slurm", f"out={self.out}"
            code = in_process("qtdexp", *SMALL, *slurm_job, *arguments)
        return code, *self.capsys.readouterr()

    def start(self, id, **environment):
        (logs,) = self.out.absolute().glob(f"logs/*/.submitit/{id}")

        def task():
            os.environ.update(SUBMITIT_EXECUTOR="slurm", SLURM_JOB_ID=id, **environment)
            process_job(logs)

        self.states[id] = "RUNNING"
        self.processes.append(multiprocessing.get_context("fork").Process(target=task))
        self.processes[-1].start()
        return self.processes[-1]

    def run(self, id, **environment):
        self.start(id, **environment).join(60)
        self.states[id] = "COMPLETED"

    def run_all(self, **environment):
        for id in self.ids:
            self.run(id, **environment)
        yield

    def interrupt(self, id, sent):
        """Start the task, and signal it once it has saved a dawdling job's work."""
        task = self.start(id)
        wait_until(lambda: list(self.out.glob(".qtdexp/*dawdler*/batch-*")))
        os.kill(task.pid, sent)
        task.join(30)
        assert not task.is_alive()


@pytest.fixture
def cluster(tmp_path, out, monkeypatch, capsys):
    cluster = Cluster(tmp_path / "slurm", out, monkeypatch, capsys)
    yield cluster
    for process in cluster.processes:
        process.kill()


@pytest.fixture
def dawdling(plugins, monkeypatch):
    monkeypatch.setattr(batch, "SAVE_EVERY", 0)
    (plugins / "SLOW").touch()
    return "--config-dir", plugins, "updates=2000"


def test_a_task_is_requeued_at_its_time_limit(cluster, dawdling, plugins, run, out, tmp_path):
    (cluster.folder / "config").write_text("MaxArraySize = 1")
    job = *dawdling, "algo=td,dawdler", "force=true"

    def scenario():
        cluster.interrupt("7", signal.SIGUSR2)
        assert (cluster.folder / "requeued").read_text() == "7\n"
        (first,) = out.glob("logs/*/*.json")
        outcome = first.read_text()
        for state in ("PREEMPTED", "PENDING", "REQUEUED", "REQUEUED"):
            cluster.states["7"] = state
            yield
        (plugins / "SLOW").unlink()
        cluster.run("7")
        assert first.read_text() == outcome  # That job is not attempted again.

    limits = "hydra.launcher.timeout_min=5", "hydra.launcher.max_num_timeout=1"
    code, printed, errors = cluster.sweep(scenario(), *job, *limits)
    assert (code, errors) == (0, "") and "resuming" in printed
    run(*SMALL, *job, out=tmp_path / "serial")
    assert_same_summaries(out, tmp_path / "serial")


def test_a_task_with_no_requeue_left_says_so(cluster, dawdling):
    def scenario():
        cluster.interrupt("7", signal.SIGUSR2)
        cluster.states["7"] = "FAILED"
        yield

    limit = "hydra.launcher.timeout_min=5"
    code, _, errors = cluster.sweep(scenario(), *dawdling, "algo=dawdler", limit)
    assert code == 1 and "task 7 ended early: it ran out of time; raise hydra" in errors
    assert not (cluster.folder / "requeued").exists()


def test_an_early_signal_still_counts_as_a_timeout(cluster, dawdling, monkeypatch):
    """The signal is due after 30 minutes of 60, and Slurm sends it a minute sooner."""

    def scenario():
        assert "#SBATCH --time=60\n" in (cluster.folder / "script").read_text()
        clock = iter([0, 29 * 60])
        now = SimpleNamespace(time=lambda: next(clock))
        monkeypatch.setattr("submitit.core.job_environment.time", now)
        cluster.interrupt("7", signal.SIGUSR2)
        cluster.states["7"] = "FAILED"
        yield

    limits = "hydra.launcher.timeout_min=60", "hydra.launcher.signal_delay_s=1800"
    code, _, errors = cluster.sweep(scenario(), *dawdling, "algo=dawdler", *limits)
    assert code == 1 and "it ran out of time" in errors
    assert not (cluster.folder / "requeued").exists()


@pytest.mark.parametrize(("launcher", "name"), [("local", "%j"), ("slurm", "%A"), ("slurm", "%x")])
def test_a_placeholder_in_out_is_refused(cluster, tmp_path, launcher, name):
    out = tmp_path / f"run{name}"
    with pytest.raises(InputError, match=f"would replace the {name} .*submitit_folder"):
        in_process("qtdexp", *SMALL, f"hydra/launcher=submitit_{launcher}", f"out={out}")
    assert not list(out.glob("logs/*"))


def test_a_placeholder_in_out_is_harmless_if_the_logs_go_elsewhere(tmp_path):
    out, logs = tmp_path / "run%j", f"hydra.launcher.submitit_folder={tmp_path}/logs/%j"
    assert in_process("qtdexp", *SMALL, "hydra/launcher=submitit_local", logs, f"out={out}") == 0
    assert len(folders(out)) == 1


def test_a_dead_task_fails_only_its_own_jobs(cluster, dawdling, out):
    def scenario():
        cluster.interrupt("7_0", signal.SIGKILL)
        cluster.states.update({"7_0": "OUT_OF_MEMORY", "7_2": None})
        yield from range(4)
        cluster.run("7_1")

    code, _, errors = cluster.sweep(scenario(), *dawdling, "algo=dawdler,td,huber_td")
    closing = errors.partition("2 of 3 jobs failed:")[2]
    assert code == 1 and "algo=dawdler: task 7_0 ended early: OUT_OF_MEMORY" in closing
    assert "algo=huber_td: task 7_2 ended early: no longer in the queue" in closing
    assert [folder.name.split("-")[2] for folder in folders(out)] == ["td"]


def test_sacct_is_asked_if_squeue_has_never_seen_the_tasks(cluster, monkeypatch):
    (cluster.folder / "queue").touch()
    monkeypatch.setattr(submitit.SlurmJob, "watcher", submitit.slurm.slurm.SlurmInfoWatcher(0))
    (cluster.folder / "config").write_text("MaxArraySize = 1")
    cluster.states["7"] = "NODE_FAIL"
    code, _, errors = cluster.sweep(iter(()), "algo=td", "env.seed=range(6)", listing="accounts")
    _, line = errors.partition("6 of 6 jobs failed:")[2].splitlines()
    assert code == 1 and "env.seed=0 and 5 more: task 7 ended early: NODE_FAIL" in line


def test_what_squeue_says(cluster, monkeypatch):
    assert slurm.states("7") is None  # It fails.
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    (cluster.folder / "squeue").write_text('#!/bin/sh\n[ "$SQUEUE_PARTITION" ] || echo 7_0 PENDING')
    assert slurm.states("7") == {"7_0": "PENDING"}
    forgotten = "echo slurm_load_jobs error: Invalid job id specified >&2; exit 1"
    (cluster.folder / "squeue").write_text(f"#!/bin/sh\n{forgotten}")
    assert slurm.states("7") == {}


def test_a_task_outlives_a_crash_and_stores_what_a_serial_run_does(
    cluster, plugins, run, tmp_path, monkeypatch
):
    (cluster.folder / "config").write_text("MaxArraySize = 1")
    monkeypatch.chdir(tmp_path)
    cluster.out = Path("relative")
    job = "-cd", plugins, "algo=crasher,td", "env.states=150", "hydra.job.chdir=true"
    with threadpool_limits(2):
        code, _, errors = cluster.sweep(cluster.run_all(), *job)
    assert code == 1 and "algo=crasher: RuntimeError: a worker process died" in errors
    run(*SMALL, "algo=td", "env.states=150", out="serial")
    assert_same_result(tmp_path / "relative", tmp_path / "serial")


def test_code_edited_while_a_task_waits_is_not_run_under_its_old_name(cluster, plugins, out):
    def scenario():
        (plugins / "slowpokes.py").write_text(PLUGINS + "# edited")
        yield from cluster.run_all()

    (cluster.folder / "config").write_text("MaxArraySize = 1")
    code, _, errors = cluster.sweep(scenario(), "-cd", plugins, "algo=dawdler,td")
    assert code == 1 and "was edited after this job was submitted" in errors
    assert len(folders(out)) == 1


def test_short_jobs_share_a_few_tasks_and_a_refusal_is_one_line(cluster, out, capsys):
    (cluster.folder / "refusal").write_text("sbatch: error: Invalid account\nsbatch: failed\n")
    with pytest.raises(InputError, match=r"submit the jobs: sbatch: error: Invalid account sbatch"):
        cluster.sweep(iter(()), "algo=td", "first_seed=range(0,60,2)")
    assert len(cluster.ids) == 4
    assert capsys.readouterr() == ("", "") and not list(out.glob("logs/*"))


@pytest.mark.parametrize(
    ("seconds", "most", "tasks"),
    [
        ([0.5] * 720, 1001, 6),  # 360 s of work.
        ([600] * 7 + [1] * 100, 1001, 9),
        ([600] * 3000, 1001, 1001),
        ([1] * 3, 1001, 3),
    ],
)
def test_packing(seconds, most, tasks):
    shares = packing.pack(dict(enumerate(seconds)), 60, most)
    assert len(shares) == tasks
    assert sorted(index for share in shares for index in share) == list(range(len(seconds)))
    even = max(sum(seconds) / tasks, 60)
    assert all(sum(seconds[k] for k in share[:-1]) <= even for share in shares)


@pytest.mark.parametrize(
    ("config", "size"),
    [
        ("MaxArraySize    = 40\n", 40),
        ("", 1001),
        ("MaxArraySize = 100001\nSchedulerParameters = defer,max_array_tasks=2000,x=1", 2000),
        ("MaxArraySize = 40\nSchedulerParameters = max_array_tasks=2000", 40),
    ],
)
def test_the_clusters_own_array_size(cluster, config, size):
    (cluster.folder / "config").write_text(config)
    assert slurm.max_array_size() == size


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        (
            "mem_gb=1",
            r"1\.4 GB of memory with workers=1, but hydra.launcher.mem_gb=1 gives it 1\.1",
        ),
        ("mem_gb=2 cpus_per_task=2", r"2\.9 GB of memory with workers=2"),
        ("mem_per_cpu=1000M cpus_per_task=2", r"mem_per_cpu=1000M gives it 2\.1 GB"),
        ("mem_per_cpu=lots", "must be a size"),
        ("mem_gb=2", None),
        ("mem_gb=0", None),
    ],
)
def test_memory_is_checked_against_the_request(monkeypatch, out, options, refusal):
    monkeypatch.setattr(machine, "memory", lambda: 10**6)  # Of the submitting machine.
    monkeypatch.setattr("qtdexp.running.batch.pace", lambda _: 0)
    job = "m=30000", "lr_grid.num=100", "dry_run=true", "hydra/launcher=submitit_slurm"
    arguments = *SMALL, *job, f"out={out}", *(f"hydra.launcher.{o}" for o in options.split())
    if refusal:
        with pytest.raises(InputError, match=refusal):
            in_process("qtdexp", *arguments)
    else:
        assert in_process("qtdexp", *arguments) == 0


def test_a_task_checks_the_memory_that_it_is_given(cluster):
    code, _, errors = cluster.sweep(cluster.run_all(SLURM_MEM_PER_NODE="1"), "m=1000")
    assert code == 1 and "but its node gives it" in errors


def test_submitit_local_gives_each_job_the_time_limit(dawdling, out, monkeypatch, capsys):
    """One task has both jobs. Its clock leaps an hour once the first has saved some work."""

    def clock():
        return 3600 if list(out.glob(".qtdexp/*dawdler*/batch-*")) else 0

    def run_here(launcher, cluster, count):
        assert launcher.params["timeout_min"] >= 2 * 10
        launcher.task_function.run(0)
        return [SimpleNamespace(job_id="1", done=lambda: True, paths=SimpleNamespace(folder=out))]

    monkeypatch.setattr("qtdexp.running.cluster.task.time", SimpleNamespace(monotonic=clock))
    monkeypatch.setattr(submission, "_submit", run_here)
    local = "hydra/launcher=submitit_local", "hydra.launcher.timeout_min=10", "workers=1"
    code = in_process("qtdexp", *SMALL, *dawdling, "algo=dawdler,td", *local, f"out={out}")
    errors = capsys.readouterr().err
    assert code == 1 and "dawdler: TimeoutError: it reached hydra.launcher.timeout_min=10" in errors
    assert len(folders(out)) == 1
