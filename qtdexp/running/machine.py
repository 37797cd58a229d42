"""What this process may use, and how it keeps its children from outliving it."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

from qtdexp.running import cgroups


def cores() -> int:
    """Counts the cores that affinity, a container's quota and Slurm all allow."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    limits += cgroups.cores()
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name]))
    return max(1, min(limits))


def memory() -> int:
    """Returns the bytes of memory that the machine, a container and Slurm all allow."""
    limits = [psutil.virtual_memory().total, *cgroups.memory()]
    for name, times in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", cores())):
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name]) * 2**20 * times)
    return int(min(limit for limit in limits if limit > 0))  # To Slurm, 0 is all of the node's.


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limits BLAS to one thread, since the last bits of a sum depend on the thread count."""
    with threadpool_limits(1):
        yield


def exit_with(pid: int, or_file: Path | None = None) -> None:
    """Ends this process when process `pid` ends, even by SIGKILL, or when `or_file` appears."""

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
    """Kills our child processes, but not multiprocessing's trackers, which tidy up and end."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "resource_tracker" not in " ".join(child.cmdline()):
                child.kill()
