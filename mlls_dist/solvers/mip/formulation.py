"""The formulations. All are *layers* of lots and stock, each serving some of the demand, under common setups.

The textbook one has a single layer. The multi-commodity one has a layer for each item's demand in each period, whose
lots have far smaller limits, and one for all that no demand uses. The strengthened one is the textbook one
until `cuts.strengthen` has added to it. See docs/lookup/mathematics.md, "The formulations".
"""

from typing import Literal

import numpy as np

from mlls_dist.problem.instance import LOT_RULES, Floats, Instance, Ints
from mlls_dist.problem.netting import net_totals
from mlls_dist.solvers.lot_limits import explode, largest_lots, useful_extra, useful_lots
from mlls_dist.solvers.mip.builder import Builder

Name = Literal["multi-commodity", "textbook", "strengthened"]

# Up to this many lot variables, HiGHS solves the multi-commodity formulation's root in seconds.
FEW_LOTS = 50_000


class Formulation(Builder):
    def __init__(self, instance: Instance, name: Name) -> None:
        super().__init__(instance)
        self._capacity_limit = largest_lots(instance)
        everything = np.arange(len(instance.items))

        if name != "multi-commodity":
            self._add_layer(everything, instance.demand, useful_lots(instance))
            may_owe = instance.may_be_late[:, None] & (instance.demand.cumsum(axis=1) > 0)
            self.backlog = self.allow_backlog(self.layers[0], may_owe, instance.demand)
        else:
            for item in np.flatnonzero(instance.demand.any(axis=1)).tolist():
                self._add_commodities(item)
            if instance.initial_stock.any() or instance.has_stock_rules:
                nothing = np.zeros_like(instance.demand)
                self._add_layer(everything, nothing, explode(instance, nothing + useful_extra(instance)))
        self._share_stock()
        if "receipts" in instance.features:
            self._share_receipts()
        if "safety stock" in instance.features:
            self.keep_safety_stock()
        if instance.features & LOT_RULES:
            self.keep_lot_rules()
        if instance.surplus == "forbid":
            self._forbid_surplus()
        self.limit_loads(self.resources.capacity, self.resources.overtime_cost)

    def _add_commodities(self, item: int) -> None:
        instance = self.instance
        one_unit = np.zeros_like(instance.demand)
        one_unit[item] = 1.0
        units = explode(instance, one_unit)
        items = np.flatnonzero(units[:, 0])
        for period in np.flatnonzero(instance.demand[item]):
            end = instance.periods if instance.may_be_late[item] else period + 1
            demand = np.zeros((len(items), end))
            demand[0, period] = instance.demand[item, period]
            # What can still be needed depends only on the distance to the layer's end.
            self._add_layer(items, demand, demand[0, period] * units[items, -end:])
            if instance.may_be_late[item]:
                self.allow_backlog(self.layers[-1], demand.cumsum(axis=1) > 0)

    def _add_layer(self, items: Ints, demand: Floats, limit: Floats) -> None:
        """`demand` and `limit`, the largest lot worth making, have a row for each of `items`."""
        instance, periods = self.instance, demand.shape[1]
        limit = np.minimum(limit, self._capacity_limit[items, :periods])
        limit[np.arange(periods) < instance.earliest[items, None]] = 0
        can_have = (limit.any(axis=1) | (instance.initial_stock[items] > 0) | instance.receipts[items].any(axis=1))[
            :, None
        ]
        # A layer that ends before the horizon does may leave nothing behind, as nobody would pay for holding it.
        may_keep = (np.arange(periods) < periods - 1) | (periods == instance.periods)
        self.add_layer(items, demand, limit, np.where(can_have & may_keep, np.inf, 0.0))

    def _forbid_surplus(self) -> None:
        totals = self.program.add_rows(net_totals(self.instance)[0])
        for layer in self.layers:
            self.program.add_terms(totals[layer.items, None], layer.lots, 1)

    def _share_stock(self) -> None:
        stock = self.instance.initial_stock
        totals = self.program.add_rows(stock, equal=True)
        for layer in self.layers:
            stocked = stock[layer.items] > 0
            parts = self.program.add_columns(np.zeros(stocked.sum()))
            self.program.add_terms(totals[layer.items[stocked]], parts, 1)
            self.program.add_terms(layer.balance[stocked, 0], parts, 1)

    def _share_receipts(self) -> None:
        receipts = self.instance.receipts
        totals = self.program.add_rows(receipts, equal=True, where=receipts > 0)
        for items, *_, balance in self.layers:
            arriving = receipts[items, : balance.shape[1]]
            parts = self.program.add_columns(np.zeros(arriving.shape), arriving, arriving > 0)
            self.program.add_terms(totals[items, : balance.shape[1]], parts, 1)
            self.program.add_terms(balance, parts, 1)


def commodity_lots(instance: Instance) -> int:
    """How many lot variables the multi-commodity formulation has; fewer where lead times outlast the horizon."""
    reached = [1 << item for item in range(len(instance.items))]
    for parent, component in zip(
        instance.arc_parent[::-1].tolist(), instance.arc_component[::-1].tolist(), strict=True
    ):
        reached[parent] |= reached[component]
    ends = np.where(instance.may_be_late[:, None], instance.periods, np.arange(1, instance.periods + 1))
    spans = ((instance.demand > 0) * ends).sum(axis=1).tolist()
    return sum(items.bit_count() * span for items, span in zip(reached, spans, strict=True))
