"""Hands kernels a NamedTuple by its address.

numba passes a tuple as all the words of all its arrays. With dozens of arrays, that rules both the time of a short call
and that of compilation.
"""

import zlib
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

T = TypeVar("T")


class _ReferenceType(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(
            f"&{target.instance_class.__name__}{zlib.crc32(str(target).encode()):x}"
        )  # names a cached file

    @property
    def key(self) -> Any:
        return self.target


class _Reference:
    def __init__(self, target: Any) -> None:
        self._target, self._numba_type_ = target, _ReferenceType(numba.typeof(target))
        self._words = np.array(_words_of(target), np.int64)
        self._address = self._words.ctypes.data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Reference, (self._target,)


def by_reference(target: T) -> T:
    """For Python and for kernels, the result has the tuple's fields: arrays, whole numbers and more such tuples."""
    return target if numba.config.DISABLE_JIT else cast(T, _Reference(target))


def _words_of(value: Any) -> list[int]:
    """An array is its address and its shape."""
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return [value.ctypes.data, *value.shape]
    return [word for field in value for word in _words_of(field)] if isinstance(value, tuple) else [value.__index__()]


def _size_of(kind: Any) -> int:
    if isinstance(kind, types.BaseNamedTuple):
        return sum(map(_size_of, kind.types))
    return int(1 + kind.ndim) if isinstance(kind, types.Array) else 1


def _field_type(reference: _ReferenceType, name: str) -> Any:
    kind = reference.target.types[reference.target.fields.index(name)]
    return _ReferenceType(kind) if isinstance(kind, types.BaseNamedTuple) else kind


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _ReferenceType

    def generic_resolve(self, reference: _ReferenceType, name: str) -> Any:
        return _field_type(reference, name) if name in reference.target.fields else None


def _read_field(context: Any, builder: Any, reference: _ReferenceType, words: Any, name: str) -> Any:
    kind, earlier = _field_type(reference, name), reference.target.types[: reference.target.fields.index(name)]
    first = cgutils.gep(builder, words, sum(map(_size_of, earlier)))
    if isinstance(kind, _ReferenceType):
        return first

    def read(place: int, as_type: Any) -> Any:
        pointer = builder.bitcast(cgutils.gep(builder, first, place), as_type.as_pointer())
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it may leave a loop
        return word

    if not isinstance(kind, types.Array):
        return read(0, cgutils.intp_t)
    array, shape = context.make_array(kind)(context, builder), [read(1 + d, cgutils.intp_t) for d in range(kind.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = read(0, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return impl_ret_borrowed(context, builder, kind, array._getvalue())


def _unbox(_: _ReferenceType, owner: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(owner, "_address")
    words = c.builder.bitcast(c.pyapi.long_as_voidptr(address), cgutils.intp_t.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(words)


register_model(_ReferenceType)(lambda manager, kind: models.PrimitiveModel(manager, kind, cgutils.intp_t.as_pointer()))
infer_getattr(_Fields)
lower_getattr_generic(_ReferenceType)(_read_field)
unbox(_ReferenceType)(_unbox)
