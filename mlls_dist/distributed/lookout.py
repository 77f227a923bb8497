"""Watches what Ray does not: a worker that is frozen or compiling, and a head node that is gone."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil

from mlls_dist.distributed.lifelines import answers, lifelines

ROUND_SECONDS = 1.0
# Time is counted in rounds, so that a driver that was suspended blames nobody.
ROUNDS_BEFORE_PULSE, ROUNDS_WITHOUT_PULSE, ROUNDS_WITHOUT_RAY = 2, 3, 5
STILL_SECONDS, STILL_LOOKS = 3.0, 3
BUSY_SHARE = 0.02  # of a core; Ray's own threads take less


@dataclass
class Actor:
    handle: Any
    whereabouts: Future[tuple[str, int, str]]  # the node, the process and the file of its output
    asked_of: str | None  # the node
    is_lodger: bool = False  # it runs on a CPU of the caller's task
    call: "CallWatch | None" = None
    is_frozen: bool = False


@dataclass
class CallWatch:
    reply: Future[Any]
    rounds: int = 0
    pulse: Future[bool] | None = None
    silent_rounds: int = 0
    compiling_pulses: int = 0
    look: Future[bool] | None = None
    still_looks: int = 0


def run_on(node: str, function: Callable[..., Any], *arguments: object) -> Future[Any]:
    """As a task that needs no CPU."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    there: Any = NodeAffinitySchedulingStrategy(node, soft=False)
    task: Any = ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=there)(function)
    future: Future[Any] = task.remote(*arguments).future()
    return future


def is_still(process_id: int, seconds: float) -> bool:
    """On the worker's node: none of its threads, and none of its children, does any work in this time."""
    process = psutil.Process(process_id)

    def work() -> dict[int, float]:
        threads = {thread.id: thread.user_time + thread.system_time for thread in process.threads()}
        return threads | {child.pid: sum(child.cpu_times()[:2]) for child in process.children(recursive=True)}

    before = work()
    time.sleep(seconds)
    is_idle = all(done - before.get(key, 0) < BUSY_SHARE * seconds for key, done in work().items())
    return is_idle or process.status() == psutil.STATUS_STOPPED


def end_process(process_id: int) -> None:
    """Ray asks a worker to end itself, which a frozen one cannot."""
    with suppress(psutil.Error):
        psutil.Process(process_id).kill()


class Lookout:
    """A worker answers a pulse on its second thread, unless compiled code holds the interpreter's lock.

    So it is frozen only if it neither answers nor uses any processor time.
    """

    def __init__(self, actors: dict[int, Actor], on_frozen: Callable[[int], None], closed: threading.Event) -> None:
        self.has_seen_compiling = self.has_lost_ray = False
        self._actors, self._on_frozen, self._closed = actors, on_frozen, closed
        self._lifelines = lifelines()
        self.thread = threading.Thread(target=self._keep_watch, daemon=True)
        self.thread.start()

    def ray_answers(self) -> bool:
        return all(map(answers, self._lifelines))

    def _keep_watch(self) -> None:
        missed = 0
        while not self._closed.wait(ROUND_SECONDS):
            missed = 0 if self.ray_answers() else missed + 1
            self.has_lost_ray |= missed >= ROUNDS_WITHOUT_RAY
            for worker, actor in list(self._actors.items()) * (not missed):
                if (call := actor.call) and not (call.reply.done() or actor.is_frozen or self._closed.is_set()):
                    with suppress(Exception):  # it has just died, which its reply will say
                        if self._is_frozen(actor, call):
                            actor.is_frozen = True
                            self._on_frozen(worker)

    def _is_frozen(self, actor: Actor, call: CallWatch) -> bool:
        call.rounds += 1
        if call.rounds < ROUNDS_BEFORE_PULSE or not actor.whereabouts.done():
            return False
        if call.pulse is None or call.pulse.done():
            call.compiling_pulses = (call.compiling_pulses + 1) * bool(call.pulse and call.pulse.result())
            self.has_seen_compiling |= call.compiling_pulses > 1
            call.pulse = actor.handle.is_compiling.remote().future()
            call.silent_rounds, call.still_looks, call.look = 0, 0, None
            return False
        call.silent_rounds += 1
        if call.silent_rounds >= ROUNDS_WITHOUT_PULSE and (call.look is None or call.look.done()):
            was_still = bool(call.look and not call.look.exception() and call.look.result())
            call.still_looks = (call.still_looks + 1) * was_still
            if call.still_looks >= STILL_LOOKS:
                return True
            node, process, _ = actor.whereabouts.result()
            call.look = run_on(node, is_still, process, STILL_SECONDS)
        return False
