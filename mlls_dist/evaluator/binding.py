"""Teaches numba the `Evaluator`. There it is a table of addresses, and a reference that keeps them valid."""

import hashlib
import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
    unbox,
)
from numpy.typing import ArrayLike

from mlls_dist.kernels.jit import allocating_kernel
from mlls_dist.problem.instance import Flags, Floats, Ints

_FUNCTION, _STATE, _LOTS, _SCRATCH, _FIGURES, _ITEMS, _PERIODS, _FIGURE_COUNT = range(8)
_NOT_FLAGS = "setups must be True or False, or 0 or 1; turn other numbers into those, as with x > 0.5"


def table_of(function: int, state: int, lots: Floats, scratch: Flags, figures: Floats) -> Ints:
    addresses = [array.ctypes.data for array in (lots, scratch, figures)]
    return np.array([function, state, *addresses, *lots.shape, len(figures)], np.int64)


def as_flags(setups: ArrayLike) -> Flags:
    """Contiguous and writable, so that one compiled form serves all. A share such as 0.3 must not pass for True."""
    array = np.asarray(setups)
    if array.dtype != np.bool_ and not ((array == 0) | (array == 1)).all():
        raise ValueError(_NOT_FLAGS)
    return np.require(array, np.bool_, ["C", "W", "E"])


def copy_into(target: Flags, source: Flags) -> None:
    target[:] = source


def _compiled_as_flags(setups: Any) -> Callable[[Any], Flags]:
    def checked(setups: Any) -> Flags:
        for value in setups.flat:
            if value != 0 and value != 1:
                raise ValueError(_NOT_FLAGS)
        return np.ascontiguousarray(setups != 0)

    return (lambda setups: np.ascontiguousarray(setups)) if setups.dtype == types.boolean else checked


def _compiled_copy_into(target: Any, source: Any) -> Callable[[Flags, Flags], None]:
    def copy_cells(target: Flags, source: Flags) -> None:  # a slice assignment takes longer than decoding does
        flat_target, flat_source = target.flat, source.flat
        for cell in range(np.uint64(target.size)):
            flat_target[cell] = flat_source[cell]

    return copy_cells


overload(as_flags, strict=False)(_compiled_as_flags)
overload(copy_into, strict=False)(_compiled_copy_into)


class EvaluatorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        # Part of the key of users' cached functions, which hold the code of these methods.
        sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
        super().__init__(f"Evaluator({hashlib.sha256(sources).hexdigest()[:8]})")


_TYPE = EvaluatorType()


def bind(evaluator: type[Any]) -> None:
    """Have numba take the class's objects, and compile its properties and methods as they are written."""
    evaluator._numba_type_ = _TYPE
    for name, member in vars(evaluator).items():
        if isinstance(member, property) and member.fget:
            overload_attribute(EvaluatorType, name)(_giving(member.fget))
        elif inspect.isfunction(member) and (name == "_obey" or not name.startswith("_")):
            overload_method(EvaluatorType, name)(_giving(member))


def _giving(function: Callable[..., Any]) -> Callable[..., Any]:
    return wraps(function)(lambda *_, **__: function)


def _model(manager: Any, kind: Any) -> Any:
    members = [
        ("words", types.CPointer(types.int64)),
        ("reference", types.MemInfoPointer(types.voidptr)),
        ("owner", types.pyobject),
    ]
    return models.StructModel(manager, kind, members)


def _unbox(kind: Any, owner: Any, c: Any) -> Any:
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(owner, "_table_at")
    table = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    value.words = c.builder.bitcast(table, value.words.type)
    value.reference = c.pyapi.nrt_meminfo_new_from_pyobject(table, owner)
    value.owner = owner
    return NativeValue(value._getvalue(), is_error=cgutils.is_not_null(c.builder, c.pyapi.err_occurred()))


def _box(kind: Any, value: Any, c: Any) -> Any:
    owner = cgutils.create_struct_proxy(kind)(c.context, c.builder, value).owner
    c.pyapi.incref(owner)
    c.context.nrt.decref(c.builder, kind, value)
    return owner


def _cast(_: Any, address: Any, to: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(to.instance_type)(address, to), generate


def _call(_: Any, function: Any, state: Any, command: Any, item: Any, period: Any, other: Any) -> Any:
    if not all(isinstance(index, types.Integer) for index in (item, period, other)):
        raise numba.TypingError("items and periods must be whole numbers")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 5)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.float64(*[types.int64] * 6), generate


_pointer_at, _call_at = intrinsic(_cast), intrinsic(_call)

register_model(EvaluatorType)(_model)
unbox(EvaluatorType)(_unbox)
box(EvaluatorType)(_box)
make_attribute_wrapper(EvaluatorType, "words", "_words")

# What Python keeps in attributes.
for _name, _getter in {
    "items": lambda plan: plan._words[_ITEMS],
    "periods": lambda plan: plan._words[_PERIODS],
    "_function": lambda plan: plan._words[_FUNCTION],
    "_at": lambda plan: plan._words[_STATE],
    "_lots": lambda plan: numba.carray(_pointer_at(plan._words[_LOTS], np.float64), (plan.items, plan.periods)),
    "_scratch": lambda plan: numba.carray(_pointer_at(plan._words[_SCRATCH], np.bool_), (plan.items, plan.periods)),
    "_figures": lambda plan: numba.carray(_pointer_at(plan._words[_FIGURES], np.float64), plan._words[_FIGURE_COUNT]),
}.items():
    overload_attribute(EvaluatorType, _name)(_giving(_getter))


@allocating_kernel
def call(function: int, at: int, command: int, item: int, period: int, other: int) -> float:
    """From Python, this takes under a third of the time that ctypes does."""
    return _call_at(function, at, command, item, period, other)  # type: ignore[no-any-return]
