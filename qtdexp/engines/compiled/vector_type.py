"""numba's type for an LLVM vector, and helpers that emit code for it."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

INT = ir.IntType(32)

intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def operation(result: Any, arguments: tuple[Any, ...], emit: Any) -> Any:
    """Builds an intrinsic's signature and code from `emit(context, builder, *values)`."""
    return result(*arguments), lambda context, builder, _, values: emit(context, builder, *values)


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def address(context: Any, builder: Any, array: Any, value: Any, index: Any, lanes: int) -> Any:
    data = context.make_array(array)(context, builder, value).data
    vector = context.get_value_type(Vector(array.dtype, lanes))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def shuffle(builder: Any, lanes: Any, order: Sequence[int], more: Any = None) -> Any:
    """np.concatenate([lanes, more])[order]."""
    mask = ir.VectorType(INT, len(order))(list(order))
    return builder.shuffle_vector(lanes, lanes if more is None else more, mask)


def split(builder: Any, lanes: Any, size: int) -> list[Any]:
    return [shuffle(builder, lanes, range(k, k + size)) for k in range(0, lanes.type.count, size)]


def join(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    low, high = join(builder, parts[: len(parts) // 2]), join(builder, parts[len(parts) // 2 :])
    return shuffle(builder, low, range(2 * low.type.count), high)


def widest(*kinds: Any) -> Vector:
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    return max(vectors, key=lambda vector: vector.dtype.bitwidth)


def convert(vector: Vector, context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Converts to the type `vector`, by broadcasting a scalar or resizing a vector's integers."""
    wanted = context.get_value_type(vector)
    if not isinstance(kind, Vector):
        scalar = context.cast(builder, value, kind, vector.dtype)
        first = builder.insert_element(wanted(ir.Undefined), scalar, INT(0))
        return shuffle(builder, first, [0] * vector.lanes)
    resize = builder.sext if kind.dtype.bitwidth < vector.dtype.bitwidth else builder.trunc
    return value if kind == vector else resize(value, wanted)


def promote(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]) -> list[Any]:
    pairs = zip(kinds, values, strict=True)
    return [convert(widest(*kinds), context, builder, kind, value) for kind, value in pairs]


def is_less(builder: Any, left: Any, right: Any) -> Any:
    is_float = left.type.element == ir.DoubleType()
    return (builder.fcmp_ordered if is_float else builder.icmp_signed)("<", left, right)
