"""Vectors for numba kernels: 16 numbers, or a wide one of 64.

These emit LLVM vector operations, which LLVM lowers to whatever the processor has: 16 integers are
one AVX-512 register, two of AVX2, or four of SSE or NEON. A wide vector interleaves four chains of
dependent instructions, so that none waits for its own results. The operators + − * / work lane by
lane, and a scalar operand stands for all lanes. Nothing checks bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 16
WIDE = 64
DEPTH = 8  # Vectors in a tile.
TILE = DEPTH * LANES

_INT = ir.IntType(32)

intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _operation(result: Any, arguments: tuple[Any, ...], emit: Any) -> Any:
    """An intrinsic's signature and code, from `emit(context, builder, *values)`."""
    return result(*arguments), lambda context, builder, _, values: emit(context, builder, *values)


def _target_has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _address(context: Any, builder: Any, array: Any, value: Any, index: Any, lanes: int) -> Any:
    data = context.make_array(array)(context, builder, value).data
    vector = context.get_value_type(Vector(array.dtype, lanes))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _shuffle(builder: Any, lanes: Any, order: Sequence[int], more: Any = None) -> Any:
    """np.concatenate([lanes, more])[order]."""
    mask = ir.VectorType(_INT, len(order))(list(order))
    return builder.shuffle_vector(lanes, lanes if more is None else more, mask)


def _split(builder: Any, lanes: Any, size: int) -> list[Any]:
    return [_shuffle(builder, lanes, range(k, k + size)) for k in range(0, lanes.type.count, size)]


def _join(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    low, high = _join(builder, parts[: len(parts) // 2]), _join(builder, parts[len(parts) // 2 :])
    return _shuffle(builder, low, range(2 * low.type.count), high)


def _spread(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]) -> list[Any]:
    """The operands as vectors, a scalar being put in every lane."""
    vector = next(kind for kind in kinds if isinstance(kind, Vector))
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)

    def spread(kind: Any, value: Any) -> Any:
        scalar = context.cast(builder, value, kind, vector.dtype)
        return _shuffle(builder, builder.insert_element(empty, scalar, _INT(0)), [0] * vector.lanes)

    return [v if k == vector else spread(k, v) for k, v in zip(kinds, values, strict=True)]


def _less(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]) -> Any:
    left, right = _spread(context, builder, kinds, values)
    compare = builder.fcmp_ordered if left.type.element == ir.DoubleType() else builder.icmp_signed
    return compare("<", left, right)


def _loader(lanes: int) -> Any:
    def load(_: Any, array: Any, index: Any) -> Any:
        """array.flat[index : index + lanes], of a C-contiguous array."""

        def emit(context: Any, builder: Any, value: Any, at: Any) -> Any:
            return builder.load(_address(context, builder, array, value, at, lanes), align=4)

        return _operation(Vector(array.dtype, lanes), (array, types.intp), emit)

    return intrinsic(load)


load, load_wide = _loader(LANES), _loader(WIDE)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """array.flat[index : index + len(vector)] = vector."""

    def emit(context: Any, builder: Any, value: Any, at: Any, lanes: Any) -> Any:
        builder.store(lanes, _address(context, builder, array, value, at, vector.lanes), align=4)
        return context.get_dummy_value()

    return _operation(types.none, (array, types.intp, Vector(array.dtype, vector.lanes)), emit)


@intrinsic
def zeros_like(_: Any, vector: Any) -> Any:
    return _operation(vector, (vector,), lambda context, builder, lanes: lanes.type(None))


@intrinsic(prefer_literal=True)
def ahead(_: Any, vector: Any, places: Any) -> Any:
    """np.roll(vector, -places), for a constant number of places."""
    order = [(lane + places.literal_value) % vector.lanes for lane in range(vector.lanes)]

    def emit(context: Any, builder: Any, lanes: Any, _: Any) -> Any:
        return _shuffle(builder, lanes, order)

    return _operation(vector, (vector, places), emit)


@intrinsic
def to_float(_: Any, vector: Any) -> Any:
    result = Vector(types.float64, vector.lanes)

    def emit(context: Any, builder: Any, lanes: Any) -> Any:
        return builder.sitofp(lanes, context.get_value_type(result))

    return _operation(result, (vector,), emit)


@intrinsic
def floor_as(_: Any, vector: Any, array: Any) -> Any:
    """Round 16 floats down to the array's integer type, in whose range they must lie."""
    result = Vector(array.dtype)

    def emit(context: Any, builder: Any, lanes: Any, _: Any) -> Any:
        if array.dtype != types.int32 or not _target_has(context, "avx512f"):
            floored = _call(builder, f"llvm.floor.v{LANES}f64", lanes.type, lanes)
            return builder.fptosi(floored, context.get_value_type(result))
        # Add 1.5 × 2⁵², rounding down (mode 9): the low 32 bits of the sum are then the floor.
        words = []
        for half in _split(builder, lanes, 8):
            big = half.type(1.5 * 2**52)
            total = _call(builder, "llvm.x86.avx512.add.pd.512", half.type, half, big, _INT(9))
            words.append(builder.bitcast(total, ir.VectorType(_INT, LANES)))
        return _shuffle(builder, words[0], range(0, 2 * LANES, 2), words[1])

    return _operation(result, (vector, array), emit)


