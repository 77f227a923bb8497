"""From gross requirements to net ones: what is left to make once stock and receipts have met what they can.

The kernels compile `net_of_stock` and `net_of_free`, so every method nets as this module does. Only the verifier has no
part in it.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mlls_dist.problem.instance import LEFT_OUT, Floats, Instance, Ints, per_instance
from mlls_dist.problem.lot_rules import rounded_up

# A shortfall below this share of an item's initial stock is rounding (0.1 + 0.2 against 0.3), not demand.
STOCK_DUST = 1e-12


def net_of_stock(gross: Any, gross_so_far: Any, stock: Any) -> Any:
    """The part of one period's requirement that the stock does not cover. For numbers and for arrays."""
    shortfall = gross_so_far - stock
    is_short = shortfall > STOCK_DUST * stock
    # The lesser of the two. With np.minimum, the searches that decode whole plans are a fifth slower.
    return gross * (is_short & (shortfall >= gross)) + shortfall * (is_short & (shortfall < gross))


def net_requirements(gross: Floats, stock: Floats) -> Floats:
    """For some items' rows, and a column of their stocks."""
    net: Floats = net_of_stock(gross, gross.cumsum(axis=1), stock)
    return net


def net_of_free(gross: Any, free: Any, size: Any) -> Any:
    """The same for the stock that is `free` of safety stock. It may be below 0, and comes from amounts of `size`."""
    return (gross - free) * (gross - free > STOCK_DUST * size)


@per_instance
def inflow_of(instance: Instance) -> Floats:
    """What each period adds to the free stock: initial stock and receipts, less any rise in safety stock."""
    inflow: Floats = instance.receipts - np.diff(instance.safety_stock, axis=1, prepend=0)
    inflow[:, 0] += instance.initial_stock
    inflow *= abs(inflow) > STOCK_DUST * instance.safety_stock  # supplies of 0.1 and 0.2 meet a safety stock of 0.3
    return inflow


def lot_for_lot(instance: Instance) -> Floats:
    """Everything as late as it can be, whatever the lot rules."""
    return down_the_levels(instance, lambda items, gross: _net(instance, items, gross))


def rounded_lot_for_lot(instance: Instance) -> Floats:
    """What an MRP system plans: each shortage is ordered as it comes, rounded up to the lot rules."""
    return down_the_levels(instance, lambda items, gross: _net(instance, items, gross, rounds=True))


def least_lots(instance: Instance) -> Floats:
    """No plan has made less than these by any period, unless it is late. They need not keep to the minimum lots."""
    return down_the_levels(instance, lambda items, gross: least_for(instance, items, gross))


def down_the_levels(instance: Instance, lots_for: Callable[[slice, Floats], Floats]) -> Floats:
    """`lots_for` gets the items of one level and their gross requirements.

    A lot that is too early to get its components is listed, but draws none.
    """
    lots = instance.demand.copy()
    first_arc = np.searchsorted(instance.arc_parent, np.arange(len(lots) + 1)).tolist()
    components, quantities = instance.arc_component.tolist(), instance.arc_quantity.tolist()
    leads = instance.earliest.tolist()
    for first, end in pairwise(instance.level.searchsorted(np.arange(instance.level[-1] + 2)).tolist()):
        lots[first:end] = lots_for(slice(first, end), lots[first:end])
        for item in range(first, end):
            drawing = lots[item, leads[item] :]
            for arc in range(first_arc[item], first_arc[item + 1]):
                lots[components[arc], : len(drawing)] += quantities[arc] * drawing
    return lots


def least_for(instance: Instance, items: slice, gross: Floats) -> Floats:
    """Net requirements, raised so that their sum up to each period is one that lots can have."""
    net = _net(instance, items, gross)
    if not (instance.min_lot[items].any() or instance.lot_multiple[items].any()):
        return net
    size = (gross + abs(inflow_of(instance)[items])).cumsum(axis=1)
    made = rounded_up(instance, items, net.cumsum(axis=1).T, STOCK_DUST * size.T).T
    return np.diff(np.maximum.accumulate(made, axis=1), axis=1, prepend=0)


