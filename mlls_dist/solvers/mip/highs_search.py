"""What the searches that use HiGHS have in common: its process, and the plan that is nearest to fitting."""

import math
from functools import cached_property
from typing import Any

from mlls_dist.methods.base import P, Search
from mlls_dist.problem.instance import BASIC_FEATURES, Floats
from mlls_dist.problem.shortfall import shortfall_of
from mlls_dist.solvers.mip.child import Task
from mlls_dist.solvers.mip.process import HighsProcess
from mlls_dist.solvers.mip.units import Rescaled, rescale


class HighsSearch(Search[P]):
    supported_features = BASIC_FEATURES | {"capacity"}

    process: HighsProcess | None = None
    _nearest: Floats | None = None
    _least_overload = math.inf

    @cached_property
    def rescaled(self) -> Rescaled:
        """Tasks and their answers are in these units."""
        return rescale(self.instance)

    def send(self, task: Task) -> None:
        self.process = self.process or HighsProcess()
        self.process.send(task)

    def next_event(self) -> Any:
        assert self.process
        return self.process.next_event()

    def offer(self, lots: Floats) -> float:
        """`lots` meets all demand, but may overload resources."""
        cost = super().offer(lots)
        shortfall = shortfall_of(self.instance, lots) if self.cost == math.inf else None
        if shortfall and shortfall.amount < self._least_overload:
            self._nearest, self._least_overload = lots.copy(), shortfall.amount
        return cost

    def nearest_lots(self) -> Floats | None:
        return self._nearest

    def close(self) -> None:
        if self.process:
            self.process.close()
            self.process = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("process", "rescaled")}
