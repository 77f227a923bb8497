"""Stand-ins for an instance with backlog or families, for the parts that know neither."""

from dataclasses import replace

import numpy as np

from mlls_dist.kernels.model import model_of
from mlls_dist.problem.families import families_of
from mlls_dist.problem.instance import LEFT_OUT, Instance, per_instance
from mlls_dist.problem.netting import lot_for_lot

ROUNDING = 1e-12


def plain_of(instance: Instance) -> Instance:
    """Its plans meet the instance's demand. Without backlog, its bounds hold for the instance too.

    A family's setup is divided among its items. Demand is on time, unless lead times rule that out.
    """
    return _plain(instance) if instance.families or "backlog" in instance.features else instance


@per_instance
def _plain(instance: Instance) -> Instance:
    families = families_of(instance)
    sizes = np.array([*(len(family.items) for family in instance.families), 1])[families.family_of]
    costs = np.pad(families.setup_cost, ((0, 1), (0, 0)))[families.family_of] / sizes[:, None]
    times = np.pad(families.setup_time, ((0, 0), (0, 1)))[:, families.family_of] / sizes
    resources = tuple(
        replace(resource, setup_time=resource.setup_time + shared, family_setup_time=())
        for resource, shared in zip(instance.resources, times, strict=True)
    )
    demand, safety = instance.demand.copy(), instance.safety_stock.copy()
    if (lot_for_lot(instance)[np.arange(instance.periods) < instance.earliest[:, None]] > 0).any():
        for item in np.flatnonzero(instance.may_be_late):
            first = model_of(instance).unlimited_from[item]
            demand[item, first : first + 1] += demand[item, :first].sum()
            demand[item, :first] = safety[item, :first] = 0
    changes = {
        "setup_cost": instance.setup_cost + costs,
        "demand": demand,
        "safety_stock": safety,
        "backlog_cost": LEFT_OUT,
    }
    return replace(instance, **changes, resources=resources, families=())


def bound_with_backlog(instance: Instance) -> float:
    """Each unit of demand takes its cheapest way, as if setups were free and stock and time without limit."""
    model, periods = model_of(instance), instance.periods
    price = np.where(np.arange(periods) < model.lead[:, None], np.inf, instance.unit_cost)
    for level in range(int(instance.level[-1]), -1, -1):
        items = slice(*instance.level.searchsorted([level, level + 1]))
        for arc in range(*instance.arc_parent.searchsorted([items.start, items.stop])):
            parent, lead = instance.arc_parent[arc], model.lead[instance.arc_parent[arc]]
            price[parent, lead:] += instance.arc_quantity[arc] * price[instance.arc_component[arc], : periods - lead]
        price[items, 0] = np.where(instance.initial_stock[items] > 0, 0.0, price[items, 0])
        for t in range(1, periods):
            price[items, t] = np.minimum(price[items, t], price[items, t - 1] + instance.holding_cost[items, t - 1])
    later = np.zeros(len(price))
    for t in reversed(range(periods)):
        later = price[:, t] = np.minimum(price[:, t], instance.backlog_cost[:, t] + later)
    is_due = instance.demand > 0
    return float(instance.demand[is_due] @ price[is_due]) * (1 - ROUNDING)
