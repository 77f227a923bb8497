"""From marks to lots, for the items that a change reaches, and back again."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.bits import lowest_bit
from mlls_dist.kernels.jit import inline, subroutine
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Floats
from mlls_dist.solvers.stock_rules.draft import NO_MARK, SLIDING, Draft, Items, Journal, Shared

# Of the journal's rows. Those from SPARE on are for others.
DRAWN_SO_FAR, LOTS, OTHER_LOTS, OTHER_MARKS, SPARE = range(5)
ENTRIES, PLANNED = 0, 1
# What the components do when a lot opens or closes. From 0 up, each follows if that pays with so much of its
# inherited setup costs.
STAY = -1.0


class Change(NamedTuple):
    cost: float  # with overloads at their prices
    shortage: float


@inline
def rounded_up(amount: float, smallest: float, multiple: float, dust: float) -> float:
    if amount <= dust:
        return 0.0
    return max(np.ceil((amount - dust) / multiple) * multiple if multiple > 0 else amount, smallest)


@inline
def sum_draws(draft: Draft, item: int, so_far: Floats) -> None:
    total = 0.0
    for t in range(draft.drawn.shape[1]):
        total += draft.drawn[item, t]
        so_far[t] = total


@subroutine
def size_lots(items: Items, item: int, lead: int, drawn: Floats, marks: Floats, lots: Floats) -> None:
    """`drawn` is up to each period. Before the first mark, a lot comes where it must."""
    periods = items.due.shape[1]
    smallest, multiple, dust = items.smallest[item], items.multiple[item], items.dust[item]
    for t in range(periods):
        lots[t] = 0.0
    made, start = 0.0, lead
    while start < periods:
        mark = marks[start]
        need = items.own_need[item] if mark < 0 else items.firm_need[item]
        lack, first, end = 0.0, periods, start
        while end < periods and (end == start or marks[end] == NO_MARK):
            lack = max(lack, drawn[end] + need[end] - made)
            first = min(first, end if lack > dust else periods)
            end += 1
        lot = rounded_up(lack, smallest, multiple, dust)
        if mark > lot:
            larger = rounded_up(mark, smallest, multiple, dust)
            lot = larger if made + larger <= items.most[item] + dust else lot
        if lot > 0:
            lots[first if SLIDING <= mark <= NO_MARK else start] = lot
            made += lot
        start = end


@subroutine
def price_lots(
    model: Model, items: Items, item: int, drawn: Floats, lots: Floats, total_price: float
) -> tuple[float, float, int]:
    """The item's own cost, its shortage, and the number of its lots."""
    periods, dust = items.due.shape[1], items.dust[item]
    cost, made, lack, count = 0.0, 0.0, 0.0, 0
    for t in range(periods):
        made += lots[t]
        count += lots[t] > 0
        cost += model.setup_cost[item, t] * (lots[t] > 0) + model.unit_cost[item, t] * lots[t]
        free = made - drawn[t] - items.firm_need[item, t]
        lack += -free if free < -4 * dust else 0.0
        if not items.is_late[item]:
            cost += model.holding_cost[item, t] * (max(free, 0.0) + items.safety[item, t])
    cost += total_price * made
    if items.is_late[item]:
        lowest = np.inf
        for t in range(periods - 1, -1, -1):
            free = made - drawn[t] - items.firm_need[item, t]
            lowest = min(lowest, free)
            served = max(min(items.due[item, t], lowest), 0.0)
            stock = max(free - served, 0.0)
            missing = items.due[item, t] - served + max(items.safety[item, t] - stock, 0.0)
            cost += model.holding_cost[item, t] * stock + items.backlog_cost[item, t] * missing * (missing > 4 * dust)
            made -= lots[t]
    return cost, 1 + 1e-10 * lack / max(dust, 1e-300) if lack > 0 else 0.0, count


@inline
def touch(draft: Draft, journal: Journal, item: int) -> None:
    """Call it before an item's marks or draws change."""
    journal.pending[item >> 6] |= 1 << (item & 63)
    if journal.entry_of[item] < 0:
        entry = journal.counts[ENTRIES]
        journal.counts[ENTRIES] += 1
        journal.entry_of[item], journal.items[entry] = entry, item
        journal.totals[entry, 0], journal.totals[entry, 1] = draft.cost[item], draft.shortage[item]
        for t in range(draft.lots.shape[1]):
            journal.before[entry, 0, t] = draft.marks[item, t]
            journal.before[entry, 1, t] = draft.lots[item, t]
            journal.before[entry, 2, t] = draft.drawn[item, t]


@inline
def _add_load(shared: Shared, draft: Draft, resource: int, t: int, time: float) -> float:
    excess = draft.loads[resource, t] - shared.resources.capacity[resource, t]
    draft.loads[resource, t] += time
    return float(draft.overload_price[resource, t] * (max(excess + time, 0.0) - max(excess, 0.0)))


