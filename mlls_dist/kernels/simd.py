"""Sixteen floats that kernels treat as one number.

The relaxation's inner loops are too short for numba to vectorise, so they name LLVM's vector type themselves. LLVM maps
it to whatever registers a processor has, and every operation is plain IEEE arithmetic, whichever those are.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

VECTOR_SIZE = 16


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), VECTOR_SIZE))


register_model(_Vector)(_VectorModel)


def _instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    instruction: Callable[..., Any] = intrinsic(typer)
    return instruction


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    element = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(element, context.get_value_type(_Vector(array_type.dtype)).as_pointer())


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """The values from a flat index on, in a contiguous array of any shape. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _Vector(array.dtype)(array, types.intp), emit


@_instruction
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _Vector(array.dtype)), emit


@_instruction
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Have the memory at a flat index fetched for writing. It need not lie within the array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (1, 3, 1))])

    return types.void(array, types.intp), emit


def _repeat(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    empty = ir.Constant(context.get_value_type(signature.return_type), None)
    first = builder.insert_element(empty, values[0], ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), VECTOR_SIZE), None))


@_instruction
def singles(_: Any, value: Any) -> Any:
    """A number in every element, as float32."""
    return _Vector(types.float32)(types.float32), _repeat


@_instruction
def doubles(_: Any, value: Any) -> Any:
    """A number in every element, as float64."""
    return _Vector(types.float64)(types.float64), _repeat


@_instruction
def like(_: Any, array: Any, value: Any) -> Any:
    """A number in every element, of the array's precision."""
    return _Vector(array.dtype)(array, array.dtype), lambda context, builder, kinds, values: _repeat(
        context, builder, kinds, values[1:]
    )


def _convert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    convert = builder.fpext if signature.return_type.dtype == types.float64 else builder.fptrunc
    return convert(values[0], context.get_value_type(signature.return_type))


@_instruction
def to_doubles(_: Any, vector: Any) -> Any:
    return _Vector(types.float64)(_Vector(types.float32)), _convert


@_instruction
def to_singles(_: Any, vector: Any) -> Any:
    return _Vector(types.float32)(_Vector(types.float64)), _convert


@_instruction
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return left(left, left, left, left), emit


@_instruction
def slide(_: Any, vector: Any) -> Any:
    """Each value moves to the next element. The first element becomes 0 and the last value is lost."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        order = ir.Constant(ir.VectorType(ir.IntType(32), VECTOR_SIZE), [VECTOR_SIZE, *range(VECTOR_SIZE - 1)])
        return builder.shuffle_vector(values[0], ir.Constant(values[0].type, None), order)

    return vector(vector), emit


@_instruction
def add_last(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Add the last element alone to its place among the values from a flat index on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        last = ir.IntType(32)(VECTOR_SIZE - 1)
        place = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        place = builder.gep(place, [last])
        builder.store(builder.fadd(builder.load(place), builder.extract_element(values[2], last)), place)

    return types.void(array, types.intp, _Vector(array.dtype)), emit


def _choice(comparison: str) -> Callable[..., Any]:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *values), *values)

    return _instruction(lambda _, left, right: (left(left, left), emit))


# Each gives its second argument where the first is NaN.
least = _choice("<")
most = _choice(">")


def _define(operation: Callable[..., Any], name: str) -> None:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return getattr(builder, name)(*values)

    instruction = _instruction(lambda _, left, right: (left(left, left), emit))

    def implement(left, right):  # type: ignore[no-untyped-def]  # numba wants the signature of the lambda below
        return (lambda left, right: instruction(left, right)) if isinstance(left, _Vector) and left == right else None

    overload(operation)(implement)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
