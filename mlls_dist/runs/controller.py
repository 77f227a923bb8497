"""The course of one run: what its islands do next, where migrants go, which plan is best and when to stop.

Islands meet at fixed work counts, one epoch apart. Nothing here depends on where they live or how long a step
took, except for the moment at which a time limit ends the run.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.problem.bounds import best_standing, is_proof, is_refuted
from mlls_dist.problem.instance import LOT_RULES, Instance
from mlls_dist.problem.shortfall import Shortfall
from mlls_dist.problem.tolerances import tolerances_of
from mlls_dist.problem.verify import costs_agree, verify
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.migration import Migrant
from mlls_dist.runs.notes import Notes
from mlls_dist.runs.result import MIGRATION, MOVE, PROVED_INFEASIBLE, TRACE, RunResult, SparseLots
from mlls_dist.runs.shard import Order, Reply, Report, Step
from mlls_dist.runs.topology import routes


class Record(NamedTuple):
    """How far a stored run got. Running to it, rather than by the clock, repeats the run."""

    island_work: Sequence[int]
    epochs: int
    stop: str


class RunController:
    # Defaults for checkpoints that lack these.
    _latest_bounds: Mapping[int, float] = {}  # by island
    _withdrawn_bound: float | None = None
    _failure: str | None = None
    notes = Notes()

    def __init__(self, run: Run, record: Record | None = None) -> None:
        configuration = run.configuration
        count = configuration.islands.count
        self.run = run
        self.stop: str | None = None
        self.seconds = 0.0
        self.best = (math.inf, count)
        self.lower_bound: float | None = None  # the highest that was claimed
        self.work = [0] * count
        self._record = record
        self._time_limit = math.inf if record else configuration.budget.time_limit or math.inf
        self._max_work = configuration.budget.max_work or MAX_COUNT
        # Isolated islands meet only to learn that one of them has hit the target.
        isolated = configuration.islands.topology == "none" and configuration.budget.target_cost is None
        self._meets = count > 1 and not isolated
        self._epoch = 0
        self._cpu_seconds = 0.0
        self._plan: SparseLots | None = None
        self._island_stops: dict[int, str] = {}
        self._emigrants: dict[int, list[Migrant]] = {}
        self._immigrants: dict[int, list[Migrant]] = {}
        self._trace: list[bytes] = []
        self._migrations: list[bytes] = []
        self._moves: list[bytes] = []
        self._shortfalls: dict[int, Shortfall] = {}

    @property
    def seconds_left(self) -> float:
        return self._time_limit - self.seconds

    def next_step(self, seconds: float) -> Step:
        orders = [
            Order(island, self._until(island), self._immigrants.get(island, []))
            for island in range(len(self.work))
            if island in self._immigrants or self._is_under_way(island)
        ]
        return Step(orders, self._epoch, min(seconds, self.seconds_left), self.seconds, self.best)

    def absorb(self, replies: Sequence[Reply], seconds: float) -> None:
        """Take in a step that lasted `seconds`, and migrate or stop if the islands have all arrived."""
        reports = sorted(report for reply in replies for report in reply.reports)
        if self._immigrants:
            self._log_migrations(reports)
        self.seconds += seconds
        for reply in replies:
            self._cpu_seconds += reply.seconds
            if reply.trace:
                self._trace.append(np.array(list(map(tuple, reply.trace)), TRACE).tobytes())
            if reply.best < self.best:
                self.best, self._plan = reply.best, reply.plan
        for report in reports:
            self.work[report.island] = report.work
            self._emigrants[report.island] = report.emigrants
            if report.moves:
                self._moves.append(report.moves)
            if report.shortfall:
                self._shortfalls[report.island] = report.shortfall
            if report.failure:
                self._failure = report.failure
            if report.stop:
                self._island_stops[report.island] = report.stop
        self._note_bounds(reports)

        arrived = not any(map(self._is_under_way, range(len(self.work))))
        if self._record:
            self.stop = self._record.stop if arrived and self._epoch >= self._record.epochs else None
        else:
            self.stop = (self._reason_to_stop() if arrived else None) or (
                "time_limit" if self.seconds_left <= 0 else None
            )
        if arrived and not self.stop:
            self._migrate()

    def result(self, instance: Instance) -> RunResult:
        """The run so far, with its plan priced by the verifier."""
        result = RunResult(
            self.run.id,
            "infeasible",
            stop=self.stop or "interrupted",
            lower_bound=self.lower_bound,
            island_work=list(self.work),
            epochs=self._epoch,
            seconds=self.seconds,
            cpu_seconds=self._cpu_seconds,
            trace=self._by_island(self._trace, TRACE),
            migrations=b"".join(self._migrations),
            moves=self._by_island(self._moves, MOVE),
            notes=self.notes,
        )
        if self._plan is None:
            result.status, result.error = (
                ("failed", self._failure) if self._failure else (result.status, self._why_no_plan(instance))
            )
            return result
        verdict = verify(instance, self._plan.dense(instance.demand.shape))
        cost = verdict.cost
        if verdict.violations:
            result.error = f"the algorithm's plan is infeasible: {verdict.violations[0]}"
        elif not costs_agree(instance, self.best[0], verdict):
            result.error = f"the algorithm claims a cost of {self.best[0]!r}, but its plan costs {cost!r}"
        if result.error:
            result.status, result.lower_bound = "failed", None
        else:
            result.status, result.cost, result.plan = "ok", cost, self._plan
            result.load = verdict.load.tobytes()
            self._settle_bound(result, cost, tolerances_of(instance).cost)
        return result

    def _note_bounds(self, reports: Sequence[Report]) -> None:
        if claims := {report.island: report.lower_bound for report in reports if report.lower_bound is not None}:
            self._latest_bounds = {**self._latest_bounds, **claims}
            self.lower_bound = max([*claims.values(), *([] if self.lower_bound is None else [self.lower_bound])])
        for report in reports:
            if report.withdrawn_bound is not None:
                self._withdrawn_bound = report.withdrawn_bound

    def _bound_below(self, cost: float, dust: float = 0.0) -> float | None:
        """If the cost refutes the highest claim, what the islands say now may still stand."""
        if self.lower_bound is None:
            return None
        return best_standing([self.lower_bound, *self._latest_bounds.values()], cost, dust)

    def _settle_bound(self, result: RunResult, cost: float, dust: float) -> None:
        """A false bound is dropped, from the trace too, and the result says so."""
        if self.lower_bound is None and self._withdrawn_bound is None:
            return
        bound = self._bound_below(cost, dust)
        result.lower_bound = cost if is_proof(bound, min(self.best[0], cost)) else bound
        trace = np.frombuffer(result.trace, TRACE).copy()
        traced = trace["lower_bound"]
        above = traced > cost
        claims = [self.lower_bound, self._withdrawn_bound, *traced[above].tolist()]
        traced[above] = [math.nan if is_refuted(one, cost, dust) else cost for one in traced[above]]
        result.trace = trace.tobytes()
        if false := [claim for claim in claims if claim is not None and is_refuted(claim, cost, dust)]:
            result.error = f"the lower bound {float(max(false))!r} is false, as a plan costs {cost!r}, and was dropped"

    def _by_island(self, chunks: list[bytes], dtype: np.dtype[np.void]) -> bytes:
        if len(self.work) == 1:
            return b"".join(chunks)
        records = np.frombuffer(b"".join(chunks), dtype)
        return records[np.argsort(records["island"], kind="stable")].tobytes()

    def _why_no_plan(self, instance: Instance) -> str:
        if PROVED_INFEASIBLE in self._island_stops.values():
            limits = ["the capacities"] * ("capacity" in instance.features)
            limits += ["the lot rules with the stock that is there in time"] * bool(instance.features & LOT_RULES)
            verdict = f"proved infeasible: no plan keeps to {' and '.join(limits) or 'the model'}"
        else:
            verdict = "no feasible plan was found, though one may exist"
        if not self._shortfalls:
            return verdict
        return f"{verdict}. The nearest plan found overloads {min(self._shortfalls.values()).text}"

    def _until(self, island: int) -> int:
        until = min(self._max_work, self._record.island_work[island]) if self._record else self._max_work
        if self._meets:
            until = min(until, (self._epoch + 1) * self.run.configuration.interval_of(island))
        return until

    def _is_under_way(self, island: int) -> bool:
        return island not in self._island_stops and self.work[island] < self._until(island)

    def _goes_on(self, island: int) -> bool:
        return island not in self._island_stops and self.work[island] < self._max_work

    def _reason_to_stop(self) -> str | None:
        if is_proof(self._bound_below(self.best[0]), self.best[0]):
            return "optimal"
        for stop in ("target_cost", PROVED_INFEASIBLE):
            if stop in self._island_stops.values():
                return stop
        if len(self._island_stops) == len(self.work):
            return "finished"
        return None if any(map(self._goes_on, range(len(self.work)))) else "max_work"

    def _migrate(self) -> None:
        """An island that has ended goes on sending its last emigrants, but receives none."""
        self._epoch += 1
        layout = self.run.configuration.islands
        for source, target in routes(layout.topology, layout.count, self.run.stream("routes", self._epoch)):
            if self._goes_on(target) and self._emigrants.get(source):
                self._immigrants.setdefault(target, []).extend(self._emigrants[source])

    def _log_migrations(self, reports: Sequence[Report]) -> None:
        rows = [
            (self._epoch, self.work[report.island], self.seconds, migrant.source, report.island, migrant.cost, taken)
            for report in reports
            for migrant, taken in zip(self._immigrants.get(report.island, []), report.taken, strict=True)
        ]
        self._migrations.append(np.array(rows, MIGRATION).tobytes())
        self._immigrants = {}
