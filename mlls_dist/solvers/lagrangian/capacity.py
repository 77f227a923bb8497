"""The relaxation of a capacitated instance: capacity has a price, which rises while commodities overload it.

Time on a resource makes units and setups dearer, and the bound gives back what all the capacity is worth. A *limit
price* does the same for the largest lot that fits a period: units pay it, and the setup earns it back. Any prices give
a bound. See docs/lookup/mathematics.md, "Prices for capacity".
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.resources import ResourceIndex, loads_of
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.certificate import ROUNDING
from mlls_dist.solvers.lagrangian.costs import Singles, update_costs
from mlls_dist.solvers.lagrangian.network import Layout, Network
from mlls_dist.solvers.lagrangian.relaxation import Fixing, Relaxation, Start, cold_start
from mlls_dist.solvers.lagrangian.stock import trace_let_off
from mlls_dist.solvers.loads import usual_prices
from mlls_dist.solvers.lot_limits import largest_lots

# For an excess of one usual load, a price moves by this share of the usual price and of itself.
PRICE_STEP = 0.04
LIMIT_PRICE_STEP = 0.1
# Where no plan exists, prices would rise for ever. They stop at this many times the usual one.
HIGHEST_PRICE = 1e5
PRICING_EFFORT = 6  # for each item and period


class CapacityPrices(NamedTuple):
    price: Floats  # this and the next two are resources x periods
    load: Floats
    last_load: Floats
    usual_price: Floats  # this and the next are by resource
    usual_load: Floats
    largest_lot: Floats  # this and the rest are items x periods
    limit_price: Floats  # as a share of the setup's cost
    overflow: Floats
    unit_cost: Floats
    setup_cost: Floats


class PricedRelaxation(Relaxation):
    def __init__(
        self,
        instance: Instance,
        jobs: JobStack,
        design: tuple[Network, Layout],
        cell_limit: int,
        resources: ResourceIndex,
        lots: Floats,
    ) -> None:
        """`lots` is a plan, which need not fit the capacities. It shows how large lots and loads are."""
        super().__init__(instance, jobs, cold_start(instance, *design, lots), cell_limit)
        if len(resources.item):
            self.grid.step = 0.0  # capacity splits lots anywhere
        self._counted_until[:] = instance.periods
        self.resources = resources
        price, loads, last_load = np.zeros((3, *resources.capacity.shape))
        usual = usual_prices(instance, resources, lots), np.maximum(loads_of(instance, lots).mean(axis=1), 1e-9)
        limit_price, overflow, unit_cost, setup_cost = np.zeros((4, *lots.shape))
        self.capacity_prices = CapacityPrices(
            price, loads, last_load, *usual, largest_lots(instance), limit_price, overflow, unit_cost, setup_cost
        )
        self._saved_capacity_prices = price.copy(), limit_price.copy()

    def save(self) -> Start:
        self._saved_capacity_prices = self.capacity_prices.price.copy(), self.capacity_prices.limit_price.copy()
        return super().save()

    def restore(self, fixings: tuple[Fixing, ...] = ()) -> int:
        self.capacity_prices.price[:], self.capacity_prices.limit_price[:] = self._saved_capacity_prices
        return super().restore(fixings)

    def _fill_costs(self) -> float:
        prices, model = self.capacity_prices, model_of(self.instance)
        worth = _price_work(model, self.resources, prices)
        priced = model._replace(unit_cost=prices.unit_cost, setup_cost=prices.setup_cost)
        return update_costs(priced, self.supply, self.costs) - worth * (1 + ROUNDING)

    def _adjust_prices(self) -> bool:
        tables = self.tables
        if not super()._adjust_prices():
            trace_let_off(model_of(self.instance), self.supply, self.costs, tables.let_off, tables.made)
        _adjust(self.resources, self.capacity_prices, tables.made, tables.usage, self.pace)
        return True

    def _end_iteration(self) -> int:
        effort = super()._end_iteration()
        self.tables.setup[:] = self.costs.setup
        return effort + PRICING_EFFORT * self.mean_usage.size


@kernel
def _price_work(model: Model, resources: ResourceIndex, prices: CapacityPrices) -> float:
    """Fill in the priced unit and setup costs. Returns what the bound gives back."""
    items, periods = prices.limit_price.shape
    for item in range(items):
        for t in range(periods):
            prices.unit_cost[item, t] = model.unit_cost[item, t]
            prices.setup_cost[item, t] = model.setup_cost[item, t]
    for use in range(len(resources.item)):
        item, price = resources.item[use], prices.price[resources.resource[use]]
        for t in range(periods):
            prices.unit_cost[item, t] += price[t] * resources.unit_time[use]
            prices.setup_cost[item, t] += price[t] * resources.setup_time[use]
    for item in range(items):
        for t in range(periods):
            if prices.limit_price[item, t] > 0:
                earned = prices.limit_price[item, t] * prices.setup_cost[item, t]
                prices.unit_cost[item, t] += earned / prices.largest_lot[item, t]
                prices.setup_cost[item, t] -= earned
    worth = 0.0
    for resource in range(len(prices.price)):
        for t in range(periods):
            if prices.price[resource, t] > 0:
                worth += prices.price[resource, t] * resources.capacity[resource, t]
    return worth


@kernel
def _adjust(resources: ResourceIndex, prices: CapacityPrices, made: Singles, usage: Singles, pace: float) -> None:
    """Each price follows its excess, extrapolated as the shares' flows are."""
    items, periods = prices.limit_price.shape
    margin = made.shape[1] - periods
    for use in range(len(resources.item)):
        item, loads = resources.item[use], prices.load[resources.resource[use]]
        for t in range(periods):
            loads[t] += (
                resources.unit_time[use] * made[item, margin + t] + resources.setup_time[use] * usage[item, margin + t]
            )
    for resource in range(len(prices.price)):
        price, loads, last_loads = prices.price[resource], prices.load[resource], prices.last_load[resource]
        usual = prices.usual_price[resource]
        for t in range(periods):
            excess = (2 * loads[t] - last_loads[t] - resources.capacity[resource, t]) / prices.usual_load[resource]
            change = min(max(excess, -1.0), 1.0) * pace * PRICE_STEP * (usual + price[t])
            price[t] = min(max(price[t] + change, 0.0), HIGHEST_PRICE * usual, resources.overtime_cost[resource])
            last_loads[t], loads[t] = loads[t], 0.0
    for item in range(items):
        for t in range(periods):
            if 0 < prices.largest_lot[item, t] < np.inf:
                overflow = made[item, margin + t] / prices.largest_lot[item, t] - usage[item, margin + t]
                change = min(max(2 * overflow - prices.overflow[item, t], -1.0), 1.0) * pace * LIMIT_PRICE_STEP
                prices.limit_price[item, t] = min(max(prices.limit_price[item, t] + change, 0.0), 0.999)
                prices.overflow[item, t] = overflow
