"""Hands out runs, controls the long ones, and recovers from lost workers.

A run starts in a batch, whole, on one worker. If it outlasts a step it stays there and is controlled from here, which
is what allows checkpoints. A run with islands is spread over workers when they would otherwise be idle, and always
if it has a time limit, so that equal limits buy equal computing.
"""

import heapq
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Protocol

from mlls_dist.distributed.long_run import LongRun
from mlls_dist.distributed.output import explain
from mlls_dist.distributed.run_queue import RunQueue
from mlls_dist.distributed.worker import BATCH_SECONDS, STEP_SECONDS, AheadReply, BatchReply, CloseReply, StepReply
from mlls_dist.distributed.worker_table import Call, Lost, Pool, WorkerState, WorkerTable
from mlls_dist.problem.instance import Instance
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.notes import Notes
from mlls_dist.runs.result import WORKER_LOST, RunResult
from mlls_dist.runs.shard import Step

POLL_SECONDS = 0.05
ROUNDS_SECONDS = 0.5
MOST_HOSTED = 3  # long runs on one worker
HANG_SECONDS = 10.0  # on top of a run's whole time limit, for one step


class Sink(Protocol):
    def add(self, run: Run, result: RunResult) -> None: ...
    def save_checkpoint(self, run_id: str, state: bytes) -> None: ...
    def has_checkpoint(self, run_id: str) -> bool: ...
    def load_checkpoint(self, run_id: str) -> bytes | None: ...


