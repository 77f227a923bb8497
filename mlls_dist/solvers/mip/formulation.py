"""The formulations. All are *layers* of lots and stock, each serving some of the demand, under common setups.

The textbook one has a single layer. The multi-commodity one has a layer for each item's demand in each period, whose
lots have far smaller limits, and one for initial stock that no demand uses. The strengthened one is the textbook one
until `cuts.strengthen` has added to it.
"""

from typing import Literal, NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, Ints
from mlls_dist.problem.netting import by_lead
from mlls_dist.solvers.mip.program import Program

Name = Literal["multi-commodity", "textbook", "strengthened"]

DUST = 1e-9


class Layer(NamedTuple):
    items: Ints
    lots: Ints  # columns, for these items and the first few periods
    stock: Ints
    balance: Ints  # rows, likewise


class Formulation:
    def __init__(self, instance: Instance, name: Name) -> None:
        self.instance = instance
        self.program = Program()
        self.setups = self.program.add_columns(instance.setup_cost, 1.0)
        self.layers: list[Layer] = []
        self.overtime: list[Ints] = []  # columns by period, for each resource that allows it
        self._capacity_limit = largest_lots(instance)
        everything = np.arange(len(instance.items))

        if name != "multi-commodity":
            self._add_layer(everything, instance.demand, useful_lots(instance))
        else:
            for item in np.flatnonzero(instance.demand.any(axis=1)).tolist():
                self._add_commodities(item)
            if instance.initial_stock.any():
                nothing = np.zeros_like(instance.demand)
                self._add_layer(everything, nothing, _explode(instance, nothing + _useful_surplus(instance)))
        self._share_stock()
        self._limit_loads()

    def lots(self, solution: Floats) -> Floats:
        lots = np.zeros_like(self.instance.demand)
        for layer in self.layers:
            lots[layer.items, : layer.lots.shape[1]] += solution[layer.lots]
        return lots

    def _add_commodities(self, item: int) -> None:
        instance = self.instance
        one_unit = np.zeros_like(instance.demand)
        one_unit[item] = 1.0
        units = _explode(instance, one_unit)
        items = np.flatnonzero(units[:, 0])
        for period in np.flatnonzero(instance.demand[item]):
            demand = np.zeros((len(items), period + 1))
            demand[0, period] = instance.demand[item, period]
            # What can still be needed depends only on the distance to the demand's period.
            self._add_layer(items, demand, demand[0, period] * units[items, -period - 1 :])

    def _add_layer(self, items: Ints, demand: Floats, limit: Floats) -> None:
        """`demand` and `limit`, the largest lot worth making, have a row for each of `items`."""
        instance, program = self.instance, self.program
        periods = demand.shape[1]
        limit = np.minimum(limit, self._capacity_limit[items, :periods])
        limit[np.arange(periods) < instance.earliest[items, None]] = 0
        lots = program.add_columns(instance.unit_cost[items, :periods], limit)
        # A layer that ends before the horizon does may leave nothing behind, as nobody would pay for holding it.
        most_stock = np.full(demand.shape, np.inf)
        most_stock[:, -1] = np.inf if periods == instance.periods else 0
        stock = program.add_columns(instance.holding_cost[items, :periods], most_stock)

        balance = program.add_rows(demand, equal=True)
        program.add_terms(balance, lots, 1)
        program.add_terms(balance, stock, -1)
        program.add_terms(balance[:, 1:], stock[:, :-1], 1)
        arcs = np.flatnonzero(np.isin(instance.arc_parent, items) & np.isin(instance.arc_component, items))
        for lead, some in by_lead(instance, arcs[instance.earliest[instance.arc_parent[arcs]] < periods]):
            parents, components = items.searchsorted([instance.arc_parent[some], instance.arc_component[some]])
            quantity = instance.arc_quantity[some, None]
            program.add_terms(balance[components, : periods - lead], lots[parents, lead:], -quantity)

        possible = limit > 0
        forcing = program.add_rows(np.zeros(possible.sum()))
        program.add_terms(forcing, lots[possible], 1)
        program.add_terms(forcing, self.setups[items, :periods][possible], -limit[possible])
        self.layers.append(Layer(items, lots, stock, balance))

    def _share_stock(self) -> None:
        stock = self.instance.initial_stock
        totals = self.program.add_rows(stock, equal=True)
        for layer in self.layers:
            stocked = stock[layer.items] > 0
            parts = self.program.add_columns(np.zeros(stocked.sum()))
            self.program.add_terms(totals[layer.items[stocked]], parts, 1)
            self.program.add_terms(layer.balance[stocked, 0], parts, 1)

    def _limit_loads(self) -> None:
        for resource in self.instance.resources:
            if resource.is_limited:
                loads = self.program.add_rows(resource.capacity)
                self.program.add_terms(loads, self.setups, resource.setup_time[:, None])
                for items, lots, *_ in self.layers:
                    self.program.add_terms(loads[: lots.shape[1]], lots, resource.unit_time[items, None])
                if resource.overtime_cost is not None:
                    overtime = self.program.add_columns(np.full(len(loads), float(resource.overtime_cost)))
                    self.program.add_terms(loads, overtime, -1)
                    self.overtime.append(overtime)


