"""An instance in the form that kernels take."""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance, Ints, per_instance
from mlls_dist.problem.netting import inflow_of


class Model(NamedTuple):
    """Kernels never write to these arrays. They are copies because numba compiles anew for read-only ones."""

    setup_cost: Floats
    holding_cost: Floats
    unit_cost: Floats
    demand: Floats
    initial_stock: Floats
    # By item: it has receipts or safety stock, and is netted against `inflow`. That has no rows if no item is.
    has_inflow: Flags
    inflow: Floats
    safety_cost: Floats  # by item: of holding its safety stock
    # `Instance.earliest`: both an item's first possible period and its components' offset.
    lead: Ints
    # From this period on, any lot is possible. Before it, the components' stock sets a limit.
    unlimited_from: Ints
    # Setup or unit costs vary enough that a lot may pay in a period in which nothing is required.
    anticipates: Flags
    # What one more unit in a lot adds to the total cost: it is held from then on, and its components no longer are.
    price: Floats
    # Item i's components are component[first_component[i] : first_component[i + 1]]; likewise its parents.
    first_component: Ints
    component: Ints
    component_quantity: Floats
    first_parent: Ints
    parent: Ints
    parent_quantity: Floats


@per_instance
def model_of(instance: Instance) -> Model:
    count, periods = instance.demand.shape
    lead = instance.earliest
    held_to_end = np.cumsum(instance.holding_cost[:, ::-1], axis=1)[:, ::-1]
    price = instance.unit_cost + held_to_end
    unlimited_from = lead.copy()
    arcs = zip(instance.arc_parent.tolist(), instance.arc_component.tolist(), instance.arc_quantity, strict=True)
    for parent, component, quantity in reversed(list(arcs)):
        price[parent, lead[parent] :] -= quantity * held_to_end[component, : periods - lead[parent]]
        unlimited_from[parent] = min(periods, max(unlimited_from[parent], lead[parent] + unlimited_from[component]))

    setup_rises = np.diff(instance.setup_cost, axis=1) > 0
    unit_cost_outruns_holding = np.diff(instance.unit_cost, axis=1) > instance.holding_cost[:, :-1]
    by_component = np.argsort(instance.arc_component, kind="stable")
    has_inflow = np.asarray(instance.receipts.any(axis=1) | instance.safety_stock.any(axis=1))
    return Model(
        setup_cost=instance.setup_cost.copy(),
        holding_cost=instance.holding_cost.copy(),
        unit_cost=instance.unit_cost.copy(),
        demand=instance.demand.copy(),
        initial_stock=instance.initial_stock.copy(),
        has_inflow=has_inflow,
        inflow=inflow_of(instance).copy() if has_inflow.any() else np.zeros((0, periods)),
        safety_cost=(instance.holding_cost * instance.safety_stock).sum(axis=1),
        lead=lead.copy(),
        unlimited_from=unlimited_from,
        anticipates=np.any(setup_rises | unit_cost_outruns_holding, axis=1),
        price=np.ascontiguousarray(price),
        first_component=np.searchsorted(instance.arc_parent, np.arange(count + 1)),
        component=instance.arc_component.copy(),
        component_quantity=instance.arc_quantity.copy(),
        first_parent=np.searchsorted(instance.arc_component[by_component], np.arange(count + 1)),
        parent=instance.arc_parent[by_component],
        parent_quantity=instance.arc_quantity[by_component],
    )
