"""All that an `Evaluator` does, behind one C function.

Python and users' compiled code both call it by its address. So a call passes no arrays, and a user's function
compiles in a moment, once for all kinds of instance, and holds no copy of our code that could go stale.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from mlls_dist.evaluator.best_lots import (
    BestLots,
    keep_best_lots,
    new_best_lots,
    requirement_in,
    size_best_lots,
    undo_best_lots,
)
from mlls_dist.kernels.capacity import decode_within_capacity
from mlls_dist.kernels.decode import Plan, decode, gather_requirements, new_plan, open_early_setups
from mlls_dist.kernels.jit import c_function, inline, kernel
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.kernels.mutations import copy_all, spread_to_components
from mlls_dist.kernels.trial import Trial, begin_move, evaluate, keep, new_trial, reprice, revert, set_setup
from mlls_dist.kernels.wagner_whitin import Workspace, new_workspace, wagner_whitin
from mlls_dist.kernels.walk import Walk, keep_moves, move, new_walk, stage, start_from, undo_moves
from mlls_dist.problem.instance import Floats, Instance, Ints

# LOAD and PRICE take the setups in `scratch`.
LOAD, PRICE, KEEP, UNDO, REQUIREMENT, FLIP, SHIFT, WAGNER_WHITIN = range(8)
WITH_COMPONENTS = 8  # added to FLIP or SHIFT
FITNESS, CEILING, EXTRA_SETUP, EXTRA_HOLDING = range(4)  # places in `figures`

_STATE_WORDS = 1024


class State(NamedTuple):
    model: Model
    figures: Floats
    walk: Walk | None  # without capacity
    trial: Trial | None  # with it
    best: BestLots | None  # with backlog or families, in place of either
    scratch: Plan
    work: Workspace
    offsets: Ints


def new_state(instance: Instance) -> State:
    model = model_of(instance)
    best = new_best_lots(instance) if instance.features & {"backlog", "families"} else None
    trial = new_trial(instance) if "capacity" in instance.features and not best else None
    return State(
        model=model,
        figures=np.array([np.inf, best.facts.limits[0] if best else trial.ceiling if trial else np.inf, 0, 0]),
        walk=None if trial or best else new_walk(instance),
        trial=trial,
        best=best,
        scratch=new_plan(model),
        work=new_workspace(instance.periods),
        offsets=np.zeros(len(instance.items), np.int64),
    )


def lots_in(state: State) -> Floats:
    """A view."""
    if held := state.trial or state.best:
        return held.plan.lots
    assert state.walk
    return state.walk.moves.amounts[: state.model.demand.size].reshape(state.model.demand.shape)


def prepare(state: State) -> tuple[int, Ints]:
    """The C function's address, and the memory that is its first argument. That is valid while the state lives."""
    memory = np.zeros(_STATE_WORDS, np.int64)
    _write(state, memory)
    kind = state.trial is None, state.best is None
    if kind not in _state_types:
        _state_types[kind] = numba.typeof(state)
    return _compiled(kind).address, memory


_state_types: dict[tuple[bool, bool], Any] = {}


@cache
def _compiled(kind: tuple[bool, bool]) -> Any:
    return c_function(_obey, types.float64, (types.CPointer(_state_types[kind]), *[types.int64] * 4))


def _obey(at: Any, command: int, item: int, period: int, other: int) -> float:
    """Each branch reads `at[0]` itself, and so loads only the arrays that it needs."""
    if command == REQUIREMENT:
        return _requirement(at[0].model, at[0].walk, at[0].trial, at[0].best, item, period)
    if command == PRICE:
        return _price(at[0].model, at[0].trial, at[0].best, at[0].scratch)
    if command == UNDO:
        fitness = _undo(at[0].walk, at[0].trial, at[0].best)
    elif command == KEEP:
        fitness = _keep(at[0], at[0].walk, at[0].trial, at[0].best)
    elif command == LOAD:
        fitness = _load(at[0], at[0].walk, at[0].trial, at[0].best)
    else:
        fitness = np.inf
        for attempt in range(2 if command == WAGNER_WHITIN else 1):
            if command == FLIP:
                _put(at[0], item, period, not _has_setup(at[0], at[0].walk, at[0].trial, at[0].best, item, period))
            elif command == WAGNER_WHITIN:
                _put_wagner_whitin(at[0], item, attempt == 1)
            else:
                _put_compound(at[0], command, item, period, other)
            fitness = _move(at[0], at[0].walk, at[0].trial, at[0].best)
            if fitness < np.inf:
                break
    at[0].figures[FITNESS] = fitness
    return fitness if fitness < at[0].figures[CEILING] else np.inf


@inline
def _put_compound(state: State, command: int, item: int, period: int, other: int) -> None:
    is_open = _has_setup(state, state.walk, state.trial, state.best, item, period)
    is_shift = command & ~WITH_COMPONENTS == SHIFT
    if is_shift and not is_open:
        return
    for step in range(1 + is_shift):
        t, value = other if step else period, step == 1 or not is_open
        if command & WITH_COMPONENTS:
            spread_to_components(state.model, _put, state, item, t, value, state.offsets)
        else:
            _put(state, item, t, value)


