"""Hands checked jobs to one of Hydra's launchers: joblib, submitit_local or submitit_slurm.

Each task runs a share of the jobs, and leaves their outcomes in files. They are told of as they
appear. When a task has ended, any of its jobs that has no outcome has failed.
"""

import os
import re
import shutil
import threading
import time
import uuid
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, read_write

from qtdexp import checks
from qtdexp.checks import InputError, counted, one_line
from qtdexp.running import machine
from qtdexp.running.cluster import packing, slurm
from qtdexp.running.cluster.submission import Submission
from qtdexp.running.cluster.task import Mailbox, Tasks
from qtdexp.running.config import overrides
from qtdexp.running.config.compose import Composer
from qtdexp.running.job import Job, Outcome
from qtdexp.running.pool import describe_death

_TASK = 60.0  # Seconds. Short jobs are packed into Slurm tasks of about this length.
_UPKEEP = 0.1  # Seconds to load and store a job, on any number of cores.
_GLANCE = 0.3  # Seconds between looks for outcomes.


def chosen(composer: Composer) -> str:
    return str(composer.hydra_config().hydra.runtime.choices["hydra/launcher"])


def check_memory(composer: Composer, jobs: list[Job]) -> None:
    """Against what the jobs will have. If only the node can know, the task checks."""
    if chosen(composer) != "submitit_slurm":
        memory = machine.memory()
        for job in jobs:
            job.check_memory(job.workers, memory)
        return
    request = slurm.Request.of(composer.hydra_config().hydra.launcher)
    if request.memory is not None:
        for job in jobs:
            job.check_memory(_cores(job, request), request.memory, request.memory_key)


