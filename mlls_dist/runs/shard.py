"""The islands of one run that live in one process, and the messages that steer them."""

import math
import pickle
from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from functools import reduce
from typing import NamedTuple

from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.methods.external.search import External
from mlls_dist.problem.instance import Instance
from mlls_dist.problem.shortfall import Shortfall, shortfall_of
from mlls_dist.runs import clock
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.island import HeadStart, Improvement, Island, restore, snapshot
from mlls_dist.runs.migration import Migrant, admit, choose_emigrants
from mlls_dist.runs.notes import Notes
from mlls_dist.runs.result import PROVED_INFEASIBLE, SparseLots
from mlls_dist.runs.topology import routes
from mlls_dist.solvers.base import Solver

READING_SECONDS = 0.01  # for each program that shares a worker


class Order(NamedTuple):
    island: int
    until: int  # work count
    immigrants: list[Migrant]


class Step(NamedTuple):
    orders: list[Order]
    epoch: int
    seconds: float  # the most that this step may take
    elapsed: float  # on the run's clock, before this step
    best: tuple[float, int]  # cost and island of the plan that need not be sent again


class Report(NamedTuple):
    island: int
    work: int
    stop: str | None  # set once the island has ended by itself
    lower_bound: float | None
    taken: list[bool]
    emigrants: list[Migrant]
    moves: bytes = b""
    shortfall: Shortfall | None = None  # of the nearest plan, while none is feasible
    withdrawn_bound: float | None = None
    failure: str | None = None  # what to say if the run ends now, without a plan


class Reply(NamedTuple):
    reports: list[Report]
    trace: list[Improvement]
    best: tuple[float, int]
    plan: SparseLots | None  # None unless `best` beats the step's
    seconds: float


class Shard:
    def __init__(self, run: Run, instance: Instance, snapshots: Mapping[int, bytes] | None = None) -> None:
        self.run = run
        self.instance = instance
        self._islands = {index: restore(state, instance) for index, state in (snapshots or {}).items()}
        self._closed: set[int] = set()
        self._reports: dict[int, Report] = {}  # the latest of each island
        self._epoch, self._origin = 0, 0.0

    def step(self, step: Step) -> Reply:
        began = clock.now()
        trace: list[Improvement] = []
        reports = []
        best, self._epoch, self._origin = step.best, step.epoch, began - step.elapsed
        ordered = filter(None, (self._islands.get(order.island) for order in step.orders))
        ahead = sum(island.head_start.seconds for island in ordered if island.head_start)
        # Programs run on their own, so they all start first, and are read last.
        programs = [order for order in step.orders if self.run.configuration.method_of(order.island).folder]
        searches = [order for order in step.orders if not self.run.configuration.method_of(order.island).folder]
        for order in programs:
            self._make(order.island)
        for position, order in enumerate(searches + programs):
            now = clock.now()
            left, sharing = began + step.seconds - now, len(searches) - position
            share = left / sharing if sharing > 0 else left if len(step.orders) == 1 else READING_SECONDS
            self._make(order.island)
            with self._islands[order.island].turn():
                reports.append(self._obey(order, step.epoch, now + share, trace))
            if (cost := self._islands[order.island].search.cost) < math.inf:
                best = min(best, (cost, order.island))
        plan = self._plan_of(best[1]) if best < step.best else None
        self._reports |= {report.island: report for report in reports}
        return Reply(reports, trace, best, plan, clock.now() - began + ahead)

    def work_ahead(self, seconds: float) -> None:
        """While other shards finish the epoch, begin the next on the islands whose migrants all come from this one.

        It changes no result: nothing of it is reported until the order for it comes, if that ever does.
        """
        configuration, epoch, deadline = self.run.configuration, self._epoch + 1, clock.now() + seconds
        layout, max_work = configuration.islands, configuration.budget.max_work or MAX_COUNT
        arrived = {
            index: report
            for index, report in self._reports.items()
            if report.stop or report.work >= min(max_work, epoch * configuration.interval_of(index))
        }
        sources: defaultdict[int, list[int]] = defaultdict(list)
        for source, target in routes(layout.topology, layout.count, self.run.stream("routes", epoch)):
            sources[target].append(source)
        for index, report in arrived.items():
            island, began = self._islands[index], clock.now()
            goes_on = not (report.stop or report.work >= max_work or island.head_start)
            if goes_on and began < deadline and arrived.keys() >= set(sources[index]):
                immigrants = [migrant for source in sources[index] for migrant in arrived[source].emigrants]
                taken = self._admit(index, immigrants, epoch)
                trace: list[Improvement] = []
                until = min(max_work, (epoch + 1) * configuration.interval_of(index))
                island.advance(until, deadline, self._origin, trace)
                island.head_start = HeadStart(taken, trace, clock.now() - began)

    def snapshots(self) -> dict[int, bytes] | None:
        """None if a user's algorithm does not pickle, which must not fail a run just for lasting long."""
        try:
            return {index: snapshot(island) for index, island in self._islands.items()}
        except (pickle.PicklingError, TypeError, AttributeError):
            return None

    def close(self) -> None:
        """Each search is closed once, also if another's `close` raises."""
        with ExitStack() as stack:
            for index in self._islands.keys() - self._closed:
                stack.callback(_close, self._islands[index])
            self._closed = set(self._islands)

    def take_notes(self) -> Notes:
        return reduce(Notes.then, (island.take_notes() for island in self._islands.values()), Notes())

    def _make(self, index: int) -> None:
        """Within a step, so that set-up is on the run's clock."""
        if index not in self._islands:
            self._islands[index] = Island(self.run, self.instance, index)

    def _admit(self, index: int, immigrants: list[Migrant], epoch: int) -> list[bool]:
        if not immigrants:
            return []
        island, seed = self._islands[index], self.run.stream("replacement", index, epoch)
        return admit(island.search, immigrants, self.run.configuration.islands, seed, island.migrant_costs)

    def _obey(self, order: Order, epoch: int, deadline: float, trace: list[Improvement]) -> Report:
        index, layout = order.island, self.run.configuration.islands
        island = self._islands[index]
        search = island.search
        if island.head_start:
            (taken, earlier, _), island.head_start = island.head_start, None
            trace += earlier
        else:
            taken = self._admit(index, order.immigrants, epoch)
        island.advance(order.until, deadline, self._origin, trace)

        stop = "target_cost" if island.on_target else "finished" if search.finished else None
        stop = PROVED_INFEASIBLE if search.proved_infeasible else stop
        emigrants = []
        if layout.count > 1 and layout.topology != "none" and (stop or island.work == order.until):
            emigrants = choose_emigrants(search, index, layout, self.run.stream("selection", index, epoch))
        nearest = search.nearest_lots() if search.cost == math.inf else None
        shortfall = None if nearest is None else shortfall_of(self.instance, nearest)
        moves, withdrawn = island.take_moves(), search.withdrawn_bound if isinstance(search, Solver) else None
        failure = search.why_no_plan if isinstance(search, External) and search.cost == math.inf else None
        bound = search.lower_bound
        return Report(index, island.work, stop, bound, taken, emigrants, moves, shortfall, withdrawn, failure)

    def _plan_of(self, index: int) -> SparseLots:
        lots = self._islands[index].search.lots()
        if (shape := getattr(lots, "shape", type(lots).__name__)) != self.instance.demand.shape:
            raise ValueError(f"lots() must be items x periods, {self.instance.demand.shape}, not {shape}")
        return SparseLots.of(lots)


def _close(island: Island) -> None:
    with island.turn():
        island.search.close()
