import math

from mlls_dist.kernels.decode import decode
from mlls_dist.methods.base import Params
from mlls_dist.methods.constructive.one_pass import OnePass
from mlls_dist.problem.instance import LOT_RULES, NETTED_FEATURES
from mlls_dist.problem.netting import rounded_lot_for_lot
from mlls_dist.problem.verify import verify


class LotForLot(OnePass[Params]):
    """Lot for lot: make what each period requires, in that period, rounded up to any lot rules."""

    source = "the usual baseline of material requirements planning"
    supported_features = NETTED_FEATURES | LOT_RULES

    def fill_plan(self) -> float:
        if self.instance.features & LOT_RULES:
            self.plan.lots[:] = rounded_lot_for_lot(self.instance)
            verdict = verify(self.instance, self.plan.lots)
            return math.inf if verdict.violations else verdict.cost
        self.plan.setups[:] = True
        return decode(self.model, self.plan)
