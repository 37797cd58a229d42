"""What this process may use, and how it keeps its children from outliving it."""

import math
import os
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil


def cores() -> int:
    """The cores that affinity, a container's quota and Slurm all allow."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(math.ceil(int(quota) / int(period)))
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name]))
    return max(1, min(limits))


def memory() -> int:
    """Bytes, within a container's limit."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return int(min(limits))


def exit_with(pid: int, or_file: Path | None = None) -> None:
    """End this process as soon as that one has ended, even by SIGKILL, or the file exists."""

    def watch() -> None:
        with suppress(psutil.Error):
            leader = psutil.Process(pid)
            while leader.is_running() and leader.status() != psutil.STATUS_ZOMBIE:
                if or_file is not None and or_file.exists():
                    break
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def kill_descendants() -> None:
    """All but the resource trackers of multiprocessing, which tidy up and then end."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "resource_tracker" not in " ".join(child.cmdline()):
                child.kill()
