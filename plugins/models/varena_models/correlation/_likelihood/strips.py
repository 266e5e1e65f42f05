"""A number type for compiled code: a strip of three rows by four days, held in vector registers.

Arithmetic acts on all twelve numbers, and takes plain floats too. numba vectorises only innermost
loops, and so cannot keep a tile of sums in registers while a loop over columns adds to it.
Importing this module imports numba, so import it only when about to compute.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable

from varena import Array

ROWS, LANES = 3, 4

# Its hints would make callers pass the typing context, which numba supplies.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_VALUE = ir.LiteralStructType([_VECTOR] * ROWS, packed=True)  # Packed: it may lie at any address.
_FLAGS = ("contract", "nsz")


class _Strip(types.Type):
    def __init__(self) -> None:
        super().__init__("Strip")


@register_model(_Strip)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VALUE)


_STRIP = _Strip()


def aligned_strips(*shape: int) -> Array:
    """Zeros for an array of strips, (*shape, ROWS, LANES), that start on a cache line."""
    size = math.prod(shape) * ROWS * LANES
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size].reshape(*shape, ROWS, LANES)


@intrinsic
def view(typing: Any, array: Any) -> Any:
    """The strips in an array from ``aligned_strips``, by flat index. Keep the array alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, _VALUE.as_pointer())

    return types.CPointer(_STRIP)(array), generate


@intrinsic
def gather(typing: Any, array: Any, first: Any, row_step: Any, lane_step: Any) -> Any:
    """A strip from a C-ordered array, by flat index. A step of zero repeats a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [ir.Constant(_VECTOR, None)] * ROWS
        for i, lane, place in _places(context, builder, signature, arguments):
            rows[i] = builder.insert_element(rows[i], builder.load(place), lane)
        return _pack(builder, rows)

    return _STRIP(array, types.intp, types.intp, types.intp), generate


@intrinsic
def scatter(typing: Any, array: Any, first: Any, row_step: Any, lane_step: Any, strip: Any) -> Any:
    """The reverse of ``gather``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _unpack(builder, arguments[4])
        for i, lane, place in _places(context, builder, signature, arguments):
            builder.store(builder.extract_element(rows[i], lane), place)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, types.intp, _STRIP), generate


@intrinsic
def rows(typing: Any, strip: Any) -> Any:
    """Three strips, each one of the rows repeated. The compiler drops the repeats."""
    kind = types.UniTuple(_STRIP, ROWS)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        each = [_pack(builder, [row] * ROWS) for row in _unpack(builder, arguments[0])]
        return context.make_tuple(builder, kind, each)

    return kind(_STRIP), generate


@intrinsic
def diagonal(typing: Any, first: Any, second: Any, third: Any) -> Any:
    """The first row of ``first``, the second of ``second`` and the third of ``third``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [_unpack(builder, value)[i] for i, value in enumerate(arguments)]
        return _pack(builder, parts)

    kinds = (kind if kind == _STRIP else types.float64 for kind in (first, second, third))
    return _STRIP(*kinds), generate


@intrinsic
def root(typing: Any, strip: Any) -> Any:
    """The square root."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        sqrt = get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
        return _pack(builder, [builder.call(sqrt, [row]) for row in _unpack(builder, arguments[0])])

    return _STRIP(_STRIP), generate


def _pack(builder: Any, parts: list[Any]) -> Any:
    value = ir.Constant(_VALUE, None)
    for i, part in enumerate(parts):
        value = builder.insert_value(value, part, i)
    return value


def _unpack(builder: Any, value: Any) -> list[Any]:
    if value.type == _VALUE:
        return [builder.extract_value(value, i) for i in range(ROWS)]
    repeated = ir.Constant(_VECTOR, None)
    for lane in range(LANES):
        repeated = builder.insert_element(repeated, value, ir.IntType(32)(lane))
    return [repeated] * ROWS


def _places(
    context: Any, builder: Any, signature: Any, arguments: Any
) -> Iterator[tuple[int, Any, Any]]:
    array, first, row_step, lane_step = arguments[:4]
    data = context.make_array(signature.args[0])(context, builder, array).data
    for i in range(ROWS):
        start = builder.add(first, builder.mul(row_step, first.type(i)))
        for lane in range(LANES):
            index = builder.add(start, builder.mul(lane_step, first.type(lane)))
            yield i, ir.IntType(32)(lane), builder.gep(data, [index])


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    pairs = (_STRIP, _STRIP), (_STRIP, types.float64), (types.float64, _STRIP)

    def typer(left: Any, right: Any) -> Any:
        return _STRIP if (left, right) in pairs else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sides = zip(*(_unpack(builder, value) for value in arguments), strict=True)
        return _pack(builder, [getattr(builder, instruction)(*row, flags=_FLAGS) for row in sides])

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in pairs:
            lower_builtin(operation, *pair)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
