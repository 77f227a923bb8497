"""From rough setups to a good plan: price each item from below, then replan it by Wagner-Whitin from above."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.decode import Plan, gather_requirements, open_early_setups
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.wagner_whitin import Workspace, wagner_whitin
from mlls_dist.problem.instance import Floats, Instance, Ints, per_instance
from mlls_dist.problem.netting import lot_for_lot

# Of an item's total. A setup that was charged to less than this would swamp all other costs.
LEAST_DRAW_SHARE = 1e-10


class Prices(NamedTuple):
    """What one more unit costs under the current setups, items x periods; inf where initial stock would limit it."""

    making: Floats
    having: Floats
    least_draw: Floats  # by item: no lot of a parent takes less of it


def new_prices(instance: Instance) -> Prices:
    return Prices(np.zeros(instance.demand.shape), np.zeros(instance.demand.shape), _least_draws(instance))


@per_instance
def _least_draws(instance: Instance) -> Floats:
    required = lot_for_lot(instance)
    floor = (LEAST_DRAW_SHARE * (required.sum(axis=1) + instance.initial_stock)).tolist()
    pieces = np.concatenate([required, instance.demand], axis=1)
    least = np.where(pieces > 0, pieces, np.inf).min(axis=1).tolist()
    arcs = instance.arc_parent.tolist(), instance.arc_component.tolist(), instance.arc_quantity.tolist()
    for parent, component, quantity in zip(*arcs, strict=True):
        least[component] = min(least[component], quantity * least[parent])
    return np.array(list(map(max, least, floor)))


@kernel
def add_components(model: Model, table: Floats, lead: Ints) -> None:
    """Add to each item's row those of all below it, a lead time earlier. Parents share a component equally."""
    for item in range(len(table) - 1, -1, -1):
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            component = model.component[arc]
            parents = model.first_parent[component + 1] - model.first_parent[component]
            for t in range(lead[item], table.shape[1]):
                table[item, t] += table[component, t - lead[item]] / parents


@kernel
def descend(model: Model, plan: Plan, prices: Prices, work: Workspace) -> float:
    """One round. Replaces the plan's setups, which may be any, by a feasible plan, and returns its cost."""
    cost = np.inf
    for _ in range(2):
        for item in range(len(plan.setups) - 1, -1, -1):
            _price(model, plan, prices, item)
        cost = 0.0
        for item in range(len(plan.setups)):
            cost += gather_requirements(model, plan, item)
            _replan(model, plan, prices, work, item)
            cost += _size_lots(model, plan, item)
        if cost < np.inf:
            break
        for item in range(len(plan.setups)):  # early lots outran some component's initial stock
            open_early_setups(model, plan, item)
    return cost


@inline
def _price(model: Model, plan: Plan, prices: Prices, item: int) -> None:
    making, having, lead = prices.making[item], prices.having[item], model.lead[item]
    periods = len(making)
    for t in range(periods):
        making[t] = model.unit_cost[item, t] if t >= lead else np.inf
    later = making[lead:]
    for arc in range(model.first_component[item], model.first_component[item + 1]):
        quantity, component_price = model.component_quantity[arc], prices.having[model.component[arc]]
        for t in range(len(later)):
            later[t] += quantity * component_price[t]

    lives_on_stock = model.initial_stock[item] > 0
    carried, per_unit = np.inf, 1 / prices.least_draw[item]
    for t in range(periods):
        is_open = plan.setups[item, t]
        lives_on_stock &= not is_open
        # Whatever a parent draws from a closed period pays at least the whole setup, so it never seems to gain by it.
        made = making[t] + model.setup_cost[item, t] * (not is_open) * per_unit
        having[t] = np.inf if lives_on_stock else min(carried, made)
        carried = having[t] + model.holding_cost[item, t]
    if lives_on_stock:  # to the end, so that a unit drawn from it is one that need not be held
        carried = 0.0
        for t in range(periods - 1, -1, -1):
            carried -= model.holding_cost[item, t]
            having[t] = carried


@inline
def _replan(model: Model, plan: Plan, prices: Prices, work: Workspace, item: int) -> None:
    """Lots that draw on the components' initial stock have no price, and stay as they are."""
    setups, required, making = plan.setups[item], plan.required[item], prices.making[item]
    first, starts_early = 0, False
    while first < len(making) and (making[first] == np.inf or (starts_early and not setups[first])):
        starts_early |= setups[first] or required[first] > 0
        first += 1
    setup_cost, holding_cost = model.setup_cost[item, first:], model.holding_cost[item, first:]
    wagner_whitin(required[first:], setup_cost, making[first:], holding_cost, setups[first:], work)


@inline
def _size_lots(model: Model, plan: Plan, item: int) -> float:
    """Unlike the decoder's, a setup stays where nothing is required: the item may be cheaper to hold than its parts."""
    setups, required, lots = plan.setups[item], plan.required[item], plan.lots[item]
    for t in range(len(lots)):
        setups[t] = t >= model.lead[item] and (setups[t] or required[t] > 0)
        if setups[t]:
            break
    cost = carried = 0.0
    for back in range(len(lots)):
        at = np.uint64(len(lots) - 1 - back)
        cost += model.holding_cost[item, at] * carried
        carried += required[at]
        made = setups[at] & (carried > 0)
        setups[at], lots[at] = made, carried * made
        cost += (model.setup_cost[item, at] + model.unit_cost[item, at] * carried) * made
        carried *= not made
    return cost if carried == 0 else np.inf