class Coordinator:
    def __init__(
        self,
        pool: Pool,
        instances: Mapping[str, Instance],
        runs: Iterable[Run],
        count: int,
        sink: Sink,
        checkpoint_seconds: float,
        tell: Callable[[str], None],
    ) -> None:
        self.unfinished = count
        self.long_runs: dict[str, LongRun] = {}
        self._pool = pool
        self._instances = instances
        self._sink = sink
        self._checkpoint_seconds = checkpoint_seconds
        self._workers = WorkerTable(pool, instances, tell)
        self._tell = tell
        self._queue = RunQueue(runs, count)
        self._homeless: deque[LongRun] = deque()
        self._next_rounds = 0.0
        self._polled_at = time.monotonic()

    @property
    def worker_count(self) -> int:
        return self._workers.ready_count

    def submit(self, runs: Iterable[Run], count: int) -> None:
        """More runs for the same workers."""
        self.unfinished += count
        self._queue.extend(runs, count)
        for worker in [one for one in self._workers.idle if self._workers.states[one].has_grown]:
            self._employ(worker)  # which replaces it, now that there is a use for another

    def poll(self) -> None:
        """Do whatever is due, waiting briefly for a reply. Call it until nothing is unfinished."""
        now = time.monotonic()
        if now - self._polled_at > STEP_SECONDS:  # suspended, or held up by a slow disk
            self._workers.excuse(now - self._polled_at)
        self._polled_at = now
        if now >= self._next_rounds:
            self._workers.hire()
            for worker in self._workers.overdue(now):
                self._lose(worker, Lost("it hung far past its time limit", hung=True))
            self._workers.tell_of_long_steps(now)
            self._next_rounds = time.monotonic() + ROUNDS_SECONDS
        self._hand_out()
        self._take_a_reply()
        self._hand_out()
        # At the end, a moment for workers to close their searches.
        while not self.unfinished and self._workers.is_at_work and time.monotonic() < now + STEP_SECONDS:
            self._take_a_reply()

    def _take_a_reply(self) -> None:
        if (arrived := self._pool.next_reply(POLL_SECONDS)) and arrived[0] in self._workers.states:
            self._receive(*arrived)

    def _hand_out(self) -> None:
        while self._homeless or self._queue:
            states = self._workers.states
            worker = next((one for one in self._workers.idle if _has_room(states[one])), None)
            if worker is None:
                return
            run = self._homeless[0].run if self._homeless else self._queue.peek()
            if run.configuration.islands.count > 1 and (self._workers.is_gathering or self._workers.is_renewing):
                return
            if self._homeless:
                self._place(self._homeless.popleft(), worker)
            elif self._fits_a_batch(run):
                batch = self._queue.pop_batch(self.worker_count, self._fits_a_batch)
                self._workers.send(worker, Call(batch, None, _allowance(batch)), "run_batch", batch)
            else:
                self._place(LongRun.resume(self._queue.pop(), self._sink.load_checkpoint(run.id)), worker)

    def _fits_a_batch(self, run: Run) -> bool:
        return self._width(run) == 1 and not self._sink.has_checkpoint(run.id)

    def _width(self, run: Run) -> int:
        """How many workers a run should start on."""
        workers = max(1, self.worker_count)
        if run.configuration.budget.time_limit is None:
            workers = math.ceil(workers / self.unfinished)
        return min(workers, run.configuration.islands.count)

    def _place(self, long_run: LongRun, first: int) -> None:
        others = heapq.nsmallest(
            self._width(long_run.run) - 1,
            (one for one, state in self._workers.states.items() if state.is_ready and one != first),
            key=lambda worker: (len(self._workers.states[worker].hosted), worker not in self._workers.idle),
        )
        self._settle(long_run, [first, *others])
        self._begin_step(long_run)

    def _settle(self, long_run: LongRun, workers: list[int], are_there: bool = False) -> None:
        self._evict(long_run)
        long_run.settle(workers, are_there)
        self.long_runs[long_run.run.id] = long_run
        for worker in workers:
            self._workers.states[worker].hosted[long_run] = None

    def _evict(self, long_run: LongRun) -> None:
        for worker in long_run.homes:
            if state := self._workers.states.get(worker):
                del state.hosted[long_run]
                state.dropped.append(long_run.run.id)
        long_run.homes = {}

    def _helpers_for(self, long_run: LongRun) -> list[int]:
        """Workers with nothing left to do, if they would shorten this run's steps."""
        islands, homes = long_run.run.configuration.islands.count, len(long_run.homes)
        if islands == homes or self._queue or self._homeless or not self._workers.idle:
            return []
        free = [worker for worker in self._workers.idle if not self._workers.states[worker].hosted][: islands - homes]
        return free if math.ceil(islands / (homes + len(free))) < math.ceil(islands / homes) else []

    def _begin_step(self, long_run: LongRun) -> None:
        is_due = long_run.seconds_since_checkpoint >= self._checkpoint_seconds or bool(self._helpers_for(long_run))
        self._send_steps(long_run, long_run.begin_step(is_due and long_run.pickles))

    def _send_steps(self, long_run: LongRun, steps: Mapping[int, Step | None]) -> None:
        for worker, step in steps.items():
            self._workers.states[worker].steps.append((long_run, step))
            if worker in self._workers.idle:
                self._employ(worker)

    def _employ(self, worker: int, ahead: AheadReply | None = None) -> None:
        """Give a free worker the oldest step that waits for it, or a head start on the next, or list it as idle."""
        state = self._workers.states[worker]
        while state.steps:
            long_run, step = state.steps.popleft()
            if not long_run.is_abandoned:
                run = long_run.run
                call = Call([run], long_run, _allowance([run]))
                if step is None:
                    self._workers.send(worker, call, "close_run", run.id)
                else:
                    if ahead:  # so the wait was for the run's own work, and is on its clock
                        waited = max(call.sent_at - long_run.step_began - ahead.seconds_paused, 0.0)
                        step, call.sent_at = step._replace(elapsed=step.elapsed + waited), call.sent_at - waited
                    arguments = run.id, long_run.arrival_at(worker), step, long_run.wants_snapshots
                    self._workers.send(worker, call, "step", *arguments)
                return
        if state.has_grown and not state.hosted and self.unfinished:
            self._workers.replace(worker)
            return
        if len(state.hosted) == 1 and not (self._queue or self._homeless):
            (long_run,) = state.hosted
            if worker in long_run.may_work_ahead:
                long_run.may_work_ahead.remove(worker)
                self._workers.send(worker, Call([long_run.run], long_run), "work_ahead", long_run.run.id)
                return
        self._workers.idle[worker] = None
        if state.dropped and not self._queue:  # no work is coming that could carry this news
            self._workers.send(worker, Call(), "run_batch", [])

    def _receive(self, worker: int, reply: Any) -> None:
        if isinstance(reply, Lost):
            self._lose(worker, reply)
            return
        state = self._workers.states[worker]
        call, state.call = state.call, None
        state.has_grown |= isinstance(reply, BatchReply | CloseReply) and reply.has_grown
        if call is None:
            if not self._workers.welcome(worker, reply):
                return
        elif call.long_run is None:
            self._receive_batch(worker, list(call.runs), reply)
        elif not call.long_run.is_abandoned:
            if isinstance(reply, AheadReply):
                self._employ(worker, reply if len(state.hosted) == 1 else None)
                return
            if isinstance(reply, StepReply):
                call.long_run.consider_head_start(worker, reply)
            self._receive_step(call.long_run, reply, time.monotonic() - call.sent_at)
        self._employ(worker)

    def _receive_batch(self, worker: int, runs: list[Run], reply: BatchReply) -> None:
        done = len(reply.results)
        self._queue.note_pace(len(runs), done)
        self._queue.put_back(runs[done + bool(reply.unfinished) :])
        for run, result in zip(runs, reply.results, strict=False):
            self._finish(run, result)
        if reply.unfinished:
            long_run = LongRun(reply.unfinished)
            self._settle(long_run, [worker], are_there=True)
            self._begin_step(long_run)

    def _receive_step(self, long_run: LongRun, reply: StepReply | CloseReply | RunResult, round_trip: float) -> None:
        run = long_run.run
        if isinstance(reply, RunResult):
            self._abandon(long_run)
            self._finish(run, replace(reply, notes=long_run.controller.notes.then(reply.notes)))
        elif isinstance(reply, CloseReply):
            if long_run.collect_closing(reply.notes):
                self._complete(long_run)
        elif long_run.collect(reply, round_trip):
            if long_run.controller.stop and run.configuration.is_built_in:
                self._complete(long_run)
                return
            if long_run.controller.stop:
                long_run.begin_closing()
                self._send_steps(long_run, dict.fromkeys(long_run.homes))
                return
            if long_run.wants_snapshots and not long_run.pickles:
                self._tell(f"Run {run.id} goes without checkpoints, since its algorithm's state does not pickle.")
            elif long_run.wants_snapshots and long_run.checkpoint:
                self._sink.save_checkpoint(run.id, long_run.checkpoint)
                self._queue.pardon(run.id)  # it gets on, so however long it is, bad luck alone will not fail it
                if helpers := self._helpers_for(long_run):
                    self._settle(long_run, [*long_run.homes, *helpers])
            self._begin_step(long_run)

    def _complete(self, long_run: LongRun) -> None:
        self._abandon(long_run)
        self._finish(long_run.run, long_run.controller.result(self._instances[long_run.run.instance_id]))

    def _finish(self, run: Run, result: RunResult) -> None:
        self.unfinished -= 1
        self.long_runs.pop(run.id, None)
        self._queue.pardon(run.id)
        self._sink.add(run, result)

    def _abandon(self, long_run: LongRun) -> None:
        long_run.is_abandoned = True
        idle_hosts = [worker for worker in long_run.homes if worker in self._workers.idle]
        self._evict(long_run)
        for worker in idle_hosts:
            self._employ(worker)

    def _lose(self, worker: int, lost: Lost) -> None:
        """Only a run that had the worker to itself at that moment is blamed."""
        call = self._workers.states[worker].call or Call()
        failed = None
        is_to_blame = len(call.runs) == 1 and not (call.long_run and call.long_run.is_abandoned)
        if is_to_blame and not self._queue.blame(call.runs[0], strikes=2 if lost.hung else 1):
            failed, log = call.runs[0], self._pool.last_words(worker, lost.hung)
            error = f"the run kept losing its worker: {explain(lost.reason, lost.hung, log)}"
            notes = (call.long_run.controller.notes if call.long_run else Notes()).then(Notes(log))
            self._finish(failed, RunResult(failed.id, "failed", error, stop=WORKER_LOST, notes=notes))
        state = self._workers.remove(worker, lost)
        self._next_rounds = 0.0
        if call.runs or state.hosted:
            self._tell(f"Lost a worker ({lost.reason}). Its runs go on elsewhere.")
        if call.long_run is None and not failed:
            self._queue.suspect(list(call.runs))
        for long_run in state.hosted:
            self._abandon(long_run)
            if not failed or long_run.run.id != failed.id:
                self._homeless.append(LongRun.resume(long_run.run, long_run.checkpoint))


def _has_room(state: WorkerState) -> bool:
    return len(state.hosted) < MOST_HOSTED and not state.has_grown


def _allowance(runs: list[Run]) -> float:
    limit = max(run.configuration.budget.time_limit or math.inf for run in runs)
    return BATCH_SECONDS + STEP_SECONDS + limit + HANG_SECONDS
