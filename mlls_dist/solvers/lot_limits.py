"""How large a lot can be, and how large it may pay to make it. See docs/lookup/mathematics.md, "The formulations"."""

import numpy as np

from mlls_dist.problem.families import families_of
from mlls_dist.problem.instance import Floats, Instance, per_instance
from mlls_dist.problem.netting import by_lead, lot_for_lot, net_totals, rounded_lot_for_lot, with_firm_demand_only
from mlls_dist.problem.resources import family_times, resources_of
from mlls_dist.problem.verify import verify

# To use up what lot rules leave over, it is taken not to pay to make more than this many times their amounts.
MOST_ROUNDINGS = 1_000


def useful_lots(instance: Instance) -> Floats:
    """The most that it may pay to make from each period on."""
    remaining = np.cumsum(instance.demand[:, ::-1], axis=1)[:, ::-1]
    remaining[instance.may_be_late] = remaining[instance.may_be_late, :1]
    most = explode(instance, remaining + useful_extra(instance))
    if instance.has_stock_rules and instance.surplus == "forbid":
        least = lot_for_lot(with_firm_demand_only(instance))
        most = np.minimum(most, np.maximum(net_totals(instance)[0][:, None] - least.cumsum(axis=1) + least, least))
    return most


def explode(instance: Instance, own: Floats) -> Floats:
    """`own` is what items need for themselves from each period on. Adds what their parents then need of them."""
    total = own.copy()
    for parent, component, quantity in zip(
        instance.arc_parent, instance.arc_component, instance.arc_quantity, strict=True
    ):
        lead = instance.earliest[parent]
        total[component, : instance.periods - lead] += quantity * total[parent, lead:]
    return total


@per_instance
def useful_surplus(instance: Instance) -> Floats:
    """By item, as a column: what it may pay to make beyond all needs, to use up stock that is dearer to hold.

    Stock goes into an item's earliest units. A last unit that holds none could be left out, with all that goes into it.
    """
    from_stock = np.zeros(len(instance.items))
    if instance.surplus == "forbid" or not instance.initial_stock[instance.level > 0].any():
        return from_stock[:, None]
    for arc in range(len(instance.arc_parent) - 1, -1, -1):
        parent, component, quantity = instance.arc_parent[arc], instance.arc_component[arc], instance.arc_quantity[arc]
        from_stock[parent] = max(
            from_stock[parent], (instance.initial_stock[component] + from_stock[component]) / quantity
        )
    needed = net_totals(with_firm_demand_only(instance))[0]
    surplus: Floats = (np.maximum(from_stock - needed, 0) * (least_prices(instance) < 0))[:, None]
    return surplus


@per_instance
def useful_extra(instance: Instance) -> Floats:
    """The same with stock rules too: safety stock, rounding, and what it may pay to make to use up leftovers.

    More of an item can pay only if a unit costs less to hold than its components, and then only if it takes in stock,
    a receipt, former safety stock or what a lot rule has left over.
    """
    if not instance.has_stock_rules:
        return useful_surplus(instance)
    safety, rounding = instance.safety_stock.max(axis=1), instance.min_lot + instance.lot_multiple
    spare = instance.initial_stock + instance.receipts.sum(axis=1) + safety
    from_stock, from_rules = np.zeros((2, len(spare)))
    for parent, component, quantity in zip(
        instance.arc_parent[::-1], instance.arc_component[::-1], instance.arc_quantity[::-1], strict=True
    ):
        from_stock[parent] += (spare[component] + from_stock[component]) / quantity
        from_rules[parent] += (rounding[component] + from_rules[component]) / quantity
    surplus = (from_stock + MOST_ROUNDINGS * (from_rules + rounding) * (from_rules > 0)) * (least_prices(instance) < 0)

    known = verify(instance, rounded_lot_for_lot(instance))
    if not known.violations:  # what is left over is held in the last period at least
        last = instance.holding_cost[:, -1]
        surplus = np.minimum(surplus, np.divide(known.cost, last, out=np.full(len(last), np.inf), where=last > 0))
    extra: Floats = safety + rounding + surplus
    return (np.minimum(extra, net_totals(instance)[0]) if instance.surplus == "forbid" else extra)[:, None]


def least_prices(instance: Instance) -> Floats:
    """By item: the least that one more unit in a lot adds to the cost, if its components are there to spare."""
    held_to_end = np.cumsum(instance.holding_cost[:, ::-1], axis=1)[:, ::-1]
    price = instance.unit_cost + held_to_end
    for lead, arcs in by_lead(instance, np.arange(len(instance.arc_parent))):
        saved = instance.arc_quantity[arcs, None] * held_to_end[instance.arc_component[arcs], : instance.periods - lead]
        np.subtract.at(price[:, lead:], instance.arc_parent[arcs], saved)
    least: Floats = price.min(axis=1, where=np.arange(instance.periods) >= instance.earliest[:, None], initial=np.inf)
    return least


def largest_lots(instance: Instance) -> Floats:
    """What fits into each period if the item has its resources to itself."""
    resources, limit = resources_of(instance), np.full(instance.demand.shape, np.inf)
    uses = np.flatnonzero((resources.overtime_cost[resources.resource] == np.inf) & (resources.unit_time > 0))
    shared = np.pad(family_times(instance), ((0, 0), (0, 1)))  # the last column is for items without a family
    setup_time = resources.setup_time + shared[resources.resource, families_of(instance).family_of[resources.item]]
    room = np.maximum(resources.capacity[resources.resource[uses]] - setup_time[uses, None], 0)
    np.minimum.at(limit, resources.item[uses], room / resources.unit_time[uses, None])
    return limit
