"""What the solvers do on an instance with stock rules.

plan lot for lot, rounded up
while a gap is left and some part still gains, give a turn to the one that is furthest behind its share:
    the guide: the solver itself, on a relaxed instance, for the bound and for setups to start from
    the echelon bound and the bound by arcs, which keep the lot rules
    annealing, from the guide's setups or from the best plan
    subproblems: HiGHS on a region of the best plan
    the proof: mip on the whole, if it is small
"""

import math
from typing import Any, ClassVar

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.resources import overload_of, resources_of
from mlls_dist.solvers.base import SolverParams
from mlls_dist.solvers.fix_and_optimize.regions import Regions
from mlls_dist.solvers.fix_and_optimize.search import CALL_EFFORT, ITERATION_EFFORT, FixAndOptimize
from mlls_dist.solvers.fix_and_optimize.subproblem import Subproblem
from mlls_dist.solvers.jobs import UNIT_EFFORT
from mlls_dist.solvers.lagrangian.search import Lagrangian
from mlls_dist.solvers.loads import overload_penalty
from mlls_dist.solvers.mip.highs_search import HighsSearch
from mlls_dist.solvers.mip.search import Mip, MipParams
from mlls_dist.solvers.plain import bound_with_backlog, plain_of
from mlls_dist.solvers.shares import Shares
from mlls_dist.solvers.stock_rules.annealing import Annealing
from mlls_dist.solvers.stock_rules.by_arcs import ArcBound
from mlls_dist.solvers.stock_rules.draft import SLIDING, marks_of
from mlls_dist.solvers.stock_rules.echelon import EchelonBound
from mlls_dist.solvers.stock_rules.relaxed import relaxed_of

GUIDE, ECHELON, ARCS = "guide", "echelon", "arcs"
ANNEALING, SUBPROBLEMS, PROOF = "annealing", "subproblems", "proof"
LEAST_SHARES = {GUIDE: 0.1, ECHELON: 0.05, ARCS: 0.15, ANNEALING: 0.45, SUBPROBLEMS: 0.06, PROOF: 0.1}
SHARES_IF_EXACT = {GUIDE: 0.7, ECHELON: 0.02, ARCS: 0.02, ANNEALING: 0.05, SUBPROBLEMS: 0.02, PROOF: 0.1}
MOST_CELLS_IF_TINY = 150
SHARES_IF_TINY = {GUIDE: 0.05, ECHELON: 0.02, ARCS: 0.01, ANNEALING: 0.1, SUBPROBLEMS: 0.02, PROOF: 0.8}
# A turn lasts this much effort, and is credited with at most this share of the cost. Gains fade with each.
TURN_EFFORT, MOST_GAIN, FADING = 50_000_000, 0.002, 0.98
# For each item and period: the guide's first turn, and checking a plan or building a subproblem.
FIRST_GUIDE_EFFORT, CHECK_EFFORT, REGION_EFFORT = 10_000, 100, 800
MOST_CELLS_FOR_PROOF, MOST_CELLS_FOR_SUBPROBLEMS = 2_000, 50_000
NODES_FOR_PROOF, MOST_NODES = 1_000_000_000, 200_000
# The rows that a round plans for each item and period. They double from the first number to the second.
FIRST_ROWS, MOST_ROWS = 15, 4_000
HEATS = (0.15, 0.2, 0.2)
MOST_ITERATIONS = 1_000  # of each of the two bounds
# The guide's plan is worth a new start once it has gained this share since the last.
NEW_START_GAIN = 0.01
# A part rests after so many tries in a row in which the plan has gained less than this share.
PATIENCE, PROGRESS = {ANNEALING: 12, SUBPROBLEMS: 100}, 2e-4


