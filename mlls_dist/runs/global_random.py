"""Gives each island of a user's algorithm its own state of the process-wide random generators.

Libraries and numba functions draw from those. Islands and runs take turns in a process and move between processes, so
without this their results would depend on who ran before them.
"""

import ctypes
import random
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

_helperlib: Any = import_module("numba._helperlib")


class _NumbaState(ctypes.Structure):
    _fields_ = (
        ("index", ctypes.c_int),
        ("words", ctypes.c_uint * 624),
        ("has_gauss", ctypes.c_int),
        ("gauss", ctypes.c_double),
        ("is_initialized", ctypes.c_int),
    )


class _States(NamedTuple):
    python: tuple[Any, ...]
    numpy: Any
    numba: list[bytes]


class GlobalRandom:
    def __init__(self, seed: int) -> None:
        self._seed = seed % 2**32
        self._states: _States | None = None

    @contextmanager
    def in_place(self) -> Iterator[None]:
        outside = _get()
        if self._states:
            _set(self._states)
        else:
            random.seed(self._seed)
            np.random.seed(self._seed)
            for offset, address in enumerate(_numba_addresses(), 1):
                _helperlib.rnd_seed(address, (self._seed + offset) % 2**32)
        try:
            yield
        finally:
            self._states = _get()
            _set(outside)


def _numba_addresses() -> tuple[int, int]:
    """Of its stand-ins for both modules, in this thread."""
    return _helperlib.rnd_get_py_state_ptr(), _helperlib.rnd_get_np_state_ptr()


def _get() -> _States:
    numba = [ctypes.string_at(address, ctypes.sizeof(_NumbaState)) for address in _numba_addresses()]
    return _States(random.getstate(), np.random.get_state(legacy=False), numba)


def _set(states: _States) -> None:
    random.setstate(states.python)
    np.random.set_state(states.numpy)
    for address, state in zip(_numba_addresses(), states.numba, strict=True):
        ctypes.memmove(address, state, len(state))
