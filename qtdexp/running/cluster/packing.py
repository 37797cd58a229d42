"""Divides jobs among a launcher's tasks. A job is known by its index, and has a rough length."""

import heapq
import math
from collections.abc import Mapping

Share = list[int]

_FEW = 4  # This many tasks burden no scheduler, however short they are.


def deal(seconds: Mapping[int, float], count: int) -> list[Share]:
    """Splits the jobs into `count` even shares, giving the longest job to the lightest share."""
    shares: list[Share] = [[] for _ in range(count)]
    loads = [(0.0, number) for number in range(count)]
    for index in sorted(seconds, key=lambda index: -seconds[index]):
        load, lightest = loads[0]
        shares[lightest].append(index)
        heapq.heapreplace(loads, (load + seconds[index], lightest))
    return shares


def pack(seconds: Mapping[int, float], length: float, most: int) -> list[Share]:
    """Gives a long job its own share, and groups the short ones into about `length` seconds."""
    short = [time for time in seconds.values() if time < length]
    count = len(seconds) - len(short) + math.ceil(sum(short) / length)
    return deal(seconds, min(max(count, _FEW), len(seconds), most))
