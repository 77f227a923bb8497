"""Changes to a draft's marks, and the annealing that tries them."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import inline, kernel, subroutine
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.rng import Stream, below, uniform
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.solvers.stock_rules.decode import (
    DRAWN_SO_FAR,
    PLANNED,
    SPARE,
    STAY,
    conclude,
    plan_pending,
    rounded_up,
    settle_marks,
    sum_draws,
    touch,
)
from mlls_dist.solvers.stock_rules.draft import NO_MARK, PINNED, SLIDING, Draft, Items, Journal, Shared

# The chances of the kinds of move, added up. The rest shifts a mark.
REPLAN, REMOVE, ADD = 0.2, 0.42, 0.62
# Of a move on an amount: where capacity or lateness make it worth while, and elsewhere.
AMOUNT_CHANCES = 0.35, 0.02
FAMILY_CHANCE, OVERLOAD_CHANCE, SURPLUS_CHANCE = 0.3, 0.3, 0.04
SHORTEST_REPLAN, LONGEST_REPLAN = 6, 24
NOISE = 1e-9  # in a shortage


class Job(NamedTuple):
    """For `work_on`. With `target`, it takes the items from `first` on towards those marks. Else it anneals."""

    rows: int  # to plan, after which it returns
    heat: Floats  # by item
    picks: Ints  # items, each as often as it is to be moved
    target: Floats
    first: int


@kernel
def work_on(
    model: Model, items: Items, shared: Shared, draft: Draft, journal: Journal, stream: Stream, job: Job
) -> int:
    """Whatever is pending comes first. Returns the next item to take towards the target."""
    plan_pending(model, items, shared, draft, journal, STAY)
    conclude(shared, draft, journal, True)
    item, periods = job.first, draft.lots.shape[1]
    while journal.counts[PLANNED] < job.rows and item < len(job.target):
        # All of its marks, or else those that cannot make a component short, and the earlier ones one by one.
        start, end = 0, periods
        while end > 0:
            differs = False
            for t in range(start, end):
                differs |= draft.marks[item, t] != job.target[item, t]
            is_kept = True
            if differs:
                touch(draft, journal, item)
                for t in range(start, end):
                    draft.marks[item, t] = job.target[item, t]
                is_kept = plan_pending(model, items, shared, draft, journal, STAY).shortage <= NOISE
                conclude(shared, draft, journal, is_kept)
            if not is_kept and end - start == periods and 0 < model.unlimited_from[item] < periods:
                start = model.unlimited_from[item]
            else:
                end = start if is_kept or end - start < periods else end - (periods == 1)
                start = end - 1
        item += 1

    while journal.counts[PLANNED] < job.rows and not len(job.target):
        moved = _propose(model, items, shared, draft, journal, stream, job.picks)
        follow = STAY if uniform(stream) < 0.15 else 1.2 * uniform(stream)
        change = plan_pending(model, items, shared, draft, journal, follow)
        allowed = -job.heat[moved] * np.log(1 - uniform(stream))
        conclude(
            shared, draft, journal, change.shortage < -NOISE or (change.shortage <= NOISE and change.cost <= allowed)
        )
        journal.counts[PLANNED] += 1
    return item


@subroutine
def _propose(
    model: Model, items: Items, shared: Shared, draft: Draft, journal: Journal, stream: Stream, picks: Ints
) -> int:
    periods, resources = draft.lots.shape[1], shared.resources
    item, t = picks[below(stream, len(picks))], below(stream, periods)
    if len(draft.loads) and uniform(stream) < OVERLOAD_CHANCE:
        for _ in range(8):
            resource, when = below(stream, len(draft.loads)), below(stream, periods)
            if draft.loads[resource, when] > resources.capacity[resource, when] + resources.tolerance[resource, when]:
                users = resources.first_user[resource + 1] - resources.first_user[resource]
                item = resources.user[resources.first_user[resource] + below(stream, users)]
                t = max(when - below(stream, 3), 0)
                break
    lead, marks = model.lead[item], draft.marks[item]
    if lead >= periods:
        return int(item)
    t = t if t >= lead else lead + below(stream, periods - lead)
    touch(draft, journal, item)
    settle_marks(draft, item)
    family = shared.family_of[item]
    is_loaded = resources.first_use[item] < resources.first_use[item + 1]
    pins = uniform(stream) < (0.5 if is_loaded or family >= 0 or model.anticipates[item] else 0.04)
    kind, step = uniform(stream), 2 * below(stream, 2) - 1
    own = _mark_from(marks, t, -1)

    if uniform(stream) < (AMOUNT_CHANCES[0] if is_loaded or items.is_late[item] else AMOUNT_CHANCES[1]):
        _change_amount(items, shared, draft, stream, item, own if own >= 0 and uniform(stream) < 0.7 else t)
        return int(item)
    if uniform(stream) < SURPLUS_CHANCE:
        t = own if own >= 0 and uniform(stream) < 0.5 else t
        if model.price[item, t] < 0:
            _add_surplus(model, items, draft, stream, item, t)
            return int(item)
    if kind < REPLAN:
        _replan(model, items, draft, journal, stream, item, max(own, lead))
        return int(item)
    if own < 0 or REMOVE <= kind < ADD:
        new = t if pins else _next_need(model, draft, item, t - step, step)
        own = -1
    elif kind < REMOVE:
        new = -1
    else:
        new = own + step if pins or items.is_late[item] else _next_need(model, draft, item, own, step)
    new = new if lead <= new < periods else -1
    _move_mark(marks, own, new, pins, uniform(stream) < 0.6)
    if family >= 0 and own >= 0 and uniform(stream) < FAMILY_CHANCE:
        for mate in range(len(shared.family_of)):
            if shared.family_of[mate] == family and mate != item and draft.lots[mate, own] > 0:
                touch(draft, journal, mate)
                settle_marks(draft, mate)
                _move_mark(draft.marks[mate], own, new, True, True)
    return int(item)


@inline
def _mark_from(marks: Floats, t: int, step: int) -> int:
    """The nearest in that direction, or else a period outside the horizon."""
    while 0 <= t < len(marks) and marks[t] == NO_MARK:
        t += step
    return t


@inline
def _next_need(model: Model, draft: Draft, item: int, t: int, step: int) -> int:
    t += step
    while 0 <= t < draft.lots.shape[1] and model.demand[item, t] + draft.drawn[item, t] <= 1e-9:
        t += step
    return t


@subroutine
def _move_mark(marks: Floats, old: int, new: int, pins: bool, loosens: bool) -> None:
    """Either may be -1. With `loosens`, the marks around forget their amounts."""
    amount = marks[old] if old >= 0 and not loosens else SLIDING
    if old >= 0:
        marks[old] = NO_MARK
    if loosens and max(old, new) >= 0:
        for step in (-1, 1):
            near = _mark_from(marks, old if old >= 0 else new, step)
            if 0 <= near < len(marks) and marks[near] > 0:
                marks[near] = PINNED
    if new >= 0 and marks[new] == NO_MARK:
        marks[new] = amount if amount > 0 else PINNED if pins else SLIDING


@subroutine
def _change_amount(items: Items, shared: Shared, draft: Draft, stream: Stream, item: int, t: int) -> None:
    """By what fills this period, or empties the next lot's, or by a step that the item knows."""
    resources, marks, periods = shared.resources, draft.marks[item], draft.lots.shape[1]
    lot, later, kind = draft.lots[item, t], _mark_from(marks, t + 1, 1), below(stream, 5)
    uses = resources.first_use[item + 1] - resources.first_use[item]
    near = min(max(later - below(stream, 2), 0), periods - 1)
    need = items.own_need[item, near] - (items.own_need[item, near - 1] if near else 0.0) + draft.drawn[item, near]
    more = (items.multiple[item] or abs(need) or items.smallest[item]) * (1 if near == later else -1)
    if kind < 2 and uses:
        use = resources.first_use[item] + below(stream, uses)
        resource, time = resources.resource[use], max(resources.unit_time[use], 1e-300)
        if kind == 0 or later >= periods:
            room = resources.capacity[resource, t] - draft.loads[resource, t] - resources.setup_time[use] * (lot == 0)
            more = room / time
            more = np.floor(more / items.multiple[item] + 1e-9) * items.multiple[item] if items.multiple[item] else more
        else:
            more = (draft.loads[resource, later] - resources.capacity[resource, later]) / time
    elif kind == 2:
        more *= uniform(stream)
    is_usable = kind != 3 and lot + more > 0 and more < 1e12 * items.dust[item]
    marks[t] = lot + more if is_usable else SLIDING
    if later < periods and marks[later] > 0 and is_usable:
        marks[later] = marks[later] - more if marks[later] > more else PINNED


