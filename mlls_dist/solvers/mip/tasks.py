"""What passes between a search and its HiGHS process."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol


class Task(Protocol):
    """Its module must not import numba, which would double the time that the process takes to start."""

    def run(self, send: Callable[[Any], None]) -> None: ...


class Pause(NamedTuple):
    """An event after which the task waits for a `Resume`."""

    effort: int  # since the last


class Resume:
    def run(self, send: Callable[[Any], None]) -> None:
        raise AssertionError("no task is waiting")
