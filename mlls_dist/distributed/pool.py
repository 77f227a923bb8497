"""Workers as Ray actors. Replies arrive on one queue, so waiting costs the same for two workers or a thousand."""

import itertools
import pickle
import queue
import secrets
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from mlls_dist.distributed.output import read_last_words
from mlls_dist.distributed.runtime import ray_session
from mlls_dist.distributed.worker import Worker
from mlls_dist.distributed.worker_table import Lost, Request
from mlls_dist.methods.plugins.bundle import Bundle
from mlls_dist.problem.instance import Instance
from mlls_dist.runs.notes import Log
from mlls_dist.version import code_version

CENSUS_SECONDS = 1.0
LAST_WORDS_SECONDS = 10.0


@contextmanager
def open_pool(
    targets: Iterable[str], plugins: list[Bundle], address: str | None, workers: int | None, most_useful: int
) -> Iterator["RayPool"]:
    """`targets` are the algorithms, as `module:Class`."""
    with (
        ray_session(address, workers, most_useful) as count,
        closing(RayPool(sorted(targets), plugins, count, most_useful)) as pool,
    ):
        yield pool


class RayPool:
    worker_class: type = Worker

    def __init__(self, targets: list[str], plugins: list[Bundle], workers: int | None, most_useful: int) -> None:
        import ray

        self._ray: Any = ray
        # No restarts or retries by Ray: they would run a step on a worker that has lost its islands.
        self._actor_class = self._ray.remote(
            num_cpus=1, max_concurrency=2, enable_task_events=False, scheduling_strategy="SPREAD"
        )(self.worker_class)
        self._preparation = code_version(), plugins, targets
        self._actors: dict[int, Any] = {}
        self._whereabouts: dict[int, Any] = {}
        self._shared: dict[Instance, Any] = {}
        self._numbers = itertools.count()
        self._replies: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._most_useful = most_useful
        self._size = workers or 0
        self._closed = threading.Event()
        # On a thread, because asking a head node that has died blocks for a minute.
        self._census = threading.Thread(target=self._count_cpus, daemon=True)
        if workers is None:
            self._census.start()

    def size(self) -> int:
        return min(self._size, self._most_useful)

    def nodes_and_cpus(self) -> tuple[int, int]:
        nodes = [node for node in self._ray.nodes() if node["Alive"]]
        return len(nodes), int(sum(node["Resources"].get("CPU", 0) for node in nodes))

    def start(self) -> int:
        worker = next(self._numbers)
        self._actors[worker] = self._actor_class.remote()
        self._whereabouts[worker] = self._actors[worker].catch_output.remote(secrets.token_hex(8))
        return worker

    def prepare(self, worker: int) -> None:
        self.call(worker, ("prepare", (), self._preparation))

    def call(self, worker: int, request: Request, instances: Sequence[Instance] = ()) -> None:
        for instance in instances:  # each leaves the driver once, however many workers need it
            if instance not in self._shared:
                self._shared[instance] = self._ray.put(instance)
        handles = [self._shared[instance] for instance in instances]
        future = self._actors[worker].serve.remote(pickle.dumps(request, protocol=5), *handles).future()
        future.add_done_callback(lambda done: self._replies.put((worker, done)))

    def next_reply(self, timeout: float) -> tuple[int, Any] | None:
        try:
            worker, future = self._replies.get(timeout=timeout)
        except queue.Empty:
            return None
        error = future.exception()
        return worker, pickle.loads(future.result()) if error is None else self._explain(error)

    def seconds_paused(self, worker: int) -> float | None:
        with suppress(self._ray.exceptions.RayError):
            return float(self._ray.get(self._actors[worker].seconds_paused.remote(), timeout=1))
        return None

    def last_words(self, worker: int, has_hung: bool) -> Log:
        """What a lost worker wrote during its last call, if its node is still there."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        with suppress(self._ray.exceptions.RayError):
            node, process, path = self._ray.get(self._whereabouts[worker], timeout=1)
            arguments = path, process if has_hung else None
            if Path(path).exists() and (not has_hung or node == self._ray.get_runtime_context().get_node_id()):
                return read_last_words(*arguments)
            there = NodeAffinitySchedulingStrategy(node, soft=False)
            task = self._ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=there)(read_last_words)
            return Log(*self._ray.get(task.remote(*arguments), timeout=LAST_WORDS_SECONDS))
        return Log()

    def kill(self, worker: int) -> None:
        self._whereabouts.pop(worker, None)
        self._ray.kill(self._actors.pop(worker))  # unlike `cancel`, this stops compiled code

    def close(self) -> None:
        self._closed.set()
        for worker in list(self._actors):
            self.kill(worker)
        if self._census.is_alive():
            self._census.join(0.5)

    def _count_cpus(self) -> None:
        while not self._closed.is_set():
            with suppress(Exception):
                self._size = int(self._ray.cluster_resources().get("CPU", 0))
            self._closed.wait(CENSUS_SECONDS)

    def _explain(self, error: BaseException) -> Lost | str:
        text = str(error)
        if "No module named 'mlls_dist" in text:
            return f"it lacks mlls-dist {code_version()}; install it on every node"  # as `prepare` would, if it could
        if isinstance(error, self._ray.exceptions.OutOfMemoryError):
            return Lost("its node ran out of memory")
        if isinstance(error, self._ray.exceptions.RayActorError) and "creation task" not in text:
            return Lost("its process or its node died")
        return Lost(f"{type(error).__name__}: {text.strip().splitlines()[-1]:.300}")