def launch(
    composer: Composer,
    jobs: dict[int, Job],
    missing: list[float],
    command: str,
    say: Callable[[str], None],
    finish: Callable[[int, Outcome], None],
) -> None:
    """`missing` has the share of each job's work that is still to do."""
    config, kind, first = composer.hydra_config(), chosen(composer), next(iter(jobs.values()))
    name = f"{datetime.now():%Y-%m-%d_%H-%M-%S}-{uuid.uuid4().hex[:6]}"
    mailbox = Mailbox((first.slot.out / "logs" / name).resolve())
    seconds = {index: job.cost() * missing[index] for index, job in jobs.items()}
    common = kind, command, composer.code_folders, Path.cwd()
    if kind == "submitit_slurm":
        tasks = Tasks(mailbox, _slurm_shares(config, jobs, seconds), *common)
    else:  # submitit_local would start all jobs at once, so they are dealt into a share a core.
        asked = config.hydra.launcher.get("n_jobs", -1)
        count = min(len(jobs), first.workers, asked if asked > 0 else first.workers)
        minutes = None
        if kind == "submitit_local":
            minutes = config.hydra.launcher.timeout_min
            checks.integer("hydra.launcher.timeout_min", minutes, 1, 10**9)
        shares = packing.deal(seconds, count)
        tasks = Tasks(mailbox, shares, *common, first.workers // count, os.getpid(), minutes)

    mailbox.folder.mkdir(parents=True)
    for index, job in jobs.items():
        mailbox.post_job(index, job)
    launcher, waiting = _hydra_launcher(config, tasks), _Waiting(tasks, finish)
    try:
        if kind in ("submitit_local", "submitit_slurm"):
            _run_by_submitit(launcher, kind.removeprefix("submitit_"), tasks, waiting, say)
        else:
            _run_by_hydra(launcher, tasks, waiting)
    except BaseException:
        if mailbox.folder.exists():
            mailbox.stop.touch()
        raise


def _cores(job: Job, request: slurm.Request) -> int:
    return min(int(job.spec.config.workers or request.cores), request.cores)


def _slurm_shares(
    config: DictConfig, jobs: dict[int, Job], seconds: dict[int, float]
) -> list[packing.Share]:
    request = slurm.Request.of(config.hydra.launcher)
    lengths = {k: _UPKEEP + seconds[k] / _cores(job, request) for k, job in jobs.items()}
    # The estimates are rough, so a task is given no more than a tenth of its time limit.
    length = min(_TASK, 60 * request.minutes / 10) if request.minutes else _TASK
    return packing.pack(lengths, length, slurm.max_array_size())


def _hydra_launcher(config: DictConfig, tasks: Tasks) -> Any:
    folder = str(tasks.mailbox.folder)
    with read_write(config):
        OmegaConf.update(config, "hydra.sweep.dir", folder)
        config.hydra.overrides.hydra.append(f"hydra.sweep.dir={overrides.quoted(folder)}")
        if "n_jobs" in config.hydra.launcher:  # With 1, joblib would use the caller's process.
            config.hydra.launcher.n_jobs = max(2, len(tasks.shares))
        if tasks.minutes is not None:  # The task holds each job to the limit, so it needs the sum.
            config.hydra.launcher.timeout_min *= 1 + max(map(len, tasks.shares))
    context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
    return Plugins.instance().instantiate_launcher(
        hydra_context=context, task_function=tasks, config=config
    )


class _Waiting:
    """The jobs that have not been told of yet."""

    def __init__(self, tasks: Tasks, finish: Callable[[int, Outcome], None]) -> None:
        self._tasks, self._mailbox, self._finish = tasks, tasks.mailbox, finish
        self.jobs = {index for share in tasks.shares for index in share}

    def collect(self) -> None:
        for index in sorted(self._mailbox.answered() & self.jobs):
            self.jobs.remove(index)
            self._finish(index, self._mailbox.outcome(index))
            self._mailbox.job(index).unlink()

    def give_up(self, number: int, name: str, reason: str, logs: object) -> None:
        """On what a task that has ended left undone."""
        if (last_words := self._mailbox.last_words(number)).exists():
            reason = last_words.read_text(encoding="utf-8")
        why = f": {reason}" if reason else ""
        for index in sorted(self.jobs.intersection(self._tasks.shares[number])):
            self.jobs.remove(index)
            self._finish(index, Outcome(failure=f"task {name} ended early{why} (logs: {logs})"))


def _run_by_submitit(
    launcher: Any, cluster: str, tasks: Tasks, waiting: _Waiting, say: Callable[[str], None]
) -> None:
    try:
        submission = Submission(launcher, cluster, len(tasks.shares))
    except InputError:
        shutil.rmtree(tasks.mailbox.folder)
        raise
    if cluster == "slurm":
        say(
            f"submitted {counted(len(waiting.jobs), 'job')} to Slurm as "
            f"{counted(len(tasks.shares), 'task')}, which only `scancel {submission.id}` stops; "
            f"logs: {tasks.mailbox.folder}"
        )
    running = set(range(len(tasks.shares)))
    # Processes on this machine are the caller's children, so they are seen to their end.
    while waiting.jobs or (running and cluster == "local"):
        time.sleep(_GLANCE)
        ended = submission.ended()
        waiting.collect()  # Only now: a task may leave its last outcome just as it ends.
        for number in sorted(running & ended.keys()):
            running.remove(number)
            waiting.give_up(number, submission.name(number), ended[number], submission.log(number))


def _run_by_hydra(launcher: Any, tasks: Tasks, waiting: _Waiting) -> None:
    """The launcher returns only when all is over, so a thread collects the outcomes meanwhile."""
    over, reason = threading.Event(), ""

    def watch() -> None:
        while not over.wait(_GLANCE):
            waiting.collect()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        launcher.launch([[] for _ in tasks.shares], initial_job_idx=0)
    except Exception as error:  # When one of its processes is killed, joblib ends them all.
        reason = _joblib_failure(error)
    finally:
        over.set()
        watcher.join()
    waiting.collect()
    for number in range(len(tasks.shares)):
        waiting.give_up(number, str(number), reason, tasks.mailbox.folder)


def _joblib_failure(error: Exception) -> str:
    """Of a dead worker, joblib lists possible causes and then the exit codes. We keep the codes."""
    if type(error).__name__ != "TerminatedWorkerError":
        return one_line(error)[:300]
    return describe_death([int(code) for code in re.findall(r"\((-?\d+)\)", str(error))])
