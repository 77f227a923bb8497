"""The long-lived actor. A plain importable class, because anything else costs numba its disk cache."""

import math
import os
import pickle
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from mlls_dist.distributed.memory import MemoryWatch
from mlls_dist.distributed.output import Output
from mlls_dist.methods import registry
from mlls_dist.methods.plugins.bundle import Bundle
from mlls_dist.problem.instance import Instance
from mlls_dist.runs import clock
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.local import drive
from mlls_dist.runs.notes import Log, Notes
from mlls_dist.runs.result import RunResult
from mlls_dist.runs.shard import Reply, Shard, Step
from mlls_dist.solvers.errands import Done, Errand, Order
from mlls_dist.version import code_version

# With the writer's two seconds between saves, these keep what a kill can lose under five seconds.
BATCH_SECONDS = 0.5
STEP_SECONDS = 1.0
KEPT_BASES = 2  # of errands


@cache
def node_version() -> str:
    """What must be the same on every node. Another HiGHS takes other steps."""
    return f"{code_version()} with highspy {metadata.version('highspy')}"


class Arrival(NamedTuple):
    """Moves some of a run's islands to a worker."""

    run: Run
    snapshots: dict[int, bytes]  # of those that have begun


class BatchReply(NamedTuple):
    results: list[RunResult]  # of the first runs of the batch
    unfinished: RunController | None  # the next run, if it outlasted a step; its islands stay here
    has_grown: bool = False  # so much that the worker should be replaced


class StepReply(NamedTuple):
    reply: Reply
    snapshots: dict[int, bytes] | None  # empty unless asked for
    seconds_paused: float
    notes: Notes = Notes()


class AheadReply(NamedTuple):
    seconds_paused: float


class CloseReply(NamedTuple):
    notes: Notes
    has_grown: bool


class Worker:
    def __init__(self) -> None:
        self._output: Output | None = None
        self._memory = MemoryWatch()
        self._for_life = ExitStack()
        self._has_plugins = False
        self._bases: list[object] = []
        self._instances: dict[str, Instance] = {}
        self._shards: dict[str, Shard] = {}

    def serve(self, request: bytes, *instances: Instance) -> bytes:
        """Call a method. Plain pickles cost the driver half of what Ray's own serialization does."""
        self._instances |= {instance.fingerprint: instance for instance in instances}
        method, dropped, arguments = pickle.loads(request)
        for run_id in dropped:
            if run_id in self._shards:
                _close(self._shards.pop(run_id))
        return pickle.dumps(getattr(self, method)(*arguments), protocol=5)

    def catch_output(self, name: str) -> tuple[str, int, str]:
        """Returns the node, the process and the file, for whoever has to find out why this worker was lost."""
        import ray

        node: Any = ray._private.worker.global_worker.node
        path = Path(node.get_logs_dir_path(), f"mlls-{name}.log")
        self._output = Output(path)
        return ray.get_runtime_context().get_node_id(), os.getpid(), str(path)

    def prepare(self, version: str, plugins: Sequence[Bundle], targets: Sequence[str]) -> str | None:
        """Import the algorithms. Returns what is wrong with this machine, if anything is."""
        if version != node_version():
            return f"it has mlls-dist {node_version()}, but the driver has {version}; install the same on every node"
        try:
            if plugins and not self._has_plugins:
                self._for_life.enter_context(registry.running(plugins))
                self._has_plugins = True
            for target in targets:
                registry.load(target)
        except Exception as error:
            return f"{error}; install what the algorithm imports on every node"
        return None

    def seconds_paused(self) -> float:
        """Answered on a second thread, to tell a long compilation from a hang."""
        return clock.seconds_paused()

    def is_compiling(self) -> bool:
        """Answered on a second thread too."""
        return clock.is_compiling()

    def run_batch(self, runs: Sequence[Run]) -> BatchReply:
        end = time.perf_counter() + BATCH_SECONDS
        results: list[RunResult] = []
        for run in runs:
            instance = self._instances[run.instance_id]
            controller, shard = RunController(run), Shard(run, instance)
            with self._listening(run):
                try:
                    drive(controller, shard, STEP_SECONDS)
                    result = controller.result(instance) if controller.stop else None
                except (Exception, SystemExit) as error:
                    result = RunResult.of_exception(run.id, error)
                if result:
                    _close(shard)
            if result is None:
                controller.notes, self._shards[run.id] = self._notes_of(shard), shard
                return BatchReply(results, controller)
            result.notes = self._notes_of(shard)
            results.append(result)
            if not run.configuration.is_built_in and self._memory.has_grown():
                return BatchReply(results, None, has_grown=True)
            if time.perf_counter() > end:
                break
        return BatchReply(results, None)

    def step(self, run_id: str, arrival: Arrival | None, step: Step, snapshot: bool) -> StepReply | RunResult:
        paused_before = clock.seconds_paused()
        shard = None
        try:
            if arrival:
                self._shards[run_id] = Shard(arrival.run, self._instances[arrival.run.instance_id], arrival.snapshots)
            shard = self._shards[run_id]
            with self._listening(shard.run):
                reply = shard.step(step)
            notes = self._notes_of(shard)  # first, so that no snapshot holds them too
            return StepReply(
                reply, shard.snapshots() if snapshot else {}, clock.seconds_paused() - paused_before, notes
            )
        except (Exception, SystemExit) as error:
            return replace(RunResult.of_exception(run_id, error), notes=self._notes_of(shard) if shard else Notes())

    def work_ahead(self, run_id: str) -> AheadReply | RunResult:
        paused_before = clock.seconds_paused()
        try:
            self._shards[run_id].work_ahead(STEP_SECONDS)
        except Exception as error:
            return RunResult.of_exception(run_id, error)
        return AheadReply(clock.seconds_paused() - paused_before)

    def run_errand(self, instance_id: str, order: Order, place: int | None, basis: object) -> Done | None:
        """The basis is a new one, or the one at `place` among those that are kept."""
        if place is None:
            self._bases = [*self._bases, basis][-KEPT_BASES:]
        errand = Errand(order, self._bases[-1 if place is None else place])
        errand.work(self._instances[instance_id], math.inf)
        return errand.done

    def close_run(self, run_id: str) -> CloseReply:
        """For a user's algorithm, which may have something to say at its end."""
        shard = self._shards.pop(run_id)
        with self._listening(shard.run):
            _close(shard)
        notes = self._notes_of(shard)
        del shard
        return CloseReply(notes, self._memory.has_grown())

    @contextmanager
    def _listening(self, run: Run) -> Iterator[None]:
        if self._output is None or run.configuration.is_built_in:
            yield
            return
        self._output.take()  # not this run's
        with warnings.catch_warnings():  # which also forgets those that earlier runs have shown
            yield

    def _notes_of(self, shard: Shard) -> Notes:
        if shard.run.configuration.is_built_in:
            return Notes()
        return shard.take_notes()._replace(log=self._output.take() if self._output else Log())


def _close(shard: Shard) -> None:
    try:
        shard.close()
    except (Exception, SystemExit):  # the run's outcome is settled, and must not take the worker with it
        traceback.print_exc()
