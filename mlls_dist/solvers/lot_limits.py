"""How large a lot can be, and how large it may pay to make it. See docs/mathematics.md, "The formulations"."""

import numpy as np

from mlls_dist.problem.families import families_of
from mlls_dist.problem.instance import Floats, Instance, per_instance
from mlls_dist.problem.netting import net_totals, with_firm_demand_only
from mlls_dist.problem.resources import family_times, resources_of


def useful_lots(instance: Instance) -> Floats:
    """The most that it may pay to make from each period on."""
    remaining = np.cumsum(instance.demand[:, ::-1], axis=1)[:, ::-1]
    remaining[instance.may_be_late] = remaining[instance.may_be_late, :1]
    return explode(instance, remaining + useful_surplus(instance))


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
    held_to_end = np.cumsum(instance.holding_cost[:, ::-1], axis=1)[:, ::-1]
    added_cost = instance.unit_cost + held_to_end
    for arc in range(len(instance.arc_parent) - 1, -1, -1):
        parent, component, quantity = instance.arc_parent[arc], instance.arc_component[arc], instance.arc_quantity[arc]
        lead = instance.earliest[parent]
        added_cost[parent, lead:] -= quantity * held_to_end[component, : instance.periods - lead]
        from_stock[parent] = max(
            from_stock[parent], (instance.initial_stock[component] + from_stock[component]) / quantity
        )
    needed = net_totals(with_firm_demand_only(instance))[0]
    surplus: Floats = (np.maximum(from_stock - needed, 0) * (added_cost < 0).any(axis=1))[:, None]
    return surplus


def largest_lots(instance: Instance) -> Floats:
    """What fits into each period if the item has its resources to itself."""
    resources, limit = resources_of(instance), np.full(instance.demand.shape, np.inf)
    uses = np.flatnonzero((resources.overtime_cost[resources.resource] == np.inf) & (resources.unit_time > 0))
    shared = np.pad(family_times(instance), ((0, 0), (0, 1)))  # the last column is for items without a family
    setup_time = resources.setup_time + shared[resources.resource, families_of(instance).family_of[resources.item]]
    room = np.maximum(resources.capacity[resources.resource[uses]] - setup_time[uses, None], 0)
    np.minimum.at(limit, resources.item[uses], room / resources.unit_time[uses, None])
    return limit
