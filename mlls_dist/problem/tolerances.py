"""How much is only rounding. Each amount shrinks with what it is measured against, so small units hide nothing."""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, per_instance

# Six decimals are enough in a plan's file, unless all of an item's or a resource's amounts together are below 1.
QUANTITY_TOLERANCE = 1e-6
CAPACITY_TOLERANCE = 1e-9  # a share of the capacity
ROUNDING = 1e-11  # of an item's total requirement
COST_TOLERANCE = 1e-7  # a share of the cost
COST_DUST = 1e-13  # a share of what it would cost to make everything, and hold it, in every period
SHOWN_DECIMALS = 9


class Tolerances(NamedTuple):
    amount: Floats  # by item, as a column: its stock and gross requirements together, but at most 1
    work: Floats  # by resource, as a column: likewise, the time that those take
    capacity: Floats  # resources x periods
    overload: Floats  # resources x periods: a load may exceed the capacity by this much
    cost: float  # two costs may differ by this much, however small they are


@per_instance
def tolerances_of(instance: Instance) -> Tolerances:
    gross = instance.demand.sum(axis=1).tolist()
    arcs = instance.arc_parent.tolist(), instance.arc_component.tolist(), instance.arc_quantity.tolist()
    for parent, component, quantity in zip(*arcs, strict=True):
        gross[component] += quantity * gross[parent]
    total = np.minimum(gross, 1e100) + instance.initial_stock
    work = np.array([min(r.unit_time @ total + r.setup_time.sum(), 1.0) for r in instance.resources]).reshape(-1, 1)
    capacity = np.array([resource.capacity for resource in instance.resources]).reshape(-1, instance.periods)
    held = float((instance.holding_cost + instance.unit_cost).sum(axis=1) @ total)
    return Tolerances(
        np.minimum(total, 1.0)[:, None],
        work,
        capacity,
        CAPACITY_TOLERANCE * capacity + QUANTITY_TOLERANCE * work,
        COST_DUST * held,
    )


def excess_loads(instance: Instance, loads: Floats) -> Floats:
    """Resources x periods: the load over capacity, or 0 where it is only rounding."""
    tolerances = tolerances_of(instance)
    excess = loads - tolerances.capacity
    return np.where(excess > tolerances.overload, excess, 0.0)


def costs_agree(instance: Instance, claimed: float, recomputed: float) -> bool:
    return abs(claimed - recomputed) <= max(COST_TOLERANCE * abs(recomputed), tolerances_of(instance).cost)


def without_dust(values: Floats, size: Floats | float) -> Floats:
    """For people to read: nine decimals, or as many more as `size`, the amounts' usual one, has leading zeros."""
    zeros = np.floor(-np.log10(np.clip(np.where(np.greater(size, 0), size, 1.0), 1e-13, 1.0)))
    factor = 10.0 ** (SHOWN_DECIMALS + zeros)
    shown: Floats = np.round(values * factor) / factor
    return shown
