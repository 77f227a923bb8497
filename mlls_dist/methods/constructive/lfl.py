from mlls_dist.kernels.decode import decode
from mlls_dist.methods.base import Params
from mlls_dist.methods.constructive.one_pass import OnePass


class LotForLot(OnePass[Params]):
    """Lot for lot: make what each period requires, in that period."""

    source = "the usual baseline of material requirements planning"

    def fill_plan(self) -> float:
        self.plan.setups[:] = True
        return decode(self.model, self.plan)
