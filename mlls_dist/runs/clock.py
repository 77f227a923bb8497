"""The clock that runs are timed by. It stands still while code is compiled or loaded, a user's own included."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy.ma  # noqa: F401 (else numba imports it at the first call of a kernel, on a run's time)
from numba.core import event

COMPILING = "Compiling, which is not on the clock. `mlls-dist compile` does it ahead for the built-in algorithms."

_paused_total = 0.0
_paused_at = 0.0
_depth = 0


def now() -> float:
    return (_paused_at if _depth else time.perf_counter()) - _paused_total


def is_paused() -> bool:
    return _depth > 0


def seconds_paused() -> float:
    return time.perf_counter() - now()


@contextmanager
def paused() -> Iterator[None]:
    _pause()
    try:
        yield
    finally:
        _resume()


def _pause() -> None:
    global _depth, _paused_at
    if not _depth:
        _paused_at = time.perf_counter()
    _depth += 1


def _resume() -> None:
    global _depth, _paused_total
    _depth -= 1
    if not _depth:
        _paused_total += time.perf_counter() - _paused_at


class _CompilerListener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        _pause()

    def on_end(self, _: object) -> None:
        _resume()


class _CompilationCounter(event.Listener):  # type: ignore[misc]
    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


def is_compiling() -> bool:
    """And not only loading."""
    return _compilations.depth > 0


event.register("numba:compile", _compilations := _CompilationCounter())
# numba holds this lock both to compile and to read its cache.
event.register("numba:compiler_lock", _CompilerListener())
