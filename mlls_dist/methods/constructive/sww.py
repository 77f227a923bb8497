import numpy as np

from mlls_dist.kernels.wagner_whitin import sequential_wagner_whitin
from mlls_dist.methods.base import Params
from mlls_dist.methods.constructive.one_pass import OnePass


class SequentialWagnerWhitin(OnePass[Params]):
    """Sequential Wagner-Whitin: each item's optimal plan for its parents' lots, from the end items down."""

    source = "Wagner and Whitin (1958), applied as in Pitakaso, Almeder, Doerner and Hartl (2007)"

    def fill_plan(self) -> float:
        nothing = np.zeros(len(self.instance.items))
        return sequential_wagner_whitin(self.model, self.plan, nothing, nothing, self.workspace)
