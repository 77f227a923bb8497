"""The step of which the optimum is a whole multiple, and to which a bound may so be rounded up.

It comes from the ratios of the data, not from their decimals, so it is there in any units.
See docs/lookup/mathematics.md, "Rounding up".
"""

import math

import numpy as np

from mlls_dist.problem.instance import Instance, per_instance
from mlls_dist.solvers.divisors import amount_steps, common_divisor
from mlls_dist.solvers.lagrangian.certificate import ROUNDING
from mlls_dist.solvers.lagrangian.supply import Supply, settle_stock


class Grid:
    def __init__(self, instance: Instance, supply: Supply) -> None:
        self.origin = supply.settled_cost
        self.step = 0.0 if supply.shares_stock else _cost_step(instance, supply)

    def round_up(self, bound: float) -> float:
        if not math.isfinite(bound):
            return bound if bound > 0 else 0.0
        bound -= ROUNDING * abs(bound)
        if self.step > ROUNDING * abs(bound):
            return self.origin + math.ceil((bound - self.origin) / self.step) * self.step
        return bound


@per_instance
def grid_of(instance: Instance) -> Grid:
    return Grid(instance, settle_stock(instance))


def _cost_step(instance: Instance, supply: Supply) -> float:
    """0 if there is none. Some optimal plan makes and holds only whole multiples of each item's own step."""
    steps = amount_steps(instance, supply.demand)
    if steps is None:
        return 0.0
    size = steps[:, None]
    costs = np.concatenate([instance.setup_cost * (size > 0), instance.holding_cost * size, instance.unit_cost * size])
    changes = np.diff(costs, axis=1, prepend=0) != 0  # most costs are the same in every period
    return common_divisor(np.unique(costs[changes]).tolist()) or 0.0
