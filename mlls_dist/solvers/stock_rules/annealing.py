"""Rounds of annealing on a draft, each from some plan and down to no heat at all."""

import numpy as np

from mlls_dist.kernels.rng import new_stream
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.solvers.jobs import UNIT_EFFORT
from mlls_dist.solvers.loads import cost_at_stake, usual_prices
from mlls_dist.solvers.stock_rules.decode import PLANNED
from mlls_dist.solvers.stock_rules.draft import NO_MARK, SLIDING, new_draft, new_journal, parts_of
from mlls_dist.solvers.stock_rules.moves import Job, work_on

ROW_EFFORT, PERIOD_EFFORT = 40, 4  # of planning one item
STAGES = 40  # of a round. After each, time gets dearer where it is short.
COLD_SHARE = 0.2  # of a round, at its end
DEARER, CHEAPER = 1.5, 0.9
FRUGAL_STAGES, FRUGAL_PRICE = 14, 0.5  # the price is a share of holding a unit throughout
MOST_PICKS = 8  # of an item, beside one for the cheapest


class Annealing:
    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.draft, self._stream = instance, new_draft(instance), new_stream(seed)
        self._journal = new_journal(*instance.demand.shape)
        self._row_effort = ROW_EFFORT + PERIOD_EFFORT * instance.periods
        self._target, self._next_item = np.zeros((0, instance.periods)), 0
        self._heat, self._picks = np.zeros(len(instance.items)), np.arange(len(instance.items))
        self._usual_price = np.zeros((len(self.draft.loads), 1))
        self._rows = self._rows_done = self._stage = 0
        self._share_of_stake, self._is_frugal = 0.0, False

    @property
    def is_under_way(self) -> bool:
        return bool(len(self._target)) or self._rows_done < self._rows

    def load(self, marks: Floats) -> int:
        """Also rids the lots of the rounding that moves pile up. Like the others, it returns its effort."""
        draft, journal = self.draft, self._journal
        draft.marks[:] = marks
        for array in (draft.lots, draft.drawn, draft.cost, draft.shortage, draft.loads, draft.members):
            array.fill(0)
        journal.pending[:] = np.packbits(np.arange(64 * len(journal.pending)) < len(marks), bitorder="little").view(
            "<i8"
        )
        return self._work(0) + len(self.instance.arc_parent) * self.instance.periods

    def load_lot_for_lot(self) -> int:
        """But what may be late, and leaves some component short, waits until its components are sure to be there."""
        instance, model = self.instance, parts_of(self.instance)[0]
        effort = self.load(np.full(instance.demand.shape, SLIDING))
        is_blocked = self.draft.shortage > 0
        if not (is_blocked.any() and instance.may_be_late.any()):
            return effort
        for parent, component in zip(instance.arc_parent[::-1], instance.arc_component[::-1], strict=True):
            is_blocked[parent] |= is_blocked[component]
        is_early = np.arange(instance.periods) < model.unlimited_from[:, None]
        return effort + self.load(np.where(is_early & (is_blocked & instance.may_be_late)[:, None], NO_MARK, SLIDING))

    def aim_at(self, marks: Floats) -> None:
        """Before the round, take as many of these marks as leave no component short."""
        self._target, self._next_item = marks, 0

    def begin(self, rows: int, share_of_stake: float, is_frugal: bool = False) -> None:
        """A round in which so many rows are planned, from a heat of this share of what an item's lot costs.

        In the first stages of a frugal one, it costs extra to make more than is needed in all.
        """
        self._is_frugal = is_frugal
        self._rows, self._rows_done, self._stage, self._share_of_stake = rows, 0, -1, share_of_stake

    def advance(self) -> int:
        """About a unit of work."""
        rows = UNIT_EFFORT // self._row_effort + 1
        if len(self._target):
            return self._work(rows)
        effort = self._enter_stage() if self._rows_done * STAGES // self._rows > self._stage else 0
        effort += self._work(min(rows, self._rows // STAGES + 1))
        self._rows_done += int(self._journal.counts[PLANNED])
        return effort + (0 if self.is_under_way else self.load(self.draft.marks))

    def _enter_stage(self) -> int:
        instance, draft, resources = self.instance, self.draft, parts_of(self.instance)[2].resources
        is_hard = np.isinf(resources.overtime_cost)[:, None]
        if self._stage < 0:
            stake = cost_at_stake(instance, draft.lots)
            self._stake = stake * instance.periods / np.maximum(np.count_nonzero(draft.lots, axis=1), 1)
            weights = np.sqrt(stake / stake.mean())
            self._picks = np.repeat(np.arange(len(stake)), np.clip(2 * weights, 1, MOST_PICKS).round().astype(np.int64))
            self._usual_price = usual_prices(instance, resources, draft.lots + 1e-3)[:, None]
            draft.overload_price[:] = self._usual_price * (3 if self._share_of_stake else 1e3)
        self._stage = self._rows_done * STAGES // self._rows
        is_over = draft.loads > resources.capacity + resources.tolerance
        price = np.maximum(draft.overload_price * np.where(is_over, DEARER, CHEAPER), self._usual_price)
        left = max(1 - (self._stage + 1) / STAGES / (1 - COLD_SHARE), 0.0)
        price = price if left else np.maximum(2 * draft.overload_price, price)
        soft = np.where(is_hard, 0.0, resources.overtime_cost[:, None])
        draft.overload_price[:] = np.where(is_hard, price, np.minimum(price, soft) if left else soft)
        self._heat = self._stake * self._share_of_stake * left
        effort = 20 * draft.loads.size + 10_000
        if (is_frugal := self._is_frugal and self._stage < FRUGAL_STAGES) != draft.total_price.any():
            draft.total_price[:] = is_frugal * FRUGAL_PRICE * instance.holding_cost.sum(axis=1) * ~instance.may_be_late
            effort += self.load(draft.marks)
        return effort

    def _work(self, rows: int) -> int:
        self._journal.counts[PLANNED] = 0
        job = Job(rows, self._heat, self._picks, self._target, self._next_item)
        self._next_item = work_on(*parts_of(self.instance), self.draft, self._journal, self._stream, job)
        if self._next_item >= len(self._target):
            self._target, self._next_item = np.zeros((0, self.instance.periods)), 0
        return int(self._journal.counts[PLANNED]) * self._row_effort + 20_000
