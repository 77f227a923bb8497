"""Moving a part of a lot to another period, with the components following and a way back.

Stock never stays below 0. Load may exceed capacity, and then costs the *weight* of that resource and period.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import inline
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.problem.resources import ResourceIndex


class LoadedPlan(NamedTuple):
    """The plan that is being annealed, with what follows from its lots."""

    resources: ResourceIndex
    load: Floats  # this and the next are resources x periods
    weight: Floats
    lots: Floats  # this and the next are items x periods
    stock: Floats
    dust: Floats  # by item: an amount that is only rounding


class Journal(NamedTuple):
    """The shifts of one move, and the items that have yet to follow them."""

    counts: Ints  # of shifts, then of waiting items
    place: Ints  # by shift: item, source, target
    amounts: Floats  # by shift: the amount, and the lots that source and target had
    waiting: Ints  # in falling order, so that parents come off the end first
    span: Ints  # by item: the first period whose stock has changed, and the one after the last; 0 if none has


class Manner(NamedTuple):
    """How much the followers of one move heed the cost of a new setup, and that of overload."""

    thrift: float
    care: float


@inline
def _quote(model: Model, plan: LoadedPlan, item: int, t: int, change: float, manner: Manner) -> float:
    """What it would cost to add `change` to a lot."""
    lot = plan.lots[item, t]
    opened = float(np.int32(lot + change > 0) - np.int32(lot > 0))
    cost: float = model.price[item, t] * change + model.setup_cost[item, t] * min(opened, opened * manner.thrift)
    for use in range(plan.resources.first_use[item], plan.resources.first_use[item + 1]):
        resource = plan.resources.resource[use]
        over = plan.load[resource, t] - plan.resources.capacity[resource, t]
        added = plan.resources.unit_time[use] * change + plan.resources.setup_time[use] * opened
        cost += manner.care * plan.weight[resource, t] * (max(over + added, 0.0) - max(over, 0.0))
    return cost


@inline
def _quote_shift(
    model: Model, plan: LoadedPlan, item: int, source: int, target: int, amount: float, manner: Manner
) -> float:
    return _quote(model, plan, item, source, -amount, manner) + _quote(model, plan, item, target, amount, manner)


@inline
def _set_lot(plan: LoadedPlan, item: int, t: int, lot: float) -> None:
    opened = float(np.int32(lot > 0) - np.int32(plan.lots[item, t] > 0))
    for use in range(plan.resources.first_use[item], plan.resources.first_use[item + 1]):
        added = plan.resources.unit_time[use] * (lot - plan.lots[item, t]) + plan.resources.setup_time[use] * opened
        plan.load[plan.resources.resource[use], t] += added
    plan.lots[item, t] = lot


@inline
def _carry(model: Model, plan: LoadedPlan, item: int, source: int, target: int, amount: float) -> None:
    first, end, lead = min(source, target), max(source, target), model.lead[item]
    gained = amount if target < source else -amount
    for t in range(first, end):
        plan.stock[item, t] += gained
    for arc in range(model.first_component[item], model.first_component[item + 1]):
        for t in range(first - lead, end - lead):
            plan.stock[model.component[arc], t] -= model.component_quantity[arc] * gained


@inline
def shift(
    model: Model, plan: LoadedPlan, journal: Journal, item: int, source: int, target: int, amount: float
) -> float:
    """Returns the cost; inf, with nothing done, if the journal is full."""
    entry = journal.counts[0]
    if entry == len(journal.place):
        return np.inf
    at_source, at_target = plan.lots[item, source], plan.lots[item, target]
    amount = _snap(plan, item, source, amount)
    cost = _quote_shift(model, plan, item, source, target, amount, Manner(1.0, 1.0))
    journal.counts[0] += 1
    journal.place[entry, 0], journal.place[entry, 1], journal.place[entry, 2] = item, source, target
    journal.amounts[entry, 0], journal.amounts[entry, 1], journal.amounts[entry, 2] = amount, at_source, at_target
    _set_lot(plan, item, source, at_source - amount)
    _set_lot(plan, item, target, at_target + amount)
    _carry(model, plan, item, source, target, amount)
    lead = model.lead[item]
    for arc in range(model.first_component[item], model.first_component[item + 1]):
        _call(journal, model.component[arc], min(source, target) - lead, max(source, target) - lead)
    return cost


@inline
def _snap(plan: LoadedPlan, item: int, source: int, amount: float) -> float:
    return plan.lots[item, source] if amount > plan.lots[item, source] - plan.dust[item] else amount


@inline
def _call(journal: Journal, item: int, first: int, end: int) -> None:
    if journal.span[item, 1]:
        first, end = min(first, journal.span[item, 0]), max(end, journal.span[item, 1])
    else:
        at = journal.counts[1]
        while at and journal.waiting[at - 1] < item:
            journal.waiting[at] = journal.waiting[at - 1]
            at -= 1
        journal.waiting[at] = item
        journal.counts[1] += 1
    journal.span[item, 0], journal.span[item, 1] = first, end


@inline
def undo(model: Model, plan: LoadedPlan, journal: Journal) -> None:
    for entry in range(journal.counts[0] - 1, -1, -1):
        item, source, target = journal.place[entry, 0], journal.place[entry, 1], journal.place[entry, 2]
        _set_lot(plan, item, source, journal.amounts[entry, 1])
        _set_lot(plan, item, target, journal.amounts[entry, 2])
        _carry(model, plan, item, target, source, journal.amounts[entry, 0])


@inline
def follow(model: Model, plan: LoadedPlan, journal: Journal, manner: Manner) -> float:
    """Each waiting item makes up for its shortages, then postpones what pays. Returns the cost; inf if one cannot."""
    cost = 0.0
    while journal.counts[1]:
        journal.counts[1] -= 1
        item = journal.waiting[journal.counts[1]]
        first, end = journal.span[item, 0], journal.span[item, 1]
        journal.span[item, 1] = 0
        for t in range(first, end):
            while plan.stock[item, t] < -plan.dust[item] and cost < np.inf:
                cost += _supply(model, plan, journal, item, t, manner)
        if cost < np.inf:
            if plan.stock[item, first] > plan.dust[item]:
                first = max(latest_lot(plan, item, first), 0)
            for t in range(first, end + 1):
                if plan.lots[item, t] > 0 and plan.stock[item, t] > plan.dust[item]:
                    cost += postpone(model, plan, journal, item, t, manner)
    return cost


@inline
def latest_lot(plan: LoadedPlan, item: int, t: int) -> int:
    """The period of the last lot up to `t`, or -1."""
    while t >= 0 and plan.lots[item, t] == 0:
        t -= 1
    return t


@inline
def next_lot(plan: LoadedPlan, item: int, t: int) -> int:
    """The period of the first lot from `t` on, or the count of periods."""
    while t < plan.lots.shape[1] and plan.lots[item, t] == 0:
        t += 1
    return t


@inline
def _supply(model: Model, plan: LoadedPlan, journal: Journal, item: int, t: int, manner: Manner) -> float:
    """Bring the shortage forward from the next lot, or else all of that lot, to this period or to the lot before."""
    source = next_lot(plan, item, t + 1)
    if source == plan.lots.shape[1] or t < model.lead[item]:
        return np.inf
    short, whole = _snap(plan, item, source, -plan.stock[item, t]), plan.lots[item, source]
    earlier = latest_lot(plan, item, t)
    best, target, amount = np.inf, t, short
    for option in range(4):
        to, size = earlier if option & 1 else t, whole if option & 2 else short
        if (option & 1 and not 0 <= earlier < t) or (option & 2 and short == whole):
            continue
        cost = _quote_shift(model, plan, item, source, to, size, manner)
        if cost < best:
            best, target, amount = cost, to, size
    return shift(model, plan, journal, item, source, target, amount)


@inline
def postpone(model: Model, plan: LoadedPlan, journal: Journal, item: int, source: int, manner: Manner) -> float:
    """Move what a lot can spare to the best period up to the next lot, if that gains anything."""
    spare, best, target, amount = plan.lots[item, source], 0.0, source, 0.0
    for t in range(source + 1, plan.lots.shape[1]):
        spare = _snap(plan, item, source, min(spare, plan.stock[item, t - 1]))
        if spare <= plan.dust[item]:
            break
        if plan.lots[item, t] > 0 or plan.stock[item, t] < spare - plan.dust[item]:
            cost = _quote_shift(model, plan, item, source, t, spare, manner)
            if cost < best:
                best, target, amount = cost, t, spare
        if plan.lots[item, t] > 0:
            break
    return shift(model, plan, journal, item, source, target, amount) if target > source else 0.0
