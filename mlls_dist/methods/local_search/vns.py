"""Descents through neighbourhoods of growing distance: general VNS, and IVND's scheme for capacitated instances."""

from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import flip_setup, invert, set_with_components
from mlls_dist.kernels.randomized_start import Starter, new_starter, randomized_start
from mlls_dist.kernels.rng import Stream, below
from mlls_dist.kernels.trial import (
    Trial,
    begin_move,
    difference,
    evaluate,
    keep_if_better,
    must_report,
    record_move,
    set_setup,
)
from mlls_dist.methods.base import MAX_COUNT, Params
from mlls_dist.methods.setup_search import RecordMoves, SetupSearch
from mlls_dist.problem.instance import Flags, Ints

_PROGRESS = np.dtype(
    [
        ("k", np.int64),  # 0 between descents
        ("failures", np.int64),  # in this neighbourhood, since the last gain
        ("fruitless_descents", np.int64),
        ("best", np.float64),  # at the end of the last descent
    ]
)


class Rules(NamedTuple):
    patience: int
    tries: int
    k_max: int
    record_moves: bool
    # IVND restarts from new plans and changes one item at a time. VNS shakes the best plan, and has these:
    shakes: int = 0
    item_range: int = 0
    period_range: int = 0


class Descents(NamedTuple):
    progress: np.ndarray  # one _PROGRESS record
    rules: Rules
    starter: Starter
    offsets: Ints  # scratch


P = TypeVar("P", bound=Params)


class DescendingSearch(SetupSearch[P]):
    """The fields of `Params` are those of `Rules`."""

    operators = ("flips",)

    def start(self) -> None:
        super().start()
        progress = np.zeros(1, _PROGRESS)
        progress["best"] = np.inf
        offsets = np.zeros(len(self.instance.items), np.int64)
        self.descents = Descents(progress, Rules(**self.params.model_dump()), new_starter(self.model), offsets)

    def run(self, units: int) -> tuple[int, bool]:
        return _advance(self.model, self.trial, self.stream, self.descents, units)

    def replace(self, index: int, setups: Flags) -> bool:
        """The next descent starts from the migrant."""
        if is_taken := super().replace(index, setups):
            self.descents.progress["k"], self.descents.progress["failures"] = 1, 0
        return is_taken


class VnsParams(Params):
    patience: int = Field(200, ge=0, le=MAX_COUNT, description="stop after this many shakes without a better plan")
    tries: int = Field(100, ge=1, le=MAX_COUNT, description="failed moves before the next neighbourhood")
    k_max: int = Field(5, ge=1, le=10_000, description="the most setups that one move flips")
    item_range: int = Field(1, ge=0, le=10**9, description="how many items from the first flip the others may lie")
    period_range: int = Field(3, ge=0, le=10**9, description="and how many periods")
    shakes: int = Field(5, ge=1, le=10_000, description="the most mutations in one shake")
    record_moves: RecordMoves = False


class Vns(DescendingSearch[VnsParams]):
    """Variable neighbourhood search: shake the best plan ever harder, and descend from there."""

    Params = VnsParams
    source = "Xiao, Kaku, Zhao and Zhang (2011), as outlined by Kaku, Xiao and Han, section 3.6"


@kernel
def _advance(model: Model, trial: Trial, stream: Stream, descents: Descents, units: int) -> tuple[int, bool]:
    now, rules = descents.progress[0], descents.rules
    done = 0
    while done < units and not must_report(trial):
        done += 1
        if now["k"] == 0:
            _begin_descent(model, trial, stream, descents)
            now["k"], now["failures"] = 1, 0
        elif _try_move(model, trial, stream, descents):
            now["k"], now["failures"] = 1, 0
        else:
            now["failures"] += 1
            if now["failures"] == rules.tries:
                now["k"], now["failures"] = now["k"] + 1, 0
            if now["k"] > rules.k_max:
                best = trial.status[0]["best"]
                now["fruitless_descents"] = 0 if best < now["best"] else now["fruitless_descents"] + 1
                now["k"], now["best"] = 0, best
                if now["fruitless_descents"] >= rules.patience:
                    return done, True
    return done, False


@inline
def _begin_descent(model: Model, trial: Trial, stream: Stream, descents: Descents) -> None:
    now, shakes = descents.progress[0], descents.rules.shakes
    if shakes == 0 or now["best"] == np.inf:
        randomized_start(model, trial.plan, descents.starter, stream, False)
    else:
        items, periods = model.demand.shape
        for cell in range(items * periods):
            trial.plan.setups.flat[cell] = trial.best_lots.flat[cell] > 0
        for _ in range(1 + now["fruitless_descents"] % shakes):
            item, period, mutation = below(stream, items), below(stream, periods), below(stream, 3)
            if mutation == 0:
                flip_setup(trial, item, period)
            elif mutation == 1:
                invert(trial, item, period)
            else:
                set_with_components(model, trial, item, period, not trial.plan.setups[item, period], descents.offsets)
    evaluate(model, trial)


@inline
def _try_move(model: Model, trial: Trial, stream: Stream, descents: Descents) -> bool:
    rules, k = descents.rules, descents.progress[0]["k"]
    begin_move(trial)
    if rules.shakes:
        _flip_within_range(trial, stream, rules, k)
    else:
        _change_one_item(model, trial, stream, descents.offsets, k)
    before = trial.status[0]["fitness"]
    distance, extent = difference(trial.saved.setups, trial.plan.setups) if rules.record_moves else (0, 0)
    improves = keep_if_better(model, trial)
    if improves and rules.record_moves:
        record_move(trial, 0, distance, extent, before)
    return improves


@inline
def _flip_within_range(trial: Trial, stream: Stream, rules: Rules, k: int) -> None:
    items, periods = trial.plan.setups.shape
    item, period = below(stream, items), below(stream, periods)
    top, first = max(item - rules.item_range, 0), max(period - rules.period_range, 0)
    height, width = min(item + rules.item_range + 1, items) - top, min(period + rules.period_range + 1, periods) - first
    for _ in range(min(k, height * width)):
        while trial.plan.setups[item, period] != trial.saved.setups[item, period]:
            item, period = top + below(stream, height), first + below(stream, width)
        flip_setup(trial, item, period)


@inline
def _change_one_item(model: Model, trial: Trial, stream: Stream, offsets: Ints, k: int) -> None:
    """Under capacity any period may need a setup, and nothing moves a component's setups after its parent's.

    So half of the cancelled setups shift by a period, either way, and in half of the moves the components follow.
    """
    items, periods = model.demand.shape
    item, follow = below(stream, items), below(stream, 2)
    for _ in range(min(k, periods)):
        period, shift = below(stream, periods), below(stream, 4)
        was_open = trial.plan.setups[item, period]
        neighbour = period + 2 * shift - 1
        shifts = was_open and shift < 2 and 0 <= neighbour < periods
        for step in range(1 + shifts):
            t, value = (neighbour, True) if step else (period, not was_open)
            if follow:
                set_with_components(model, trial, item, t, value, offsets)
            else:
                set_setup(trial, item, t, value)
