"""Vectors for numba kernels: a block of 8 numbers, a vector of 16, or a wide one of 64.

These emit LLVM vector operations, which LLVM lowers to whatever the processor has: 16 integers are
one AVX-512 register, two of AVX2, or four of SSE or NEON. A wide vector interleaves four chains of
dependent instructions, so that none waits for its own results. The operators + − * / >> work lane
by lane, and a scalar operand stands for all lanes. Nothing checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import overload

from qtdexp.engines.compiled.jit import INLINE
from qtdexp.engines.compiled.vector_type import (
    INT,
    Vector,
    address,
    call,
    convert,
    intrinsic,
    is_less,
    join,
    operation,
    promote,
    shuffle,
    split,
    widest,
)

BLOCK = 8
LANES = 16
WIDE = 64

# What numba compiles for: this processor, unless NUMBA_CPU_FEATURES says otherwise.
_TRIPLE, _, _FEATURES = cpu_target.target_context.codegen().magic_tuple()
AVX512 = "+avx512f" in _FEATURES.split(",")
_CAN_FLOOR = not _TRIPLE.startswith("x86") or "+sse4" in _FEATURES or "+avx" in _FEATURES
# AVX-512 can add under a mask, but LLVM does not use that for adding 1. So there we count by twos.
DOUBLED = int(AVX512)

Lanes = Any  # A vector, inside a kernel.


def _loader(lanes: int) -> Any:
    def load(_: Any, array: Any, index: Any) -> Any:
        """array.flat[index : index + lanes], of a C-contiguous array."""

        def emit(context: Any, builder: Any, value: Any, at: Any) -> Any:
            return builder.load(address(context, builder, array, value, at, lanes), align=4)

        return operation(Vector(array.dtype, lanes), (array, types.intp), emit)

    return intrinsic(load)


load_block, load, load_wide = _loader(BLOCK), _loader(LANES), _loader(WIDE)
load_four_blocks = _loader(4 * BLOCK)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """array.flat[index : index + len(vector)] = vector."""

    def emit(context: Any, builder: Any, value: Any, at: Any, lanes: Any) -> Any:
        lanes = convert(Vector(array.dtype, vector.lanes), context, builder, vector, lanes)
        builder.store(lanes, address(context, builder, array, value, at, vector.lanes), align=4)
        return context.get_dummy_value()

    return operation(types.none, (array, types.intp, vector), emit)


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """array[indices], a lane at a time: on many processors the instruction for it is slower."""
    result = Vector(array.dtype, indices.lanes)

    def emit(context: Any, builder: Any, value: Any, places: Any) -> Any:
        data = context.make_array(array)(context, builder, value).data
        lanes = context.get_value_type(result)(ir.Undefined)
        for lane in map(INT, range(indices.lanes)):
            entry = builder.load(builder.gep(data, [builder.extract_element(places, lane)]))
            lanes = builder.insert_element(lanes, entry, lane)
        return lanes

    return operation(result, (array, indices), emit)


@intrinsic
def zeros_like(_: Any, vector: Any) -> Any:
    return operation(vector, (vector,), lambda context, builder, lanes: lanes.type(None))


@intrinsic(prefer_literal=True)
def roll_left(_: Any, vector: Any, places: Any) -> Any:
    """np.roll(vector, -places), for a constant number of places."""
    order = [(lane + places.literal_value) % vector.lanes for lane in range(vector.lanes)]

    def emit(context: Any, builder: Any, lanes: Any, _: Any) -> Any:
        return shuffle(builder, lanes, order)

    return operation(vector, (vector, places), emit)


@intrinsic
def twice(_: Any, vector: Any) -> Any:
    """np.tile(vector, 2)."""
    result = Vector(vector.dtype, 2 * vector.lanes)
    return operation(result, (vector,), lambda _, builder, lanes: join(builder, [lanes, lanes]))


@intrinsic
def to_float(_: Any, vector: Any) -> Any:
    result = Vector(types.float64, vector.lanes)

    def emit(context: Any, builder: Any, lanes: Any) -> Any:
        return builder.sitofp(lanes, context.get_value_type(result))

    return operation(result, (vector,), emit)


@intrinsic
def floor_as(_: Any, vector: Any, array: Any) -> Any:
    """Round 16 floats down to the array's integer type. They must fit it, and be within ±2⁵¹.

    Adding 1.5 × 2⁵² rounds a float to an integer, which is then in the low bits of the sum.
    """
    result, big = Vector(array.dtype, LANES), 1.5 * 2**52

    def emit(context: Any, builder: Any, lanes: Any, _: Any) -> Any:
        if array.dtype == types.int32 and AVX512:  # It can round down as it adds: mode 9.
            name, halves = "llvm.x86.avx512.add.pd.512", split(builder, lanes, 8)
            sums = (call(builder, name, h.type, h, h.type(big), INT(9)) for h in halves)
            low, high = (builder.bitcast(total, ir.VectorType(INT, LANES)) for total in sums)
            return shuffle(builder, low, range(0, 2 * LANES, 2), high)
        if _CAN_FLOOR:
            floored = call(builder, f"llvm.floor.v{LANES}f64", lanes.type, lanes)
            return builder.fptosi(floored, context.get_value_type(result))
        total, long = builder.fadd(lanes, lanes.type(big)), Vector(types.int64, LANES)
        words = context.get_value_type(long)
        nearest = builder.sub(*(builder.bitcast(v, words) for v in (total, total.type(big))))
        went_up = builder.zext(is_less(builder, lanes, builder.fsub(total, total.type(big))), words)
        return convert(result, context, builder, long, builder.sub(nearest, went_up))

    return operation(result, (vector, array), emit)


@intrinsic
def add_where_less(_: Any, left: Any, right: Any, total: Any, amount: Any) -> Any:
    """total + amount * (left < right), for a vector of integers `total`."""

    def emit(context: Any, builder: Any, a: Any, b: Any, lanes: Any, scalar: Any) -> Any:
        flags = is_less(builder, *promote(context, builder, (left, right), (a, b)))
        more = builder.add(lanes, convert(total, context, builder, amount, scalar))
        return builder.select(flags, more, lanes)

    return operation(total, (left, right, total, amount), emit)


@intrinsic
def counter_for(_: Any, vector: Any) -> Any:
    """Returns a vector of integer zeros, with the bit width of the given vector's numbers."""
    result = Vector(types.Integer.from_bitwidth(vector.dtype.bitwidth), vector.lanes)
    return operation(result, (vector,), lambda context, *_: context.get_value_type(result)(None))


