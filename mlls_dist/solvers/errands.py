"""Pieces of a solver's work that any process can do, and that give the same outcome wherever they are done.

A solver sends errands ahead, and takes their outcomes in that order, each once its effort has been counted as work. So
helpers only make the count run faster. The solver does whatever they have not done, and so never waits for them.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol

from mlls_dist.problem.instance import Instance
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.units import standard_units

MOST_ERRANDS = 256  # that are sent ahead, and so the most helpers of any use


class Progress(Protocol):
    """An errand under way."""

    @property
    def jobs(self) -> JobStack: ...

    def outcome(self) -> Any: ...


class Order(Protocol):
    def begin(self, instance: Instance, basis: Any) -> Progress:
        """`instance` is in standard units."""


class Done(NamedTuple):
    outcome: Any
    effort: int


class Errand:
    def __init__(self, order: Order, basis: object) -> None:
        """`basis` is large, never changes, and serves many errands."""
        self.order, self.basis = order, basis
        self.is_away = False  # with a helper
        self.progress: Progress | None = None  # here
        self.done: Done | None = None

    @property
    def is_free(self) -> bool:
        return not (self.is_away or self.progress or self.done)

    def work(self, instance: Instance, until: float) -> None:
        """Until it is done, or has taken more than that effort."""
        if self.done is None:
            progress = self.progress = self.progress or self.order.begin(standard_units(instance).instance, self.basis)
            while progress.jobs and progress.jobs.effort <= until:
                progress.jobs.run_one()
            if not progress.jobs:
                self.finish(Done(progress.outcome(), progress.jobs.effort))

    def finish(self, done: Done) -> None:
        self.done, self.progress, self.basis = done, None, None


class Helpers(Protocol):
    def serve(self, errands: Iterator[Errand]) -> None:
        """Finish the errands that have come back, and take as many of these as there are idle helpers."""


_helpers: ContextVar[Helpers | None] = ContextVar("helpers", default=None)


@contextmanager
def helped_by(helpers: Helpers) -> Iterator[None]:
    token = _helpers.set(helpers)
    try:
        yield
    finally:
        _helpers.reset(token)


class ErrandQueue:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.errands: deque[Errand] = deque()
        self._counted = 0  # of the first one's effort

    def hand_out(self) -> None:
        if helpers := _helpers.get():
            helpers.serve(errand for errand in self.errands if errand.is_free)

    def can_count(self) -> bool:
        """Whether a unit of the first errand is known to be done. If a helper has it, this works on another."""
        first, needed = self.errands[0], self._counted + UNIT_EFFORT
        if first.is_away and not first.done:
            others = (errand for errand in self.errands if not (errand.is_away or errand.done))
            errand = next(others, first)
            errand.work(self._instance, (errand.progress.jobs.effort if errand.progress else 0) + UNIT_EFFORT)
        else:
            first.work(self._instance, needed)
        return first.done is not None or (first.progress is not None and first.progress.jobs.effort > needed)

    def count(self) -> tuple[int, Errand | None]:
        """After `can_count`: up to a unit of effort, and the first errand if that was the last of it."""
        first = self.errands[0]
        if first.done is None or first.done.effort > self._counted + UNIT_EFFORT:
            self._counted += UNIT_EFFORT
            return UNIT_EFFORT, None
        effort, self._counted = first.done.effort - self._counted, 0
        return effort, self.errands.popleft()
