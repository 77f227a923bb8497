"""Simulated annealing's moves on the lots themselves: a shift, then up to a few more that make room for it."""

import math

import numpy as np

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.rng import Stream, below, uniform
from mlls_dist.problem.instance import Ints
from mlls_dist.solvers.fix_and_optimize.shifts import (
    Journal,
    LoadedPlan,
    Manner,
    follow,
    latest_lot,
    next_lot,
    postpone,
    shift,
    undo,
)

# The chances that a move's followers heed setup costs and overload. Those that do not keep in step with their parents.
THRIFT = 0.6
CARE = 0.35
# The chances that a move starts from an overload, and that it goes on to a parent of a lot that has nothing to spare.
FOCUS = 0.2
CLIMB = 0.9
MOST_RELIEFS = 5
# A move is given up when it costs more than this many times the overload that it has made.
HOPE = 1.4
# What a first shift is, by a draw from 0 to 1: below the first for all parents of a part, then as much as can go, what
# fits, what its period needs, and above the last a random amount.
TOGETHER, MOST, FITTING, NEEDED = 0.1, 0.65, 0.85, 0.95


@kernel
def try_moves(
    model: Model, plan: LoadedPlan, journal: Journal, stream: Stream, overloads: Ints, temperature: float, effort: int
) -> None:
    """Try moves until they and their shifts number `effort`. `overloads` holds flat indices of the loads."""
    while effort > 0:
        journal.counts[0] = 0
        allowed = -temperature * math.log(1 - uniform(stream))
        cost = 0.0
        for step in range(1 + MOST_RELIEFS):
            manner = Manner(1.0 * (uniform(stream) < THRIFT), 1.0 * (uniform(stream) < CARE))
            if step:
                use, t = _find_overload(plan, journal, stream, cost - allowed)
                if use < 0:
                    break
                cost += _relieve(model, plan, journal, stream, use, t)
            else:
                cost += _begin(model, plan, journal, stream, overloads, manner)
            cost += follow(model, plan, journal, manner)
            if cost <= allowed or cost == np.inf:
                break
        if cost > allowed:
            undo(model, plan, journal)
        effort -= 1 + journal.counts[0]


@inline
def _begin(model: Model, plan: LoadedPlan, journal: Journal, stream: Stream, overloads: Ints, manner: Manner) -> float:
    """Shift a part of a random lot. Now and then the other parents of one of its components do the same."""
    item, source = _choose_lot(model, plan, stream, overloads)
    if source < 0:
        return 0.0
    target = _choose_target(model, plan, stream, item, source, uniform(stream) < 0.5)
    most = _movable(model, plan, item, source, target)
    if most <= plan.dust[item]:
        return 0.0
    draw = uniform(stream)
    components = model.first_component[item + 1] - model.first_component[item]
    if draw < TOGETHER and components:
        shared, cost = model.component[model.first_component[item] + below(stream, components)], 0.0
        for arc in range(model.first_parent[shared], model.first_parent[shared + 1]):
            parent = model.parent[arc]
            most = _movable(model, plan, parent, source, target)
            if most > plan.dust[parent]:
                cost += shift(model, plan, journal, parent, source, target, most)
        return cost

    amount = most
    if draw > NEEDED:
        amount = most * uniform(stream)
    elif draw > FITTING and target < source:  # what its own period needs, so that the rest can go later
        amount = plan.lots[item, source] - plan.stock[item, source]
    elif draw > MOST:
        amount = min(most, _room(plan, item, target))
    if amount <= plan.dust[item]:
        return 0.0
    cost = shift(model, plan, journal, item, source, target, amount)
    if target < source and plan.lots[item, source] > 0:
        cost += postpone(model, plan, journal, item, source, manner)
    return cost


