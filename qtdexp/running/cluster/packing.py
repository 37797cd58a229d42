"""Divides jobs among a launcher's tasks. A job is known by its index, and has a rough length."""

import heapq
import math
from collections.abc import Mapping

Share = list[int]

_FEW = 4  # This many tasks burden no scheduler, however short they are.


def deal(seconds: Mapping[int, float], count: int) -> list[Share]:
    """Shares of about equal length: the longest job goes first, to the lightest share."""
    shares: list[Share] = [[] for _ in range(count)]
    loads = [(0.0, number) for number in range(count)]
    for index in sorted(seconds, key=lambda index: -seconds[index]):
        load, lightest = loads[0]
        shares[lightest].append(index)
        heapq.heapreplace(loads, (load + seconds[index], lightest))
    return shares


def pack(seconds: Mapping[int, float], length: float, most: int) -> list[Share]:
    """At most `most` shares: one for each long job, and the short ones in shares of `length`."""
    short = [time for time in seconds.values() if time < length]
    count = len(seconds) - len(short) + math.ceil(sum(short) / length)
    return deal(seconds, min(max(count, _FEW), len(seconds), most))
