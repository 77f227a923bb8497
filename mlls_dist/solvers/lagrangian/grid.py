"""The step of which the optimum is a whole multiple, and to which a bound may so be rounded up.

It comes from the ratios of the data, not from their decimals, so it is there in any units. See docs/mathematics.md,
"Rounding up".
"""

import math
from collections.abc import Iterable

import numpy as np

from mlls_dist.kernels.model import Model
from mlls_dist.solvers.lagrangian.certificate import ROUNDING
from mlls_dist.solvers.lagrangian.costs import Supply

# A number is a multiple of a step if it is within this share of one: more than products lose, far less than ROUNDING.
CLOSENESS = 1e-14
# A step that goes into one number more often than this is of no use.
MOST_STEPS = 1e12


class Grid:
    def __init__(self, model: Model, supply: Supply) -> None:
        self.origin = supply.settled_cost
        self.step = 0.0 if supply.shares_stock else _cost_step(model, supply)

    def round_up(self, bound: float) -> float:
        if not math.isfinite(bound):
            return bound if bound > 0 else 0.0
        bound -= ROUNDING * abs(bound)
        if self.step > ROUNDING * abs(bound):
            return self.origin + math.ceil((bound - self.origin) / self.step) * self.step
        return bound


def _cost_step(model: Model, supply: Supply) -> float:
    """0 if there is none. Some optimal plan makes and holds only whole multiples of each item's own step."""
    parents, quantities, first = model.parent.tolist(), model.parent_quantity.tolist(), model.first_parent.tolist()
    steps: list[float] = []
    demanded = set(np.flatnonzero(supply.demand.sum(axis=1)).tolist())
    for item in range(len(supply.demand)):
        drawn = [quantities[arc] * steps[parents[arc]] for arc in range(first[item], first[item + 1])]
        step = common_divisor(sorted({*drawn, *(supply.demand[item].tolist() if item in demanded else ())}))
        if step is None:
            return 0.0
        steps.append(step)
    size = np.array(steps)[:, None]
    costs = np.concatenate([model.setup_cost * (size > 0), model.holding_cost * size, model.unit_cost * size])
    changes = np.diff(costs, axis=1, prepend=0) != 0  # most costs are the same in every period
    return common_divisor(np.unique(costs[changes]).tolist()) or 0.0


def common_divisor(values: Iterable[float]) -> float | None:
    """Of numbers in rising order. 0 if all are 0, and None if they have none."""
    least, parts = 0.0, 1
    for value in values:
        least = least or value
        if value:
            parts *= _denominator(value / least * parts)
            if not 0 < value / least * parts <= MOST_STEPS:
                return None
    return least / parts


def _denominator(ratio: float) -> int:
    """The least whole number that makes `ratio` whole, by its continued fraction. 0 if that is too large."""
    before, denominator, rest = 0, 1, ratio % 1
    while ratio * denominator <= MOST_STEPS:
        if abs(math.remainder(ratio * denominator, 1)) <= CLOSENESS * ratio * denominator:
            return denominator
        if not rest:
            break
        whole, rest = divmod(1 / rest, 1)
        before, denominator = denominator, int(whole) * denominator + before
    return 0
