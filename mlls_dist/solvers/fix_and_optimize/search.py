"""The main loop of `fix-and-optimize`. The jobs below unroll this, and wait for HiGHS wherever they ask it:

plan lot for lot and by Wagner-Whitin, and cut that to the capacities           _begin
while a gap is left, and one of the last `patience` cycles has gained:          _take_turns
    send ever longer fresh annealings ahead, as errands, and raise the bound    _send
    give a turn to the part that is furthest behind its share of the effort:
        take in some of the oldest errand                                       _collect
        take a step of the walk, which anneals the setups in a region           _step
        anneal the best plan's lots                                             _cool
        ask for the best setups in a region of the best plan                    _improve
    after annealing lots: ask for the best lots, then about any overloads       _repair

Everything here is in standard units.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from mlls_dist.errors import InputError
from mlls_dist.kernels.capacity import decode_within_capacity
from mlls_dist.kernels.capacity_workspace import new_capacity_workspace
from mlls_dist.kernels.decode import decode, new_plan
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.rng import new_stream
from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.problem.instance import Flags, Floats
from mlls_dist.problem.netting import lot_for_lot, with_firm_demand_only
from mlls_dist.problem.resources import overload_of, resources_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.base import SolverParams
from mlls_dist.solvers.errands import MOST_ERRANDS, Errand, ErrandQueue
from mlls_dist.solvers.fix_and_optimize.bound import CapacitatedBound
from mlls_dist.solvers.fix_and_optimize.orders import Annealed, Cooling
from mlls_dist.solvers.fix_and_optimize.regions import Region, Regions
from mlls_dist.solvers.fix_and_optimize.starts import LOTS, Starts
from mlls_dist.solvers.fix_and_optimize.subproblem import Outcome, Subproblem
from mlls_dist.solvers.fix_and_optimize.walk import Walk
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.loads import lacks_capacity, overload_penalty
from mlls_dist.solvers.mip.highs_search import HighsSearch
from mlls_dist.solvers.plain import bound_with_backlog, plain_of
from mlls_dist.solvers.shares import Shares

MOST_CELLS = 1_000_000
# Up to this many item-periods, a linear program for all lots is quick.
CELLS_FOR_ALL_LOTS = 5_000
# Efforts in the job stack's terms: of a subproblem, and of a simplex iteration in it.
CALL_EFFORT, ITERATION_EFFORT = 5_000_000, 60_000
# For each item and period: of the first plans, and of choosing a region.
BEGINNING_EFFORT, REGION_EFFORT = 300, 50
FRESH, WARM_LOTS, WALK, SUBPROBLEMS = "fresh", "warm lots", "walk", "subproblems"
# For instances of up to and from so many item-periods, and by degrees between. With backlog or families, the first.
SIZES = 300, 1_300
LEAST_SHARES = {FRESH: (0.08, 0.4), WARM_LOTS: (0.02, 0.1), WALK: (0.65, 0.1), SUBPROBLEMS: (0.03, 0.12)}
# A turn is credited with at most this share of the cost, and gains fade by this with each errand.
MOST_GAIN, FADING = 0.02, 0.6
FIRST_STYLES = 2  # are tried before anything else
UNITS_A_TURN = 10  # of an errand
FEW_ERRANDS = 3
MOST_REPAIRS = 8
# It is progress to gain this share of the cost, or of the overload while no plan is feasible.
PROGRESS = 5e-4
# A cycle is this effort times the item-periods to the power of 1.5, up to a limit; or this share of the effort up to
# the last progress, if that is more.
CYCLE_EFFORT, MOST_CYCLE_EFFORT, CYCLE_SHARE = 400_000, 1e10, 0.25
ROUNDING = 1e-7


class FixAndOptimizeParams(SolverParams):
    patience: int = Field(12, ge=1, le=MAX_COUNT, description="stop after this many cycles that gain under 0.05%")


class FixAndOptimize(HighsSearch[FixAndOptimizeParams]):
    """Annealing and HiGHS subproblems, with a lower bound. A unit is one subproblem, or about 2 ms of work."""

    Params = FixAndOptimizeParams
    source = "Helber and Sahling (2010); docs/lookup/capacity.md"
    revision = 4
    has_errands = True
    with_stock_rules = "FixAndOptimizeWithStockRules"

    def start(self) -> None:
        instance = self.instance
        if instance.demand.size > MOST_CELLS:
            raise InputError(
                f"{instance.name!r} has {instance.demand.size:,} item-periods, over fix-and-optimize's limit of "
                f"{MOST_CELLS:,}; use another method, such as ivnd, or plan fewer items or periods at once"
            )
        super().start()
        instance = self.standard.instance
        self.jobs = JobStack()
        self.bounding: CapacitatedBound | None = None
        self._resources = resources_of(instance)
        self._stream = new_stream(self.seed)
        self._random = np.random.RandomState(np.random.MT19937(self.seed))
        self._regions = Regions(instance, self._resources, self._random)
        self._asked: tuple[Subproblem, Callable[[Outcome], None]] | None = None
        self._is_sent = self._lacks_capacity = False
        self._migrants: list[Flags] = []
        self._rival: Flags | None = None  # the setups of another good plan
        self._starts, self._queue = Starts(instance, self._random), ErrandQueue(self.instance)
        size = instance.demand.size if self._starts.is_plain else 0
        least = {part: float(np.interp(size, SIZES, shares)) for part, shares in LEAST_SHARES.items()}
        self._shares = Shares({part: least[part] for part in least if part != WARM_LOTS or self._starts.is_plain})
        self._walk = Walk(instance, ErrandQueue(self.instance), self._random)
        self._followed = math.inf, math.inf  # the standing when the walk last looked
        self._fresh: Floats | None = None  # the last annealing's plan, if the walk has not begun from it
        self._styles: list[str] = []  # by errand
        self._plain_lots = np.zeros(0)  # the last of an annealing of lots
        self._collected = self._lot_errands = self._units_left = 0
        self._late_bound = 0.0
        self._progressed_at, self._is_solved = 0, False
        self._to_beat = math.inf, math.inf
        self.jobs.push(self._begin, self._take_turns)

    def advance(self, units: int) -> int:
        """An errand is counted only at the beginning of a unit, so that none is left half done for lack of it."""
        self.hand_out()
        start = self.jobs.effort
        if self._asked:
            if not (self._is_sent and self.process):  # a copy from a checkpoint asks again
                self.send(self._asked[0])
                self._is_sent = True
            if (outcome := self.next_event()) is None:
                return 0
            then, self._asked, self._is_sent = self._asked[1], None, False
            self.jobs.effort += CALL_EFFORT + ITERATION_EFFORT * outcome.iterations
            then(outcome)
        end = self.jobs.effort + UNIT_EFFORT
        while self.jobs and self.jobs.effort < end and not self._asked and self.has_gap:
            if self._migrants:
                self._size_lots(self._migrants.pop())
            elif self.jobs.next not in (self._collect, self._collect_step):
                self.jobs.run_one()
            elif self.jobs.effort > start:
                break
            elif (self._queue if self.jobs.next == self._collect else self._walk.queue).can_count():
                self.jobs.run_one()
            else:
                return 0
            self._publish()
        self._publish()
        if not self.has_gap or not (self.jobs or self._asked):
            self.finished, self.proved_infeasible = True, self._lacks_capacity
            self.close()
        return 1

    def hand_out(self) -> None:
        self._queue.hand_out()
        self._walk.queue.hand_out()

    def replace(self, index: int, setups: Flags) -> bool:
        """A migrant need not be better as a whole: subproblems choose between its setups and the best plan's."""
        self._rival = setups.copy()
        self.offer_standard(self._decode(setups))
        self._migrants = [self._rival] if len(self._resources.item) or not self._starts.is_plain else []
        self._publish()
        return True

    def adopt(self, lots: Floats) -> bool:
        self._rival = self._best() > 0 if self.cost < math.inf else None
        if self.offer(lots) > self.cost:
            self._rival = lots > 0
        self._walk.cross_with(self._rival)
        self._publish()
        return True

    def _publish(self) -> None:
        self._lacks_capacity &= self.cost == math.inf
        if self.bounding and not self._lacks_capacity:
            bound = self._late_bound if self.instance.may_be_late.any() else self.bounding.bound
            self.claim(bound * self.standard.money)

    def _begin(self) -> int:
        instance, plain = self.standard.instance, plain_of(self.standard.instance)
        latest = self._unlimited(np.ones(instance.demand.shape, np.bool_))
        firm = lot_for_lot(with_firm_demand_only(instance)) if instance.may_be_late.any() else latest
        self._lacks_capacity = lacks_capacity(instance, self._resources, firm)
        self._late_bound = bound_with_backlog(instance) if instance.may_be_late.any() else 0.0
        unlimited = Incumbent(plain, JobStack())
        unlimited.construct(0.5)
        self._plain_lots = self._decode(unlimited.setups)
        for lots in (latest, unlimited.lots, self._plain_lots, *[firm] * (firm is not latest)):
            self.offer_standard(lots)
        self.bounding = CapacitatedBound(plain, self.jobs, resources_of(plain), self._stream, unlimited.lots)
        self._walk.unavoidable = self._late_bound if instance.may_be_late.any() else self.bounding.bound
        return BEGINNING_EFFORT * latest.size

    def _take_turns(self) -> int:
        if (standing := self._standing()) < self._to_beat:
            self._to_beat = standing[0] * (1 - PROGRESS), standing[1] * (1 - PROGRESS)
            self._progressed_at = self.jobs.effort
        shortest = min(CYCLE_EFFORT * self.instance.demand.size**1.5, MOST_CYCLE_EFFORT)
        cycle = max(shortest, CYCLE_SHARE * self._progressed_at)
        has_given_up = self._lacks_capacity or self.jobs.effort - self._progressed_at >= self.params.patience * cycle
        if self._is_solved or (has_given_up and self._collected):
            return 0
        self.jobs.push(self._take_turns)
        ahead = min(1 + self._collected, FEW_ERRANDS + self._collected // 8 * self._starts.is_full_length, MOST_ERRANDS)
        is_beginning = self._collected < min(self._starts.style_count, FIRST_STYLES)
        part = FRESH if is_beginning or len(self._styles) < ahead else self._shares.next
        self.jobs.push(partial(self._charge, part, self.jobs.effort, self._standing()))
        if len(self._styles) < ahead:
            self._prepare_errand()
        elif part == FRESH:
            self._units_left = UNITS_A_TURN
            self.jobs.push(self._collect)
        elif part == WALK:
            return self._step()
        elif part == SUBPROBLEMS:
            return self._improve()
        else:
            assert self.bounding
            cooling = self._starts.warm_lots(self._best(), self.bounding.prices).begin(self.standard.instance)
            self.jobs.push(partial(self._cool, cooling))
            return cooling.jobs.effort
        return 0

    def _standing(self) -> tuple[float, float]:
        return (0.0, self.cost) if self.cost < math.inf else (self._least_overload, math.inf)

    def _charge(self, part: str, since: int, before: tuple[float, float]) -> int:
        now = self._standing()
        gain = max((1 - new / old for new, old in zip(now, before, strict=True) if new < old), default=0.0)
        self._shares.charge(part, self.jobs.effort - since, min(gain, MOST_GAIN))
        return 0

    def _prepare_errand(self) -> None:
        assert self.bounding
        style = self._starts.next_style()
        self._lot_errands += style == LOTS
        dives = style == LOTS and self._lot_errands % 2 == 1
        needs_prices = not self._lacks_capacity and (style == LOTS or not self.instance.may_be_late.any())
        self.jobs.push(
            *[self.bounding.raise_bound] * needs_prices,
            *[self.bounding.dive] * dives,
            partial(self._send, style, dives),
        )

    def _send(self, style: str, has_dived: bool) -> int:
        assert self.bounding
        dived = self._unlimited(self.bounding.setups) if has_dived else None
        if dived is not None:
            self.offer_standard(dived)
        lots, starts = self._best() if self._starts.is_plain else self._plain_lots, self._starts
        order = starts.fresh_lots(lots, self.bounding.prices, dived) if style == LOTS else starts.fresh_setups(style)
        self._queue.errands.append(Errand(order, ()))
        self._styles.append(style)
        return REGION_EFFORT * lots.size

    def _collect(self) -> int:
        effort, errand = self._queue.count()
        self._units_left -= 1
        if errand is None:
            self.jobs.push(*[self._collect] * (self._units_left > 0))
            return effort
        assert errand.done
        annealed: Annealed = errand.done.outcome
        style, self._collected = self._styles.pop(0), self._collected + 1
        self._plain_lots = annealed.last if style == LOTS else self._plain_lots
        self._starts.note(style, math.inf if annealed.best is None else self.offer(annealed.best * self.standard.unit))
        self._fresh = self._fresh if annealed.best is None else annealed.best
        self._shares.fade(FADING)
        self.jobs.push(self._review)
        if style == LOTS or annealed.best is None:
            self._repair(annealed.last if annealed.best is None else annealed.best, MOST_REPAIRS)
        return effort

    def _step(self) -> int:
        """The walk follows any better plan. Once stuck, it takes its setups to the best plan, and then begins anew."""
        walk, best = self._walk, self.cost / self.standard.money
        if self._standing() < self._followed and (best == math.inf or best < walk.record * (1 - ROUNDING)):
            walk.go_to(self._best())
        elif walk.is_stuck and best < walk.record * (1 - ROUNDING):
            walk.cross_with(walk.lots > 0)
            walk.restart(self._best())
        elif walk.is_stuck and self._fresh is not None:
            walk.restart(self._fresh)
            self._fresh = None
        self._followed = self._standing()
        self.jobs.push(self._collect_step)
        return REGION_EFFORT * walk.lots.size * walk.order_steps()

    def _collect_step(self) -> int:
        effort, errand = self._walk.queue.count()
        if errand is None:
            self.jobs.push(self._collect_step)
            return effort
        assert errand.done
        annealed: Annealed = errand.done.outcome
        lots = annealed.last if annealed.best is None else annealed.best
        cost = self.offer(lots * self.standard.unit) / self.standard.money
        self._walk.take(errand, lots, cost)
        return effort

    def _review(self) -> int:
        # Without setup times, the lots for all setups fit if any do.
        if self.cost == math.inf and self._collected == (1 if self.instance.demand.size <= CELLS_FOR_ALL_LOTS else 6):
            self._size_lots(np.ones(self.instance.demand.shape, np.bool_))
        return 0

    def _cool(self, cooling: Cooling) -> int:
        annealing, effort = cooling.annealing, cooling.jobs.effort
        before = annealing.best_cost
        cooling.jobs.run_one()
        if annealing.best_cost < before:
            self.offer_standard(annealing.best_lots)
        if cooling.jobs:
            self.jobs.push(partial(self._cool, cooling))
        else:
            self._repair(annealing.lots, MOST_REPAIRS)
        return cooling.jobs.effort - effort

    def _repair(self, lots: Floats, tries: int) -> None:
        """First the best lots for the same setups, then subproblems around overloads for as long as that may pay."""
        self.offer_standard(lots)
        self._rival = lots > 0
        overload = overload_of(self.standard.instance, lots)
        is_late = self.instance.may_be_late.any()
        has_choice = is_late or len(self._resources.item)
        if tries == MOST_REPAIRS and has_choice and (lots.size <= CELLS_FOR_ALL_LOTS or (is_late and overload.any())):
            region = Region(np.zeros_like(self._rival), np.ones_like(self._rival))
        elif tries and overload.any() and verify(self.standard.instance, lots).cost * self.standard.money < self.cost:
            region = self._regions.around(overload)
        else:
            return
        self._ask(lots, lots > 0, region, partial(self._repaired, tries - 1))

    def _repaired(self, tries: int, outcome: Outcome) -> None:
        if outcome.lots is not None:
            self._repair(outcome.lots, tries)

    def _improve(self) -> int:
        lots = self._best()
        if (overload := overload_of(self.standard.instance, lots)).any():
            region = self._regions.around(overload)
        else:
            region = self._regions.next(None if self._rival is None else self._rival != (lots > 0))
        self._ask(lots, lots > 0, region, partial(self._improved, bool(region.free.all())))
        return REGION_EFFORT * lots.size

    def _improved(self, was_whole: bool, outcome: Outcome) -> None:
        self._take(outcome)
        self._regions.adapt(outcome)
        self._is_solved = was_whole and outcome.is_solved

    def _size_lots(self, setups: Flags) -> None:
        lots = self._decode(setups)
        self._ask(lots, setups | (lots > 0), Region(np.zeros_like(setups), np.ones_like(setups)), self._take)

    def _take(self, outcome: Outcome) -> None:
        if outcome.lots is not None:
            self.offer_standard(outcome.lots)

    def _ask(self, lots: Floats, is_open: Flags, region: Region, then: Callable[[Outcome], None]) -> None:
        instance = self.standard.instance
        penalty = overload_penalty(instance, lots) if overload_of(self.standard.instance, lots).any() else None
        seed = int(self._random.randint(2**31))
        self._asked = Subproblem(instance, lots, is_open, *region, penalty, seed), then

    def _best(self) -> Floats:
        lots = self.lots() if self.cost < math.inf else self.nearest_lots()
        assert lots is not None
        return lots / self.standard.unit

    def _decode(self, setups: Flags) -> Floats:
        """Lots that fit the capacities, if the decoder can make them."""
        if len(self._resources.item):
            plain = plain_of(self.standard.instance)
            plan = new_plan(model := model_of(plain))
            plan.setups[:] = setups
            if decode_within_capacity(model, new_capacity_workspace(plain), plan, True) < math.inf:
                return plan.lots
        return self._unlimited(setups)

    def _unlimited(self, setups: Flags) -> Floats:
        model = model_of(plain_of(self.standard.instance))
        plan = new_plan(model)
        plan.setups[:] = setups
        decode(model, plan)
        return plan.lots