def commodity_lots(instance: Instance) -> int:
    """How many lot variables the multi-commodity formulation has; fewer where lead times outlast the horizon."""
    reached = [1 << item for item in range(len(instance.items))]
    for parent, component in zip(
        instance.arc_parent[::-1].tolist(), instance.arc_component[::-1].tolist(), strict=True
    ):
        reached[parent] |= reached[component]
    spans = ((instance.demand > 0) * np.arange(1, instance.periods + 1)).sum(axis=1).tolist()
    return sum(items.bit_count() * span for items, span in zip(reached, spans, strict=True))


def useful_lots(instance: Instance) -> Floats:
    """The most that it may pay to make from each period on."""
    remaining = np.cumsum(instance.demand[:, ::-1], axis=1)[:, ::-1]
    return _explode(instance, remaining + _useful_surplus(instance))


def _explode(instance: Instance, own: Floats) -> Floats:
    """`own` is what items need for themselves from each period on. Adds what their parents then need of them."""
    total = own.copy()
    for parent, component, quantity in zip(
        instance.arc_parent, instance.arc_component, instance.arc_quantity, strict=True
    ):
        lead = instance.earliest[parent]
        total[component, : instance.periods - lead] += quantity * total[parent, lead:]
    return total


def _useful_surplus(instance: Instance) -> Floats:
    """By item, as a column: what it may pay to make beyond all needs, to use up stock that is dearer to hold."""
    held_to_end = np.cumsum(instance.holding_cost[:, ::-1], axis=1)[:, ::-1]
    added_cost = instance.unit_cost + held_to_end
    from_stock = np.zeros(len(instance.items))
    for arc in range(len(instance.arc_parent) - 1, -1, -1):
        parent, component, quantity = instance.arc_parent[arc], instance.arc_component[arc], instance.arc_quantity[arc]
        lead = instance.earliest[parent]
        added_cost[parent, lead:] -= quantity * held_to_end[component, : instance.periods - lead]
        from_stock[parent] += (instance.initial_stock[component] + from_stock[component]) / quantity
    surplus: Floats = (from_stock * (added_cost < 0).any(axis=1))[:, None]
    return surplus


def largest_lots(instance: Instance) -> Floats:
    """What fits into each period if the item has its resources to itself."""
    limit = np.full(instance.demand.shape, np.inf)
    for resource in instance.resources:
        if resource.overtime_cost is None:
            users = resource.unit_time > 0
            room = np.maximum(resource.capacity - resource.setup_time[users, None], 0)
            limit[users] = np.minimum(limit[users], room / resource.unit_time[users, None])
    return limit


def tidy(lots: Floats) -> Floats:
    """Without the dust that a solver leaves on whole numbers."""
    whole = lots.round()
    return np.maximum(np.where(abs(lots - whole) < DUST * np.clip(whole, 1, 10), whole, lots), 0.0) + 0.0
