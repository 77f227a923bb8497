"""Larger units for huge quantities. HiGHS's tolerances are absolute, and near 1e9 they give it false proofs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.solvers.mip.formulation import useful_lots

LARGEST = 2.0**22


class Rescaled(NamedTuple):
    """The same problem with the same costs. Units are powers of two, so nothing is rounded."""

    instance: Instance
    unit: Floats  # of each item's lots, as a column


def rescale(instance: Instance) -> Rescaled:
    total = np.maximum(useful_lots(instance)[:, 0], instance.initial_stock)
    unit = _unit_for(total)
    resources = []
    for resource in instance.resources:
        time = float(_unit_for(resource.unit_time @ total + resource.setup_time.sum()))
        resources.append(
            replace(
                resource,
                capacity=resource.capacity / time,
                overtime_cost=resource.overtime_cost and resource.overtime_cost * time,
                unit_time=resource.unit_time * unit / time,
                setup_time=resource.setup_time / time,
            )
        )
    column = unit[:, None]
    rescaled = replace(
        instance,
        holding_cost=instance.holding_cost * column,
        unit_cost=instance.unit_cost * column,
        demand=instance.demand / column,
        initial_stock=instance.initial_stock / unit,
        arc_quantity=instance.arc_quantity * unit[instance.arc_parent] / unit[instance.arc_component],
        resources=tuple(resources),
    )
    return Rescaled(rescaled, column)


def _unit_for(amount: Floats) -> Floats:
    unit: Floats = 2.0 ** np.ceil(np.log2(np.maximum(amount / LARGEST, 1.0)))
    return unit
