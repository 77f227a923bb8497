"""The plan that a search has in hand, with or without capacity, and the best one that it has held.

Either write `plan.setups` and `evaluate` it. Or change the evaluated plan: `begin_move`, some `set_setup`, `reprice`,
then `keep` or `revert`. Without capacity, that visits only the items whose lots or requirements change.
A fitness is a cost, or a number above `ceiling` for a plan that is over capacity.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.bits import unsigned
from mlls_dist.kernels.capacity import decode_within_capacity
from mlls_dist.kernels.capacity_workspace import CapacityWorkspace, new_capacity_workspace
from mlls_dist.kernels.decode import (
    TOLERANCE,
    Plan,
    gather_requirements,
    keep_setups,
    level_by_level,
    new_plan,
    size_lots,
)
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints

NO_OPERATOR = -1

STATUS = np.dtype(
    [
        ("fitness", np.float64),  # of the plan in hand, before any pending move
        ("best", np.float64),
        ("must_report", np.int64),  # a better plan or a recorded move, for which `advance` returns
        ("is_saved", np.int64),
        ("touched", np.int64),
        ("first_touched", np.int64),
        # The improving move that is to be recorded:
        ("operator", np.int64),
        ("distance", np.int64),
        ("range", np.int64),
        ("gain", np.float64),
    ]
)


class Trial(NamedTuple):
    status: np.ndarray  # one STATUS record
    plan: Plan
    saved: Plan  # without the pending move
    item_cost: Floats
    saved_item_cost: Floats
    touched: Ints  # the items that the pending move has reached
    is_touched: Flags
    best_lots: Floats
    differs_from_best: Flags  # by item; may be set without need
    capacity: CapacityWorkspace | None  # None without it, which spares the kernels that decoder's compilation
    ceiling: float


def new_trial(instance: Instance) -> Trial:
    model, count = model_of(instance), len(instance.items)
    capacity = new_capacity_workspace(instance) if "capacity" in instance.features else None
    status = np.zeros(1, STATUS)
    status["fitness"], status["best"], status["operator"] = np.inf, np.inf, NO_OPERATOR
    return Trial(
        status=status,
        plan=new_plan(model),
        saved=new_plan(model),
        item_cost=np.zeros(count),
        saved_item_cost=np.zeros(count),
        touched=np.zeros(count, np.int64),
        is_touched=np.zeros(count, np.bool_),
        best_lots=np.zeros(model.demand.shape),
        differs_from_best=np.zeros(count, np.bool_),
        capacity=capacity,
        ceiling=capacity.ceiling if capacity else np.inf,
    )


@inline
def is_better(fitness: float, other: float) -> bool:
    return fitness < other * (1 - TOLERANCE)


@inline
def must_report(trial: Trial) -> bool:
    return bool(trial.status[0]["must_report"])


@inline
def has_capacity(trial: Trial) -> bool:
    return trial.capacity is not None


@kernel
def evaluate(model: Model, trial: Trial) -> float:
    """Decode `plan.setups`, repairing them, and return the fitness."""
    if has_capacity(trial):
        cost = _within_capacity(model, trial.capacity, trial.plan, True)
    else:
        cost = level_by_level(model, trial.plan, keep_setups, 0, None, trial.item_cost)
    return adopt(trial, cost)


@inline
def adopt(trial: Trial, fitness: float) -> float:
    """Take note of a plan that was decoded whole."""
    _untouch(trial)
    trial.status[0]["is_saved"] = False
    for item in range(len(trial.differs_from_best)):
        trial.differs_from_best[item] = True
    _arrive(trial, fitness)
    return fitness


@inline
def begin_move(trial: Trial) -> None:
    if not trial.status[0]["is_saved"]:
        for item in range(len(trial.item_cost)):
            _copy_item(trial.plan, trial.item_cost, trial.saved, trial.saved_item_cost, item)
        trial.status[0]["is_saved"] = True


@inline
def set_setup(trial: Trial, item: int, period: int, value: bool) -> None:
    if trial.plan.setups[item, period] != value:
        trial.plan.setups[item, period] = value
        _touch(trial, item)


@inline
def reprice(model: Model, trial: Trial, repairs: bool) -> float:
    """The fitness after the pending move. It is inf if that is infeasible, or needs repairs that are not allowed."""
    now, plan = trial.status[0], trial.plan
    if now["touched"] == 0:
        return float(now["fitness"])
    if has_capacity(trial):
        for item in range(len(trial.touched)):
            _touch(trial, item)
        return _within_capacity(model, trial.capacity, plan, False)

    change, visited, item = 0.0, 0, now["first_touched"]
    while visited < now["touched"]:
        while not trial.is_touched[item]:
            item += 1
        cost = gather_requirements(model, plan, item)
        if not (repairs or _needs_no_repair(model, plan, item)):
            return np.inf
        cost += size_lots(model, plan, item)
        if cost == np.inf:
            return cost
        trial.item_cost[item] = cost
        change += cost - trial.saved_item_cost[item]
        is_resized = False
        for t in range(plan.lots.shape[1]):
            is_resized |= plan.lots[unsigned(item), t] != trial.saved.lots[unsigned(item), t]
        if is_resized:
            for arc in range(model.first_component[item], model.first_component[item + 1]):
                _touch(trial, model.component[arc])
        visited += 1
        item += 1
    return float(now["fitness"] + change)


@inline
def keep(trial: Trial, fitness: float) -> None:
    """`fitness` is what `reprice` returned."""
    if trial.status[0]["touched"] == 0:
        return
    for item in trial.touched[: trial.status[0]["touched"]]:
        _copy_item(trial.plan, trial.item_cost, trial.saved, trial.saved_item_cost, item)
        trial.differs_from_best[item] = True
    _untouch(trial)
    if not has_capacity(trial):  # summed afresh, so that no rounding piles up
        fitness = 0.0
        for cost in trial.item_cost:
            fitness += cost
    _arrive(trial, fitness)


@inline
def revert(trial: Trial) -> None:
    for item in trial.touched[: trial.status[0]["touched"]]:
        _copy_item(trial.saved, trial.saved_item_cost, trial.plan, trial.item_cost, item)
    _untouch(trial)


@inline
def keep_if_better(model: Model, trial: Trial) -> bool:
    fitness = reprice(model, trial, True)
    improves = is_better(fitness, trial.status[0]["fitness"])
    if improves:
        keep(trial, fitness)
    else:
        revert(trial)
    return improves


@inline
def record_move(trial: Trial, operator: int, distance: int, extent: int, before: float) -> None:
    """Have the move that led from a fitness of `before` to the plan in hand stored. Gains count feasible plans only."""
    now = trial.status[0]
    if before < trial.ceiling:
        now["operator"], now["distance"], now["range"] = operator, distance, extent
        now["gain"], now["must_report"] = before - now["fitness"], True


@kernel
def difference(one: Flags, other: Flags) -> tuple[int, int]:
    """The distance and range of two matrices of setups (Kaku, Xiao and Han, definitions 1 and 2)."""
    items, periods = one.shape
    distance, top, bottom, first, last = 0, items, 0, periods, 0
    for item in range(items):
        for t in range(periods):
            if one[item, t] != other[item, t]:
                distance, top, bottom, first, last = distance + 1, min(top, item), item, min(first, t), max(last, t)
    return distance, max(bottom - top, last - first, 0)


@inline
def _within_capacity(model: Model, capacity: CapacityWorkspace | None, plan: Plan, repairs: bool) -> float:
    if capacity is None:  # numba drops the other branch only where it tests an argument
        return np.inf
    return decode_within_capacity(model, capacity, plan, repairs)


@inline
def _needs_no_repair(model: Model, plan: Plan, item: int) -> bool:
    """Jeunet and Jonard's conditions (7), but that an item that anticipates may have its first setup early."""
    setups, required = plan.setups[item], plan.required[item]
    pending, has_begun, holds = 0, False, True
    for t in range(len(setups)):
        pending += setups[t]
        if required[t] > 0:
            holds &= pending <= 1 and (has_begun or setups[t] or (model.anticipates[item] and pending == 1))
            pending, has_begun = 0, True
    return holds and pending == 0


