"""Notices a worker whose memory keeps growing, as when a user's algorithm leaks."""

import gc

import psutil

MOST_GROWTH = 512 << 20


class MemoryWatch:
    def __init__(self) -> None:
        self._process = psutil.Process()
        self._least: int | None = None

    def has_grown(self) -> bool:
        """Ask between runs. What the first one took, for libraries and compiled code, does not count."""
        size = self._process.memory_info().rss
        self._least = min(size, self._least or size)
        if size - self._least <= MOST_GROWTH:
            return False
        gc.collect()
        return bool(self._process.memory_info().rss - self._least > MOST_GROWTH)
