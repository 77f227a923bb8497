import numpy as np

from mlls_dist.algorithms.base import Params, Search
from mlls_dist.kernels.decode import new_plan
from mlls_dist.kernels.wagner_whitin import new_workspace, sequential_wagner_whitin
from mlls_dist.problem.instance import Floats


class SequentialWagnerWhitin(Search[Params]):
    """Sequential Wagner-Whitin: each item's optimal plan for its parents' lots, from the end items down."""

    source = "Wagner and Whitin (1958), applied as in Pitakaso, Almeder, Doerner and Hartl (2007)"

    def step(self) -> None:
        self.plan = new_plan(self.model)
        nothing = np.zeros(len(self.instance.items))
        workspace = new_workspace(self.instance.periods)
        self.cost = sequential_wagner_whitin(self.model, self.plan, nothing, nothing, workspace)
        self.finished = True

    def lots(self) -> Floats:
        return self.plan.lots
