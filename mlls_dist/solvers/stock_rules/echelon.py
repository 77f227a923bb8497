"""A bound that keeps the lot rules: with a price on every closing stock, each item is planned by itself.

It knows no backlog, and leaves capacity out.

The echelon bound has a price `mu >= 0` on each `F`. The cost less the sum of `mu F` is linear in each item's `X`, so
Wagner and Whitin's recursion solves each by itself, within `N` and `U`. A lot in `t` that lasts until `u` brings `X`
to the greater of `N[i,u-1]` and `N[i,t-1]` plus the smallest lot. The prices follow the shortages, with momentum.
Where surplus is allowed, they are kept so that no lot has a negative price.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import kernel, subroutine
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Floats, Instance, Ints
from mlls_dist.solvers.jobs import UNIT_EFFORT
from mlls_dist.solvers.plain import plain_of
from mlls_dist.solvers.stock_rules.draft import Items, parts_of
from mlls_dist.solvers.stock_rules.limits import least_requirements, tight_limits, usual_lots

# A price moves by this share of the holding cost for a shortage of one usual lot. The share falls as iterations add up.
FIRST_STEP, HALVED_AFTER, MOMENTUM = 0.04, 200, 0.95
CHECK_EVERY = 20  # iterations, whose mean prices then give a bound
ROUNDING = 1e-12
CYCLE_EFFORT, ARC_EFFORT = 0.6, 0.5


class Tables(NamedTuple):
    least: Floats  # all but the last three are items x periods; this and the next two are of what has been made by then
    most: Floats
    made: Floats
    free: Floats  # stock, beyond safety stock
    direction: Floats
    held: Floats  # what a unit costs to hold from then on, less the prices
    step: Floats  # by item
    rows: Floats
    start_of: Ints


class EchelonBound:
    def __init__(self, instance: Instance) -> None:
        self.instance, (count, periods) = instance, instance.demand.shape
        (least, most), gross, lot = tight_limits(instance), least_requirements(instance), usual_lots(instance)
        worth = instance.holding_cost.mean(axis=1) + instance.setup_cost.mean(axis=1) / lot / periods
        # Once nothing draws on it any more, a component's stock would only make its parents' surplus seem to pay.
        is_over = np.logical_and.accumulate(
            np.pad(gross[:, :0:-1] == 0, ((0, 0), (1, 0)), constant_values=True), axis=1
        )
        self.prices = instance.holding_cost * is_over[:, ::-1] * (instance.level > 0)[:, None]
        self._sum = np.zeros((count, periods))
        made, free, direction, held = np.zeros((4, count, periods))
        rows, start_of = np.zeros((3, periods + 1)), np.zeros(periods + 1, np.int64)
        self._tables = Tables(least, most, made, free, direction, held, worth / lot, rows, start_of)
        self.bound, self.iterations = 0.0, 0

    def advance(self) -> int:
        """About a unit of work. Returns its effort."""
        instance, (model, items, _) = self.instance, parts_of(plain_of(self.instance))
        effort = int(
            (CYCLE_EFFORT * instance.demand.size + ARC_EFFORT * 4 * len(instance.arc_parent)) * instance.periods
        )
        count = min(UNIT_EFFORT // (effort + 5_000) + 1, CHECK_EVERY - self.iterations % CHECK_EVERY)
        for _ in range(count):
            step = FIRST_STEP / (1 + self.iterations / HALVED_AFTER)
            _iterate(model, items, self._tables, self.prices, step, MOMENTUM)
            self._sum += self.prices
            self.iterations += 1
        if self.iterations % CHECK_EVERY == 0:
            bound = _iterate(model, items, self._tables, self._sum / CHECK_EVERY, 0.0, 1.0)
            self.bound = max(self.bound, bound) if bound < np.inf else self.bound
            self._sum.fill(0)
        return count * (effort + 5_000)


@kernel
def _iterate(model: Model, items: Items, tables: Tables, prices: Floats, step: float, momentum: float) -> float:
    """The bound at these prices, which then take a step."""
    count, periods = prices.shape
    held, price = tables.held, tables.rows[0]
    for item in range(count):
        total = 0.0
        for t in range(periods - 1, -1, -1):
            total += model.holding_cost[item, t] - prices[item, t]
            held[item, t] = total
    if items.most[0] == np.inf:
        _let_no_surplus_pay(model, held, prices, tables.rows[1])

    bound = size = 0.0
    for item in range(count):
        lead, made = model.lead[item], tables.made[item]
        for t in range(periods):
            price[t] = model.unit_cost[item, t] + held[item, t]
            cost = (model.holding_cost[item, t] - prices[item, t]) * -items.own_need[item, t]
            cost += model.holding_cost[item, t] * items.safety[item, t]
            bound, size = bound + cost, size + abs(cost)
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            below, quantity = held[model.component[arc]], model.component_quantity[arc]
            for t in range(lead, periods):
                price[t] -= quantity * below[t - lead]
        cost = _plan_alone(model, tables, item, items.smallest[item])
        bound, size = bound + cost, size + abs(cost)

        free = tables.free[item]
        for t in range(periods):
            free[t] = made[t] - items.own_need[item, t]
        for arc in range(model.first_parent[item], model.first_parent[item + 1]):
            above, quantity = tables.made[model.parent[arc]], model.parent_quantity[arc]
            drawing = max(periods - model.lead[model.parent[arc]], 0)
            for t in range(drawing):
                free[t] -= quantity * above[t + periods - drawing]
            for t in range(drawing, periods):
                free[t] -= quantity * above[periods - 1]
        for t in range(periods):
            direction = tables.direction[item, t] = momentum * tables.direction[item, t] + (1 - momentum) * free[t]
            prices[item, t] = max(prices[item, t] - step * tables.step[item] * direction, 0.0)
    return bound - ROUNDING * size


@subroutine
def _plan_alone(model: Model, tables: Tables, item: int, smallest: float) -> float:
    """Wagner and Whitin's recursion, where a lot holds at least `smallest` beyond the needs before it."""
    least, most, made, start_of = tables.least[item], tables.most[item], tables.made[item], tables.start_of
    price, best, level, periods = tables.rows[0], tables.rows[1], tables.rows[2], len(least)
    price[periods], best[0], start_of[0] = 0.0, 0.0, -1
    for t in range(periods):
        best[t + 1], start_of[t + 1], level[t + 1] = np.inf if least[t] > 0 else 0.0, -1, 0.0
    for t in range(model.lead[item], periods):
        cost, lowest, top = best[t] + model.setup_cost[item, t], (least[t - 1] if t else 0.0) + smallest, most[t]
        for end in range(t + 1, periods + 1):
            amount = max(least[end - 1], lowest)
            total = cost + (price[t] - price[end]) * amount if amount <= top else np.inf
            is_better = total < best[end]
            best[end] = total if is_better else best[end]
            start_of[end] = t if is_better else start_of[end]
            level[end] = amount if is_better else level[end]
        # Where to have more pays, an item has all that it can, unless its next lot could come now as well.
        for end in range(t + 1 if top < most[periods - 1] else periods, periods + 1 if lowest <= top < np.inf else 0):
            total = cost + (price[t] - price[end]) * top
            if least[end - 1] <= top and (end == periods or most[end] > top) and total < best[end]:
                best[end], start_of[end], level[end] = total, t, top
    end = periods
    while end > 0:
        start = max(start_of[end], 0)
        for t in range(start, end):
            made[t] = level[end]
        end = start
    return float(best[periods])


@subroutine
def _let_no_surplus_pay(model: Model, held: Floats, prices: Floats, below: Floats) -> None:
    """Moves the prices, from the top down, until no lot is cheaper than nothing however large it is."""
    count, periods = prices.shape
    for item in range(count):
        lead, to_end, later = model.lead[item], 0.0, 0.0
        for t in range(periods - 1, -1, -1):
            to_end += model.holding_cost[item, t]
            priced = to_end - held[item, t]
            priced = max(min(priced, to_end) if t >= lead else priced, later)
            prices[item, t], held[item, t], later = priced - later, to_end - priced, priced
            below[t] = 0.0
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            for t in range(lead, periods):
                below[t] += model.component_quantity[arc] * max(held[model.component[arc], t - lead], 0.0)
        for t in range(lead, periods):
            room = max(model.unit_cost[item, t] + held[item, t], 0.0)
            if below[t] > room:
                for arc in range(model.first_component[item], model.first_component[item + 1]):
                    own = held[model.component[arc], t - lead]
                    held[model.component[arc], t - lead] = min(own, own * room / below[t])
