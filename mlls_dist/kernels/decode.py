"""From a matrix of setups to lots and their cost.

A lot covers the net requirement up to the item's next setup. Setups are repaired on the way down the bom:
- one in a period without requirement moves to the next period with one, unless the item anticipates;
- the first requirement gets a setup if none covers it;
- one that makes nothing is dropped.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.problem import netting
from mlls_dist.problem.instance import Flags, Floats, Ints

# Costs closer than this share count as equal: the difference is rounding.
TOLERANCE = 1e-11

net_of_stock, net_of_free = inline(netting.net_of_stock), inline(netting.net_of_free)


class Plan(NamedTuple):
    """Each is items x periods."""

    setups: Flags
    required: Floats  # net of stock and receipts
    lots: Floats


R = TypeVar("R")
# Writes the setups of the item at a position of the sequence, from a first period on. Its requirements are in the plan.
Choice = Callable[[Model, Plan, R, int, int], None]


def new_plan(model: Model) -> Plan:
    shape = model.demand.shape
    return Plan(np.zeros(shape, dtype=np.bool_), np.zeros(shape), np.zeros(shape))


@kernel
def decode(model: Model, plan: Plan) -> float:
    """Fill in the plan from its setups, repairing those, and return its cost. The result is always feasible."""
    return level_by_level(model, plan, keep_setups, 0, None, None)


@kernel
def try_decode(model: Model, plan: Plan) -> float:
    """As `decode`, but inf where early lots draw more than their components' initial stock can give."""
    return _one_pass(model, plan, keep_setups, 0, None, None, False)


@inline
def level_by_level(
    model: Model, plan: Plan, choose: Choice[R], rule: R, sequence: Ints | None, item_cost: Floats | None
) -> float:
    """Plan each item for its parents' lots, and return the true cost. `choose` is all that differs between methods.

    Items come in their own order, or in that of `sequence`. Each one's cost goes to `item_cost`, if that is given.
    """
    cost = np.inf
    for cautious in range(2):
        cost = _one_pass(model, plan, choose, rule, sequence, item_cost, cautious == 1)
        if cost < np.inf:  # else early lots outran some component's initial stock
            break
    return cost


@inline
def _one_pass(
    model: Model,
    plan: Plan,
    choose: Choice[R],
    rule: R,
    sequence: Ints | None,
    item_cost: Floats | None,
    cautious: bool,
) -> float:
    cost = 0.0
    for position in range(len(plan.setups)):
        item = position if sequence is None else sequence[position]
        held = gather_requirements(model, plan, item)
        choose(model, plan, rule, position, model.unlimited_from[item] if cautious else model.lead[item])
        if cautious:
            open_early_setups(model, plan, item)
        made = size_lots(model, plan, item)
        if item_cost is None:
            cost = cost + held + made
        else:
            item_cost[item] = held + made
            cost += item_cost[item]
    return cost


@inline
def keep_setups(model: Model, plan: Plan, rule: int, position: int, first: int) -> None:
    pass


@inline
def open_early_setups(model: Model, plan: Plan, item: int) -> None:
    """Lot for lot while components are limited. Done for every item, it is feasible whenever the instance is."""
    if model.unlimited_from[item] > 0:
        for t in range(min(model.unlimited_from[item] + 1, plan.setups.shape[1])):
            plan.setups[item, t] = True


@inline
def gather_requirements(model: Model, plan: Plan, item: int) -> float:
    """Set the item's net requirements from its parents' lots. Returns the cost of the stock that no lot adds to."""
    required = plan.required[item]
    periods = len(required)
    for t in range(periods):
        required[t] = model.demand[item, t]
    for arc in range(model.first_parent[item], model.first_parent[item + 1]):
        parent = model.parent[arc]
        quantity = model.parent_quantity[arc]
        lots = plan.lots[parent, model.lead[parent] :]
        for t in range(len(lots)):
            required[t] += quantity * lots[t]

    cost = 0.0
    stock = model.initial_stock[item]
    if model.has_inflow[item]:
        cost, free, size = model.safety_cost[item], 0.0, 0.0
        for t in range(periods):
            free, size = free + model.inflow[item, t], size + abs(model.inflow[item, t])
            required[t], free = net_of_free(required[t], free, size), max(free - required[t], 0.0)
            cost += model.holding_cost[item, t] * free
    elif stock > 0:
        used = 0.0
        for t in range(periods):
            used += required[t]
            required[t] = net_of_stock(required[t], used, stock)
            cost += model.holding_cost[item, t] * max(stock - used, 0.0)
    return cost


@inline
def size_lots(model: Model, plan: Plan, item: int) -> float:
    """Repair the item's setups and set its lots. Returns their cost, or inf if a requirement comes too early."""
    setups, required, lots = plan.setups[item], plan.required[item], plan.lots[item]
    periods = len(lots)
    lead = model.lead[item]

    in_time = True
    for t in range(lead):
        in_time &= required[t] == 0
        setups[t] = False
    if model.anticipates[item]:
        for t in range(lead, periods):
            if setups[t] or required[t] > 0:
                setups[t] = True
                break
    else:
        waiting = True
        for t in range(np.uint64(lead), np.uint64(periods)):
            waiting |= setups[t]
            needed = required[t] > 0
            setups[t] = waiting & needed
            waiting &= not needed

    # Backwards and without branches, which random setups would mispredict.
    cost = 0.0
    carried = 0.0
    for back in range(periods):
        at = np.uint64(periods - 1 - back)
        holding = model.holding_cost[item, at] * carried
        carried += required[at]
        is_open = float(np.int32(setups[at]))
        lot = lots[at] = carried * is_open
        carried *= 1 - is_open
        made = setups[at] = lot > 0
        cost += holding + model.unit_cost[item, at] * lot + model.setup_cost[item, at] * float(np.int32(made))
    return cost if in_time else np.inf
