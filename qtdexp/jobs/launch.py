"""Hands checked jobs to one of Hydra's launchers: joblib, submitit_local or submitit_slurm.

A launcher returns only when all is over. So each job leaves its outcome in a file as it ends, and
a thread here shows those files as they appear.
"""

import json
import os
import pickle
import signal
import threading
import uuid
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, read_write

from qtdexp.checks import one_line
from qtdexp.jobs.job import Job, Outcome
from qtdexp.runner import machine
from qtdexp.runner.complete import Session
from qtdexp.runner.pool import Pool
from qtdexp.spec import compose, overrides, pickling, user_code
from qtdexp.store.slot import write_atomically

_STOP = "stop"  # The file that tells the processes on this machine to end.


def wanted(composer: compose.Composer) -> bool:
    return bool(composer.hydra_config().hydra.runtime.choices["hydra/launcher"] != "basic")


@dataclass(frozen=True)
class _Task:
    """What each launched process runs: the share of the jobs that its number picks."""

    folder: Path
    shares: list[list[int]]
    workers: int | None  # None: what the process is given, or the job's own setting.
    leader: int | None  # On this machine, the process not to outlive.
    code_folders: list[Path]
    command: str

    def __call__(self, _: DictConfig) -> None:
        if self.leader is not None and self.leader != os.getpid():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            machine.exit_with(self.leader, or_file=self.folder / _STOP)
        with user_code.importable(self.code_folders), Pool(isolate=self.leader is not None) as pool:
            for index in self.shares[HydraConfig.get().job.num]:
                job: Job = pickle.loads((self.folder / f"{index}.job").read_bytes())
                cores = machine.cores()  # Of this node, not of the one that checked the job.
                job.workers = self.workers or min(int(job.spec.config.workers or cores), cores)
                said: list[str] = []
                session = Session(pool, self.command, said.append, lambda _: None)
                outcome = job.attempt(session, launched=True)
                outcome.lines[:0] = said
                write_atomically(
                    self.folder / f"{index}.json", json.dumps(asdict(outcome)).encode()
                )


def launch(
    composer: compose.Composer,
    jobs: dict[int, Job],
    command: str,
    say: Callable[[str], None],
    finish: Callable[[int, Outcome], None],
) -> None:
    config, first = composer.hydra_config(), next(iter(jobs.values()))
    name = f"{datetime.now():%Y-%m-%d_%H-%M-%S}-{uuid.uuid4().hex[:6]}"
    folder = (first.slot.out / "logs" / name).resolve()
    folder.mkdir(parents=True)
    for index, job in jobs.items():
        (folder / f"{index}.job").write_bytes(pickling.dumps(job))

    if config.hydra.runtime.choices["hydra/launcher"] == "submitit_slurm":
        task = _Task(folder, [[k] for k in jobs], None, None, composer.code_folders, command)
        say(f"submitting {len(jobs)} to Slurm, where only scancel stops them; logs: {folder}")
    else:  # submitit_local would start all jobs at once, so they are dealt into a share a core.
        asked = config.hydra.launcher.get("n_jobs", -1)
        count = min(len(jobs), first.workers, asked if asked > 0 else first.workers)
        shares, workers = _deal(jobs, count), first.workers // count
        task = _Task(folder, shares, workers, os.getpid(), composer.code_folders, command)

    over, seen = threading.Event(), set[int]()
    watcher = threading.Thread(target=_watch, args=(folder, finish, seen, over), daemon=True)
    watcher.start()
    reason = "it left no outcome"
    try:
        _hand_over(config, task)
    except Exception as error:  # The launcher's own failure, or a process that was killed.
        reason = one_line(error)[:300]
    except KeyboardInterrupt:
        (folder / _STOP).touch()
        raise
    finally:
        over.set()
        watcher.join()
    for index in jobs:
        if index not in seen:
            finish(index, Outcome(failure=f"not seen to finish: {reason} (logs: {folder})"))
        else:
            (folder / f"{index}.job").unlink()


def _hand_over(config: DictConfig, task: _Task) -> None:
    location = overrides.quoted(str(task.folder))
    with read_write(config):
        OmegaConf.update(config, "hydra.sweep.dir", str(task.folder))
        config.hydra.overrides.hydra.append(f"hydra.sweep.dir={location}")
        if "n_jobs" in config.hydra.launcher:  # With 1, joblib would use the caller's process.
            config.hydra.launcher.n_jobs = max(2, len(task.shares))
    context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
    launcher = Plugins.instance().instantiate_launcher(
        hydra_context=context, task_function=task, config=config
    )
    for returned in launcher.launch([[] for _ in task.shares], initial_job_idx=0):
        _ = returned.return_value  # Raises what the task raised.


def _deal(jobs: dict[int, Job], count: int) -> list[list[int]]:
    """Shares of about equal cost: the dearest job goes first, to the lightest share."""
    shares: list[list[int]] = [[] for _ in range(count)]
    loads = [0.0] * count
    for index in sorted(jobs, key=lambda index: -jobs[index].cost()):
        lightest = loads.index(min(loads))
        shares[lightest].append(index)
        loads[lightest] += jobs[index].cost()
    return shares


def _watch(
    folder: Path, finish: Callable[[int, Outcome], None], seen: set[int], over: threading.Event
) -> None:
    last = False
    while not last:
        last = over.wait(0.3)
        for path in sorted(folder.glob("*.json")):
            if (index := int(path.stem)) not in seen:
                seen.add(index)
                finish(index, Outcome(**json.loads(path.read_text())))
