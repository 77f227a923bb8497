"""From a matrix of setups to lots that keep to the capacities.

Periods are planned from the last to the first. Each open setup makes all that is required from then on. Where that
overloads a resource, the lots that are cheapest to make earlier are cut, and what is cut off joins the item's previous
setup, or gets one a period earlier. So a lot need not cover whole periods.

With receipts or safety stock, how much an item makes in all depends on when its parents draw. So the totals start from
those of lot for lot, and the plan is made again with higher ones wherever it ran short.

A resource with over 128 users offers that many for a cut in turn. Where overtime is allowed, the plan without the
cuts that only avoid it is tried too.
"""

import numpy as np

from mlls_dist.kernels.capacity_workspace import CapacityWorkspace
from mlls_dist.kernels.decode import Plan
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Ints
from mlls_dist.problem.netting import STOCK_DUST
from mlls_dist.problem.tolerances import CAPACITY_TOLERANCE, QUANTITY_TOLERANCE

# A resource with more users than this offers them for each cut in turns, or the time would grow with their square.
MOST_CANDIDATES = 128
MOST_RAISES = 30  # of the totals


@kernel
def decode_within_capacity(model: Model, work: CapacityWorkspace, plan: Plan, repairs: bool) -> float:
    """Fill in the plan, its gross requirements and the setups that it uses, and return its fitness.

    The fitness is the cost of a feasible plan. That of an overloaded one lies above `work.ceiling`, by more the more
    it is overloaded. `repairs` then opens all setups of the first 2, 4, 8... periods, until the plan fits.
    """
    items, periods = plan.lots.shape
    opened = best_opened = 0
    best = _cheapest_schedule(model, work, plan, opened)
    while repairs and best > work.ceiling and opened < periods:
        opened = max(2, 2 * opened)
        fitness = _cheapest_schedule(model, work, plan, opened)
        if fitness < best:
            best, best_opened = fitness, opened
    if best_opened != opened:
        _cheapest_schedule(model, work, plan, best_opened)
    for item in range(items):
        for t in range(periods):
            plan.setups[item, t] = plan.lots[item, t] > 0
    return best


@inline
def _cheapest_schedule(model: Model, work: CapacityWorkspace, plan: Plan, opened: int) -> float:
    floor = work.first_possible
    fitness = _schedule(model, work, plan, floor, opened, True)
    if fitness == np.inf:  # early lots outran some component's initial stock
        floor = model.unlimited_from
        fitness = _schedule(model, work, plan, floor, opened, True)
    has_overtime = False
    for cost in work.resources.overtime_cost:
        has_overtime |= cost < np.inf
    if has_overtime:  # work that is moved to save overtime may only cause it earlier
        paying = _schedule(model, work, plan, floor, opened, False)
        fitness = paying if paying <= fitness else _schedule(model, work, plan, floor, opened, True)
    return fitness


@kernel
def _schedule(
    model: Model, work: CapacityWorkspace, plan: Plan, floor: Ints, opened: int, saves_overtime: bool
) -> float:
    """Nothing is moved to before an item's `floor`. The setups are left as they are."""
    for item in range(len(model.inflow)):
        for t in range(plan.lots.shape[1]):
            work.least[item, t] = work.latest[item, t]
    for _ in range(MOST_RAISES):
        held = _set_totals(model, work)
        fitness = _backwards(model, work, plan, floor, opened, saves_overtime)
        if fitness == np.inf or not _raise_least(model, work, plan):
            return fitness + held
    return 3 * work.ceiling


@inline
def _set_totals(model: Model, work: CapacityWorkspace) -> float:
    """Returns the cost of the safety stock."""
    cost, periods = 0.0, model.demand.shape[1]
    for item in range(len(model.inflow)):
        lack = 0.0
        for t in range(periods):
            lack += model.demand[item, t] - model.inflow[item, t]
        for arc in range(model.first_parent[item], model.first_parent[item + 1]):
            lack += model.parent_quantity[arc] * work.total[model.parent[arc]]
        least = work.least[item, periods - 1]
        work.total[item] = lack if lack > least + STOCK_DUST * work.amount[item] else least
        work.leftover[item] = max(work.total[item] - lack, 0.0)
        cost += model.safety_cost[item]
    return cost


@inline
def _raise_least(model: Model, work: CapacityWorkspace, plan: Plan) -> bool:
    """Says whether any item ran short."""
    ran_short = False
    for item in range(len(model.inflow)):
        needed = made = least = 0.0
        for t in range(plan.lots.shape[1]):
            needed, made = needed + plan.required[item, t], made + plan.lots[item, t]
            if needed > made + 4 * STOCK_DUST * work.amount[item]:
                least, ran_short = max(least, needed), True
            work.least[item, t] = max(work.least[item, t], least)
    return ran_short


@inline
def _backwards(
    model: Model, work: CapacityWorkspace, plan: Plan, floor: Ints, opened: int, saves_overtime: bool
) -> float:
    items, periods = plan.lots.shape
    has_inflow = len(model.inflow) > 0  # then `carried` is all of the free stock
    for item in range(items):
        work.carried[item], work.remaining[item] = work.leftover[item] * has_inflow, work.total[item]
        first = 0
        while first < periods and not (opened or plan.setups[item, first]):
            first += 1
        work.first_setup[item] = first

    resources = work.resources
    cost = overload = 0.0
    for t in range(periods - 1, -1, -1):
        for item in range(items):
            plan.lots[item, t] = _wanted_lot(model, work, plan, floor, opened, item, t)
        is_overloaded = False
        for resource in range(len(resources.capacity)):
            if saves_overtime or resources.overtime_cost[resource] == np.inf:
                is_overloaded |= not _relieve(model, work, plan, floor, opened, resource, t)
            else:
                is_overloaded = True
        for resource in range(len(resources.capacity) * is_overloaded):
            excess = _excess(work, plan, resource, t, 1.0)
            if resources.overtime_cost[resource] < np.inf:
                cost += excess * resources.overtime_cost[resource]
            else:
                overload += excess
        for item in range(items):
            lot = plan.lots[item, t]
            if lot > 0 and t < model.lead[item]:
                return np.inf
            cost += model.holding_cost[item, t] * (work.carried[item] + work.leftover[item] * (not has_inflow))
            cost += model.unit_cost[item, t] * lot + model.setup_cost[item, t] * (lot > 0)
            work.carried[item] = work.carried[item] + plan.required[item, t] - lot
            work.remaining[item] -= lot
    return float(work.ceiling * (1 + overload / work.total_load) + 1e-6 * cost) if overload > 0 else cost