@inline
def _put_wagner_whitin(state: State, item: int, is_cautious: bool) -> None:
    model, scratch, work = state.model, state.scratch, state.work
    _copy_requirements(model, state.walk, state.trial, state.best, item, scratch.required[item])
    for t in range(len(work.total)):
        work.setup_cost[t] = model.setup_cost[item, t] + state.figures[EXTRA_SETUP]
        work.holding_cost[t] = model.holding_cost[item, t] + state.figures[EXTRA_HOLDING]
    first = model.unlimited_from[item] if is_cautious else model.lead[item]
    required, setups = scratch.required[item, first:], scratch.setups[item, first:]
    wagner_whitin(
        required, work.setup_cost[first:], model.unit_cost[item, first:], work.holding_cost[first:], setups, work
    )
    if is_cautious:
        open_early_setups(model, scratch, item)
    for t in range(len(work.total)):
        _put(state, item, t, scratch.setups[item, t])


@inline
def _put(state: State, item: int, period: int, value: bool) -> None:
    if period >= state.model.lead[item]:
        _stage(state.walk, state.trial, state.best, item, period, value)


# Of `walk`, `trial` and `best`, two are None. numba drops their code only where an argument is tested like this.


@inline
def _stage(walk: Walk | None, trial: Trial | None, best: BestLots | None, item: int, period: int, value: bool) -> None:
    if walk is not None:
        stage(walk, item, period, value)
    if trial is not None:
        begin_move(trial)
        set_setup(trial, item, period, value)
    if best is not None:
        best.plan.setups[item, period] = value


@inline
def _has_setup(
    state: State, walk: Walk | None, trial: Trial | None, best: BestLots | None, item: int, period: int
) -> bool:
    lot = 0.0
    if walk is not None:
        lot = walk.moves.amounts[item * state.model.demand.shape[1] + period]
    if trial is not None:
        lot = trial.plan.lots[item, period]
    if best is not None:
        lot = best.plan.lots[item, period]
    return lot > 0


@inline
def _move(state: State, walk: Walk | None, trial: Trial | None, best: BestLots | None) -> float:
    fitness = np.inf
    if walk is not None:
        fitness = move(state.model, walk, state.scratch)
    if trial is not None:
        fitness = reprice(state.model, trial, True)
    if best is not None:
        fitness = size_best_lots(state.model, best.facts, best.lp, best.plan)
    return fitness


@inline
def _keep(state: State, walk: Walk | None, trial: Trial | None, best: BestLots | None) -> float:
    fitness = float(state.figures[FITNESS])
    if walk is not None:
        fitness = keep_moves(state.model, walk, state.scratch)
    if trial is not None:
        keep(trial, fitness)
    if best is not None:
        keep_best_lots(best, fitness)
    return fitness


@inline
def _undo(walk: Walk | None, trial: Trial | None, best: BestLots | None) -> float:
    fitness = np.inf
    if walk is not None:
        fitness = undo_moves(walk)
    if trial is not None:
        revert(trial)
        fitness = trial.status[0]["fitness"]
    if best is not None:
        fitness = undo_best_lots(best)
    return fitness


@inline
def _load(state: State, walk: Walk | None, trial: Trial | None, best: BestLots | None) -> float:
    fitness = np.inf
    if walk is not None:
        fitness = start_from(state.model, walk, state.scratch)
    if trial is not None:
        copy_all(state.scratch.setups, trial.plan.setups)
        fitness = evaluate(state.model, trial)
    if best is not None:
        copy_all(state.scratch.setups, best.plan.setups)
        fitness = size_best_lots(state.model, best.facts, best.lp, best.plan)
        keep_best_lots(best, fitness)
    return fitness


@inline
def _price(model: Model, trial: Trial | None, best: BestLots | None, plan: Plan) -> float:
    if best is not None:
        return size_best_lots(model, best.facts, best.lp, plan)
    if trial is None:
        return decode(model, plan)
    return decode_within_capacity(model, trial.capacity, plan, True)  # type: ignore[arg-type]


@inline
def _requirement(
    model: Model, walk: Walk | None, trial: Trial | None, best: BestLots | None, item: int, period: int
) -> float:
    required = 0.0
    if walk is not None:
        required = walk.moves.amounts[model.demand.size + item * model.demand.shape[1] + period]
    if trial is not None:
        gather_requirements(model, trial.plan, item)  # the decoder leaves them gross, and never reads them again
        required = trial.plan.required[item, period]
    if best is not None:
        required = requirement_in(model, best.plan, item, period)
    return required


@inline
def _copy_requirements(
    model: Model, walk: Walk | None, trial: Trial | None, best: BestLots | None, item: int, target: Floats
) -> None:
    if walk is not None:
        for t in range(len(target)):
            target[t] = _requirement(model, walk, None, None, item, t)
    if trial is not None:
        gather_requirements(model, trial.plan, item)
        for t in range(len(target)):
            target[t] = trial.plan.required[item, t]
    if best is not None:
        for t in range(len(target)):
            target[t] = requirement_in(model, best.plan, item, t)


@intrinsic  # type: ignore[untyped-decorator]
def _store(_: Any, value: Any, memory: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_data_type(value)
        assert context.get_abi_sizeof(kind) <= 8 * _STATE_WORDS
        data = context.make_array(memory)(context, builder, args[1]).data
        context.pack_value(builder, value, args[0], builder.bitcast(data, kind.as_pointer()))
        return context.get_dummy_value()

    return types.none(value, memory), generate


@kernel
def _write(state: State, memory: Ints) -> None:
    _store(state, memory)
