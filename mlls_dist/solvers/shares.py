"""Divides effort among the parts of a solver, by what each has lately gained."""

from collections.abc import Iterable, Mapping
from typing import Generic, TypeVar

import numpy as np

from mlls_dist.problem.sums import plain_sum

Part = TypeVar("Part")


class Shares(Generic[Part]):
    def __init__(self, least: Mapping[Part, float]) -> None:
        """Each part has its `least` share whatever it gains."""
        self.least = dict(least)
        self._owed, self._gain, self._effort = (dict.fromkeys(least, 0.0) for _ in range(3))

    @property
    def next(self) -> Part:
        return self.next_of(self._owed)

    def next_of(self, parts: Iterable[Part]) -> Part:
        return min(parts, key=self._owed.__getitem__)

    def draw(self, random: np.random.RandomState) -> Part:
        """At random, with the shares as chances."""
        parts = list(self.least)
        return parts[random.choice(len(parts), p=[self.share_of(part) for part in parts])]

    def share_of(self, part: Part) -> float:
        rates = {name: gain / (self._effort[name] or 1.0) for name, gain in self._gain.items()}
        earned = rates[part] / plain_sum(rates.values()) if any(rates.values()) else 1 / len(rates)
        return self.least[part] + (1 - plain_sum(self.least.values())) * earned

    def charge(self, part: Part, effort: float, gain: float) -> None:
        self._owed[part] += effort / self.share_of(part)
        self._gain[part] += gain
        self._effort[part] += effort

    def fade(self, factor: float) -> None:
        """Have all that has happened count for less."""
        for part in self.least:
            self._gain[part] *= factor
            self._effort[part] *= factor
