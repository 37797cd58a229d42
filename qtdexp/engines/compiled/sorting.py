"""Sorts with Batcher's bitonic networks, which have no branches and no bad inputs."""

from typing import Any

from llvmlite import ir
from numba import types

from qtdexp._arrays import Array
from qtdexp.engines.compiled.jit import inlined
from qtdexp.engines.compiled.simd import (
    BLOCK,
    LANES,
    Lanes,
    add_where_less,
    bits_less,
    counter_for,
    load_block,
    store,
    where_less,
)
from qtdexp.engines.compiled.vector_type import address, intrinsic, is_less, operation, shuffle

DEPTH = 8  # Vectors in a tile.
TILE = DEPTH * LANES


@inlined
def sort_row(row: Array, m: int) -> None:
    """Sorts row[:m], fastest if it is nearly sorted. A block of the greatest number must follow."""
    crossings = counter_for(load_block(row, 0))
    for i in range(0, m, BLOCK):
        crossings = add_where_less(load_block(row, i + 1), load_block(row, i), crossings, 1)
    if not bits_less(0, crossings):
        return
    for i in range(0, m, BLOCK):
        store(row, i, _sort_block(load_block(row, i)))
    length = BLOCK  # Of the runs that are sorted.
    while length < m:
        for middle in range(length, m, 2 * length):
            if row[middle] < row[middle - 1]:
                _merge(row, m, middle, length)
        length *= 2


@inlined
def _merge(row: Array, m: int, middle: int, length: int) -> None:
    """Merge the runs that meet at `middle`, only as far to either side as they overlap."""
    reach = BLOCK
    while reach < length and (
        row[middle] < row[middle - reach - 1] or row[min(middle + reach, m)] < row[middle - 1]
    ):
        reach *= 2
    start, stop = middle - reach, min(middle + reach, m)
    for i in range(middle, stop, BLOCK):
        mirror = 2 * middle - BLOCK - i
        low, high = _min_max(load_block(row, mirror), _backwards(load_block(row, i)))
        store(row, mirror, low)
        store(row, i, _backwards(high))
    while reach > BLOCK:
        reach //= 2
        for i in range(start, stop - reach, BLOCK):
            if not (i - start) & reach:
                low, high = _min_max(load_block(row, i), load_block(row, i + reach))
                store(row, i, low)
                store(row, i + reach, high)
    for i in range(start, stop, BLOCK):
        store(row, i, _sort_bitonic_block(load_block(row, i)))


@inlined
def _min_max(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    return where_less(a, b, a, b), where_less(a, b, b, a)


@intrinsic
def _backwards(_: Any, block: Any) -> Any:
    order = range(BLOCK)[::-1]
    return operation(block, (block,), lambda _, builder, lanes: shuffle(builder, lanes, order))


def _stages(size: int) -> list[int]:
    """Lists the stages that sort `size` ranks. In a stage `flip`, rank p meets rank p ^ flip."""
    if size == 1:
        return []
    return [*_stages(size // 2), size - 1, *(size >> bit for bit in range(2, size.bit_length()))]


def _network(builder: Any, vectors: list[Any], stages: list[int]) -> list[Any]:
    """Emits the stages. Lane l of vector k is rank len(vectors) × l + k, so few need a shuffle."""
    depth, lanes = len(vectors), vectors[0].type.count

    def exchange(k: int, flip: int) -> Any:
        ranks, mine = range(k, depth * lanes, depth), vectors[k]
        other = shuffle(builder, vectors[(k ^ flip) % depth], [(p ^ flip) // depth for p in ranks])
        lesser = builder.select(is_less(builder, mine, other), mine, other)
        if depth > 1:  # On AVX-512 this runs beside a min; a max would not.
            greater = builder.xor(builder.xor(mine, other), lesser)
        else:
            greater = builder.select(is_less(builder, other, mine), mine, other)
        lower = ir.VectorType(ir.IntType(1), lanes)([int(p < p ^ flip) for p in ranks])
        return builder.select(lower, lesser, greater)

    for flip in stages:
        vectors = [exchange(k, flip) for k in range(depth)]
    return vectors


def _within_block(stages: list[int]) -> Any:
    def apply(_: Any, block: Any) -> Any:
        return operation(block, (block,), lambda _, builder, v: _network(builder, [v], stages)[0])

    return intrinsic(apply)


_sort_block, _sort_bitonic_block = _within_block(_stages(BLOCK)), _within_block([4, 2, 1])


@intrinsic
def sort_tile(_: Any, array: Any, index: Any) -> Any:
    """Sort the 8 vectors of integers from `index` on, so that lane l of vector k is rank 8l + k."""

    def emit(context: Any, builder: Any, value: Any, at: Any) -> Any:
        first = address(context, builder, array, value, at, LANES)
        places = [builder.gep(first, [at.type(k)]) for k in range(DEPTH)]
        tile = _network(builder, [builder.load(place, align=4) for place in places], _stages(TILE))
        for place, lanes in zip(places, tile, strict=True):
            builder.store(lanes, place, align=4)
        return context.get_dummy_value()

    return operation(types.none, (array, types.intp), emit)
