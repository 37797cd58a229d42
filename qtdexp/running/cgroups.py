"""The limits that Linux's control groups, v1 or v2, set on this process.

A container, systemd or Slurm may put the limit on any group above the process's own.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROC = Path("/proc/self")


def cores() -> Iterator[int]:
    for group in _groups(_PROC, "cpu"):
        numbers = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu.cfs_quota_us"),
            *_numbers(group / "cpu.cfs_period_us"),
        ]
        if len(numbers) == 2 and numbers[0] > 0:  # v1 writes −1 for no limit.
            quota, period = numbers
            yield math.ceil(quota / period)


def memory() -> Iterator[int]:
    """Yields each memory limit, in bytes."""
    for group in _groups(_PROC, "memory"):
        yield from _numbers(group / "memory.max") or _numbers(group / "memory.limit_in_bytes")


def _numbers(path: Path) -> list[int]:
    """Reads the integers in a file. There are none if it is missing, or says "max"."""
    with suppress(OSError, ValueError):
        return [int(word) for word in path.read_text().split()]
    return []


@cache
def _groups(proc: Path, controller: str) -> list[Path]:
    """Lists the folders of this process's groups, and of the visible groups above them."""
    try:
        memberships = (proc / "cgroup").read_text(errors="replace").splitlines()
        mounts = (proc / "mountinfo").read_text(errors="replace").splitlines()
    except OSError:
        return []
    own = {}  # By the type of file system.
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if not controllers:
            own["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            own["cgroup"] = PurePosixPath(path)

    groups = []
    for line in mounts:
        place, _, source = line.partition(" - ")
        root, mount_point = place.split()[3:5]
        kind, *_, options = source.split()
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            # A container sees only its own part of the tree, from `root` down.
            inner = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            groups += [Path(mount_point, group) for group in (inner, *inner.parents)]
    return groups
