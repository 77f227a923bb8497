"""The long-lived actor. A plain importable class, because anything else costs numba its disk cache."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from mlls_dist.algorithms import registry
from mlls_dist.distributed.plugins import Bundle, code_version, install
from mlls_dist.problem.instance import Instance
from mlls_dist.search import clock
from mlls_dist.search.configuration import Run
from mlls_dist.search.local import drive
from mlls_dist.search.result import RunResult
from mlls_dist.search.shard import Reply, Shard, Step
from mlls_dist.search.steering import Steering

# With the writer's two seconds between saves, these keep what a kill can lose under five seconds.
BATCH_SECONDS = 0.5
STEP_SECONDS = 1.0


class Housekeeping(NamedTuple):
    """Sent along with work, to save calls."""

    supplies: Mapping[str, Any]  # handles of the instances that this worker lacks, by fingerprint
    dropped: Sequence[str]  # runs whose islands here are no longer wanted


class BatchReply(NamedTuple):
    results: list[RunResult]  # of the first runs of the batch
    unfinished: Steering | None  # the next run, if it outlasted a step; its islands stay here


class StepReply(NamedTuple):
    reply: Reply
    snapshots: dict[int, bytes]
    seconds_paused: float


class Worker:
    def __init__(self, fetch: Callable[[Any], Instance]) -> None:
        self._fetch = fetch
        self._instances: dict[str, Instance] = {}
        self._shards: dict[str, Shard] = {}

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

    def run_batch(self, housekeeping: Housekeeping, runs: Sequence[Run]) -> BatchReply:
        self._keep_house(housekeeping)
        end = time.perf_counter() + BATCH_SECONDS
        results: list[RunResult] = []
        for run in runs:
            instance = self._instances[run.instance_id]
            steering, shard = Steering(run), Shard(run, instance)
            try:
                drive(steering, shard, STEP_SECONDS)
                if not steering.stop:
                    self._shards[run.id] = shard
                    return BatchReply(results, steering)
                results.append(steering.result(instance))
            except (Exception, SystemExit) as error:
                results.append(RunResult.of_exception(run.id, error))
            _close(shard)
            if time.perf_counter() > end:
                break
        return BatchReply(results, None)

    def step(
        self, housekeeping: Housekeeping, run: Run, arrivals: Mapping[int, bytes] | None, step: Step, snapshot: bool
    ) -> StepReply | RunResult:
        """`arrivals` moves the run here, with the states of those of its islands that have begun."""
        self._keep_house(housekeeping)
        paused_before = clock.seconds_paused()
        try:
            if arrivals is not None:
                self._shards[run.id] = Shard(run, self._instances[run.instance_id], arrivals)
            shard = self._shards[run.id]
            reply = shard.step(step)
            return StepReply(reply, shard.snapshots() if snapshot else {}, clock.seconds_paused() - paused_before)
        except (Exception, SystemExit) as error:
            return RunResult.of_exception(run.id, error)

    def _keep_house(self, housekeeping: Housekeeping) -> None:
        for key, handle in housekeeping.supplies.items():
            self._instances[key] = self._fetch(handle)
        for run_id in housekeeping.dropped:
            if run_id in self._shards:
                _close(self._shards.pop(run_id))


def _close(shard: Shard) -> None:
    with suppress(Exception):  # the run's outcome is settled, and must not take the worker with it
        shard.close()
