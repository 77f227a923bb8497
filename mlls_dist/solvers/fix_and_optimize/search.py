"""The main loop of `fix-and-optimize`. The jobs below unroll this, and wait for HiGHS wherever they ask it:

    plan lot for lot and by Wagner-Whitin, and cut that to the capacities       _begin
    while a gap is left, and one of the last `patience` cycles has gained:      _cycle
        raise the bound, unless it has settled                                  CapacitatedBound.raise_bound
        anneal, in turn from a dive, from the best plan and hot                 _anneal, _cool
        ask for the best lots for those setups, then about any overloads        _repair
        for half of the annealing's effort:                                     _plan_subproblems
            ask for the best setups in a region of the best plan                _improve
        allow the next annealing three times the moves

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
from mlls_dist.problem.resources import loads_of, overload_of, resources_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.base import SolverParams
from mlls_dist.solvers.fix_and_optimize.annealing import Annealing
from mlls_dist.solvers.fix_and_optimize.bound import CapacitatedBound
from mlls_dist.solvers.fix_and_optimize.regions import Region, Regions
from mlls_dist.solvers.fix_and_optimize.subproblem import Outcome, Subproblem
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.loads import lacks_capacity, overload_penalty
from mlls_dist.solvers.mip.highs_search import HighsSearch

MOST_CELLS = 1_000_000
# Up to this many item-periods, a linear program for all lots is quick.
CELLS_FOR_ALL_LOTS = 5_000
# Efforts in the job stack's terms: of a move or shift, of a subproblem, and of a simplex iteration in it.
MOVE_EFFORT, CALL_EFFORT, ITERATION_EFFORT = 125, 5_000_000, 60_000
# For each item and period: of the first plans, of setting up an annealing and of choosing a region.
BEGINNING_EFFORT, HEATING_EFFORT, REGION_EFFORT = 300, 200, 50
# Moves and shifts of an annealing for each item-period: in the first cycle, their growth, and at most.
FIRST_MOVES, MOVES_GROWTH, MOST_MOVES = 100, 3, 12_000
MOST_MOVES_IN_ALL = 40_000_000
STARTS = ("dive", "best", "afresh")
# Temperatures at which to start from a dive, from the best plan, and afresh with few moves and with many.
DIVE_HEAT, BEST_HEAT, FRESH_HEATS = 0.25, (0.15, 0.8), (1.0, 2.5)
MANY_MOVES = 2_500
# A dive is of no use if more than this share of its load is over capacity.
MOST_EXCESS = 0.1
# Subproblems get this much effort for each that annealing gets.
SUBPROBLEM_SHARE = 0.5
MOST_REPAIRS = 8
# A cycle makes progress if it gains this share of the cost, or of the overload while no plan is feasible.
PROGRESS = 5e-4


class FixAndOptimizeParams(SolverParams):
    patience: int = Field(12, ge=1, le=MAX_COUNT, description="stop after this many cycles that gain under 0.05%")


class FixAndOptimize(HighsSearch[FixAndOptimizeParams]):
    """HiGHS replans parts of annealed plans, with a lower bound. A unit is one subproblem, or about 2 ms of work."""

    Params = FixAndOptimizeParams
    source = "Helber and Sahling (2010); docs/capacity.md"
    revision = 3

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
        self._cycles = self._idle_cycles = 0
        self._moves = FIRST_MOVES
        self._to_beat = math.inf, math.inf
        self.jobs.push(self._begin, self._cycle)

    def advance(self, units: int) -> int:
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
            else:
                self.jobs.run_one()
            self._publish()
        self._publish()
        if not self.has_gap or not (self.jobs or self._asked):
            self.finished, self.proved_infeasible = True, self._lacks_capacity
            self.close()
        return 1

    def replace(self, index: int, setups: Flags) -> bool:
        """A migrant need not be better as a whole: subproblems choose between its setups and the best plan's."""
        self._rival = setups.copy()
        self.offer_standard(self._decode(setups))
        self._migrants = [self._rival] if len(self._resources.item) else []
        self._publish()
        return True

    def _publish(self) -> None:
        self._lacks_capacity &= self.cost == math.inf
        if self.bounding and not self._lacks_capacity:
            self.claim(self.bounding.bound * self.standard.money)

    def _begin(self) -> int:
        latest = self._unlimited(np.ones(self.instance.demand.shape, np.bool_))
        self._lacks_capacity = lacks_capacity(self.standard.instance, self._resources, latest)
        self.offer_standard(latest)
        unlimited = Incumbent(self.standard.instance, JobStack())
        unlimited.construct(0.5)
        self.offer_standard(unlimited.lots)
        self.offer_standard(self._decode(unlimited.setups))
        self.bounding = CapacitatedBound(
            self.standard.instance, self.jobs, self._resources, self._stream, unlimited.lots
        )
        return BEGINNING_EFFORT * latest.size

    def _cycle(self) -> int:
        assert self.bounding
        standing = (0.0, self.cost) if self.cost < math.inf else (self._least_overload, math.inf)
        if standing < self._to_beat:
            self._to_beat, self._idle_cycles = (standing[0] * (1 - PROGRESS), standing[1] * (1 - PROGRESS)), 0
        if self._idle_cycles >= self.params.patience or (self._lacks_capacity and self._cycles):
            return 0
        moves = min(self._moves * self.instance.demand.size, MOST_MOVES_IN_ALL)
        self.jobs.push(partial(self._anneal, STARTS[self._cycles % len(STARTS)], moves))
        if STARTS[self._cycles % len(STARTS)] == "dive":
            self.jobs.push(self.bounding.dive)
        if not self._lacks_capacity:
            self.jobs.push(self.bounding.raise_bound)
        self._cycles, self._idle_cycles = self._cycles + 1, self._idle_cycles + 1
        self._moves = min(self._moves * MOVES_GROWTH, MOST_MOVES)
        return 0

    def _anneal(self, start: str, moves: int) -> int:
        assert self.bounding
        lots = self._best()
        heat = FRESH_HEATS[moves >= MANY_MOVES * lots.size]
        if start == "best":
            heat = self._random.uniform(*BEST_HEAT)
        elif start == "dive":
            dived = self._unlimited(self.bounding.setups)
            loads = loads_of(self._resources, dived)
            self.offer_standard(dived)
            if np.maximum(loads - self._resources.capacity, 0).sum() <= MOST_EXCESS * loads.sum():
                lots, heat = dived, DIVE_HEAT
        annealing = Annealing(
            self.standard.instance, self._resources, self.bounding.prices, lots, self._stream, heat, moves
        )
        self.jobs.push(partial(self._cool, annealing), partial(self._plan_subproblems, moves))
        return HEATING_EFFORT * lots.size

    def _cool(self, annealing: Annealing) -> int:
        before = annealing.record.cost[0]
        annealing.advance(UNIT_EFFORT // MOVE_EFFORT)
        if annealing.record.cost[0] < before:
            self.offer_standard(annealing.record.lots)
        if annealing.is_done:
            self._repair(annealing.lots, MOST_REPAIRS)
        else:
            self.jobs.push(partial(self._cool, annealing))
        return UNIT_EFFORT

    def _repair(self, lots: Floats, tries: int) -> None:
        """First the best lots for the same setups, then subproblems around overloads for as long as that may pay."""
        self.offer_standard(lots)
        self._rival = lots > 0
        overload = overload_of(self._resources, lots)
        if tries == MOST_REPAIRS and len(self._resources.item) and lots.size <= CELLS_FOR_ALL_LOTS:
            region = Region(np.zeros_like(self._rival), np.ones_like(self._rival))
        elif tries and overload.any() and verify(self.standard.instance, lots).cost * self.standard.money < self.cost:
            region = self._regions.around(overload)
        else:
            return
        self._ask(lots, lots > 0, region, partial(self._repaired, tries - 1))

    def _repaired(self, tries: int, outcome: Outcome) -> None:
        if outcome.lots is not None:
            self._repair(outcome.lots, tries)

    def _plan_subproblems(self, moves: int) -> int:
        self.jobs.push(partial(self._improve, self.jobs.effort + int(SUBPROBLEM_SHARE * MOVE_EFFORT * moves)))
        # Without setup times, the lots for all setups fit if any do.
        if self.cost == math.inf and self._cycles == (1 if self.instance.demand.size <= CELLS_FOR_ALL_LOTS else 4):
            self._size_lots(np.ones(self.instance.demand.shape, np.bool_))
        return 0

    def _improve(self, until: int) -> int:
        lots = self._best()
        if (overload := overload_of(self._resources, lots)).any():
            region = self._regions.around(overload)
        else:
            region = self._regions.next(None if self._rival is None else self._rival != (lots > 0))
        self._ask(lots, lots > 0, region, partial(self._improved, until, bool(region.free.all())))
        return REGION_EFFORT * lots.size

    def _improved(self, until: int, was_whole: bool, outcome: Outcome) -> None:
        self._take(outcome)
        self._regions.adapt(outcome)
        if not (was_whole and outcome.is_solved):
            self.jobs.push(partial(self._improve, until) if self.jobs.effort < until else self._cycle)

    def _size_lots(self, setups: Flags) -> None:
        lots = self._decode(setups)
        self._ask(lots, setups | (lots > 0), Region(np.zeros_like(setups), np.ones_like(setups)), self._take)

    def _take(self, outcome: Outcome) -> None:
        if outcome.lots is not None:
            self.offer_standard(outcome.lots)

    def _ask(self, lots: Floats, is_open: Flags, region: Region, then: Callable[[Outcome], None]) -> None:
        instance = self.standard.instance
        penalty = overload_penalty(instance, lots) if overload_of(self._resources, lots).any() else None
        seed = int(self._random.randint(2**31))
        self._asked = Subproblem(instance, lots, is_open, *region, penalty, seed), then

    def _best(self) -> Floats:
        lots = self.lots() if self.cost < math.inf else self.nearest_lots()
        assert lots is not None
        return lots / self.standard.unit

    def _decode(self, setups: Flags) -> Floats:
        """Lots that fit the capacities, if the decoder can make them."""
        if len(self._resources.item):
            model = model_of(self.standard.instance)
            plan = new_plan(model)
            plan.setups[:] = setups
            if decode_within_capacity(model, new_capacity_workspace(self.standard.instance), plan, True) < math.inf:
                return plan.lots
        return self._unlimited(setups)

    def _unlimited(self, setups: Flags) -> Floats:
        model = model_of(self.standard.instance)
        plan = new_plan(model)
        plan.setups[:] = setups
        decode(model, plan)
        return plan.lots
