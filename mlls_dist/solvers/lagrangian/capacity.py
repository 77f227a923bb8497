"""The relaxation of a capacitated instance: capacity has a price, which rises while commodities overload it.

Time on a resource makes units and setups dearer, and the bound gives back what all the capacity is worth. A *limit
price* does the same for the largest lot that fits a period: units pay it, and the setup earns it back. Any prices give
a bound. See docs/mathematics.md, "Prices for capacity".
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.resources import ResourceIndex, loads_of
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.certificate import ROUNDING
from mlls_dist.solvers.lagrangian.costs import Singles, Supply, update_costs
from mlls_dist.solvers.lagrangian.iteration import Cells, Network, locate, node_range
from mlls_dist.solvers.lagrangian.network import Layout
from mlls_dist.solvers.lagrangian.relaxation import Fixing, Relaxation
from mlls_dist.solvers.lagrangian.simd import VECTOR_SIZE, add_last, load, singles, slide, store, to_singles
from mlls_dist.solvers.lagrangian.stock import trace_let_off
from mlls_dist.solvers.loads import usual_prices
from mlls_dist.solvers.lot_limits import largest_lots

# For an excess of one usual load, a price moves by this share of the usual price and of itself.
PRICE_STEP = 0.04
LIMIT_PRICE_STEP = 0.1
# Steps that are too long make prices swing, so they shrink whenever the bound falls.
SHRINKING = 0.75
LEAST_PACE = 0.1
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
        supply: Supply,
        design: tuple[Network, Layout],
        cell_limit: int,
        resources: ResourceIndex,
        lots: Floats,
    ) -> None:
        """`lots` is a plan, which need not fit the capacities. It shows how large lots and loads are."""
        super().__init__(instance, jobs, supply, *design, cell_limit)
        if len(resources.item):
            self.grid.step = 0.0  # capacity splits lots anywhere
        if supply.shares_stock:
            self.price_stock(lots)
        self.resources = resources
        price, loads, last_load = np.zeros((3, *resources.capacity.shape))
        usual = usual_prices(instance, resources, lots), np.maximum(loads_of(resources, lots).mean(axis=1), 1e-9)
        limit_price, overflow, unit_cost, setup_cost = np.zeros((4, *lots.shape))
        self.capacity_prices = CapacityPrices(
            price, loads, last_load, *usual, largest_lots(instance), limit_price, overflow, unit_cost, setup_cost
        )
        self.pace = 1.0  # of the prices; at 0 they stand still
        self._made = np.zeros_like(self.mean_usage)
        self._saved_capacity_prices = price.copy(), limit_price.copy()

    def save(self) -> None:
        super().save()
        self._saved_capacity_prices = self.capacity_prices.price.copy(), self.capacity_prices.limit_price.copy()

    def restore(self, fixings: tuple[Fixing, ...] = ()) -> int:
        assert not fixings, "an open setup rules out carried stock, which only holds without capacity"
        self.capacity_prices.price[:], self.capacity_prices.limit_price[:] = self._saved_capacity_prices
        return super().restore()

    def _fill_costs(self) -> float:
        prices, model = self.capacity_prices, model_of(self.instance)
        worth = _price_work(model, self.resources, prices)
        priced = model._replace(unit_cost=prices.unit_cost, setup_cost=prices.setup_cost)
        return update_costs(priced, self.supply, self.costs) - worth * (1 + ROUNDING)

    def _iterate_blocks(self, first: int, end: int) -> None:
        super()._iterate_blocks(first, end)
        _add_flows(self.network, self.cells, self._made, first, end)

    def _end_iteration(self) -> int:
        let_off, drawn = self.tables.let_off.copy(), np.zeros(len(self._made))
        trace_let_off(model_of(self.instance), self.costs, let_off, self._made, drawn)
        _adjust(self.resources, self.capacity_prices, self._made, self.tables.usage, self.pace)
        self._made[:] = 0
        effort = 0 if self.stock_prices else self._update_costs()  # with stock prices, the base class updates them
        effort += super()._end_iteration()
        self.tables.setup[:] = self.costs.setup
        return effort + PRICING_EFFORT * self._made.size

    def _end_certificate(self) -> int:
        before = self.bound
        super()._end_certificate()
        if self.bound < before:
            self.pace = max(self.pace * SHRINKING, LEAST_PACE)
        return 0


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
def _add_flows(network: Network, cells: Cells, made: Singles, first: int, end: int) -> None:
    for block in range(first, end):
        demand = to_singles(load(network.blocks.demand, block * VECTOR_SIZE))
        top, end_node = node_range(network, block)
        for node in range(top, end_node):
            lags, _, cell, entry = locate(network, cells.layout, block, node)
            units, total = demand * singles(network.nodes.units[node]), singles(0)
            for lag in range(lags):
                total = total + units * load(cells.flow, cell + lag * VECTOR_SIZE)
                add_last(made, entry - lag, total)
                total = slide(total)
            if lags:
                store(made, entry - lags, load(made, entry - lags) + total)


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
