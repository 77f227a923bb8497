"""Slow, obvious versions of the capacity-aware decoder and of annealing. All is worked out afresh from the lots."""

import math

import numpy as np

from tests.helpers import twins


def limited(instance):
    """In the order in which they are relieved."""
    resources = [resource for resource in instance.resources if resource.is_limited]
    return sorted(resources, key=lambda resource: np.flatnonzero(resource.unit_time + resource.setup_time)[0])


def loads(instance, lots):
    return np.array([resource.unit_time @ lots + resource.setup_time @ (lots > 0) for resource in limited(instance)])


def stocks(instance, lots):
    required = [twins.gross_requirements(instance, lots, item) for item in range(len(lots))]
    return instance.initial_stock[:, None] + (lots - required).cumsum(axis=1)


def weighted_cost(instance, lots, weight):
    """What annealing minimises: the cost without overtime, and a weight for each unit of load over capacity."""
    excess = np.maximum(loads(instance, lots) - [resource.capacity for resource in limited(instance)], 0)
    return twins.cost_of(instance, lots) + (weight * excess).sum()


def decode_within_capacity(instance, setups, repairs):
    """The lots, or None if they would need components before the first period."""
    opened, best = 0, _cheapest_schedule(instance, setups, 0)
    while repairs and best[0] > (0, math.inf) and opened < instance.periods:
        opened = max(2, 2 * opened)
        best = min(best, _cheapest_schedule(instance, setups, opened), key=lambda found: found[0])
    return best[1]


def _cheapest_schedule(instance, setups, opened):
    """The overload and the cost, then the lots."""
    floor = _floors(instance, counts_on_stock=True)
    saving = _Schedule(instance, setups, opened, floor, saves_overtime=True).result()
    if saving[1] is None:
        floor = _floors(instance, counts_on_stock=False)
        saving = _Schedule(instance, setups, opened, floor, saves_overtime=True).result()
    paying = _Schedule(instance, setups, opened, floor, saves_overtime=False).result()
    return min(paying, saving, key=lambda found: found[0])


def _floors(instance, counts_on_stock):
    """By item, the first period for which its components can be there."""
    floor = [0] * len(instance.items)
    for item in reversed(range(len(floor))):
        for component in instance.arc_component[instance.arc_parent == item]:
            wait = 0 if counts_on_stock and instance.initial_stock[component] else floor[component]
            floor[item] = min(instance.periods, max(floor[item], instance.lead_time[item] + wait))
    return floor


class _Schedule:
    def __init__(self, instance, setups, opened, floor, saves_overtime):
        self.instance, self.floor = instance, floor
        self.open = setups | (np.arange(instance.periods) < opened)
        self.total = twins.decode(instance, np.ones_like(setups)).sum(axis=1)
        self.lots = np.zeros(instance.demand.shape)
        for t in reversed(range(instance.periods)):
            for item in range(len(self.lots)):
                self.lots[item, t] = self.wanted(item, t)
            for place, resource in enumerate(limited(instance)):
                while (saves_overtime or resource.overtime_cost is None) and self.cut_a_lot(place, resource, t):
                    pass

    def result(self):
        cost, overload = twins.cost_of(self.instance, self.lots), 0.0
        if cost == math.inf:
            return (math.inf, math.inf), None
        for resource, load in zip(limited(self.instance), loads(self.instance, self.lots), strict=True):
            excess = sum(over for over in load - resource.capacity if over > 1e-6)
            overload += excess * (resource.overtime_cost is None)
            cost += excess * (resource.overtime_cost or 0)
        return (round(overload, 6), round(cost, 6)), self.lots

    def wanted(self, item, t):
        """All that is required from here on and not yet made, if this period may make it."""
        made = self.lots[item, t + 1 :].sum()
        required = sum(twins.gross_requirements(self.instance, self.lots, item)[t:])
        due = min(required, self.total[item]) - made
        is_the_rest = made + due > self.total[item] - 1e-9 and not self.open[item, : t + 1].any()
        return due if due > 1e-9 and (self.open[item, t] or is_the_rest or t <= self.floor[item]) else 0.0

    def cut_a_lot(self, place, resource, t):
        excess = loads(self.instance, self.lots)[place, t] - resource.capacity[t]
        users = np.flatnonzero((resource.unit_time + resource.setup_time) * self.lots[:, t])
        cuts = [self.cut_of(resource, item, t, excess) for item in users if excess > 1e-7 and t > self.floor[item]]
        regret, item, amount = min(cuts, default=(math.inf, 0, 0))
        if regret >= (math.inf if resource.overtime_cost is None else resource.overtime_cost):
            return False
        self.lots[item, t] -= amount
        for below in range(item + 1, len(self.lots)):
            self.lots[below, t] = min(self.lots[below, t], self.wanted(below, t))
        return True

    def cut_of(self, resource, item, t, excess):
        """What it costs for each unit of time that it frees, the item, and the amount that is made earlier."""
        instance, lot, unit_time = self.instance, self.lots[item, t], resource.unit_time[item]
        if self.open[item, :t].any():
            earlier, regret = max(np.flatnonzero(self.open[item, :t])[-1], self.floor[item]), 0.0
        else:
            earlier, regret = t - 1, instance.setup_cost[item, t - 1]
        if excess < unit_time * lot * (1 - 1e-9):
            amount, freed = excess / unit_time, excess
        else:
            amount, freed = lot, min(excess, unit_time * lot + resource.setup_time[item])
            regret -= instance.setup_cost[item, t]
        dearer = instance.unit_cost[item, earlier] - instance.unit_cost[item, t]
        regret += amount * (dearer + instance.holding_cost[item, earlier:t].sum())
        return regret / freed, item, amount