class WithStockRules(HighsSearch[SolverParams]):
    """A unit is one of the guide's or of mip's, one subproblem, or about 2 ms of annealing."""

    parts: ClassVar[tuple[str, ...]] = (GUIDE, ECHELON, ARCS, ANNEALING, SUBPROBLEMS, PROOF)

    def start(self) -> None:
        super().start()
        instance, cells = self.standard.instance, self.instance.demand.size
        self.relaxed = relaxed = relaxed_of(self.instance)
        # Without capacity, plans that are on time are a good start and quickly had, though their bounds do not hold.
        on_time = relaxed.instance if relaxed.instance.families else plain_of(relaxed.instance)
        led = on_time if self._guide_kind(on_time) is Lagrangian else relaxed.instance
        self._late_bound = None if led is relaxed.instance else bound_with_backlog(relaxed.instance)
        kind = self._guide_kind(led)
        params = self.params if isinstance(self.params, kind.Params) else kind.Params.parse({"gap": self.params.gap})
        self.guide: Any = kind(led, params, self.seed)  # type: ignore[arg-type]
        self.annealing = Annealing(instance, self.seed)
        self.bounds: dict[str, EchelonBound | ArcBound] = {}
        if not instance.may_be_late.any():
            self.bounds[ECHELON] = EchelonBound(instance)
            self.bounds |= {ARCS: ArcBound(instance)} if ArcBound.suits(instance) else {}
        self._random = np.random.RandomState(np.random.MT19937(self.seed))
        self._regions = Regions(instance, resources_of(instance), self._random)
        self._mip: Mip | None = None
        self._asked: Subproblem | None = None
        self._is_sent = False
        too_large = {PROOF: cells > MOST_CELLS_FOR_PROOF, SUBPROBLEMS: cells > MOST_CELLS_FOR_SUBPROBLEMS}
        least = SHARES_IF_EXACT if relaxed.is_exact and led is relaxed.instance else LEAST_SHARES
        least = SHARES_IF_TINY if PROOF in self.parts and cells <= MOST_CELLS_IF_TINY else least
        self._shares = Shares({part: least[part] for part in self.parts if not too_large.get(part)})
        self._part: str | None = None
        self._effort, self._turn_effort, self._gap = 0, 0, math.inf
        self._offered_cost = self._start_cost = self._to_beat = math.inf  # the first two are of the guide's plans
        self._rounds, self._migrant = 0, np.zeros(0)
        self._fruitless = dict.fromkeys(PATIENCE, 0)

    def advance(self, units: int) -> int:
        if self._part is None:
            self.annealing.load_lot_for_lot()
            self._offer_draft()
            self._part, self._turn_effort = GUIDE, max(FIRST_GUIDE_EFFORT * self.instance.demand.size, UNIT_EFFORT)
            return 1
        work = {GUIDE: self._lead, ANNEALING: self._anneal, SUBPROBLEMS: self._improve, PROOF: self._prove}
        work |= {part: bound.advance for part, bound in self.bounds.items()}
        effort = work[self._part]()
        if effort is None:
            return 0
        self._effort += effort
        if self._effort >= self._turn_effort or not self._can_work(self._part):
            self._next_turn(self._part)
        self._publish()
        return 1

    def replace(self, index: int, setups: Flags) -> bool:
        self._migrant = np.where(setups, SLIDING, 0.0)
        return True

    def adopt(self, lots: Floats) -> bool:
        before = self.cost
        self.offer(lots)
        self._publish()
        return self.cost < before

    def close(self) -> None:
        super().close()
        for solver in filter(None, (self.guide, self._mip)):
            solver.close()

    def _guide_kind(self, instance: Instance) -> type[Lagrangian] | type[FixAndOptimize]:
        return Lagrangian if instance.features <= Lagrangian.supported_features else FixAndOptimize

    def _publish(self) -> None:
        guide, mip = self.guide, self._mip
        led = guide.lower_bound if self._late_bound is None else self._late_bound
        led = None if led is None else max(led + self.relaxed.offset, 0.0)
        own = (one.bound * self.standard.money for one in self.bounds.values())
        self.claim(self.lower_bound, led, *own, mip.lower_bound if mip else None)
        self.proved_infeasible = self.cost == math.inf and any(one.proved_infeasible for one in (guide, mip) if one)
        self.finished |= self.proved_infeasible or not self.has_gap
        if self.finished:
            if self.proved_infeasible and mip and (nearest := mip.nearest_lots()) is not None:
                self.offer(nearest)
            self.close()

    def _can_work(self, part: str) -> bool:
        if part in (ECHELON, ARCS):
            return part in self.bounds and self.bounds[part].iterations < MOST_ITERATIONS
        if part == GUIDE and self._guide_is_outdone:
            return False
        if part in PATIENCE:
            has_start = part == ANNEALING or self._best() is not None
            is_busy = self.annealing.is_under_way or len(self._migrant) or self._guide_has_news
            return has_start and (self._fruitless[part] < PATIENCE[part] or (part == ANNEALING and bool(is_busy)))
        solver = self.guide if part == GUIDE else self._mip
        return not solver.finished if solver else self._rounds > 1 or not self._can_work(ANNEALING)

    @property
    def _guide_is_outdone(self) -> bool:
        """Its bound can never pass the cost of its own plan."""
        has_plan = self.cost < math.inf and not self.relaxed.is_exact
        return bool(has_plan and self.guide.cost + self.relaxed.offset < (self.lower_bound or 0))

    @property
    def _guide_has_news(self) -> bool:
        gain = 0.0 if self.guide.finished else NEW_START_GAIN
        return bool(self.guide.cost < self._start_cost * (1 - gain))

    def _next_turn(self, part: str) -> None:
        if self.guide.cost < self._offered_cost and (self.relaxed.is_exact or self.guide.finished):
            self._offered_cost = self.guide.cost
            self.offer(self.guide.lots())
        self._publish()
        gap = 1 - (self.lower_bound or 0) / self.cost if 0 < self.cost < math.inf else 1.0
        self._shares.fade(FADING)
        self._shares.charge(part, self._effort, min(max(self._gap - gap, 0), MOST_GAIN))
        if self.cost < self._to_beat:
            self._to_beat, self._fruitless = self.cost * (1 - PROGRESS), dict.fromkeys(PATIENCE, 0)
        self._effort, self._gap = 0, gap
        self._turn_effort = min(TURN_EFFORT, 50 * FIRST_GUIDE_EFFORT * self.instance.demand.size)
        if parts := list(filter(self._can_work, self._shares.least)):
            self._part = self._shares.next_of(parts)
        else:
            self.finished = True

    def _lead(self) -> int | None:
        before = self.guide.jobs.effort
        return max(self.guide.jobs.effort - before, 1) if self.guide.advance(1) else None

    def _anneal(self) -> int | None:
        annealing, cells = self.annealing, self.instance.demand.size
        if annealing.is_under_way:
            effort = annealing.advance()
            return effort if annealing.is_under_way else effort + self._offer_draft()
        best, marks, heat = self._best(), self._migrant, HEATS[self._rounds % len(HEATS)]
        if not len(marks) and self._guide_has_news:
            marks, self._start_cost = marks_of(self.guide.instance, self.guide.lots()), self.guide.cost
            marks = np.where(marks > 0, marks / self.standard.unit, marks)
        if len(marks) or best is None:
            effort = annealing.load_lot_for_lot()
            annealing.aim_at(marks if len(marks) else np.full(self.instance.demand.shape, SLIDING))
        else:
            effort = annealing.load(marks_of(self.standard.instance, best))
        rows = cells * min(FIRST_ROWS << min(self._rounds, 20), MOST_ROWS)
        annealing.begin(rows, heat * (self._rounds > 0), is_frugal=self._rounds % 2 == 1)
        self._fruitless[ANNEALING] += 1
        self._rounds, self._migrant = self._rounds + 1, np.zeros(0)
        return effort + CHECK_EFFORT * cells

    def _offer_draft(self) -> int:
        if not self.annealing.draft.shortage.any():
            self.offer_standard(self.annealing.draft.lots)
        return CHECK_EFFORT * self.instance.demand.size

    def _improve(self) -> int | None:
        instance, lots = self.standard.instance, self._best()
        assert lots is not None
        if self._asked is None:
            overload = overload_of(instance, lots)
            region = self._regions.around(overload) if overload.any() else self._regions.next(None)
            seed = int(self._random.randint(2**31))
            self._asked = Subproblem(instance, lots, lots > 0, *region, overload_penalty(instance, lots), seed)
        if not (self._is_sent and self.process):  # a copy from a checkpoint asks again
            self.send(self._asked)
            self._is_sent = True
        if (outcome := self.next_event()) is None:
            return None
        self._asked, self._is_sent = None, False
        self._regions.adapt(outcome)
        self._fruitless[SUBPROBLEMS] += 1
        if outcome.lots is not None:
            self.offer_standard(outcome.lots)
        return int(CALL_EFFORT + ITERATION_EFFORT * outcome.iterations + REGION_EFFORT * lots.size)

    def _prove(self) -> int | None:
        if self._mip is None:
            nodes = min(NODES_FOR_PROOF // self.instance.demand.size**2, MOST_NODES)
            params = MipParams(formulation="strengthened", gap=self.params.gap, max_nodes=nodes)
            self._mip = Mip(self.instance, params, self.seed)
            self._mip.pauses = True
        mip, before = self._mip, self._mip.effort
        if self.cost < mip.cost:
            mip.offer(self.lots())
        try:
            if not mip.advance(1):
                return None
        except RuntimeError:  # that HiGHS failed at a proof is no reason to lose the plan
            mip.finished = True
        if mip.cost < self.cost:
            self.offer(mip.lots())
        return mip.effort - before

    def _best(self) -> Floats | None:
        """In standard units. While no plan fits the capacities, the nearest."""
        lots = self.lots() if self.cost < math.inf else self.nearest_lots()
        return None if lots is None else lots / self.standard.unit


class LagrangianWithStockRules(WithStockRules):
    parts = (GUIDE, ECHELON, ARCS, ANNEALING)


class FixAndOptimizeWithStockRules(WithStockRules):
    parts = (GUIDE, ECHELON, ARCS, ANNEALING, SUBPROBLEMS)

    def _guide_kind(self, instance: Instance) -> type[FixAndOptimize]:
        return FixAndOptimize
