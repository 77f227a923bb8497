"""The long-lived actor. A plain importable class, because anything else costs numba its disk cache."""

import pickle
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from mlls_dist.distributed.plugins import Bundle, code_version, install
from mlls_dist.methods import registry
from mlls_dist.problem.instance import Instance
from mlls_dist.runs import clock
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.local import drive
from mlls_dist.runs.result import RunResult
from mlls_dist.runs.shard import Reply, Shard, Step

# With the writer's two seconds between saves, these keep what a kill can lose under five seconds.
BATCH_SECONDS = 0.5
STEP_SECONDS = 1.0


class Arrival(NamedTuple):
    """Moves some of a run's islands to a worker."""

    run: Run
    snapshots: dict[int, bytes]  # of those that have begun


class BatchReply(NamedTuple):
    results: list[RunResult]  # of the first runs of the batch
    unfinished: RunController | None  # the next run, if it outlasted a step; its islands stay here


class StepReply(NamedTuple):
    reply: Reply
    snapshots: dict[int, bytes] | None  # empty unless asked for
    seconds_paused: float


class Worker:
    def __init__(self) -> None:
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

    def prepare(self, version: str, plugins: Sequence[Bundle], targets: Sequence[str]) -> str | None:
        """Import the algorithms. Returns what is wrong with this machine, if anything is."""
        if version != code_version():
            return f"it has mlls-dist {code_version()}, but the driver has {version}; install the same on every node"
        try:
            for bundle in plugins:
                install(bundle)
            for target in targets:
                registry.load(target)
        except Exception as error:
            return f"{error}; install what the algorithm imports on every node"
        return None

    def seconds_paused(self) -> float:
        """Answered on a second thread, to tell a long compilation from a hang."""
        return clock.seconds_paused()

    def run_batch(self, runs: Sequence[Run]) -> BatchReply:
        end = time.perf_counter() + BATCH_SECONDS
        results: list[RunResult] = []
        for run in runs:
            instance = self._instances[run.instance_id]
            controller, shard = RunController(run), Shard(run, instance)
            try:
                drive(controller, shard, STEP_SECONDS)
                if not controller.stop:
                    self._shards[run.id] = shard
                    return BatchReply(results, controller)
                results.append(controller.result(instance))
            except (Exception, SystemExit) as error:
                results.append(RunResult.of_exception(run.id, error))
            _close(shard)
            if time.perf_counter() > end:
                break
        return BatchReply(results, None)

    def step(self, run_id: str, arrival: Arrival | None, step: Step, snapshot: bool) -> StepReply | RunResult:
        paused_before = clock.seconds_paused()
        try:
            if arrival:
                self._shards[run_id] = Shard(arrival.run, self._instances[arrival.run.instance_id], arrival.snapshots)
            shard = self._shards[run_id]
            reply = shard.step(step)
            return StepReply(reply, shard.snapshots() if snapshot else {}, clock.seconds_paused() - paused_before)
        except (Exception, SystemExit) as error:
            return RunResult.of_exception(run_id, error)


def _close(shard: Shard) -> None:
    with suppress(Exception):  # the run's outcome is settled, and must not take the worker with it
        shard.close()