@inline
def _arrive(trial: Trial, fitness: float) -> None:
    now = trial.status[0]
    now["fitness"] = fitness
    if is_better(fitness, now["best"]):
        now["best"], now["must_report"] = fitness, True
        for item in range(len(trial.best_lots)):
            if trial.differs_from_best[item]:
                trial.differs_from_best[item] = False
                for t in range(trial.best_lots.shape[1]):
                    trial.best_lots[item, t] = trial.plan.lots[item, t]


@inline
def _touch(trial: Trial, item: int) -> None:
    now = trial.status[0]
    if not trial.is_touched[unsigned(item)]:
        trial.is_touched[unsigned(item)] = True
        trial.touched[unsigned(now["touched"])] = item
        now["first_touched"] = min(now["first_touched"], item) if now["touched"] else item
        now["touched"] += 1


@inline
def _untouch(trial: Trial) -> None:
    for item in trial.touched[: trial.status[0]["touched"]]:
        trial.is_touched[unsigned(item)] = False
    trial.status[0]["touched"] = 0


@inline
def _copy_item(source: Plan, source_cost: Floats, target: Plan, target_cost: Floats, item: int) -> None:
    row = unsigned(item)
    target_cost[row] = source_cost[row]
    for t in range(source.lots.shape[1]):
        target.setups[row, t] = source.setups[row, t]
        target.required[row, t] = source.required[row, t]
        target.lots[row, t] = source.lots[row, t]
