"""Submits tasks through submitit, and follows each one.

Hydra's launcher would do the first, but it then waits for the tasks in order, and gives up on all
of them at the first that fails. So it serves only as the function that each task calls.
"""

import io
import re
import time
from contextlib import redirect_stderr
from typing import Any

from hydra.core.singleton import Singleton

from qtdexp.checks import InputError
from qtdexp.running.cluster import slurm

# The keys of `hydra.launcher` that submitit takes for any cluster. The others get a prefix.
_COMMON = (
    "timeout_min cpus_per_task gpus_per_node tasks_per_node mem_gb nodes name stderr_to_stdout"
)
# What submitit, or Slurm too, replaces in the path of a task's logs.
_PLACEHOLDER = {"local": r"%[jtAa]", "slurm": r"%\d*[jtAaJNnsux%]"}
_SOONEST, _LATEST = 2.0, 30.0  # Seconds between two questions to Slurm, at first and in the end.


class Submission:
    """An array of submitted tasks, which are numbered from 0."""

    def __init__(self, launcher: Any, cluster: str, count: int) -> None:
        self.cluster = cluster
        _check_log_folder(launcher, cluster)
        try:
            with redirect_stderr(io.StringIO()):  # submitit both prints and raises a refusal.
                self._tasks = _submit(launcher, cluster, count)
        except Exception as error:
            reason = " ".join(str(error).split())[:500]
            raise InputError(f"submitit_{cluster} could not submit the jobs: {reason}") from None
        self._began = self._asked = time.monotonic()
        self._suspects: dict[int, str] = {}
        self._squeue_knows = False

    @property
    def id(self) -> str:
        return str(self._tasks[0].job_id.partition("_")[0])

    def name(self, number: int) -> str:
        return str(self._tasks[number].job_id)

    def log(self, number: int) -> str:
        return str(self._tasks[number].paths.folder)

    def ended(self) -> dict[int, str]:
        """Returns the tasks that have ended, each with its final state if Slurm gave one."""
        if self.cluster == "local":
            return {number: "" for number, task in enumerate(self._tasks) if task.done()}
        now = time.monotonic()
        if now - self._asked < min(max(_SOONEST, (now - self._began) / 10), _LATEST):
            return {}
        states = self._ask_slurm()
        # A task must be seen so twice. It may be on its way back into the queue, and its last
        # outcomes may take a while to show on a network file system.
        confirmed = {number: state for number, state in states.items() if number in self._suspects}
        self._asked, self._suspects = time.monotonic(), states
        return confirmed

    def _ask_slurm(self) -> dict[int, str]:
        """Asks squeue which tasks have ended. submitit asks sacct, which not all sites have."""
        listed = slurm.states(self.id)
        if listed:
            self._squeue_knows = True
        if listed is None or not self._squeue_knows:  # It may be on another cluster.
            return {number: task.state for number, task in enumerate(self._tasks) if task.done()}
        ended = {}
        for number, task in enumerate(self._tasks):
            if task.job_id not in listed:
                ended[number] = "no longer in the queue"
            elif slurm.has_ended(listed[task.job_id]):
                ended[number] = listed[task.job_id]
        return ended


def _check_log_folder(launcher: Any, cluster: str) -> None:
    ours = str(launcher.config.hydra.sweep.dir)
    found = re.search(_PLACEHOLDER[cluster], ours)
    if found and launcher.params["submitit_folder"].startswith(ours):
        raise InputError(
            f"submitit_{cluster} would replace the {found[0]} in the path of its logs, {ours}; "
            "choose another out, or set hydra.launcher.submitit_folder=FOLDER/%j"
        )


def _time_limits(keys: dict[str, Any]) -> dict[str, Any]:
    """Tells Slurm the time limit, and submitit the time at which the signal is due.

    submitit counts a signal against `max_num_timeout` only in the last ten minutes, or fifth, of
    its `timeout_min`. It takes an earlier one for pre-emption, and then requeues without end.
    """
    limit, delay = keys["timeout_min"], keys["signal_delay_s"] // 60
    if not limit or delay <= 5:  # Even if Slurm is a minute early, that is within the ten.
        return {}
    for_slurm = {"time": limit, **keys["additional_parameters"]}
    return {"timeout_min": max(limit - delay, 1), "additional_parameters": for_slurm}


def _submit(launcher: Any, cluster: str, count: int) -> list[Any]:
    import submitit

    keys = dict(launcher.params)
    folder = keys.pop("submitit_folder")
    retries = {}
    if cluster == "slurm":
        retries = {"slurm_max_num_timeout": keys.pop("max_num_timeout")}
        keys.update(_time_limits(keys))
    executor = submitit.AutoExecutor(folder, cluster, **retries)
    executor.update_parameters(
        **{key if key in _COMMON.split() else f"{cluster}_{key}": keys[key] for key in keys}
    )
    state = Singleton.get_state()
    overrides: list[str] = []
    calls = [(overrides, "hydra.sweep.dir", number, str(number), state) for number in range(count)]
    return executor.map_array(launcher, *zip(*calls, strict=True))
