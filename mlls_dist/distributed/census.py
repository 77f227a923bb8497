"""Which CPUs of a cluster are free. An actor that waits for one would make an autoscaler add a node."""

import threading
from collections import deque
from contextlib import suppress
from itertools import chain, zip_longest

CENSUS_SECONDS = 1.0


class Census:
    """On a thread, because asking a head node that has died blocks for a minute."""

    def __init__(self, closed: threading.Event) -> None:
        self._free: deque[str] = deque()
        self._closed = closed
        self._avoided: set[str] = set()
        self._count()
        self.thread = threading.Thread(target=self._keep_counting, daemon=True)
        self.thread.start()

    def __len__(self) -> int:
        return len(self._free)

    def take(self) -> str | None:
        """The node of a free CPU. Nodes take turns."""
        free = self._free
        return free.popleft() if free else None

    def avoid(self, node: str) -> None:
        self._avoided.add(node)
        self._free = deque(one for one in list(self._free) if one != node)

    def _keep_counting(self) -> None:
        while not self._closed.wait(CENSUS_SECONDS):
            with suppress(Exception):
                self._count()

    def _count(self) -> None:
        import ray

        is_client = ray._private.worker.global_worker.node is None  # it has no view of its own
        free = ray.get(ray.remote(num_cpus=0)(_free_cpus).remote()) if is_client else _free_cpus()
        nodes = ([node] * count for node, count in free.items() if node not in self._avoided)
        self._free = deque(filter(None, chain.from_iterable(zip_longest(*nodes))))


def _free_cpus() -> dict[str, int]:
    from ray._private.state import available_resources_per_node

    by_node = available_resources_per_node()  # type: ignore[no-untyped-call]
    return {node: int(free.get("CPU", 0)) for node, free in by_node.items()}
