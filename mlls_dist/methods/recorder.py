"""The numbers that a search records, thinned so that a call in a hot loop cannot fill the memory."""

from numbers import Real
from typing import NamedTuple

import numpy as np

MOST_NAMES = 100
LONGEST_NAME = 100
# Of each name, every one of the first 2**BITS values is kept, then half that many each time their count doubles.
BITS = 10


class Recorded(NamedTuple):
    work: int
    name: str
    value: float


class Recorder:
    def __init__(self) -> None:
        self.unstamped: dict[str, float | None] = {}  # by name: the newest value, unless it is among `_fresh`
        self._counts: dict[str, int] = {}
        self._fresh: list[tuple[str, float]] = []
        self._kept: list[Recorded] = []
        self._last: dict[str, Recorded] = {}

    def add(self, name: str, value: object) -> None:
        if not isinstance(value, float | int | Real | np.bool_):
            raise TypeError(f"record({name}=...) takes one number, not {value!r:.60}")
        count = self._counts.get(name, 0) + 1
        if count == 1 and (len(self._counts) == MOST_NAMES or len(name) > LONGEST_NAME):
            raise ValueError(f"record takes up to {MOST_NAMES} names, of up to {LONGEST_NAME} characters")
        self._counts[name] = count
        is_kept = count % (1 << max(count.bit_length() - BITS, 0)) == 0
        if is_kept:
            self._fresh.append((name, float(value)))
        self.unstamped[name] = None if is_kept else float(value)

    def stamp(self, work: int) -> None:
        """Date what was added since the last call."""
        self._kept += [Recorded(work, name, value) for name, value in self._fresh]
        for name, value in self.unstamped.items():
            if value is None:
                self._last.pop(name, None)
            else:
                self._last[name] = Recorded(work, name, value)
        self._fresh, self.unstamped = [], {}

    def take(self) -> tuple[list[Recorded], list[Recorded]]:
        """The values kept since the last call, and each name's last value where that was not kept."""
        kept, self._kept = self._kept, []
        return kept, list(self._last.values())
