#!/usr/bin/env python3
"""Tries qtdexp on a real one-node Slurm, and compares each result with a serial run's.

    sudo apt-get install --no-install-recommends slurmctld slurmd slurm-client munge iproute2
    sudo VENV/bin/python scripts/slurm_trial.py

VENV has qtdexp with its extra "cluster". The Slurm is the script's own: its config and state are in
a scratch folder, its network has only loopback, and all of its processes end with the script.
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import psutil

PROGRAMS = "unshare", "ip", "munged", "slurmctld", "slurmd", "sbatch"

CONFIG = """\
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={scratch}/munge.socket,cred_expire=10
StateSaveLocation={scratch}/state
SlurmdSpoolDir={scratch}/spool
SlurmctldPidFile={scratch}/slurmctld.pid
SlurmdPidFile={scratch}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=trial Nodes=localhost Default=YES
"""

# TD that dawdles while a file named SLOW exists: a job lasts as long as a trial needs, but idly.
DAWDLER = """\
import pathlib, time
from qtdexp import Algorithm

SLOW = pathlib.Path(__file__).with_name("SLOW")

class Dawdler(Algorithm):
    def update(self, theta, step):
        if SLOW.exists():
            time.sleep(0.005)
        return theta + step.lr * (step.reward + step.discount * step.next_theta - theta)
