"""How much is only rounding. Each amount shrinks with what it is measured against, so small units hide nothing."""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, per_instance

# Six decimals are enough in a plan's file, unless all of an item's amounts, or of a resource's work, are below these.
QUANTITY_TOLERANCE = 1e-6
SMALL_AMOUNT, SMALL_WORK = 0.01, 1.0
CAPACITY_TOLERANCE = 1e-9  # a share of the capacity
ROUNDING = 1e-11  # of an item's total requirement
COST_TOLERANCE = 1e-7  # a share of the cost
SHOWN_DECIMALS = 9


class Tolerances(NamedTuple):
    amount: Floats  # this and the next are by item, as columns: its stock and gross requirements together
    shortage: Floats
    work: Floats  # this and the next are by resource, as columns: the time that those amounts take
    rounding: Floats
    capacity: Floats  # this and the next are resources x periods
    overload: Floats  # `rounding`, and a share of the capacity
    cost: float  # costs near 0 may differ by this much: a sliver of the least that anything costs


@per_instance
def tolerances_of(instance: Instance) -> Tolerances:
    own = instance.demand.sum(axis=1) + instance.safety_stock.max(axis=1)
    gross = (own + instance.min_lot + instance.lot_multiple).tolist()
    arcs = instance.arc_parent.tolist(), instance.arc_component.tolist(), instance.arc_quantity.tolist()
    for parent, component, quantity in zip(*arcs, strict=True):
        gross[component] += quantity * gross[parent]
    total = np.minimum(gross, 1e100) + instance.initial_stock + instance.receipts.sum(axis=1)
    work = np.array([r.unit_time @ total + r.all_setup_time for r in instance.resources]).reshape(-1, 1)
    rounding = QUANTITY_TOLERANCE * np.minimum(work / SMALL_WORK, 1.0)
    for place, resource in enumerate(instance.resources):
        if resource.rounding is not None:
            rounding[place] = resource.rounding
    capacity = np.array([resource.capacity for resource in instance.resources]).reshape(-1, instance.periods)
    amount = total[:, None]
    costs = instance.setup_cost, instance.holding_cost * amount, instance.unit_cost * amount
    late = instance.backlog_cost[instance.may_be_late] * amount[instance.may_be_late]
    every = *costs, late, *(family.setup_cost for family in instance.families)
    least_cost = min(float(some.min(where=some > 0, initial=np.inf)) for some in every)
    return Tolerances(
        amount,
        QUANTITY_TOLERANCE * np.minimum(amount / SMALL_AMOUNT, 1.0),
        work,
        rounding,
        capacity,
        CAPACITY_TOLERANCE * capacity + rounding,
        COST_TOLERANCE * least_cost if least_cost < np.inf else 0.0,
    )


def excess_loads(instance: Instance, loads: Floats) -> Floats:
    """Resources x periods: the load over capacity, or 0 where it is only rounding."""
    tolerances = tolerances_of(instance)
    excess = loads - tolerances.capacity
    return np.where(excess > tolerances.overload, excess, 0.0)


def without_dust(values: Floats, size: Floats | float) -> Floats:
    """For people to read: nine decimals, or as many more as `size`, the amounts' usual one, has leading zeros."""
    zeros = np.floor(-np.log10(np.clip(np.where(np.greater(size, 0), size, 1.0), 1e-13, 1.0)))
    factor = 10.0 ** (SHOWN_DECIMALS + zeros)
    shown: Floats = np.round(values * factor) / factor
    return shown
