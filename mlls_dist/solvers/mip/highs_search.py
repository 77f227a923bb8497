"""What the searches that use HiGHS have in common: its process, and the plan that is nearest to fitting."""

import math
from typing import Any

from mlls_dist.problem.instance import LOT_RULES, NETTED_FEATURES, Floats
from mlls_dist.problem.shortfall import shortfall_of
from mlls_dist.solvers.base import P, Solver
from mlls_dist.solvers.mip.process import HighsProcess
from mlls_dist.solvers.mip.tasks import Task


class HighsSearch(Solver[P]):
    supported_features = NETTED_FEATURES | LOT_RULES | {"capacity", "backlog", "families"}

    process: HighsProcess | None = None
    _nearest: Floats | None = None
    _least_overload = math.inf

    def send(self, task: Task) -> None:
        """Tasks and their answers are in standard units."""
        self.process = self.process or HighsProcess()
        self.process.send(task)

    def next_event(self) -> Any:
        assert self.process
        return self.process.next_event()

    def offer(self, lots: Floats) -> float:  # type: ignore[override]
        """`lots` meets all demand, but may overload resources."""
        cost = super().offer(lots)
        shortfall = shortfall_of(self.standard.instance, lots / self.standard.unit) if self.cost == math.inf else None
        if shortfall and shortfall.amount < self._least_overload:
            self._nearest, self._least_overload = lots.copy(), shortfall.amount
        return cost

    def offer_standard(self, lots: Floats) -> None:
        self.offer(lots * self.standard.unit)

    def nearest_lots(self) -> Floats | None:
        return self._nearest

    def close(self) -> None:
        if self.process:
            self.process.close()
            self.process = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "process"}
