"""Sorts millions of rows by several keys.

numpy sorts plain integers many times as fast as anything finds an order. So each row becomes one
integer, with the leading bits of its keys and then its own number. The few rows that those bits
leave out of order are sorted again in full.
"""

import numpy as np

from qtdexp._arrays import Array, Ints
from qtdexp.mrp import sort_order


def order_by(*keys: Array) -> Ints:
    """The same as `sort_order`."""
    size = len(keys[0])
    if len(keys) == 1 and (keys[0][1:] >= keys[0][:-1]).all():
        return np.arange(size)
    for_number = size.bit_length()
    packed, room, rest = np.zeros(size, np.uint64), 64 - for_number, list(keys)
    while rest and room:
        bits = _unsigned(rest[0])
        width = int(bits.max()).bit_length()
        if width <= room:
            rest.pop(0)
        bits >>= max(width - room, 0)
        packed <<= min(width, room)
        packed |= bits
        room -= min(width, room)
    packed <<= for_number
    packed |= np.arange(size, dtype=np.uint64)
    packed.sort()
    order: Ints = (packed & (2**for_number - 1)).view(np.int64)
    if rest:
        packed >>= for_number
        _settle_ties(order, packed, rest)
    return order


def _unsigned(key: Array) -> Array:
    """In the same order, and from 0."""
    if key.dtype.kind == "f":
        bits = np.add(key, 0.0, dtype=np.float64).view(np.int64)
        bits ^= (bits >> 63) & (2**63 - 1)
    else:
        bits = key.astype(np.int64)
    bits -= bits.min()
    return bits.view(np.uint64)


def _settle_ties(order: Ints, leading: Array, rest: list[Array]) -> None:
    tied = np.flatnonzero(leading[1:] == leading[:-1])
    before, after = order[tied], order[tied + 1]
    falls = np.logical_or.reduce([key[before] > key[after] for key in rest])
    groups = np.unique(leading[tied[falls]])
    if len(groups):
        begins, ends = leading.searchsorted(groups), leading.searchsorted(groups, "right")
        sizes = ends - begins
        places = np.arange(sizes.sum()) + (ends - sizes.cumsum()).repeat(sizes)
        rows = order[places]
        order[places] = rows[sort_order(leading[places], *(key[rows] for key in rest))]
