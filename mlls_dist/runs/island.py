"""One search with its work count and trace, advanced in slices short enough to keep a time limit."""

import io
import math
import pickle
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.methods import registry
from mlls_dist.methods.base import Surroundings, new_search
from mlls_dist.methods.external.search import External
from mlls_dist.methods.plugins import definitions
from mlls_dist.methods.plugins.bundle import check_unchanged
from mlls_dist.problem.instance import Instance
from mlls_dist.runs import clock
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.global_random import GlobalRandom
from mlls_dist.runs.notes import Notes
from mlls_dist.runs.result import MOVE
from mlls_dist.runs.unpickling import unpickle, upgrade_search

SLICE_SECONDS = 0.01
MAX_GROWTH = 8


class Improvement(NamedTuple):
    island: int
    work: int
    seconds: float
    cost: float
    lower_bound: float  # nan where there is none


class HeadStart(NamedTuple):
    """What an island has done of an epoch before its order came, and has yet to report."""

    taken: list[bool]
    trace: list[Improvement]
    seconds: float


class Island:
    head_start: HeadStart | None = None
    _global_random: GlobalRandom | None = None  # only for a user's algorithm

    def __init__(self, run: Run, instance: Instance, index: int) -> None:
        method = run.configuration.method_of(index)
        with clock.paused():
            search_class = registry.load(method.target)
            params = search_class.Params.parse(method.params)
        if not registry.is_built_in(method.target):
            check_unchanged()
            self._global_random = GlobalRandom(run.stream("global", index))
        surroundings = Surroundings(run.configuration.budget, method.folder, method.digests)
        with self.turn():
            self.search = new_search(search_class, instance, params, run.stream("island", index), surroundings)
        if isinstance(self.search, External):
            with clock.paused():
                self.search.launch()
        self.index = index
        self.work = 0
        self.migrant_costs: set[float] = set()  # of those taken so far
        target = run.configuration.budget.target_cost
        self._target = -math.inf if target is None else target * (1 + 1e-9)
        self._traced: tuple[float, float | None] = (math.inf, None)
        self._moves: list[tuple[Any, ...]] = []
        self._last_units = 1
        self._unit_seconds = math.inf

    def turn(self) -> AbstractContextManager[None]:
        """Call the search's methods within this."""
        return self._global_random.in_place() if self._global_random else nullcontext()

    @property
    def on_target(self) -> bool:
        return self.search.cost <= self._target

    def advance(self, until: int, deadline: float, origin: float, trace: list[Improvement]) -> None:
        """Work until the count is `until` or the clock shows `deadline`. Trace times count from `origin`."""
        now = clock.now()
        self._trace(now - origin, trace)  # a migrant may have improved the plan
        while self.work < until and not (self.search.finished or self.on_target):
            # However short the limit, there is a first plan, unless that means waiting for a program.
            if now >= deadline and (self.work or isinstance(self.search, External)):
                return
            affordable = int(min(SLICE_SECONDS, deadline - now) / self._unit_seconds)
            units = max(1, min(affordable, until - self.work, MAX_GROWTH * self._last_units))
            done = self.search.advance(units)
            if not (isinstance(done, int | np.integer) and 0 <= done <= units):
                raise ValueError(f"advance({units}) must return the units done, from 0 to {units}, not {done!r}")
            done = int(done)
            self.work += done
            if move := self.search.improving_move:
                self._moves.append((self.index, self.work, *move))
                self.search.improving_move = None
            before, now = now, clock.now()
            if done:
                self._unit_seconds = max(now - before, 1e-9) / done
                self._last_units = max(done, self._last_units)
            self._trace(now - origin, trace)

    def take_moves(self) -> bytes:
        """The improving moves recorded since the last call."""
        moves, self._moves = self._moves, []
        return np.array(moves, MOVE).tobytes() if moves else b""

    def take_notes(self) -> Notes:
        """What was recorded since the last call."""
        if not (recorder := self.search._mlls_recorder):
            return Notes()
        recorder.stamp(self.work)
        kept, last = recorder.take()
        return Notes(records=[(self.index, one) for one in kept], last={self.index: last})

    def _trace(self, seconds: float, trace: list[Improvement]) -> None:
        if (recorder := self.search._mlls_recorder) and recorder.unstamped:
            recorder.stamp(self.work)
        cost, bound = state = self.search.cost, self.search.lower_bound
        if state != self._traced:
            if math.isnan(cost):
                raise ValueError("the algorithm's cost is NaN")
            self._traced = state
            trace.append(Improvement(self.index, self.work, seconds, cost, math.nan if bound is None else bound))


def snapshot(island: Island) -> bytes:
    """The island without its instance, which whoever restores it already has."""

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return "instance" if value is island.search.instance else definitions.key_of(value)

    buffer = io.BytesIO()
    Pickler(buffer, protocol=5).dump(island)
    return buffer.getvalue()


def restore(state: bytes, instance: Instance) -> Island:
    island: Island = unpickle(state, instance)
    upgrade_search(island.search)
    return island
