"""Changes to one item's setups, priced by visiting only the items and periods that they reach.

A move is some calls of `flip`, then `apply_flips`, then `undo` unless it is to stay. It leaves what `decode` would
make of the flipped setups. Requirements and lots are summed afresh rather than adjusted, so no rounding piles up
and a requirement that vanishes is exactly 0.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.bits import (
    highest_bit,
    lowest_bit,
    next_member,
    previous_member,
    shift_down,
    unsigned,
    up_to,
    words_for,
)
from mlls_dist.kernels.decode import Plan, net_of_free, net_of_stock
from mlls_dist.kernels.jit import inline
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Flags, Floats, Ints


class Moves(NamedTuple):
    """A plan under change. Sets of periods are bits, in `len(flips)` words an item."""

    amounts: Floats  # every lot, item by item, and then every net requirement
    setups: Ints
    needs: Ints  # periods with a net requirement
    flips: Ints  # the setups of one item that the next move inverts
    stale: Ints  # periods in which a parent's lot has changed
    waiting: Ints  # the set of items with stale periods
    visit: Ints  # for the item at hand: periods that have, or had, a setup or a need
    # What the last move overwrote:
    old_amounts: Floats
    old_amounts_at: Ints
    old_words: Ints  # place, setups and needs of each word of the items in `reached`
    reached: Ints
    logged: Ints  # how many amounts, and how many items


def new_moves(model: Model) -> Moves:
    items, periods = model.demand.shape
    words = words_for(periods)

    def ints(count: int) -> Ints:
        return np.zeros(count, dtype=np.int64)

    return Moves(
        amounts=np.zeros(2 * items * periods),
        setups=ints(items * words),
        needs=ints(items * words),
        flips=ints(words),
        stale=ints(items * words),
        waiting=ints(words_for(items)),
        visit=ints(words),
        old_amounts=np.zeros(2 * items * periods),
        old_amounts_at=ints(2 * items * periods),
        old_words=ints(3 * items * words),
        reached=ints(items),
        logged=ints(2),
    )


@inline
def load(moves: Moves, plan: Plan) -> None:
    """Start from a decoded plan."""
    items, periods = plan.lots.shape
    words = len(moves.flips)
    for item in range(items):
        for word in range(words):
            setups = needs = 0
            for t in range(word << 6, min((word + 1) << 6, periods)):
                lot, required = plan.lots[item, unsigned(t)], plan.required[item, unsigned(t)]
                moves.amounts[unsigned(item * periods + t)] = lot
                moves.amounts[unsigned((items + item) * periods + t)] = required
                setups |= int(lot > 0) << (t & 63)
                needs |= int(required > 0) << (t & 63)
            moves.setups[item * words + word] = setups
            moves.needs[item * words + word] = needs


@inline
def copy_setups(moves: Moves, setups: Flags) -> None:
    items, periods = setups.shape
    for item in range(items):
        for t in range(periods):
            setups[item, t] = moves.amounts[unsigned(item * periods + t)] > 0


@inline
def flip(moves: Moves, period: int) -> None:
    moves.flips[unsigned(period >> 6)] ^= 1 << (period & 63)


@inline
def has_setup(moves: Moves, item: int, period: int) -> bool:
    """With the flips so far."""
    word = moves.setups[unsigned(item * len(moves.flips) + (period >> 6))] ^ moves.flips[unsigned(period >> 6)]
    return bool((word >> (period & 63)) & 1)


@inline
def apply_flips(model: Model, moves: Moves, item: int) -> float:
    """Invert the flipped setups of `item` and return the change in cost: inf if that is infeasible, so undo it."""
    return apply_staged(model, moves, item, None)


@inline
def apply_staged(model: Model, moves: Moves, item: int, staged: Ints | None) -> float:
    """The same for flips of several items, laid out like `setups`. `item` is the first, and the others are waiting."""
    if len(moves.flips) == 1:  # a second copy of the code, in which every loop over words folds away
        return _propagate(model, moves, item, 1, staged)
    return _propagate(model, moves, item, len(moves.flips), staged)


@inline
def undo(moves: Moves) -> None:
    for entry in range(moves.logged[0]):
        moves.amounts[unsigned(moves.old_amounts_at[entry])] = moves.old_amounts[entry]
    for entry in range(moves.logged[1] * len(moves.flips)):
        at = unsigned(moves.old_words[3 * entry])
        moves.setups[at], moves.needs[at] = moves.old_words[3 * entry + 1], moves.old_words[3 * entry + 2]


@inline
def _propagate(model: Model, moves: Moves, item: int, words: int, staged: Ints | None) -> float:
    """Parents precede components, so taking the waiting items in order settles each of them once."""
    change = 0.0
    logged = reached = 0
    waiting_word = item >> 6
    while True:
        moves.reached[unsigned(reached)] = item
        for word in range(words):
            entry, at = 3 * (reached * words + word), item * words + word
            moves.old_words[unsigned(entry)] = at
            moves.old_words[unsigned(entry + 1)] = moves.setups[unsigned(at)]
            moves.old_words[unsigned(entry + 2)] = moves.needs[unsigned(at)]
            if staged is not None:
                moves.flips[word], staged[unsigned(at)] = staged[unsigned(at)], 0
        reached += 1

        logged = _refresh_requirements(model, moves, item, words, logged)
        first, end = _repair_setups(model, moves, item, words)
        lead = model.lead[unsigned(item)]
        if lead > 0 and previous_member(moves.setups, item * words, lead - 1) >= 0:
            change = np.inf
            for word in range(len(moves.stale)):
                moves.stale[word] = 0
            for word in range(len(moves.waiting)):
                moves.waiting[word] = 0
            break
        item_change, logged = _resize_lots(model, moves, item, words, first, end, logged)
        change += item_change

        while waiting_word < len(moves.waiting) and moves.waiting[unsigned(waiting_word)] == 0:
            waiting_word += 1
        if waiting_word == len(moves.waiting):
            break
        waiting = moves.waiting[unsigned(waiting_word)]
        moves.waiting[unsigned(waiting_word)] = waiting & (waiting - 1)
        item = (waiting_word << 6) + lowest_bit(waiting)
    moves.logged[0], moves.logged[1] = logged, reached
    return change


@inline
def _refresh_requirements(model: Model, moves: Moves, item: int, words: int, logged: int) -> int:
    items, periods = model.demand.shape
    start = item * words
    stock = model.initial_stock[unsigned(item)]
    has_inflow = len(model.inflow) > 0 and model.has_inflow[unsigned(item)]
    netting = has_inflow or (stock > 0 and _stock_runs_out_elsewhere(moves, start, words))
    for word in range(words * netting):
        moves.stale[start + word] = up_to(min(63, periods - 1 - (word << 6)))
    first_arc, end_arc = model.first_parent[unsigned(item)], model.first_parent[unsigned(item + 1)]
    used = free = 0.0
    for word in range(words):
        stale = moves.stale[unsigned(start + word)]
        needs = moves.needs[unsigned(start + word)] & ~stale
        while stale:
            place = lowest_bit(stale)
            stale &= stale - 1
            t = (word << 6) + place
            required = model.demand[unsigned(item), unsigned(t)]
            for arc in range(first_arc, end_arc):
                parent = model.parent[unsigned(arc)]
                due = t + model.lead[unsigned(parent)]
                if due < periods:
                    required += model.parent_quantity[unsigned(arc)] * moves.amounts[unsigned(parent * periods + due)]
            if has_inflow:
                inflow = model.inflow[unsigned(item), unsigned(t)]
                free, used = free + inflow, used + abs(inflow)
                required, free = net_of_free(required, free, used), max(free - required, 0.0)
            elif netting:
                used += required
                required = net_of_stock(required, used, stock)
            at = (items + item) * periods + t
            moves.old_amounts_at[unsigned(logged)] = at
            moves.old_amounts[unsigned(logged)] = moves.amounts[unsigned(at)]
            logged += 1
            moves.amounts[unsigned(at)] = required
            needs |= int(required > 0) << place
        moves.needs[unsigned(start + word)] = needs
    return logged


@inline
def _stock_runs_out_elsewhere(moves: Moves, start: int, words: int) -> bool:
    """A change while initial stock lasts can move the point where it ends, so then every period is stale."""
    for word in range(words):
        stale, needs = moves.stale[start + word], moves.needs[start + word]
        if stale & (needs ^ (needs - 1)):
            return True
        if needs:
            break
    return False


@inline
def _repair_setups(model: Model, moves: Moves, item: int, words: int) -> tuple[int, int]:
    """Apply the flips and `decode`'s repairs. Returns the span of periods whose lots may change."""
    periods = model.demand.shape[1]
    start = item * words
    low, high = periods, -1
    carry = 1  # the first need always gets a setup
    for word in range(words):
        at = unsigned(start + word)
        before, needs = moves.setups[at], moves.needs[at]
        setups = before ^ moves.flips[word]
        moves.flips[word] = 0
        if model.anticipates[unsigned(item)]:
            either = setups | needs
            setups |= either & -either & -carry
            carry &= either == 0
        else:
            # Added to the run of ones between two needs, a stranded setup carries into the next need.
            stranded = setups & ~needs
            setups = (setups | (~needs + stranded + carry)) & needs
            carry = int(unsigned(stranded) > unsigned(needs)) | (carry & int(needs == 0))
        moves.setups[at] = setups
        moves.visit[word] = needs | setups | before
        touched = moves.stale[at] | (setups ^ before)
        moves.stale[at] = 0
        if touched:
            if high < 0:
                low = (word << 6) + lowest_bit(touched)
                # The lot that covers `low` may change, and so does the one before a setup that comes or goes.
                covering = low - ((setups ^ before) >> (low & 63) & 1)
                low = max(previous_member(moves.setups, start, max(covering, 0)), 0)
            high = (word << 6) + highest_bit(touched)
    if high < 0:
        return periods, periods
    return low, min(next_member(moves.setups, start, words, high), periods)