def _net(instance: Instance, items: slice, gross: Floats, rounds: bool = False) -> Floats:
    if not instance.has_stock_rules:
        stock = instance.initial_stock[items, None]
        return net_requirements(gross, stock) if stock.any() else gross
    inflow, net = inflow_of(instance)[items], np.zeros(gross.shape)
    free, size = np.zeros((2, len(gross)))
    for t in range(instance.periods):
        free, size = free + inflow[:, t], size + abs(inflow[:, t])
        lot = net_of_free(gross[:, t], free, size)
        free = np.maximum(free - gross[:, t], 0)
        net[:, t] = rounded_up(instance, items, lot, STOCK_DUST * (size + gross[:, t])) if rounds else lot
        added = np.maximum(net[:, t] - lot, 0)
        free, size = free + added, size + net[:, t] * (added > 0)
    return net


def with_firm_demand_only(instance: Instance) -> Instance:
    """Without the demand and safety stock that may be late, and so need never be met."""
    is_firm = ~instance.may_be_late[:, None]
    firm: dict[str, Any] = {"demand": instance.demand * is_firm, "safety_stock": instance.safety_stock * is_firm}
    return replace(instance, **firm, backlog_cost=LEFT_OUT)


def net_totals(instance: Instance) -> tuple[Floats, Floats]:
    """By item: what a plan without surplus makes over the horizon, and the initial stock that it never uses.

    With stock rules, the first is only the most that it makes.
    """
    gross, made = instance.demand.sum(axis=1) + instance.safety_stock.max(axis=1), np.zeros(len(instance.items))
    first_arc = np.searchsorted(instance.arc_parent, np.arange(len(made) + 1)).tolist()
    rounding = instance.min_lot + instance.lot_multiple
    for item, stock in enumerate(instance.initial_stock):
        made[item] = net_of_stock(gross[item], gross[item], stock) if stock else gross[item]
        made[item] += rounding[item] if made[item] else 0
        arcs = slice(first_arc[item], first_arc[item + 1])
        gross[instance.arc_component[arcs]] += instance.arc_quantity[arcs] * made[item]
    return made, np.maximum(instance.initial_stock - gross, 0)


def latest_lots(instance: Instance, least: Floats, most: Floats) -> Floats:
    """No plan with lots from `least` to `most`, which is finite, has made less than these by any period."""
    lots = instance.demand.copy()
    for level in range(int(instance.level[-1]) + 1):
        items = slice(*instance.level.searchsorted([level, level + 1]))
        forced, possible = least[items].cumsum(axis=1), most[items].cumsum(axis=1)
        made = least_for(instance, items, lots[items]).cumsum(axis=1)
        made = forced + np.maximum.accumulate(np.maximum(made - forced, 0), axis=1)
        made = possible + np.maximum.accumulate((made - possible)[:, ::-1], axis=1)[:, ::-1]
        found = np.diff(made, axis=1, prepend=0)
        lots[items] = np.where(found > STOCK_DUST * possible[:, -1:], found, 0)
        arcs = np.arange(*instance.arc_parent.searchsorted([items.start, items.stop]))
        add_draws(instance, arcs, lots, lots)
    return lots


def closing_stock(instance: Instance, lots: Floats) -> Floats:
    """Unlike the verifier's, it keeps a shortage that is only rounding, so that such errors cannot pile up unseen.

    Demand that is late counts as a shortage too.
    """
    required = instance.demand - instance.receipts
    add_draws(instance, np.arange(len(instance.arc_parent)), lots, required)
    stock: Floats = instance.initial_stock[:, None] + (lots - required).cumsum(axis=1)
    return stock


def add_draws(instance: Instance, arcs: Ints, lots: Floats, required: Floats) -> None:
    """Add what these lots draw along these arcs."""
    for lead, some in by_lead(instance, arcs):
        drawn = instance.arc_quantity[some, None] * lots[instance.arc_parent[some], lead:]
        np.add.at(required[:, : instance.periods - lead], instance.arc_component[some], drawn)


def by_lead(instance: Instance, arcs: Ints) -> list[tuple[int, Ints]]:
    """These arcs, grouped by their parents' lead times. Those that outlast the horizon are left out."""
    leads = instance.earliest[instance.arc_parent[arcs]]
    return [(lead, arcs[leads == lead]) for lead in sorted(set(leads[leads < instance.periods].tolist()))]
