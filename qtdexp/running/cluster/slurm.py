"""Asks Slurm what a task is given, how many tasks it accepts, and which have ended."""

import os
import re
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qtdexp import checks

_MAX_ARRAY_SIZE = 1001  # Slurm's default.
_ENDED = "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"


@dataclass(frozen=True)
class Resources:
    """What `hydra.launcher` asks for each task."""

    cores: int
    memory: int | None  # In bytes. None if that is left to the cluster.
    memory_key: str  # The override that sets it.
    minutes: int

    @classmethod
    def of(cls, launcher: Mapping[str, Any]) -> "Resources":
        extra = {k.replace("-", "_"): v for k, v in launcher["additional_parameters"].items()}
        cores = extra.get("cpus_per_task", launcher["cpus_per_task"]) or 1
        cores = checks.integer("hydra.launcher.cpus_per_task", cores, 1, 10**6)
        minutes = checks.integer("hydra.launcher.timeout_min", launcher["timeout_min"], 0, 10**9)
        for key, value, unit, times in [
            ("additional_parameters.mem", extra.get("mem"), "M", 1),
            ("additional_parameters.mem_per_cpu", extra.get("mem_per_cpu"), "M", cores),
            ("mem_gb", launcher["mem_gb"], "G", 1),
            ("mem_per_cpu", launcher["mem_per_cpu"], "M", cores),
        ]:
            if value is not None:
                memory = times * _bytes(f"hydra.launcher.{key}", value, unit)
                # To Slurm, 0 is all of a node's memory.
                return cls(cores, memory or None, f"hydra.launcher.{key}={value}", minutes)
        return cls(cores, None, "", minutes)


def _bytes(key: str, size: object, default_unit: str) -> int:
    match = re.fullmatch(r"(\d+)(?:([KMGT])B?)?", str(size).upper())
    if match is None:
        checks.refuse(key, size, "a size, as in 500M or 4G")
    power = 1 + "KMGT".index(match[2] or default_unit)
    return int(match[1]) << (10 * power)


def max_array_size() -> int:
    """Returns the most tasks in one array: the lesser of MaxArraySize and max_array_tasks."""
    config = _ask("scontrol", "show", "config") or ""
    size = re.findall(r"MaxArraySize\s*=\s*(\d+)", config) or [_MAX_ARRAY_SIZE]
    tasks = re.findall(r"max_array_tasks=(\d+)", config, re.IGNORECASE)
    return max(1, min(map(int, [*size, *tasks])))


def states(array: str) -> dict[str, str] | None:
    """Returns the state of each task that Slurm remembers, by id, or None if squeue fails."""
    options = "--noheader", "--all", "--array", "--states=all", "--format=%i %T"
    listing = _ask("squeue", *options, f"--jobs={array}")
    if listing is None:
        return None
    return dict(re.findall(r"^(\S+) (\S+)$", listing, re.MULTILINE))


def has_ended(state: str) -> bool:
    return state in _ENDED.split()


def _ask(*command: str) -> str | None:
    """Runs a Slurm command, and returns what it prints, or None if it fails."""
    # A user's defaults for squeue could hide our tasks.
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, env=plain)
    except (OSError, subprocess.TimeoutExpired):
        return None
    if "Invalid job id" in done.stderr:  # Slurm forgets a job some minutes after it ends.
        return ""
    return None if done.returncode else done.stdout
