"""Slow, obvious versions of the kernels and the verifier."""

import itertools
import math

import numpy as np


def earliest(instance, item):
    return instance.lead_time[item] if item in instance.arc_parent or instance.past_due == "forbid" else 0


def gross_requirements(instance, lots, item):
    required = list(instance.demand[item])
    for parent, component, quantity in zip(
        instance.arc_parent, instance.arc_component, instance.arc_quantity, strict=True
    ):
        if component == item:
            for t in range(instance.lead_time[parent], instance.periods):
                required[t - instance.lead_time[parent]] += quantity * lots[parent][t]
    return required


def net_requirements(instance, lots, item):
    left, net = instance.initial_stock[item], []
    for t, gross in enumerate(gross_requirements(instance, lots, item)):
        left += instance.receipts[item, t]
        lack = gross + instance.safety_stock[item, t] - left
        net.append(lack if lack > 1e-11 * left else 0.0)
        left = max(instance.safety_stock[item, t], left - gross)
    return net


def cost_of(instance, lots):
    """Simulates stock period by period. inf for an infeasible plan."""
    cost = 0.0
    for item in range(len(instance.items)):
        stock = instance.initial_stock[item]
        for t, required in enumerate(gross_requirements(instance, lots, item)):
            lot = lots[item][t]
            stock += lot + instance.receipts[item, t] - required
            lack, multiple = instance.safety_stock[item, t] - stock, instance.lot_multiple[item]
            if lack > 0 and instance.may_be_late[item]:  # right only for an item without parents
                cost += instance.backlog_cost[item, t] * lack
            elif lack > 1e-6:
                return math.inf
            is_whole = not multiple or abs(math.remainder(lot, multiple)) < 1e-6
            if lot and (t < earliest(instance, item) or lot < instance.min_lot[item] - 1e-6 or not is_whole):
                return math.inf
            cost += instance.setup_cost[item, t] * (lot > 0) + instance.unit_cost[item, t] * lot
            cost += instance.holding_cost[item, t] * max(stock, 0)
    for family in instance.families:
        cost += sum(price for t, price in enumerate(family.setup_cost) if any(lots[item][t] for item in family.items))
    return cost


def anticipates(instance, item):
    setup, unit, holding = instance.setup_cost[item], instance.unit_cost[item], instance.holding_cost[item]
    return any(setup[t + 1] > setup[t] or unit[t + 1] - unit[t] > holding[t] for t in range(instance.periods - 1))


def decode(instance, setups):
    """The lots for a setup matrix, or None if they would need components before the first period."""
    lots = np.zeros(instance.demand.shape)
    for item in range(len(instance.items)):
        first = earliest(instance, item)
        net = net_requirements(instance, lots, item)
        needs = [t for t, amount in enumerate(net) if amount > 0]
        opened = {t for t in range(first, instance.periods) if setups[item][t]}
        if not anticipates(instance, item):
            opened = {min(need for need in needs if need >= t) for t in opened if needs and t <= needs[-1]}
        if needs and needs[0] < first:
            return None
        for t in needs:
            lots[item, max((s for s in opened if s <= t), default=needs[0])] += net[t]
    return lots


def single_item_cost(required, setup_cost, unit_cost, holding_cost, setups):
    cost = 0.0
    used = set()
    for t, amount in enumerate(required):
        if amount > 0:
            made_in = max((s for s in range(t + 1) if setups[s]), default=None)
            if made_in is None:
                return math.inf
            used.add(made_in)
            cost += amount * (unit_cost[made_in] + sum(holding_cost[made_in:t]))
    return cost + sum(setup_cost[s] for s in used)


def single_item_optimum(required, setup_cost, unit_cost, holding_cost):
    """By trying every plan if the horizon is short, else by the textbook recursion with no pruning."""
    periods = len(required)
    if periods <= 8:
        every = itertools.product([False, True], repeat=periods)
        return min(single_item_cost(required, setup_cost, unit_cost, holding_cost, setups) for setups in every)
    best = [0.0] + [math.inf] * periods
    for start in range(periods):
        cost, per_unit, total = 0.0, unit_cost[start], 0.0
        for end in range(start, periods):
            cost, total = cost + required[end] * per_unit, total + required[end]
            best[end + 1] = min(best[end + 1], best[start] + cost + setup_cost[start] * (total > 0))
            per_unit += holding_cost[end]
    return best[-1]