@subroutine
def _add_surplus(model: Model, items: Items, draft: Draft, stream: Stream, item: int, t: int) -> None:
    """A last lot that uses up what one component has left at the end, or is as large as is allowed."""
    periods, first = draft.lots.shape[1], model.first_component[item]
    arc = first + below(stream, model.first_component[item + 1] - first)
    component = model.component[arc]
    spare, room, later = -items.own_need[component, periods - 1], items.most[item], 0.0
    for s in range(periods):
        spare += draft.lots[component, s] - draft.drawn[component, s]
        room -= draft.lots[item, s]
        later += draft.lots[item, s] * (s >= t)
    amount = later + (
        room if room < np.inf and uniform(stream) < 0.4 else min(room, spare / model.component_quantity[arc])
    )
    multiple = items.multiple[item]
    amount = np.floor(amount / multiple + 1e-9) * multiple if multiple else amount
    for s in range(t + 1, periods):
        draft.marks[item, s] = min(draft.marks[item, s], SLIDING) if draft.marks[item, s] else NO_MARK
    draft.marks[item, t] = amount if amount > items.dust[item] else SLIDING


@subroutine
def _replan(model: Model, items: Items, draft: Draft, journal: Journal, stream: Stream, item: int, start: int) -> None:
    """Wagner and Whitin's recursion from `start` up to a later mark, with each path's own leftovers."""
    marks, periods = draft.marks[item], draft.lots.shape[1]
    end = _mark_from(marks, min(start + SHORTEST_REPLAN + below(stream, LONGEST_REPLAN - SHORTEST_REPLAN), periods), 1)
    drawn, best = journal.rows[DRAWN_SO_FAR], journal.rows[SPARE]
    made, previous, price = journal.rows[SPARE + 1], journal.rows[SPARE + 2], journal.rows[SPARE + 3]
    sum_draws(draft, item, drawn)
    smallest, multiple, dust, lead = items.smallest[item], items.multiple[item], items.dust[item], model.lead[item]
    held, so_far = 0.0, 0.0
    price[end] = model.unit_cost[item, end] if end < periods else -draft.total_price[item]
    for t in range(end - 1, start - 1, -1):
        held += model.holding_cost[item, t]
        price[t], best[t + 1] = held + model.unit_cost[item, t], np.inf
    for t in range(start):
        so_far += draft.lots[item, t]
    best[start], made[start] = 0.0, so_far
    share, weight = (
        1.5 * uniform(stream),
        0.8
        + 0.4 * uniform(stream)
        + uniform(stream) * items.inherited[item] / max(model.setup_cost[item, start] + items.inherited[item], 1e-300),
    )
    for t in range(start, end):
        setup = weight * model.setup_cost[item, t]
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            component = model.component[arc]
            if draft.lots[component, t - lead] == 0:
                parents = model.first_parent[component + 1] - model.first_parent[component]
                setup += share * (model.setup_cost[component, t - lead] + items.inherited[component]) / parents
        lack = 0.0
        for after in range(t + 1, end + 1):
            lack = max(lack, drawn[after - 1] + items.own_need[item, after - 1] - made[t])
            lot = rounded_up(lack, smallest, multiple, dust)
            cost = best[t] + setup * (lot > 0) + lot * price[t]
            # What is left over is worth what it would cost then.
            if best[after] == np.inf or cost - best[after] <= (made[t] + lot - made[after]) * price[after]:
                best[after], made[after], previous[after] = cost, made[t] + lot, t
    for t in range(start, end):
        marks[t] = NO_MARK
    journal.counts[PLANNED] += 1 + (end - start) ** 2 // periods
    while end > start:
        end = int(previous[end])
        marks[end] = SLIDING