@subroutine
def _book(shared: Shared, draft: Draft, item: int, t: int, lot: float) -> float:
    """What resources and families charge for a change to this lot."""
    resources, family = shared.resources, shared.family_of[item]
    more, opened = lot - draft.lots[item, t], int(lot > 0) - int(draft.lots[item, t] > 0)
    cost = 0.0
    for use in range(resources.first_use[item], resources.first_use[item + 1]):
        time = resources.unit_time[use] * more + resources.setup_time[use] * opened
        cost += _add_load(shared, draft, resources.resource[use], t, time)
    if family >= 0 and opened != 0:
        draft.members[family, t] += opened
        if draft.members[family, t] == (opened > 0):
            cost += opened * shared.family_cost[family, t]
            for resource in range(len(draft.loads)):
                cost += _add_load(shared, draft, resource, t, opened * shared.family_time[resource, family])
    return cost


@inline
def _shares(shared: Shared, item: int) -> bool:
    return bool(shared.family_of[item] >= 0 or shared.resources.first_use[item] < shared.resources.first_use[item + 1])


@inline
def settle_marks(draft: Draft, item: int) -> None:
    """Each mark moves to its lot, and one without a lot goes."""
    for t in range(draft.lots.shape[1]):
        mark = draft.marks[item, t]
        draft.marks[item, t] = NO_MARK if draft.lots[item, t] == 0 else SLIDING if mark == NO_MARK else mark


@subroutine
def plan_pending(model: Model, items: Items, shared: Shared, draft: Draft, journal: Journal, follow: float) -> Change:
    periods, drawn, other_marks = draft.lots.shape[1], journal.rows[DRAWN_SO_FAR], journal.rows[OTHER_MARKS]
    change, more_shortage = 0.0, 0.0
    for word in range(len(journal.pending)):
        while journal.pending[word]:
            item = (word << 6) + lowest_bit(journal.pending[word])
            journal.pending[word] &= journal.pending[word] - 1
            lead, marks, lots, price = model.lead[item], draft.marks[item], journal.rows[LOTS], draft.total_price[item]
            sum_draws(draft, item, drawn)
            size_lots(items, item, lead, drawn, marks, lots)
            cost, shortage, count = price_lots(model, items, item, drawn, lots, price)
            journal.counts[PLANNED] += 1

            differs = False
            for t in range(periods):
                hint = journal.hints[item, t]
                other_marks[t] = NO_MARK if hint < 0 else SLIDING if hint > 0 and marks[t] == NO_MARK else marks[t]
                differs |= other_marks[t] != marks[t]
                journal.hints[item, t] = 0
            if differs and follow != STAY:
                other = journal.rows[OTHER_LOTS]
                size_lots(items, item, lead, drawn, other_marks, other)
                other_cost, other_shortage, other_count = price_lots(model, items, item, drawn, other, price)
                journal.counts[PLANNED] += 1
                saved = cost - other_cost + follow * items.inherited[item] * (count - other_count)
                if other_shortage < shortage or (other_shortage == shortage and saved >= 0):
                    lots, cost, shortage = other, other_cost, other_shortage
                    for t in range(periods):
                        marks[t] = other_marks[t]

            change += cost - draft.cost[item]
            more_shortage += shortage - draft.shortage[item]
            draft.cost[item], draft.shortage[item] = cost, shortage
            first_arc, last_arc, is_first = model.first_component[item], model.first_component[item + 1], True
            for t in range(lead, periods):
                more, opened = lots[t] - draft.lots[item, t], int(lots[t] > 0) - int(draft.lots[item, t] > 0)
                if opened == 0 and abs(more) <= items.dust[item] / 64:
                    continue
                change += _book(shared, draft, item, t, lots[t]) if _shares(shared, item) else 0.0
                draft.lots[item, t] = lots[t]
                for arc in range(first_arc, last_arc):
                    component = model.component[arc]
                    if is_first:
                        touch(draft, journal, component)
                    draft.drawn[component, t - lead] += model.component_quantity[arc] * more
                    if opened and journal.hints[component, t - lead] <= 0:
                        journal.hints[component, t - lead] = opened
                is_first = False
            if follow != STAY:
                settle_marks(draft, item)
    return Change(change, more_shortage)


@subroutine
def conclude(shared: Shared, draft: Draft, journal: Journal, keeps: bool) -> None:
    for entry in range(journal.counts[ENTRIES]):
        item, before = journal.items[entry], journal.before[entry]
        journal.entry_of[item] = -1
        if not keeps:
            draft.cost[item], draft.shortage[item] = journal.totals[entry, 0], journal.totals[entry, 1]
            for t in range(draft.lots.shape[1] * _shares(shared, item)):
                if draft.lots[item, t] != before[1, t]:
                    _book(shared, draft, item, t, before[1, t])
            for t in range(draft.lots.shape[1]):
                draft.marks[item, t], draft.lots[item, t] = before[0, t], before[1, t]
                draft.drawn[item, t] = before[2, t]
    journal.counts[ENTRIES] = 0
