"""What the methods share whose only unit of work is their plan."""

from mlls_dist.kernels.decode import new_plan
from mlls_dist.kernels.wagner_whitin import new_workspace
from mlls_dist.methods.base import P, Search
from mlls_dist.problem.instance import NETTED_FEATURES, Floats


class OnePass(Search[P]):
    supported_features = NETTED_FEATURES

    def start(self) -> None:
        self.plan = new_plan(self.model)
        self.workspace = new_workspace(self.instance.periods)

    def fill_plan(self) -> float:
        """Write `plan` and return its cost."""
        raise NotImplementedError

    def advance(self, units: int) -> int:
        self.cost, self.finished = self.fill_plan(), True
        return 1

    def lots(self) -> Floats:
        return self.plan.lots