@intrinsic
def where_less(_: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """np.where(left < right, chosen, otherwise)."""
    kinds = left, right, chosen, otherwise

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        a, b, yes, no = promote(context, builder, kinds, values)
        return builder.select(is_less(builder, a, b), yes, no)

    return operation(widest(*kinds), kinds, emit)


@intrinsic
def bits_less(_: Any, left: Any, right: Any) -> Any:
    """An integer whose bit k says whether left < right in lane k."""

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        flags = is_less(builder, *promote(context, builder, (left, right), values))
        return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))

    return operation(types.int64, (left, right), emit)


@intrinsic
def trailing_ones(_: Any, bits: Any) -> Any:
    """Counts the trailing 1 bits: `count_bits` for a sorted vector, but fast on any processor."""

    def emit(context: Any, builder: Any, word: Any) -> Any:
        return builder.cttz(builder.not_(word), ir.IntType(1)(1))

    return operation(types.int64, (types.int64,), emit)


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return operation(types.int64, (types.int64,), lambda _, builder, word: builder.ctpop(word))


@intrinsic
def look_up(_: Any, vector: Any, index: Any) -> Any:
    """vector[index % 16], for 16 int32 and any vector of indices. Only AVX-512 has this."""

    def emit(context: Any, builder: Any, table: Any, indices: Any) -> Any:
        name, parts = "llvm.x86.avx512.permvar.si.512", split(builder, indices, LANES)
        return join(builder, [call(builder, name, at.type, table, at) for at in parts])

    return operation(index, (vector, index), emit)


@intrinsic
def look_up_two(_: Any, first: Any, second: Any, index: Any) -> Any:
    """np.concatenate([first, second])[index % 32]. Only AVX-512 has this."""

    def emit(context: Any, builder: Any, low: Any, high: Any, indices: Any) -> Any:
        name, parts = "llvm.x86.avx512.vpermi2var.d.512", split(builder, indices, LANES)
        return join(builder, [call(builder, name, at.type, low, at, high) for at in parts])

    return operation(index, (first, second, index), emit)


def _reduction(end: str) -> Any:
    def reduce(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, lanes: Any) -> Any:
            is_float, element = vector.dtype == types.float64, lanes.type.element
            name = f"{'f' if is_float else 's'}{end}.v{vector.lanes}{element.intrinsic_name}"
            result = call(builder, f"llvm.vector.reduce.{name}", element, lanes)
            if is_float:
                result.fastmath.add("nnan")  # A run with a NaN is lost anyway.
            return result

        return operation(vector.dtype, (vector,), emit)

    return intrinsic(reduce)


smallest, largest = _reduction("min"), _reduction("max")


def _arithmetic(symbol: Any, on_integers: str, on_floats: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        vector = widest(left, right)
        name = on_floats if vector.dtype == types.float64 else on_integers

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            return getattr(builder, name)(*promote(context, builder, (left, right), values))

        return operation(vector, (left, right), emit)

    @overload(symbol, jit_options=INLINE)
    def _(left, right):  # type: ignore[no-untyped-def]  # numba wants the lambda's very signature.
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None


_arithmetic(operator.add, "add", "fadd")
_arithmetic(operator.sub, "sub", "fsub")
_arithmetic(operator.mul, "mul", "fmul")
_arithmetic(operator.truediv, "sdiv", "fdiv")
_arithmetic(operator.rshift, "ashr", "")
