"""Workers as Ray actors. Replies arrive on one queue, so waiting costs the same for two workers or a thousand."""

import itertools
import pickle
import queue
import secrets
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from mlls_dist.distributed.census import Census
from mlls_dist.distributed.lifelines import RAY_IS_GONE
from mlls_dist.distributed.lookout import Actor, CallWatch, Lookout, end_process, run_on
from mlls_dist.distributed.output import read_last_words
from mlls_dist.distributed.runtime import is_inside_a_task, ray_session
from mlls_dist.distributed.worker import Worker, node_version
from mlls_dist.distributed.worker_table import Lost, Request
from mlls_dist.errors import RunError
from mlls_dist.methods.plugins.bundle import Bundle
from mlls_dist.problem.instance import Instance
from mlls_dist.runs.clock import COMPILING
from mlls_dist.runs.notes import Log
from mlls_dist.version import code_version

LAST_WORDS_SECONDS = 10.0
LARGE_BYTES = 50_000  # Ray passes a larger message through the node's store

Tell = Callable[[str], None]


@contextmanager
def open_pool(
    targets: Iterable[str],
    plugins: list[Bundle],
    address: str | None,
    workers: int | None,
    most_useful: int,
    tell: Tell = lambda _: None,
) -> Iterator["RayPool"]:
    """`targets` are the algorithms, as `module:Class`."""
    with (
        ray_session(address, workers, most_useful) as count,
        closing(RayPool(sorted(targets), plugins, count, most_useful, tell)) as pool,
    ):
        yield pool


