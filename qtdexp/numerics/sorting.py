"""Sorts millions of rows by several keys.

numpy sorts plain integers many times as fast as anything finds an order. So each row becomes one
integer, with the leading bits of its keys and then its own number. The few rows that those bits
leave out of order are sorted again in full.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp._arrays import Array, Ints


def is_sorted(*keys: Array) -> bool:
    """Whether the rows are in order by the first key, then the second, and so on."""
    in_order = np.ones(len(keys[0]) - 1, bool)
    for key in reversed(keys):
        in_order = (key[:-1] < key[1:]) | ((key[:-1] == key[1:]) & in_order)
    return bool(in_order.all())


def order_by(*keys: Array) -> Ints:
    """Argsorts stably by the first key, then the second, and so on. np.lexsort is much slower."""
    size = len(keys[0])
    if is_sorted(*keys):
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
        _sort_ties(order, packed, rest)
    return order


def _unsigned(key: Array) -> Array:
    """Maps the key to unsigned integers from 0, in the same order."""
    if key.dtype.kind == "f":
        bits = np.add(key, 0.0, dtype=np.float64).view(np.int64)
        bits ^= (bits >> 63) & (2**63 - 1)
    else:
        bits = key.astype(np.int64)
    bits -= bits.min()
    return bits.view(np.uint64)


def _sort_ties(order: Ints, leading: Array, rest: list[Array]) -> None:
    falls = np.zeros(len(order) - 1, bool)
    for key in rest:
        ordered = key[order]
        falls |= ordered[:-1] > ordered[1:]
    groups = np.unique(leading[1:][falls & (leading[1:] == leading[:-1])])
    if len(groups):
        begins, ends = leading.searchsorted(groups), leading.searchsorted(groups, "right")
        sizes = ends - begins
        places = np.arange(sizes.sum()) + (ends - sizes.cumsum()).repeat(sizes)
        rows = order[places]
        order[places] = rows[_exact_order(leading[places], *(key[rows] for key in rest))]


def _exact_order(*keys: Array) -> Ints:
    table = pa.record_batch(list(keys), names=[str(k) for k in range(len(keys))])
    return np.asarray(pc.sort_indices(table, [(name, "ascending") for name in table.schema.names]))
