"""The coordinator's view of its workers: who is there, who is free, who has what, and who has gone quiet."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from mlls_dist.distributed.long_run import LongRun
from mlls_dist.errors import InputError, RunError
from mlls_dist.problem.instance import Instance
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.notes import Log
from mlls_dist.runs.shard import Step

GATHERING_SECONDS = 15.0
MOST_FALSE_STARTS = 5
LONG_STEP_SECONDS = 300.0


class Lost(NamedTuple):
    """Stands for the reply of a worker that is gone."""

    reason: str
    hung: bool = False
    was_turned_away: bool = False  # it never started


# A method of `Worker`, the runs whose islands it may drop first, and the method's arguments.
Request = tuple[str, Sequence[str], tuple[object, ...]]


class Pool(Protocol):
    """Processes that each hold a `Worker` and take one call at a time."""

    def size(self) -> int:
        """How many workers there should be now."""

    def start(self) -> int: ...
    def prepare(self, worker: int) -> None: ...
    def call(self, worker: int, request: Request, instances: Sequence[Instance] = ()) -> None: ...
    def next_reply(self, timeout: float) -> tuple[int, Any] | None: ...
    def seconds_paused(self, worker: int) -> float | None: ...
    def last_words(self, worker: int, has_hung: bool) -> Log: ...
    def kill(self, worker: int) -> None: ...


@dataclass
class Call:
    runs: Sequence[Run] = ()
    long_run: LongRun | None = None
    allowance: float = math.inf  # seconds after which the worker counts as hung
    is_told_of: bool = False
    sent_at: float = field(default_factory=lambda: time.monotonic())


@dataclass
class WorkerState:
    call: Call | None = None
    is_ready: bool = False
    has_been_ready: bool = False
    has_grown: bool = False  # it gets no more runs, and is replaced when it has none
    steps: deque[tuple[LongRun, Step | None]] = field(default_factory=deque)  # waiting; None closes the run
    hosted: dict[LongRun, None] = field(default_factory=dict)
    instances: set[str] = field(default_factory=set)
    dropped: list[str] = field(default_factory=list)
    seconds_paused: float = 0.0


class WorkerTable:
    def __init__(self, pool: Pool, instances: Mapping[str, Instance], tell: Callable[[str], None]) -> None:
        self.states: dict[int, WorkerState] = {}
        self.idle: dict[int, None] = {}
        self._pool = pool
        self._instances = instances
        self._tell = tell
        self._starting: set[int] = set()
        self._unfit: set[int] = set()  # kept, so that the CPUs of their nodes get no new workers
        self._has_had_workers = False
        self._false_starts = 0
        self._hired_at = time.monotonic()
        self._has_complained = False
        self._has_replaced = False

    @property
    def ready_count(self) -> int:
        return len(self.states) - len(self._starting) - len(self._unfit)

    @property
    def is_at_work(self) -> bool:
        return any(state.call for state in self.states.values())

    @property
    def is_gathering(self) -> bool:
        """Workers are starting, and worth waiting for before islands are spread."""
        return bool(self._starting) and time.monotonic() - self._hired_at < GATHERING_SECONDS

    @property
    def is_renewing(self) -> bool:
        """A worker is waiting to be replaced, which spreading more islands over it would put off for ever."""
        return any(state.has_grown for state in self.states.values())

    def hire(self) -> None:
        while len(self.states) < self._pool.size():
            worker = self._pool.start()
            self.states[worker] = WorkerState()
            self._prepare(worker)
            self._hired_at = time.monotonic()
        is_stuck = not self.ready_count and time.monotonic() - self._hired_at > GATHERING_SECONDS
        if is_stuck and not self._has_complained:
            self._tell("Waiting for the cluster to have a free CPU. One that scales grows for --workers N.")
        self._has_complained = is_stuck

    def send(self, worker: int, call: Call, method: str, *arguments: object) -> None:
        state = self.states[worker]
        missing = {run.instance_id for run in call.runs} - state.instances
        self._pool.call(worker, (method, state.dropped, arguments), [self._instances[key] for key in missing])
        state.instances |= missing
        state.call, state.dropped = call, []
        self.idle.pop(worker, None)

    def welcome(self, worker: int, complaint: str | None) -> bool:
        """Returns whether the worker can be used. One bad node does not end a sweep that is under way."""
        self._starting.remove(worker)
        if complaint:
            if not self._has_had_workers:
                raise InputError(f"a node of the cluster cannot run this: {complaint}")
            if not self._unfit:
                self._tell(f"Leaving out a node of the cluster: {complaint}.")
            self._unfit.add(worker)
            return False
        self.states[worker].is_ready = self.states[worker].has_been_ready = self._has_had_workers = True
        self._false_starts = 0
        return True

    def remove(self, worker: int, lost: Lost) -> WorkerState:
        state = self.states.pop(worker)
        self.idle.pop(worker, None)
        self._starting.discard(worker)
        self._pool.kill(worker)
        if lost.was_turned_away:
            return state
        self._false_starts += not state.has_been_ready
        if self._false_starts > MOST_FALSE_STARTS * (len(self.states) + 1) and not self.ready_count:
            raise RunError(f"workers keep dying as they start: {lost.reason}")
        # Its node may be gone. Check the idle ones now, so that no run is blamed for their deaths.
        for other in list(self.idle):
            if not self.states[other].hosted:
                self._prepare(other)
        return state

    def replace(self, worker: int) -> None:
        """One that holds no run."""
        if not self._has_replaced:
            self._tell("Replacing a worker whose memory keeps growing, now and whenever that happens again.")
        self._has_replaced = True
        del self.states[worker]
        self.idle.pop(worker, None)
        self._pool.kill(worker)
        self.hire()

    def excuse(self, seconds: float) -> None:
        """The driver itself was away that long, and replies may be waiting."""
        for state in self.states.values():
            if state.call:
                state.call.allowance += seconds

    def overdue(self, now: float) -> Iterable[int]:
        """Workers far past a time limit, unless compiling explains it."""
        for worker, state in list(self.states.items()):
            if (call := state.call) and now - call.sent_at > call.allowance:
                paused = self._pool.seconds_paused(worker)
                if paused is None or paused - state.seconds_paused < 1:
                    yield worker
                else:
                    call.allowance += paused - state.seconds_paused
                    state.seconds_paused = paused

    def tell_of_long_steps(self, now: float) -> None:
        for call in filter(None, (state.call for state in self.states.values())):
            is_long = call.allowance == math.inf and now - call.sent_at > LONG_STEP_SECONDS
            if is_long and call.runs and not call.is_told_of:
                which = f"Run {call.runs[0].id}" + ", or one of its batch," * (len(call.runs) > 1)
                self._tell(
                    f"{which} has been in one step for {LONG_STEP_SECONDS / 60:g} minutes. Its worker is alive, "
                    "so it goes on; a time_limit would end it."
                )
                call.is_told_of = True

    def _prepare(self, worker: int) -> None:
        self.states[worker].is_ready = False
        self.idle.pop(worker, None)
        self._starting.add(worker)
        self._pool.prepare(worker)