@inline
def _choose_lot(model: Model, plan: LoadedPlan, stream: Stream, overloads: Ints) -> tuple[int, int]:
    """Any lot, one that is part of an overload, or one further up the bom that draws on that. The period may be -1."""
    items, periods = plan.lots.shape
    if len(overloads) and uniform(stream) < FOCUS:
        resource, t = divmod(overloads[below(stream, len(overloads))], periods)
        item = plan.resources.item[_draw_use(plan, stream, resource)]
        if plan.load[resource, t] > plan.resources.capacity[resource, t] and plan.lots[item, t] > 0:
            while plan.stock[item, t] <= plan.dust[item] and uniform(stream) < CLIMB:
                parents = model.first_parent[item + 1] - model.first_parent[item]
                if parents == 0:
                    break
                parent = model.parent[model.first_parent[item] + below(stream, parents)]
                if t + model.lead[parent] < periods and plan.lots[parent, t + model.lead[parent]] > 0:
                    item, t = parent, t + model.lead[parent]
            return item, t
    item = below(stream, items)
    return item, latest_lot(plan, item, below(stream, periods))


@inline
def _draw_use(plan: LoadedPlan, stream: Stream, resource: int) -> int:
    first, end = plan.resources.first_user[resource], plan.resources.first_user[resource + 1]
    return int(plan.resources.use_of[resource, plan.resources.user[first + below(stream, end - first)]])


@inline
def _choose_target(model: Model, plan: LoadedPlan, stream: Stream, item: int, source: int, is_later: bool) -> int:
    """The neighbouring lot or period, or one between them. It may lie outside the horizon."""
    lot = next_lot(plan, item, source + 1) if is_later else latest_lot(plan, item, source - 1)
    draw = uniform(stream)
    if draw < 0.55:
        return lot
    distance = 1 if draw < 0.8 else 1 + below(stream, abs(lot - source))
    return source + distance if is_later else source - distance


@inline
def _movable(model: Model, plan: LoadedPlan, item: int, source: int, target: int) -> float:
    if not model.lead[item] <= target < plan.lots.shape[1]:
        return 0.0
    most: float = plan.lots[item, source]
    for t in range(source, target):
        most = min(most, plan.stock[item, t])
    return most


@inline
def _room(plan: LoadedPlan, item: int, t: int) -> float:
    """How many more units fit into the period."""
    room = np.inf
    for use in range(plan.resources.first_use[item], plan.resources.first_use[item + 1]):
        if plan.resources.unit_time[use] > 0:
            idle = plan.resources.capacity[plan.resources.resource[use], t] - plan.load[plan.resources.resource[use], t]
            room = min(
                room,
                (idle - plan.resources.setup_time[use] * (plan.lots[item, t] == 0)) / plan.resources.unit_time[use],
            )
    return room


@inline
def _find_overload(plan: LoadedPlan, journal: Journal, stream: Stream, to_gain: float) -> tuple[int, int]:
    """A use of the dearest overload that this move added to, and its period. -1 if there is too little to gain."""
    worst, resource, period, total = 0.0, 0, 0, 0.0
    for entry in range(journal.counts[0]):
        item, t = journal.place[entry, 0], journal.place[entry, 2]
        for use in range(plan.resources.first_use[item], plan.resources.first_use[item + 1]):
            r = plan.resources.resource[use]
            over = plan.load[r, t] - plan.resources.capacity[r, t]
            if over > 0:
                total += plan.weight[r, t] * min(
                    over, plan.resources.unit_time[use] * journal.amounts[entry, 0] + plan.resources.setup_time[use]
                )
                if plan.weight[r, t] * over > worst:
                    worst, resource, period = plan.weight[r, t] * over, r, t
    if worst > 0 and total * HOPE > to_gain:
        for _ in range(6):
            use = _draw_use(plan, stream, resource)
            if plan.lots[plan.resources.item[use], period] > 0:
                return use, period
    return -1, -1


@inline
def _relieve(model: Model, plan: LoadedPlan, journal: Journal, stream: Stream, use: int, source: int) -> float:
    """Shift the overload out of the period, or as much as can go."""
    item, resource = plan.resources.item[use], plan.resources.resource[use]
    is_later = plan.stock[item, source] > plan.dust[item] and uniform(stream) < 0.7
    target = _choose_target(model, plan, stream, item, source, is_later)
    amount = _movable(model, plan, item, source, target)
    if plan.resources.unit_time[use] > 0 and uniform(stream) < 0.6:
        amount = min(
            amount,
            (plan.load[resource, source] - plan.resources.capacity[resource, source]) / plan.resources.unit_time[use],
        )
    return shift(model, plan, journal, item, source, target, amount) if amount > plan.dust[item] else 0.0
