"""Algorithms that have no file to travel as: those of a notebook, a script or a function. They go by value."""

import dis
import enum
import hashlib
import inspect
import io
import pickle
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache, reduce
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from mlls_dist.errors import InputError
from mlls_dist.methods.plugins import importing

# What Python, pydantic and pickle add to a class, some of it only once the class is used.
_MACHINERY = (
    *("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__annotations__", "_abc_impl", "__orig_bases__"),
    *(
        "__parameters__",
        "__dataclass_",
        "__pydantic",
        "__signature__",
        "_mlls_defined_at",
        "__class_vars__",
        "__private_attributes__",
    ),
)

_CACHED: Any = type(lru_cache(len))

# In a process that has received definitions: by a key that holds in any process, and the other way round by id.
_by_key: dict[str, object] = {}
_keys: dict[int, str] = {}


class _Import(NamedTuple):
    name: str  # of what may be a module


def is_importable(value: Any) -> bool:
    """Whether another process gets this class or function by its name."""
    module = sys.modules.get(value.__module__) if value.__module__ != "__main__" else None
    with suppress(AttributeError):
        return module is not None and reduce(getattr, value.__qualname__.split("."), module) is value
    return False


class Definitions:
    """A class and all that it uses from where it was defined: other classes, functions and their globals' values."""

    def __init__(self, search: type) -> None:
        self.modules: set[str] = set()  # that it needs imported
        self._defined: list[Any] = []
        self._seen: dict[int, tuple[int, object]] = {}  # holds the objects, so that no id is used twice
        self._digest = hashlib.sha256()
        try:
            self._add(search)
        except RecursionError:
            raise InputError(f"{search.__qualname__} uses data that nests too deeply; move it to a .py file") from None
        self.digest = self._digest.hexdigest()
        self._seen.clear()

    @cached_property
    def pickled(self) -> bytes:
        import cloudpickle

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, value: object) -> Any:
                if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is not value:
                    return cloudpickle.cloudpickle.dynamic_subimport, (value.__name__, _own_globals(value))
                if isinstance(value, _CACHED) and not is_importable(value):
                    return _with_cache, (value.__wrapped__, value.cache_parameters())
                return super().reducer_override(value)

        try:
            Pickler(buffer := io.BytesIO()).dump(self._defined)
        except Exception as error:
            raise InputError(
                f"{self._defined[0].__qualname__} cannot travel to the workers, since it uses something that does not "
                f"pickle ({error}); make that in `start`, or move the class to a .py file"
            ) from None
        return buffer.getvalue()

    @property
    def text(self) -> str:
        """For people to read, as far as Python still has it."""
        pieces = []
        for value in self._defined:
            if isinstance(value, FunctionType):
                with suppress(OSError, TypeError, SyntaxError):
                    pieces.append(f"# {value.__qualname__}\n{textwrap.dedent(inspect.getsource(value))}")
        return "\n\n".join(pieces)

    def _note(self, *words: object) -> None:
        self._digest.update(repr(words).encode())

    def _add(self, *values: Any) -> None:
        for value in values:
            if value is None or type(value) in (bool, int, float, complex, str, bytes):
                self._note(value)
            elif type(value) is tuple:
                self._note("tuple", len(value))
                self._add(*value)
            elif id(value) in self._seen:
                self._note("again", self._seen[id(value)][0])
            else:
                self._seen[id(value)] = len(self._seen), value
                self._add(tuple(self._parts(value)))

    def _parts(self, value: Any) -> Iterator[object]:
        kind = type(value)
        yield kind.__qualname__
        is_compiled = kind.__module__.startswith("numba.") and hasattr(value, "py_func")
        if kind is _Import:
            self.modules.add(value.name)
        elif isinstance(value, type | FunctionType) or is_compiled:
            yield value.__module__, value.__qualname__
            if is_importable(value) or value.__module__ == "builtins":
                self.modules.add(value.__module__)
                return
            self._defined.append(value)
            if isinstance(value, FunctionType):
                _check_is_current(value)
            if is_compiled:
                yield value.py_func, sorted(map(repr, value.targetoptions.items()))
            else:
                yield from _class_parts(value) if isinstance(value, type) else _function_parts(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
            if importing.is_current(value):
                self.modules.add(value.__name__)
            else:
                yield _own_globals(value)
        elif kind is CodeType:
            yield value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
        elif kind in (list, dict):
            yield from value.items() if kind is dict else value
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=_rank)
        elif kind is np.ndarray and not value.dtype.hasobject:
            yield str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, property):
            yield value.fget, value.fset
        elif isinstance(value, staticmethod | classmethod | cached_property):
            yield value.func if isinstance(value, cached_property) else value.__func__
        elif hasattr(kind, "fingerprint") and kind.__module__.startswith("mlls_dist."):
            yield value.fingerprint  # an instance, whose attributes grow as it is used
        else:
            with suppress(Exception):  # `pickled` reports it, if the class is to travel at all
                reduced = value.__reduce_ex__(4)
                yield [tuple(part) if isinstance(part, Iterator) else part for part in reduced]
            if callable(value):
                yield inspect.getattr_static(value, "__wrapped__", None)


