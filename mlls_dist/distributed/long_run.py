"""A run that the coordinator steers step by step, because it is long or its islands live on several workers."""

import hashlib
import pickle
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from mlls_dist.distributed.worker import STEP_SECONDS, Arrival, StepReply
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.notes import Notes
from mlls_dist.runs.shard import Step
from mlls_dist.runs.unpickling import unpickle

CHECKPOINT_FORMAT = "mlls-checkpoint/1"
WORTH_A_HEAD_START = 0.02  # the seconds of a step


class LongRun:
    """One attempt at a run. After a fault it is abandoned, and a new one starts from the last checkpoint."""

    def __init__(self, controller: RunController, snapshots: dict[int, bytes] | None = None) -> None:
        self.controller = controller
        self.homes: dict[int, range] = {}  # the islands of each worker
        self.checkpoint: bytes | None = None
        self.is_abandoned = False
        self.pickles = True  # until an island says otherwise
        self.wants_snapshots = False  # in the step under way
        self.may_work_ahead: set[int] = set()  # workers, until they have
        self.step_began = 0.0
        self._snapshots = snapshots or {}
        self._moving: set[int] = set()  # workers that have yet to receive their islands
        self._checkpointed_at = time.monotonic()
        self._awaited = 0
        self._replies: list[StepReply] = []
        self._step_seconds = 0.0
        self._controller_seconds = 0.0

    @classmethod
    def resume(cls, run: Run, checkpoint: bytes | None) -> Self:
        """From the checkpoint, or from the start if there is none or it cannot be read: the result is the same."""
        header, _, body = (checkpoint or b"").partition(b"\n")
        if header == _header(body):
            with suppress(Exception):
                long_run = cls(*unpickle(body))
                long_run.checkpoint = checkpoint
                return long_run
        return cls(RunController(run))

    @property
    def run(self) -> Run:
        return self.controller.run

    @property
    def seconds_since_checkpoint(self) -> float:
        return time.monotonic() - self._checkpointed_at

    def settle(self, workers: Sequence[int], are_there: bool = False) -> None:
        """Neighbours stay together, which also gives each worker the same mix of algorithms."""
        count = self.run.configuration.islands.count
        edges = [count * k // len(workers) for k in range(len(workers) + 1)]
        self.homes = {worker: range(edges[k], edges[k + 1]) for k, worker in enumerate(workers)}
        self._moving, self.may_work_ahead = set() if are_there else set(workers), set()

    def begin_step(self, wants_snapshots: bool) -> dict[int, Step]:
        """The step of each worker that has a part in it."""
        began = time.perf_counter()
        step = self.controller.next_step(STEP_SECONDS)
        orders = {order.island: order for order in step.orders}
        steps = {}
        for worker, islands in self.homes.items():
            own = [orders[island] for island in islands if island in orders]
            if own or wants_snapshots or worker in self._moving:
                steps[worker] = step._replace(orders=own)
        self.wants_snapshots, self._awaited, self._replies, self._step_seconds = wants_snapshots, len(steps), [], 0.0
        self._controller_seconds += time.perf_counter() - began
        self.step_began = time.monotonic()
        self.may_work_ahead -= steps.keys()
        return steps

    def begin_closing(self) -> None:
        self._awaited = len(self.homes)

    def collect_closing(self, notes: Notes) -> bool:
        """Returns whether all of its workers have now closed the run."""
        self.controller.notes = self.controller.notes.then(notes)
        self._awaited -= 1
        return not self._awaited

    def arrival_at(self, worker: int) -> Arrival | None:
        if worker not in self._moving:
            return None
        self._moving.remove(worker)
        begun = [island for island in self.homes[worker] if island in self._snapshots]
        return Arrival(self.run, {island: self._snapshots.pop(island) for island in begun})

    def consider_head_start(self, worker: int, reply: StepReply) -> None:
        """Under a time limit it would overshoot, and what a user's algorithm prints or records cannot be taken back."""
        configuration = self.run.configuration
        is_allowed = configuration.is_built_in and configuration.budget.time_limit is None
        is_shared = len(self.homes) > 1 and len(self.homes[worker]) > 1 and configuration.islands.topology != "none"
        if is_allowed and is_shared and reply.reply.seconds >= WORTH_A_HEAD_START:
            self.may_work_ahead.add(worker)

    def collect(self, reply: StepReply, round_trip: float) -> bool:
        """Returns whether that completes the step.

        The run's clock takes the slowest worker's time, with messages and routing if there are islands to join up.
        Waiting for a worker that is busy with another run is left out, as is compilation.
        """
        self._replies.append(reply)
        self.controller.notes = self.controller.notes.then(reply.notes)
        seconds = round_trip - reply.seconds_paused if len(self.controller.work) > 1 else reply.reply.seconds
        self._step_seconds = max(self._step_seconds, seconds)
        if len(self._replies) < self._awaited:
            return False
        began = time.perf_counter()
        self.controller.absorb([one.reply for one in self._replies], self._step_seconds + self._controller_seconds)
        self.pickles &= all(one.snapshots is not None for one in self._replies)
        if self.wants_snapshots and self.pickles and not self.controller.stop:
            self._snapshots = dict(pair for one in self._replies for pair in (one.snapshots or {}).items())
            body = pickle.dumps((self.controller, self._snapshots), protocol=5)
            self.checkpoint = b"\n".join([_header(body), body])
            self._checkpointed_at = time.monotonic()
        else:
            self._snapshots = {}
        self._controller_seconds = time.perf_counter() - began
        return True


def _header(body: bytes) -> bytes:
    return f"{CHECKPOINT_FORMAT} {hashlib.sha256(body).hexdigest()}".encode()