@inline
def _wanted_lot(
    model: Model, work: CapacityWorkspace, plan: Plan, floor: Ints, opened: int, item: int, t: int
) -> float:
    """Also sets the requirement, from the parents' lots."""
    required = model.demand[item, t]
    for arc in range(model.first_parent[item], model.first_parent[item + 1]):
        parent = model.parent[arc]
        if t + model.lead[parent] < plan.lots.shape[1]:
            required += model.parent_quantity[arc] * plan.lots[parent, t + model.lead[parent]]
    if len(model.inflow):
        required -= model.inflow[item, t]
    plan.required[item, t] = required

    due, remaining = work.carried[item] + required, work.remaining[item]
    dust = STOCK_DUST * (work.total[item] + model.initial_stock[item])
    if len(model.inflow):
        dust = STOCK_DUST * work.amount[item]
        due = min(due, remaining - work.least[item, t - 1]) if t else remaining
        due = due if due > dust else 0.0
    elif model.initial_stock[item] > 0:  # the stock meets the earliest requirements
        due = min(due, remaining) if remaining > dust else 0.0
    is_uncovered_first = (t < work.first_setup[item]) & (remaining - due <= dust)
    return float(due * (plan.setups[item, t] | is_uncovered_first | (t < opened) | (t <= floor[item])))


@inline
def _excess(work: CapacityWorkspace, plan: Plan, resource: int, t: int, tolerance: float) -> float:
    """`tolerance` is a share of the verifier's."""
    resources, load = work.resources, 0.0
    for use in range(resources.first_user[resource], resources.first_user[resource + 1]):
        lot = plan.lots[resources.user[use], t]
        load += resources.user_unit_time[use] * lot + resources.user_setup_time[use] * (lot > 0)
    excess = load - resources.capacity[resource, t]
    return float(excess) if excess > tolerance * resources.tolerance[resource, t] else 0.0


@inline
def _relieve(
    model: Model, work: CapacityWorkspace, plan: Plan, floor: Ints, opened: int, resource: int, t: int
) -> bool:
    """Cut lots until the load fits, for as long as that is possible and cheaper than overtime."""
    resources = work.resources
    first, end = resources.first_user[resource], resources.first_user[resource + 1]
    use, excess = end - 1, 0.0
    while True:
        if end - first <= MOST_CANDIDATES or excess <= QUANTITY_TOLERANCE * (1 + resources.capacity[resource, t]):
            excess = _excess(work, plan, resource, t, 0.1)
        if excess == 0:
            return True
        chosen, chosen_lot, least = -1, 0.0, resources.overtime_cost[resource]
        for seen in range(end - first):
            if seen >= MOST_CANDIDATES and chosen >= 0:
                break
            use = use + 1 if use + 1 < end else first
            item, unit_time = resources.user[use], resources.user_unit_time[use]
            lot = plan.lots[item, t]
            if lot == 0 or t <= floor[item]:
                continue
            earlier, regret = t - 1, 0.0
            if earlier < work.first_setup[item]:
                regret = model.setup_cost[item, earlier]
            else:
                while earlier > floor[item] and earlier >= opened and not plan.setups[item, earlier]:
                    earlier -= 1
            if excess < unit_time * lot * (1 - CAPACITY_TOLERANCE):
                cut, freed = excess / unit_time, excess
            else:
                cut, freed = lot, min(excess, unit_time * lot + resources.user_setup_time[use])
                regret -= model.setup_cost[item, t]
            regret += cut * (work.carry_cost[item, earlier] - work.carry_cost[item, t])
            if regret < least * freed:
                chosen, chosen_lot, least = item, lot - cut, regret / freed
        if chosen < 0:
            return False
        excess -= _cut_lot(model, work, plan, floor, opened, resource, chosen, t, chosen_lot)


@inline
def _cut_lot(
    model: Model,
    work: CapacityWorkspace,
    plan: Plan,
    floor: Ints,
    opened: int,
    resource: int,
    item: int,
    t: int,
    lot: float,
) -> float:
    """Components that are made for it in the same period shrink with it. Returns the resource's time that is freed."""
    resources, stale, freed = work.resources, 0, 0.0
    while True:
        if lot < plan.lots[item, t]:
            use = resources.use_of[resource, item]
            if use >= 0:
                freed += resources.unit_time[use] * (plan.lots[item, t] - lot) + resources.setup_time[use] * (lot == 0)
            plan.lots[item, t] = lot
            if model.lead[item] == 0:
                for arc in range(model.first_component[item], model.first_component[item + 1]):
                    stale += not work.is_stale[model.component[arc]]
                    work.is_stale[model.component[arc]] = True
        if stale == 0:
            return freed
        while not work.is_stale[item]:
            item += 1
        work.is_stale[item] = False
        stale -= 1
        lot = _wanted_lot(model, work, plan, floor, opened, item, t)