"""
SLOW = Path("mine/SLOW")
SLOW_JOB = (
    "--config-dir mine algo=dawdler reward=t2 seeds=2 updates=30000 lr_grid.num=4 engine=numpy"
)
ON_SLURM = "hydra/launcher=submitit_slurm hydra.launcher.cpus_per_task=1"


def split_sweep() -> str:
    job = "algo=td,qtd reward=t2 env.states=150 updates=200"
    code, printed = ending(
        start(f"{job} seeds=25 first_seed=0,25,50,75 {ON_SLURM} hydra.job.chdir=true out=split")
    )
    expect(code == 0 and "8 jobs to Slurm as 4 tasks" in printed, printed)
    compare("split", f"{job} seeds=100")
    return "8 jobs ran as 4 tasks"


def time_limit() -> str:
    SLOW.touch()
    limits = "timeout_min=2", "signal_delay_s=45", "max_num_timeout=1"
    options = " ".join(f"hydra.launcher.{limit}" for limit in limits)
    sweep = start(f"{SLOW_JOB} {ON_SLURM} {options} out=requeued")
    wait_until(lambda: "Restarts=1" in output("scontrol show job"), "a requeue")
    SLOW.unlink()
    code, printed = ending(sweep)
    expect(code == 0 and "resuming" in printed, printed)
    compare("requeued", SLOW_JOB)
    return "the task was requeued at its time limit, and resumed"


def killed_task() -> str:
    SLOW.touch()
    job = f"{SLOW_JOB} first_seed=0,2,4"
    command = f"{job} {ON_SLURM} hydra.launcher.array_parallelism=1 out=killed"
    sweep = start(command)
    wait_until(lambda: any(Path("killed").glob(".qtdexp/*/batch-*")), "a task's saved work")
    for process in psutil.process_iter():  # Only the trial's own can be seen from here.
        if "submitit.core._submit" in process.cmdline() and process.name() != "srun":
            process.kill()
    SLOW.unlink()
    code, printed = ending(sweep)
    expect(code == 1 and "1 of 3 jobs failed" in printed, printed)
    print(f"  {printed.splitlines()[-1].strip()}")
    code, printed = ending(start(command))
    expect(code == 0 and "resuming" in printed, printed)
    compare("killed", job)
    return "the two pending tasks went on, and the same command resumed the third job"


def start(arguments: str) -> subprocess.Popen[str]:
    command = [str(Path(sys.executable).with_name("qtdexp")), "-m", *arguments.split()]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def ending(sweep: subprocess.Popen[str]) -> tuple[int, str]:
    printed, _ = sweep.communicate(timeout=600)
    return sweep.returncode, printed


def compare(out: str, job: str) -> None:
    code, printed = ending(start(f"{job} workers=1 out={out}-serial"))
    expect(code == 0, printed)
    pd.testing.assert_frame_equal(errors(out), errors(f"{out}-serial"), check_exact=True)


def errors(out: str) -> pd.DataFrame:
    """Of every run under `out`, however the runs are split over results."""
    tables = [
        pd.read_parquet(path).assign(stem=path.parent.name.rpartition("-")[0])
        for path in Path(out).glob("*/errors.parquet")
    ]
    return pd.concat(tables).sort_values(["stem", "seed", "lr", "updates"], ignore_index=True)


def expect(holds: bool, evidence: str) -> None:
    if not holds:
        raise RuntimeError(f"not as expected:\n{evidence}")


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + 300
    while not condition():
        expect(time.monotonic() < deadline, f"waited in vain for {what}")
        time.sleep(0.5)


def output(command: str) -> str:
    return subprocess.run(command.split(), capture_output=True, text=True).stdout


def start_slurm(scratch: Path) -> None:
    socket.sethostname("localhost")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Slurm resolves no name on a machine whose only address is 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
        del os.environ[name]
    os.environ["SLURM_CONF"] = str(scratch / "slurm.conf")
    (scratch / "slurm.conf").write_text(CONFIG.format(scratch=scratch))
    (scratch / "munge.key").touch(0o600)
    (scratch / "munge.key").write_bytes(os.urandom(128))

    def daemon(name: str, *options: str) -> None:
        with (scratch / f"{name}.log").open("w") as log:
            subprocess.Popen([name, *options], stdout=log, stderr=log)

    files = (f"--{kind}-file={scratch}/munge.{kind}" for kind in ("key", "pid", "seed"))
    daemon("munged", "--foreground", "--force", f"--socket={scratch}/munge.socket", *files)
    wait_until((scratch / "munge.socket").exists, "munged")
    daemon("slurmctld", "-D")
    daemon("slurmd", "-D")
    wait_until(lambda: output("sinfo --noheader --format=%t").strip() == "idle", "the node")


def run_trials() -> None:
    scratch = Path(tempfile.mkdtemp(prefix="qtdexp-slurm-"))
    print(f"{output('slurmd -V').strip()}, in {scratch}, which is kept if a trial fails")
    os.chdir(scratch)
    start_slurm(scratch)
    Path("mine/algo").mkdir(parents=True)
    Path("mine/dawdler.py").write_text(DAWDLER)
    Path("mine/algo/dawdler.yaml").write_text("_target_: dawdler.Dawdler\n")
    for trial in (split_sweep, time_limit, killed_task):
        print(f"{trial.__name__}:", flush=True)
        print(f"  {trial()}; every error equals a serial run's", flush=True)
    shutil.rmtree(scratch, ignore_errors=True)


def main() -> None:
    if sys.argv[1:] == ["--inside"] and os.getpid() == 1:
        if trials := os.fork():  # Process 1 must collect orphans, or Slurm waits for them.
            while (ended := os.wait())[0] != trials:
                pass
            sys.exit(os.waitstatus_to_exitcode(ended[1]))
        run_trials()
        return
    missing = [program for program in PROGRAMS if not shutil.which(program)]
    if sys.argv[1:] or missing or os.geteuid():
        sys.exit(f"{__doc__}\nnot found: {', '.join(missing)}" if missing else __doc__)
    # When process 1 of these namespaces ends, the system kills all the others in them.
    namespaces = "--net", "--uts", "--pid", "--mount-proc", "--kill-child"
    unshare = subprocess.Popen(["unshare", *namespaces, sys.executable, __file__, "--inside"])
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: unshare.kill())
    sys.exit(1 if unshare.wait() else 0)


if __name__ == "__main__":
    main()