class RayPool:
    worker_class: type = Worker

    def __init__(
        self,
        targets: list[str],
        plugins: list[Bundle],
        workers: int | None,
        most_useful: int,
        tell: Tell = lambda _: None,
    ) -> None:
        """With `workers`, it waits for that many. Without, or inside a task, it takes what is free."""
        import ray

        self._ray: Any = ray
        # No restarts or retries by Ray: they would run a step on a worker that has lost its islands.
        self._actor_class = self._ray.remote(
            num_cpus=1, max_concurrency=2, enable_task_events=False, scheduling_strategy="SPREAD"
        )(self.worker_class)
        self._preparation = node_version(), plugins, targets
        self._actors: dict[int, Actor] = {}
        self._shared: dict[Instance, Any] = {}
        self._numbers = itertools.count()
        self._replies: queue.SimpleQueue[tuple[int, Future[Any] | Lost]] = queue.SimpleQueue()
        self._most = min(workers or most_useful, most_useful)
        self._unfit = 0  # workers that the coordinator keeps, but cannot use
        self._tell: Tell | None = tell
        self._closed = threading.Event()
        context = self._ray.get_runtime_context()
        self._node = context.get_node_id()
        # If the caller's tasks hold every CPU, waiting for one would never end. So their own is used.
        self._lodgers = max(int(context.get_assigned_resources().get("CPU", 0)), 1) if is_inside_a_task() else 0
        self._census = Census(self._closed) if workers is None or self._lodgers else None
        self._lookout = Lookout(self._actors, self._note_frozen, self._closed)

    def size(self) -> int:
        if self._census is None:
            return self._most
        return min(len(self._actors) + self._missing_lodgers() + len(self._census), self._most + self._unfit)

    def nodes_and_cpus(self) -> tuple[int, int]:
        nodes = [node for node in self._ray.nodes() if node["Alive"]]
        return len(nodes), int(sum(node["Resources"].get("CPU", 0) for node in nodes))

    def start(self) -> int:
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy as OnNode

        node, is_lodger = None, self._missing_lodgers() > 0
        options: dict[str, Any] = {}
        if is_lodger:
            options = {"num_cpus": 0, "scheduling_strategy": OnNode(self._node, soft=False)}
        elif self._census is not None:  # if another was quicker to take the CPU, ours does not wait for it
            node = self._census.take() or self._node
            options = {"scheduling_strategy": OnNode(node, soft=False, _fail_on_unavailable=True)}
        worker, handle = next(self._numbers), self._actor_class.options(**options).remote()
        whereabouts = handle.catch_output.remote(secrets.token_hex(8)).future()
        self._actors[worker] = Actor(handle, whereabouts, node, is_lodger)
        return worker

    def prepare(self, worker: int) -> None:
        self.call(worker, ("prepare", (), self._preparation))

    def call(self, worker: int, request: Request, instances: Sequence[Instance] = ()) -> None:
        message = pickle.dumps(request, protocol=5)
        if instances or len(message) > LARGE_BYTES:
            self._check_ray()
        for instance in instances:  # each leaves the driver once, however many workers need it
            if instance not in self._shared:
                self._shared[instance] = self._ray.put(instance)
        actor, handles = self._actors[worker], [self._shared[instance] for instance in instances]
        future = actor.handle.serve.remote(message, *handles).future()
        actor.call = CallWatch(future)
        future.add_done_callback(lambda done: self._replies.put((worker, done)))

    def next_reply(self, timeout: float) -> tuple[int, Any] | None:
        if self._lookout.has_lost_ray:
            raise RunError(RAY_IS_GONE)
        if self._tell and self._lookout.has_seen_compiling:
            self._tell(COMPILING)
            self._tell = None
        try:
            worker, future = self._replies.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(future, Lost):
            return worker, future
        error = future.exception()
        if error:  # to ask a dead head for another worker would block
            self._check_ray()
        reply = self._explain(error) if error else pickle.loads(future.result())
        if isinstance(reply, str) and self._census is not None and (actor := self._actors.get(worker)):
            self._unfit += 1
            self._census.avoid(actor.asked_of or "")
        return worker, reply

    def seconds_paused(self, worker: int) -> float | None:
        with suppress(self._ray.exceptions.RayError, TimeoutError):
            return float(self._actors[worker].handle.seconds_paused.remote().future().result(1))
        return None

    def last_words(self, worker: int, has_hung: bool) -> Log:
        """What a lost worker wrote during its last call, if its node is still there."""
        with suppress(self._ray.exceptions.RayError, TimeoutError):
            node, process, path = self._actors[worker].whereabouts.result(1)
            arguments = path, process if has_hung else None
            if Path(path).exists() and (not has_hung or node == self._node):
                return read_last_words(*arguments)
            return Log(*run_on(node, read_last_words, *arguments).result(LAST_WORDS_SECONDS))
        return Log()

    def kill(self, worker: int) -> None:
        actor = self._actors.pop(worker)
        if actor.is_frozen:
            node, process, _ = actor.whereabouts.result()
            with suppress(self._ray.exceptions.RayError, TimeoutError):
                run_on(node, end_process, process).result(LAST_WORDS_SECONDS)
        if self._lookout.ray_answers():  # or this would block
            self._ray.kill(actor.handle)  # unlike `cancel`, this stops compiled code

    def close(self) -> None:
        self._closed.set()
        if self._lookout.ray_answers():
            for actor in self._actors.values():
                self._ray.kill(actor.handle)
        self._actors.clear()
        self._lookout.thread.join(0.5)
        if self._census is not None:
            self._census.thread.join(0.5)

    def _check_ray(self) -> None:
        if not any(self._lookout.ray_answers() for _ in range(3)):
            raise RunError(RAY_IS_GONE)

    def _missing_lodgers(self) -> int:
        return self._lodgers and self._lodgers - sum(actor.is_lodger for actor in self._actors.values())

    def _note_frozen(self, worker: int) -> None:
        self._replies.put((worker, Lost("its process froze", hung=True)))

    def _explain(self, error: BaseException) -> Lost | str:
        text = str(error)
        if "No module named 'mlls_dist" in text:
            return f"it lacks mlls-dist {code_version()}; install it on every node"  # as `prepare` would, if it could
        if isinstance(error, self._ray.exceptions.ActorUnschedulableError):
            return Lost("its CPU was taken", was_turned_away=True)
        if isinstance(error, self._ray.exceptions.OutOfMemoryError):
            return Lost("its node ran out of memory")
        if isinstance(error, self._ray.exceptions.RayActorError) and "creation task" not in text:
            return Lost("its process or its node died")
        return Lost(f"{type(error).__name__}: {text.strip().splitlines()[-1]:.300}")
