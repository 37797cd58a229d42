"""Follows `hydra/launcher`. Under submitit, it hands the checked jobs to tasks.

Each task runs a share of the jobs, and leaves their outcomes in files. They are told of as they
appear. When a task has ended, any of its jobs that has no outcome has failed.
"""

import os
import shutil
import sys
import time
import uuid
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, read_write

from qtdexp import checks
from qtdexp.checks import InputError, counted
from qtdexp.running import machine
from qtdexp.running.cluster import packing, slurm
from qtdexp.running.cluster.submission import Submission
from qtdexp.running.cluster.task import Mailbox, Tasks
from qtdexp.running.config import overrides
from qtdexp.running.config.compose import Composer
from qtdexp.running.job import Job, Outcome
from qtdexp.running.scheduler import Jobs, Listener

_TASK = 60.0  # Seconds. Short jobs are packed into Slurm tasks of about this length.
_UPKEEP = 0.1  # Seconds to load and store a job, on any number of cores.
_GLANCE = 0.3  # Seconds between looks for outcomes.


def submits(composer: Composer) -> bool:
    return _chosen(composer).startswith("submitit")


def most_workers(composer: Composer) -> int:
    """Our own scheduler serves for hydra/launcher=joblib too, whose `n_jobs` caps the workers."""
    asked: int = composer.hydra_config().hydra.launcher.get("n_jobs", -1)
    return asked if asked > 0 else sys.maxsize


def check_memory(composer: Composer, jobs: list[Job]) -> None:
    """Checks the jobs against the memory that they will have, unless only the node can know it."""
    if _chosen(composer) != "submitit_slurm":
        memory = machine.memory()
        for job in jobs:
            job.check_memory(job.workers, memory)
        return
    request = slurm.Resources.of(composer.hydra_config().hydra.launcher)
    if request.memory is not None:
        for job in jobs:
            job.check_memory(job.workers_on(request.cores), request.memory, request.memory_key)


def launch(
    composer: Composer, jobs: Jobs, seconds: Mapping[int, float], listener: Listener
) -> None:
    """Submits the jobs, each with about `seconds` of work left, and waits for them."""
    config, cluster = composer.hydra_config(), _chosen(composer).removeprefix("submitit_")
    name = f"{datetime.now():%Y-%m-%d_%H-%M-%S}-{uuid.uuid4().hex[:6]}"
    mailbox = Mailbox((jobs[min(jobs)].directory.out / "logs" / name).resolve())
    tasks = Tasks(mailbox, composer.code_folders, Path.cwd())
    if cluster == "slurm":
        shares = _slurm_shares(config, jobs, seconds)
    else:  # submitit would start all jobs at once, so they are dealt into a share a core.
        workers = jobs[min(jobs)].workers
        shares = packing.deal({k: seconds[k] for k in jobs}, min(len(jobs), workers))
        tasks.workers, tasks.leader = workers // len(shares), os.getpid()
        limit = config.hydra.launcher.timeout_min
        tasks.minutes = checks.integer("hydra.launcher.timeout_min", limit, 1, 10**9)
        with read_write(config):  # The task holds each job to the limit, so it needs the sum.
            config.hydra.launcher.timeout_min *= 1 + max(map(len, shares))

    mailbox.folder.mkdir(parents=True)
    for number, share in enumerate(shares):
        mailbox.post_jobs(number, {index: (jobs[index], seconds[index]) for index in share})
    try:
        submission = Submission(_hydra_launcher(config, tasks), cluster, len(shares))
        if cluster == "slurm":
            listener.say(
                min(jobs),
                f"submitted {counted(len(jobs), 'job')} to Slurm as "
                f"{counted(len(shares), 'task')}, which only `scancel {submission.id}` stops; "
                f"logs: {mailbox.folder}",
            )
        _wait(submission, shares, mailbox, listener)
    except InputError:
        shutil.rmtree(mailbox.folder)
        raise
    except BaseException:
        mailbox.stop.touch()
        raise


def _chosen(composer: Composer) -> str:
    return str(composer.hydra_config().hydra.runtime.choices["hydra/launcher"])


def _slurm_shares(config: DictConfig, jobs: Jobs, seconds: Mapping[int, float]) -> list[list[int]]:
    request = slurm.Resources.of(config.hydra.launcher)
    lengths = {k: _UPKEEP + seconds[k] / job.workers_on(request.cores) for k, job in jobs.items()}
    # The estimates are rough, so a task is given no more than a tenth of its time limit.
    length = min(_TASK, 60 * request.minutes / 10) if request.minutes else _TASK
    return packing.pack(lengths, length, slurm.max_array_size())


def _hydra_launcher(config: DictConfig, tasks: Tasks) -> Any:
    folder = str(tasks.mailbox.folder)
    with read_write(config):
        OmegaConf.update(config, "hydra.sweep.dir", folder)
        config.hydra.overrides.hydra.append(f"hydra.sweep.dir={overrides.quoted(folder)}")
    context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
    return Plugins.instance().instantiate_launcher(
        hydra_context=context, task_function=tasks, config=config
    )


def _wait(
    submission: Submission, shares: list[list[int]], mailbox: Mailbox, listener: Listener
) -> None:
    """Passes on each outcome as it appears, and fails the jobs that an ended task left undone."""
    waiting, running = {index for share in shares for index in share}, set(range(len(shares)))
    # Processes on this machine are the caller's children, so they are seen to their end.
    while waiting or (running and submission.cluster == "local"):
        time.sleep(_GLANCE)
        ended = submission.ended()
        # Only now: a task may leave its last outcome just as it ends.
        outcomes = {index: mailbox.outcome(index) for index in mailbox.answered() & waiting}
        for number in running & ended.keys():
            running.remove(number)
            last_words = mailbox.last_words(number)
            reason = last_words.read_text("utf-8") if last_words.exists() else ended[number]
            why = f": {reason}" if reason else ""
            failure = f"task {submission.name(number)} ended early{why}"
            for index in waiting.intersection(shares[number]) - outcomes.keys():
                outcomes[index] = Outcome(failure=f"{failure} (logs: {submission.log(number)})")
        for index in sorted(outcomes):
            waiting.remove(index)
            listener.finish(index, outcomes[index])
    for number in range(len(shares)):
        mailbox.jobs(number).unlink()
