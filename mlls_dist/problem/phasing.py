"""Safety stock that cannot be rebuilt in time, lowered until it can."""

from dataclasses import replace

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, Ints
from mlls_dist.problem.lead_times import too_early
from mlls_dist.problem.lot_rules import rounded_up
from mlls_dist.problem.netting import STOCK_DUST, down_the_levels, least_lots, net_of_free, with_firm_demand_only


def phased_in(instance: Instance) -> Instance:
    """The instance itself, unless no plan can keep its safety stock. Demand then comes first."""
    firm = with_firm_demand_only(instance)
    if not (firm.safety_stock.any() and too_early(firm, least_lots(firm)).any()):
        return instance
    for rounds in (True, False):  # rounded up as it comes, a lot may be larger than it has to be
        safety, fits = _reachable(firm, rounds)
        if fits:
            break
    safety = np.where(instance.may_be_late[:, None], instance.safety_stock, safety)
    safety.flags.writeable = False
    return replace(instance, safety_stock=safety)


def _reachable(instance: Instance, rounds: bool) -> tuple[Floats, bool]:
    """An item whose component runs short waits with its safety stock until that component can come."""
    first = instance.earliest.copy()
    while True:
        safety, lots = _plan(instance, first, rounds)
        is_short, before = too_early(instance, lots).sum(axis=1) > 0, first.copy()
        for parent, component in zip(instance.arc_parent[::-1], instance.arc_component[::-1], strict=True):
            if is_short[component]:
                is_short[parent] = True
                first[parent] = max(first[parent], instance.earliest[parent] + first[component])
        if (first == before).all():
            return safety, not is_short.any()


def _plan(instance: Instance, first: Ints, rounds: bool) -> tuple[Floats, Floats]:
    """Lot for lot, but before an item's `first` period nothing is made for its safety stock, which is what is left."""
    safety = instance.safety_stock.copy()

    def lots_for(items: slice, gross: Floats) -> Floats:
        lots, stock = np.zeros(gross.shape), instance.initial_stock[items]
        size = stock + (instance.receipts[items] + gross).sum(axis=1) + safety[items].max(axis=1)
        for t in range(instance.periods):
            stock, waits = stock + instance.receipts[items, t], t < first[items]
            lot = net_of_free(gross[:, t], stock - safety[items, t] * ~waits, size)
            lots[:, t] = rounded_up(instance, items, lot, STOCK_DUST * size) if rounds else lot
            stock = np.maximum(stock + lots[:, t] - gross[:, t], 0)
            is_lowered = waits & (stock < safety[items, t] - STOCK_DUST * size)
            safety[items, t] = np.where(is_lowered, stock * (stock > STOCK_DUST * size), safety[items, t])
        return lots

    return safety, down_the_levels(instance, lots_for)