def _with_cache(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    return lru_cache(**settings)(function)


def _check_is_current(function: FunctionType) -> None:
    """After `from helper import f` and an edit, the name still holds the old function."""
    module = sys.modules.get(function.__module__) or importing.forgotten_with(function.__globals__)
    if (
        module
        and module.__name__ != "__main__"
        and vars(module) is function.__globals__
        and importing.is_current(module)
    ):
        with suppress(AttributeError):
            current: Any = reduce(getattr, function.__qualname__.split("."), module)
            current = inspect.unwrap(current)
            if current.__code__.co_name == function.__code__.co_name and _steps(current) != _steps(
                inspect.unwrap(function)
            ):
                raise InputError(
                    f"{module.__name__}.{function.__qualname__} has been edited since its import; import it again"
                )


def _steps(function: FunctionType) -> list[object]:
    return [
        (code.co_code, code.co_names, [one for one in code.co_consts if not isinstance(one, CodeType)])
        for code in _with_inner(function.__code__)
    ]


def _class_parts(value: type) -> Iterator[object]:
    yield value.__bases__
    if issubclass(value, BaseModel):
        yield [(name, field.annotation, field.default) for name, field in value.model_fields.items()]
    if issubclass(value, enum.Enum):
        yield [(member.name, member.value) for member in value]
    yield sorted((name, member) for name, member in vars(value).items() if not name.startswith(_MACHINERY))


def _function_parts(function: FunctionType) -> Iterator[object]:
    yield function.__code__, function.__defaults__, function.__kwdefaults__
    used = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet set
            used.append(cell.cell_contents)
    steps = [step for code in _with_inner(function.__code__) for step in dis.get_instructions(code)]
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    used += [function.__globals__[name] for name in sorted(names & function.__globals__.keys())]
    yield used
    yield [_Import(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
    attributes = sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")})
    packages = [value.__name__ for value in used if isinstance(value, ModuleType)]
    packages += [step.argval for step in steps if step.opname == "IMPORT_NAME"]
    yield [_Import(f"{package}.{name}") for package in packages for name in attributes]


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _own_globals(module: ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}


def _rank(value: object) -> str:
    """The order of a set differs from process to process."""
    return str(getattr(value, "__qualname__", None) or repr(value))


def receive(revision: str, pickled: bytes) -> Any:
    """Returns the algorithm's class."""
    defined = pickle.loads(pickled)
    for number, value in enumerate(defined):
        _by_key[f"{revision} {number}"] = value
        _keys[id(value)] = f"{revision} {number}"
    return defined[0]


def key_of(value: object) -> str | None:
    """What a snapshot holds in place of a class or function that came by value."""
    return _keys.get(id(value))


def by_key(key: str) -> object:
    return _by_key[key]
