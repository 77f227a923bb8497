"""What the capacity-aware decoder knows about an instance, and its scratch."""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance, Ints
from mlls_dist.problem.netting import lot_for_lot, net_totals
from mlls_dist.problem.resources import ResourceIndex, resources_of


class CapacityWorkspace(NamedTuple):
    resources: ResourceIndex
    carry_cost: Floats  # items x periods: of making a unit then and holding it to the end
    total: Floats  # by item: what it makes over the horizon, which no plan changes unless there is inflow
    leftover: Floats  # by item: the initial stock that is never used
    first_possible: Ints  # by item: no lot can arrive before this period
    # Scratch, by item:
    carried: Floats  # required later, and not yet made
    remaining: Floats  # of `total`
    first_setup: Ints
    is_stale: Flags
    ceiling: float  # above the cost of any plan
    total_load: float
    # With inflow only, and items x periods: what lot for lot has made by then, and scratch for the least to be made.
    latest: Floats = np.zeros((0, 0))
    least: Floats = np.zeros((0, 0))
    amount: Floats = np.zeros(0)  # by item: the size of its amounts, which rounding goes by


def new_capacity_workspace(instance: Instance) -> CapacityWorkspace:
    resources, count = resources_of(instance), len(instance.items)
    total, leftover = net_totals(instance)
    carry_cost = instance.unit_cost + np.cumsum(instance.holding_cost[:, ::-1], axis=1)[:, ::-1]
    limited = [instance.resources[place] for place in resources.place]
    loads = [resource.unit_time @ total + resource.setup_time.sum() * instance.periods for resource in limited]
    dearest = instance.setup_cost.sum() + carry_cost.max(axis=1) @ (total + instance.initial_stock)
    dearest += carry_cost.max(axis=1) @ instance.receipts.sum(axis=1)
    latest = lot_for_lot(instance).cumsum(axis=1) if instance.has_stock_rules else np.zeros((0, 0))
    dearest += sum((resource.overtime_cost or 0) * load for resource, load in zip(limited, loads, strict=True))
    return CapacityWorkspace(
        resources=resources,
        carry_cost=np.ascontiguousarray(carry_cost),
        total=total,
        leftover=leftover,
        first_possible=_first_possible(instance),
        carried=np.zeros(count),
        remaining=np.zeros(count),
        first_setup=np.zeros(count, np.int64),
        is_stale=np.zeros(count, np.bool_),
        ceiling=2 * float(dearest) + 1,
        total_load=float(sum(loads)) or 1.0,
        latest=latest,
        least=latest.copy(),
        amount=total + instance.initial_stock + instance.receipts.sum(axis=1),
    )


def _first_possible(instance: Instance) -> Ints:
    first = instance.earliest.copy()
    for parent, component in zip(instance.arc_parent[::-1], instance.arc_component[::-1], strict=True):
        if instance.initial_stock[component] == 0 and not instance.receipts[component].any():
            first[parent] = min(instance.periods, max(first[parent], instance.earliest[parent] + first[component]))
    return first
