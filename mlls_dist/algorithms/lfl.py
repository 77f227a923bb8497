from mlls_dist.algorithms.base import Params, Search
from mlls_dist.kernels.decode import decode, new_plan
from mlls_dist.problem.instance import Floats


class LotForLot(Search[Params]):
    """Lot for lot: make what each period requires, in that period."""

    source = "the usual baseline of material requirements planning"

    def step(self) -> None:
        self.plan = new_plan(self.model)
        self.plan.setups[:] = True
        self.cost = decode(self.model, self.plan)
        self.finished = True

    def lots(self) -> Floats:
        return self.plan.lots
