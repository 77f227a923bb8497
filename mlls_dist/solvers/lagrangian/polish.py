"""Exact local moves on a plan. Unlike descent's prices, they see stock run out and components' setups vanish."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.decode import TOLERANCE, Plan, new_plan, open_early_setups, try_decode
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.kernels.mutations import copy_all, spread_to_components
from mlls_dist.kernels.walk import Walk, keep_moves, move, new_walk, stage, start_from, undo_moves
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints, per_instance
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.solvers.lagrangian.supply import pays_early

# A change makes the setups within this many periods worth another look.
REACH = 6
MOVE_EFFORT, ITEM_EFFORT, AMOUNT_EFFORT = 25, 15, 2
NOWHERE = -1


class Polisher(NamedTuple):
    model: Model  # in which an item anticipates wherever making it early can pay
    walk: Walk
    scratch: Plan
    is_due: Flags  # items x periods
    offsets: Ints
    effort: Ints  # one number


def new_polisher(instance: Instance) -> Polisher:
    model = model_of(instance)
    model = model._replace(anticipates=model.anticipates | pays_early(model))
    due, offsets = np.zeros(model.demand.shape, np.bool_), np.zeros(len(model.lead), np.int64)
    return Polisher(model, new_walk(instance), new_plan(model), due, offsets, np.zeros(1, np.int64))


@per_instance
def periods_near_stock(instance: Instance) -> Ints:
    """By item: its lots before this period may draw on stock that cannot yet be replaced, or be the first after it."""
    model, first_lot = model_of(instance), (lot_for_lot(instance) > 0).argmax(axis=1)
    until: Ints = np.maximum(model.unlimited_from, first_lot * (instance.initial_stock > 0))
    for parent, component in zip(
        instance.arc_parent[::-1].tolist(), instance.arc_component[::-1].tolist(), strict=True
    ):
        until[parent] = max(until[parent], until[component] + model.lead[parent])
    return until + REACH


@kernel
def take_up(polisher: Polisher, setups: Flags) -> float:
    """Start from these setups, and from more of them only where early lots would outrun some component's stock."""
    model, walk, scratch = polisher.model, polisher.walk, polisher.scratch
    copy_all(setups, scratch.setups)
    if try_decode(model, scratch) < np.inf:
        return start_from(model, walk, scratch)
    copy_all(setups, scratch.setups)
    for item in range(len(setups)):
        open_early_setups(model, scratch, item)
    start_from(model, walk, scratch)
    periods = setups.shape[1]
    for item in range(len(setups)):
        early = min(model.unlimited_from[item] + 1, periods) if model.unlimited_from[item] else 0
        for attempt in range(2 + early):  # the whole row, else all but the early setups and then those one by one
            if attempt < 2:
                for t in range(periods):
                    put(polisher, item, t, setups[item, t] or (attempt == 1 and t < early))
            elif not _is_wanted(polisher, setups, item, attempt - 2):
                put(polisher, item, attempt - 2, False)
            if make_move(polisher) < np.inf and attempt == 0:
                break
        keep_moves(model, walk, scratch)
    return float(walk.status[0]["cost"])


@inline
def _is_wanted(polisher: Polisher, setups: Flags, item: int, period: int) -> bool:
    """Also if a setup since the last requirement would move here."""
    t = period
    while t > 0 and not setups[item, t] and not _is_required(polisher, item, t - 1):
        t -= 1
    return bool(setups[item, t])


