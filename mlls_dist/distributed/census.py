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
        self._count()
        self.thread = threading.Thread(target=self._keep_counting, daemon=True)
        self.thread.start()

    def __len__(self) -> int:
        return len(self._free)

    def take(self) -> str | None:
        """The node of a free CPU. Nodes take turns."""
        free = self._free
        return free.popleft() if free else None

    def _keep_counting(self) -> None:
        while not self._closed.wait(CENSUS_SECONDS):
            with suppress(Exception):
                self._count()

    def _count(self) -> None:
        from ray._private.state import available_resources_per_node

        by_node = available_resources_per_node()  # type: ignore[no-untyped-call]
        nodes = ([node] * int(free.get("CPU", 0)) for node, free in by_node.items())
        self._free = deque(filter(None, chain.from_iterable(zip_longest(*nodes))))
