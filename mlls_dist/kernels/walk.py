"""A plan without capacity that takes any number of incremental moves, and can go back to where it was last kept."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.bits import unsigned
from mlls_dist.kernels.decode import Plan, decode
from mlls_dist.kernels.jit import inline
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.kernels.moves import Moves, apply_staged, copy_setups, load, new_moves, undo
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints, per_instance
from mlls_dist.problem.netting import net_totals

# A cost is kept up by adding changes, and summed afresh before their rounding can reach this share of it.
MOST_ERROR = 1e-10
_ROUNDING = 2.0**-52

_STATUS = np.dtype(
    [
        ("cost", np.float64),
        ("error", np.float64),  # what rounding may have added to it
        ("kept_cost", np.float64),
        ("kept_error", np.float64),
        ("first_staged", np.int64),  # an item, or the number of items
        ("has_last", np.int64),  # the log of `moves` holds a move that is not kept
        ("saved_amounts", np.int64),
        ("saved_words", np.int64),
    ]
)


class Walk(NamedTuple):
    status: np.ndarray  # one _STATUS record
    moves: Moves
    staged: Ints  # the flips of the next move, laid out like `moves.setups`
    magnitude: Floats  # by item: the most that its lots can weigh in a change of cost
    # What the moves before the last overwrote, each place once. So a single move pays nothing for this.
    old_amounts: Floats
    old_amounts_at: Ints
    is_amount_saved: Flags
    old_words: Ints  # place, setups and needs
    is_word_saved: Flags


def new_walk(instance: Instance) -> Walk:
    moves = new_moves(model_of(instance))
    status = np.zeros(1, _STATUS)
    status["first_staged"] = len(instance.items)
    return Walk(
        status=status,
        moves=moves,
        staged=np.zeros_like(moves.setups),
        magnitude=_magnitudes(instance),
        old_amounts=np.zeros(len(moves.amounts)),
        old_amounts_at=np.zeros(len(moves.amounts), np.int64),
        is_amount_saved=np.zeros(len(moves.amounts), np.bool_),
        old_words=np.zeros(len(moves.old_words), np.int64),
        is_word_saved=np.zeros(len(moves.setups), np.bool_),
    )


@per_instance
def _magnitudes(instance: Instance) -> Floats:
    dearest: Floats = instance.unit_cost.max(axis=1) + instance.holding_cost.sum(axis=1)
    supplied: Floats = instance.initial_stock + instance.receipts.sum(axis=1)
    return dearest * (net_totals(instance)[0] + supplied)


@inline
def start_from(model: Model, walk: Walk, plan: Plan) -> float:
    """Decode the plan's setups, and keep the result."""
    now = walk.status[0]
    now["cost"], now["error"] = decode(model, plan), 0.0
    load(walk.moves, plan)
    _forget_moves(walk)
    return float(now["cost"])


@inline
def stage(walk: Walk, item: int, period: int, value: bool) -> None:
    """Have the next move open or close this setup."""
    moves, now = walk.moves, walk.status[0]
    at, bit = unsigned(item * len(moves.flips) + (period >> 6)), 1 << (period & 63)
    if ((moves.setups[at] ^ walk.staged[at]) & bit != 0) != value:
        walk.staged[at] ^= bit
        moves.waiting[unsigned(item >> 6)] |= 1 << (item & 63)
        now["first_staged"] = min(now["first_staged"], item)


@inline
def move(model: Model, walk: Walk, scratch: Plan) -> float:
    """Make the staged move and return the cost. If components cannot be there in time, leave it out and return inf."""
    moves, now = walk.moves, walk.status[0]
    item, now["first_staged"] = now["first_staged"], len(walk.magnitude)
    if item == len(walk.magnitude):
        return float(now["cost"])
    if now["has_last"]:
        _save_last(walk)
    moves.waiting[unsigned(item >> 6)] ^= 1 << (item & 63)
    change = apply_staged(model, moves, item, walk.staged)
    now["has_last"] = change < np.inf
    if change == np.inf:
        undo(moves)
        for at in range(len(walk.staged)):
            walk.staged[at] = 0
        return change
    terms = now["cost"] + abs(change)
    for entry in range(moves.logged[1]):
        terms += walk.magnitude[unsigned(moves.reached[entry])]
    now["cost"] += change
    now["error"] += _ROUNDING * terms
    _limit_error(model, walk, scratch, MOST_ERROR)
    return float(now["cost"])


@inline
def keep_moves(model: Model, walk: Walk, scratch: Plan) -> float:
    _limit_error(model, walk, scratch, MOST_ERROR / 2)  # else every move from here might pass the limit
    _forget_moves(walk)
    return float(walk.status[0]["cost"])


@inline
def undo_moves(walk: Walk) -> float:
    moves, now = walk.moves, walk.status[0]
    if now["has_last"]:
        undo(moves)
    for entry in range(now["saved_amounts"]):
        moves.amounts[unsigned(walk.old_amounts_at[entry])] = walk.old_amounts[entry]
    for entry in range(now["saved_words"]):
        at = unsigned(walk.old_words[3 * entry])
        moves.setups[at], moves.needs[at] = walk.old_words[3 * entry + 1], walk.old_words[3 * entry + 2]
    now["cost"], now["error"] = now["kept_cost"], now["kept_error"]
    _forget_moves(walk)
    return float(now["cost"])


@inline
def _limit_error(model: Model, walk: Walk, scratch: Plan, share: float) -> None:
    now = walk.status[0]
    if now["error"] > share * now["cost"]:
        copy_setups(walk.moves, scratch.setups)
        now["cost"], now["error"] = decode(model, scratch), 0.0


@inline
def _save_last(walk: Walk) -> None:
    moves, now = walk.moves, walk.status[0]
    for entry in range(moves.logged[0]):
        at = moves.old_amounts_at[entry]
        if not walk.is_amount_saved[unsigned(at)]:
            walk.is_amount_saved[unsigned(at)] = True
            walk.old_amounts_at[unsigned(now["saved_amounts"])] = at
            walk.old_amounts[unsigned(now["saved_amounts"])] = moves.old_amounts[entry]
            now["saved_amounts"] += 1
    for entry in range(moves.logged[1] * len(moves.flips)):
        at = moves.old_words[3 * entry]
        if not walk.is_word_saved[unsigned(at)]:
            walk.is_word_saved[unsigned(at)] = True
            for part in range(3):
                walk.old_words[unsigned(3 * now["saved_words"] + part)] = moves.old_words[3 * entry + part]
            now["saved_words"] += 1


@inline
def _forget_moves(walk: Walk) -> None:
    now = walk.status[0]
    for entry in range(now["saved_amounts"]):
        walk.is_amount_saved[unsigned(walk.old_amounts_at[entry])] = False
    for entry in range(now["saved_words"]):
        walk.is_word_saved[unsigned(walk.old_words[3 * entry])] = False
    now["saved_amounts"], now["saved_words"], now["has_last"] = 0, 0, False
    now["kept_cost"], now["kept_error"] = now["cost"], now["error"]