@kernel
def improve(polisher: Polisher, first: int, until: Ints, effort: int) -> int:
    """Try the moves that are due, from this item on, until the effort is spent. Returns the next item.

    `until` is by item: moves in later periods are dropped.
    """
    model, walk, (items, periods) = polisher.model, polisher.walk, polisher.is_due.shape
    for item in range(first, items):
        if polisher.effort[0] > effort:
            return item
        has_components = model.first_component[item + 1] > model.first_component[item]
        for t in range(periods):
            if not polisher.is_due[item, t]:
                continue
            polisher.is_due[item, t] = False
            is_open = _is_open(polisher, item, t)
            if t >= until[item] or not (is_open or _is_required(polisher, item, t) or model.anticipates[item]):
                continue
            for choice in range(6 if is_open else 2):
                kind, follows = choice >> 1, choice & 1
                other = _neighbour(polisher, item, t, 2 * kind - 3) if kind else t
                if other == NOWHERE or (follows and not has_components):
                    continue
                for step in range(1 + (kind > 0)):
                    period, value = other if step else t, step == 1 or not is_open
                    if follows:
                        spread_to_components(model, put, polisher, item, period, value, polisher.offsets)
                    else:
                        put(polisher, item, period, value)
                if make_move(polisher) < walk.status[0]["kept_cost"] * (1 - TOLERANCE):
                    _look_again(polisher, t)
                    keep_moves(model, walk, polisher.scratch)
                    break
                undo_moves(walk)
    return int(items)


def lots_in(polisher: Polisher) -> Floats:
    """A view."""
    return polisher.walk.moves.amounts[: polisher.is_due.size].reshape(polisher.is_due.shape)


@kernel
def mark_changes(polisher: Polisher, setups: Flags, polished: Flags, until: Ints) -> None:
    """Make those moves due that are near a difference from a plan that none improves."""
    model, (items, periods) = polisher.model, setups.shape
    for item in range(items):
        for period in range(min(until[item] + REACH, periods)):
            if setups[item, period] != polished[item, period]:
                _mark(polisher, item, period)
                for parent in model.parent[model.first_parent[item] : model.first_parent[item + 1]]:
                    _mark(polisher, parent, period + model.lead[parent])


@inline
def _mark(polisher: Polisher, item: int, period: int) -> None:
    for t in range(max(period - REACH, 0), min(period + REACH + 1, polisher.is_due.shape[1])):
        polisher.is_due[item, t] = True


@inline
def _neighbour(polisher: Polisher, item: int, t: int, step: int) -> int:
    """The next period that way in which a setup could stand, unless one does."""
    model = polisher.model
    t += step
    while model.lead[item] <= t < model.demand.shape[1] and not _is_open(polisher, item, t):
        if model.anticipates[item] or _is_required(polisher, item, t):
            return t
        t += step
    return NOWHERE


@inline
def _look_again(polisher: Polisher, period: int) -> None:
    """At the items that the last move reached, and at the first one's parents."""
    model, moves = polisher.model, polisher.walk.moves
    first_arc = model.first_parent[moves.reached[0]]
    parents = model.first_parent[moves.reached[0] + 1] - first_arc
    for entry in range(moves.logged[1] + parents):
        item = model.parent[first_arc + entry] if entry < parents else moves.reached[entry - parents]
        _mark(polisher, item, period)


@inline
def _is_open(polisher: Polisher, item: int, t: int) -> bool:
    return bool(polisher.walk.moves.amounts[item * polisher.is_due.shape[1] + t] > 0)


@inline
def _is_required(polisher: Polisher, item: int, t: int) -> bool:
    return bool(polisher.walk.moves.amounts[polisher.is_due.size + item * polisher.is_due.shape[1] + t] > 0)


@inline
def put(polisher: Polisher, item: int, period: int, value: bool) -> None:
    if period >= polisher.model.lead[item]:
        stage(polisher.walk, item, period, value)


@kernel
def make_move(polisher: Polisher) -> float:
    cost = move(polisher.model, polisher.walk, polisher.scratch)
    model, moves, parents = polisher.model, polisher.walk.moves, 0
    for item in moves.reached[: moves.logged[1]]:
        parents += model.first_parent[item + 1] - model.first_parent[item]
    amounts = moves.logged[0] * (AMOUNT_EFFORT + parents // (4 * moves.logged[1] + 1))
    polisher.effort[0] += MOVE_EFFORT + ITEM_EFFORT * moves.logged[1] + amounts
    return cost