@inline
def _resize_lots(
    model: Model, moves: Moves, item: int, words: int, first: int, end: int, logged: int
) -> tuple[float, int]:
    items, periods = model.demand.shape
    change = 0.0
    if first >= end:
        return change, logged
    carried = 0.0
    word = (end - 1) >> 6 if words > 1 else 0
    in_span = up_to((end - 1) & 63)
    while True:
        is_last = words == 1 or word == first >> 6
        visit = moves.visit[unsigned(word)] & in_span & (-1 << (first & 63) if is_last else -1)
        setups = moves.setups[unsigned(item * words + word)]
        resized = 0
        while visit:  # without branches inside: they would be mispredicted half of the time
            place = highest_bit(visit)
            visit ^= 1 << place
            t = (word << 6) + place
            at = item * periods + t
            carried += moves.amounts[unsigned(items * periods + at)]
            old = moves.amounts[unsigned(at)]
            lot = carried * ((setups >> place) & 1)
            carried -= lot
            moves.amounts[unsigned(at)] = lot
            moves.old_amounts_at[unsigned(logged)] = at
            moves.old_amounts[unsigned(logged)] = old
            logged += 1
            resized |= int(lot != old) << place
            setups &= ~(int(lot == 0) << place)
            change += (lot - old) * model.price[unsigned(item), unsigned(t)]
            change += (int(lot > 0) - int(old > 0)) * model.setup_cost[unsigned(item), unsigned(t)]
        moves.setups[unsigned(item * words + word)] = setups
        if resized:
            _alert_components(model, moves, item, words, word, resized)
        if is_last:
            return change, logged
        word -= 1
        in_span = -1


@inline
def _alert_components(model: Model, moves: Moves, item: int, words: int, word: int, resized: int) -> None:
    """The resized lots of one word draw on the components a lead time earlier, which may span two words."""
    lead = model.lead[unsigned(item)]
    word -= lead >> 6
    same_word = shift_down(resized, lead & 63)
    word_below = (resized << 1) << (63 - (lead & 63))
    for arc in range(model.first_component[unsigned(item)], model.first_component[unsigned(item + 1)]):
        component = model.component[unsigned(arc)]
        moves.waiting[unsigned(component >> 6)] |= 1 << (component & 63)
        moves.stale[unsigned(component * words + word)] |= same_word
        if words > 1 and word_below:
            moves.stale[unsigned(component * words + word - 1)] |= word_below