@intrinsic
def where_less(_: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """np.where(left < right, chosen, otherwise)."""

    def emit(context: Any, builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(_less(context, builder, (left, right), (a, b)), yes, no)

    return _operation(chosen, (left, right, chosen, otherwise), emit)


@intrinsic
def bits_less(_: Any, left: Any, right: Any) -> Any:
    """An integer whose bit k says whether left < right in lane k of 16."""

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        bits = builder.bitcast(_less(context, builder, (left, right), values), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return _operation(types.int64, (left, right), emit)


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return _operation(types.int64, (types.int64,), lambda _, builder, word: builder.ctpop(word))


@intrinsic
def look_up(_: Any, vector: Any, index: Any) -> Any:
    """vector[index], for a vector of 16 and any vector of indices.

    LLVM has no portable form of this that it keeps in registers, so we name the x86 instructions
    where the target has them.
    """

    def emit(context: Any, builder: Any, table: Any, indices: Any) -> Any:
        if vector.dtype == types.int32 and _target_has(context, "avx2"):
            permute = _permute_avx512 if _target_has(context, "avx512f") else _permute_avx2
            return _join(builder, permute(builder, table, indices))
        # Elsewhere, a loop through memory: unrolled, it takes a minute to compile.
        source, result = (cgutils.alloca_once_value(builder, lanes) for lanes in (table, indices))
        entries, places = (
            builder.bitcast(at, table.type.element.as_pointer()) for at in (source, result)
        )
        with cgutils.for_range(builder, _INT(index.lanes)) as loop:
            place = builder.gep(places, [loop.index])
            builder.store(builder.load(builder.gep(entries, [builder.load(place)])), place)
        return builder.load(result)

    return _operation(index, (vector, index), emit)


def _permute_avx512(builder: Any, table: Any, indices: Any) -> list[Any]:
    name = "llvm.x86.avx512.permvar.si.512"
    return [_call(builder, name, at.type, table, at) for at in _split(builder, indices, 16)]


def _permute_avx2(builder: Any, table: Any, indices: Any) -> list[Any]:
    halves, parts = _split(builder, table, 8), []
    for at in _split(builder, indices, 8):
        low, high = (_call(builder, "llvm.x86.avx2.permd", at.type, half, at) for half in halves)
        parts.append(builder.select(builder.icmp_signed(">", at, at.type(7)), high, low))
    return parts


@intrinsic
def sort_tile(_: Any, array: Any, index: Any) -> Any:
    """Sort the 8 vectors from `index` on, so that lane l of vector k gets rank 8l + k.

    This is Batcher's bitonic network. In this order most of its stages need no shuffle.
    """

    def emit(context: Any, builder: Any, value: Any, at: Any) -> Any:
        first = _address(context, builder, array, value, at, LANES)
        places = [builder.gep(first, [at.type(k)]) for k in range(DEPTH)]
        tile = [builder.load(place, align=4) for place in places]
        for stage in range(1, TILE.bit_length()):
            for flip in [2**stage - 1, *(2**bit for bit in reversed(range(stage - 1)))]:
                tile = [_exchange(builder, tile, k, flip) for k in range(DEPTH)]
        for place, lanes in zip(places, tile, strict=True):
            builder.store(lanes, place, align=4)
        return context.get_dummy_value()

    return _operation(types.none, (array, types.intp), emit)


def _exchange(builder: Any, tile: list[Any], k: int, flip: int) -> Any:
    """Vector k once each rank p has met rank p ^ flip, and the lower rank has the lesser value."""
    ranks, mine = range(k, TILE, DEPTH), tile[k]
    other = _shuffle(builder, tile[(k ^ flip) % DEPTH], [(p ^ flip) // DEPTH for p in ranks])
    lesser = builder.select(builder.icmp_signed("<", mine, other), mine, other)
    greater = builder.xor(builder.xor(mine, other), lesser)  # Runs beside a min; a max would not.
    lower = ir.VectorType(ir.IntType(1), LANES)([int(p < p ^ flip) for p in ranks])
    return builder.select(lower, lesser, greater)


def _reduction(name: str) -> Any:
    def reduce(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, lanes: Any) -> Any:
            full_name = f"llvm.vector.reduce.{name}.v{vector.lanes}i{vector.dtype.bitwidth}"
            return _call(builder, full_name, lanes.type.element, lanes)

        return _operation(vector.dtype, (vector,), emit)

    return intrinsic(reduce)


smallest, largest = _reduction("smin"), _reduction("smax")


def _arithmetic(symbol: Any, on_integers: str, on_floats: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right
        name = on_floats if vector.dtype == types.float64 else on_integers

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            return getattr(builder, name)(*_spread(context, builder, (left, right), values))

        return _operation(vector, (left, right), emit)

    @overload(symbol, jit_options={"forceinline": True})
    def _(left, right):  # type: ignore[no-untyped-def]  # numba wants the lambda's very signature.
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None


_arithmetic(operator.add, "add", "fadd")
_arithmetic(operator.sub, "sub", "fsub")
_arithmetic(operator.mul, "mul", "fmul")
_arithmetic(operator.truediv, "sdiv", "fdiv")
