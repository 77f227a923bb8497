"""The default: whichever methods suit the instance, one after another.

without capacity, backlog and families:
    run lagrangian; if a gap is left and the instance is small, run mip from its plan, and then lagrangian to its end
else:
    run fix-and-optimize; if the instance is small, mip takes turns with it, as long as their gains warrant

With receipts, safety stock or lot rules, `stock_rules.search` takes its place.

Without capacity, small means at most 50,000 lot variables in the multi-commodity formulation, and mip gets 1,000
nodes. Where the optimum may size a lot just to use up stock, and there are at most 10,000, mip has its turn after
three dives. With capacity, a turn is about 0.1 s, on the strengthened formulation, and mip begins later the larger the
instance.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mlls_dist.methods.registry import check_supported
from mlls_dist.problem.instance import Flags, Floats
from mlls_dist.solvers.base import Solver, SolverParams
from mlls_dist.solvers.fix_and_optimize.search import FixAndOptimize, FixAndOptimizeParams
from mlls_dist.solvers.lagrangian.search import Lagrangian, LagrangianParams
from mlls_dist.solvers.lagrangian.supply import settle_stock
from mlls_dist.solvers.mip.formulation import FEW_LOTS, Name, commodity_lots
from mlls_dist.solvers.mip.search import Mip, MipParams
from mlls_dist.solvers.shares import Shares

NODES_TO_FINISH = 1_000
DIVES_BEFORE_MIP, VERY_FEW_LOTS = 3, 10_000
# Beside fix-and-optimize, mip works on up to this many item-periods. Its time grows about as their square, so with that
# square it begins later and has fewer nodes.
MOST_CELLS_WITH_CAPACITY = 2_000
EFFORT_BEFORE_MIP, CELLS_FOR_SQUARE = 10_000, 400
SOONER_WITH_BACKLOG = 5  # since no other part then has a bound to speak of
NODES_WITH_CAPACITY = 150_000_000
MOST_NODES = 20_000
PLANS, PROOF = "plans", "proof"
# The least shares, on instances of up to and from so many item-periods.
SIZES, LEAST_SHARES = (80, 240), {PLANS: (0.1, 0.5), PROOF: (0.8, 0.1)}
# Below this gap a proof is in sight, and the shares are as if there were at most this many.
NARROW_GAP, SIZE_IF_NARROW = 0.015, 160
# A higher bound is worth this beside a plan that is cheaper by as much, and less the wider the gap. A turn is credited
# with at most this share of the cost.
BOUND_WORTH, MOST_GAIN = 0.5, 0.003
# A turn lasts this much effort, and gains fade by this with each.
TURN_EFFORT, FADING = 50_000_000, 0.995


class Auto(Solver[SolverParams]):
    """lagrangian where it can, else fix-and-optimize; on a small instance, mip also works on a proof."""

    Params = SolverParams
    source = "docs/lookup/solver.md"
    revision = 5
    supported_features = Lagrangian.supported_features | FixAndOptimize.supported_features
    has_errands = True
    with_stock_rules = "WithStockRules"

    def start(self) -> None:
        instance, gap = self.instance, self.params.gap
        self.main: FixAndOptimize | Lagrangian
        if instance.features <= Lagrangian.supported_features:
            self.main = Lagrangian(instance, LagrangianParams(gap=gap), self.seed)
        else:
            check_supported("auto", FixAndOptimize, instance)
            self.main = FixAndOptimize(instance, FixAndOptimizeParams(gap=gap), self.seed)
        self.method: Solver[Any] = self.main
        self._mip: Mip | None = None  # while it takes turns
        self._shares, self._turn = Shares(self._least_shares()), (0, math.inf, 0.0)
        self._mip_is_decided = not instance.features <= Mip.supported_features

    def advance(self, units: int) -> int:
        if not self._mip_is_decided and isinstance(self.main, Lagrangian) and self._needs_free_lots:
            units = 1  # or where a slice ends would decide when mip's turn comes
        if self.method is self._mip and isinstance(self.main, FixAndOptimize):
            self.main.hand_out()
        try:
            done = self.method.advance(units)
        except RuntimeError:
            if self.method is self.main:
                raise
            done, self.method.finished = 1, True  # that HiGHS failed at a proof is no reason to lose the plan
        self._publish()
        return done

    def lots(self) -> Floats:
        return self._ahead().lots()

    def nearest_lots(self) -> Floats | None:
        return self.method.nearest_lots()

    def replace(self, index: int, setups: Flags) -> bool:
        taken = self.main.replace(index, setups)
        self._publish()
        return taken

    def adopt(self, lots: Floats) -> bool:
        taken = self.main.adopt(lots)
        self._publish()
        return taken

    def close(self) -> None:
        self.main.close()
        (self._mip or self.method).close()

    def _ahead(self) -> Solver[Any]:
        return self.main if self.main.cost < self.method.cost else self.method

    def _publish(self) -> None:
        method = self.method
        self.cost, self.proved_infeasible = self._ahead().cost, method.proved_infeasible
        self.claim(self.lower_bound, self.main.lower_bound, method.lower_bound)
        self.withdrawn_bound = self.withdrawn_bound or method.withdrawn_bound
        self.finished = self.proved_infeasible or not self.has_gap
        if self.finished:
            self.close()
            return
        if isinstance(self.main, FixAndOptimize):
            self._take_turns(self.main)
        elif isinstance(method, Lagrangian):
            if not self._mip_is_decided and (mip := self._mip_after_lagrangian(method)):
                self._hand_over(mip)
        elif method.finished and not self.main.finished:
            self._hand_over(self.main)
        self.finished = self.method.finished

    @cached_property
    def _needs_free_lots(self) -> bool:
        """The optimum may size a lot to use up stock, which lagrangian cannot, and HiGHS will be quick."""
        is_nested = settle_stock(self.main.standard.instance).is_nested
        return not is_nested and commodity_lots(self.instance) <= VERY_FEW_LOTS

    def _mip_after_lagrangian(self, main: Lagrangian) -> Mip | None:
        is_early = self._needs_free_lots and main.dives.turns >= DIVES_BEFORE_MIP
        self._mip_is_decided = main.finished or is_early
        is_due = self._mip_is_decided and commodity_lots(self.instance) <= FEW_LOTS
        return self._new_mip("multi-commodity", NODES_TO_FINISH) if is_due else None

    def _take_turns(self, main: FixAndOptimize) -> None:
        cells = self.instance.demand.size
        effort = main.jobs.effort * (SOONER_WITH_BACKLOG if self.instance.may_be_late.any() else 1)
        is_due = main.finished or effort >= EFFORT_BEFORE_MIP * cells * min(cells, CELLS_FOR_SQUARE)
        if not self._mip_is_decided and is_due and cells <= MOST_CELLS_WITH_CAPACITY:
            self._mip_is_decided = True
            self._mip = self._new_mip("strengthened", min(NODES_WITH_CAPACITY // cells**2, MOST_NODES))
            self._mip.seeks_plans, self._mip.pauses = self.cost == math.inf, True
            self._begin_turn(main, self._mip)
        elif mip := self._mip:
            effort, cost, bound = self._turn
            effort = main.jobs.effort + mip.effort - effort
            if effort >= TURN_EFFORT or self.method.finished:
                gain = self._gain_since(cost, bound)
                self._shares.fade(FADING)
                self._shares.least = self._least_shares()
                self._shares.charge(PLANS if self.method is main else PROOF, effort, gain)
                is_for_plans = mip.finished or (self._shares.next == PLANS and not main.finished)
                self._begin_turn(main, main if is_for_plans else mip)

    def _least_shares(self) -> dict[str, float]:
        is_narrow = (self.lower_bound or 0) >= self.cost * (1 - NARROW_GAP)
        size = min(self.instance.demand.size, SIZE_IF_NARROW if is_narrow else math.inf)
        return {part: float(np.interp(size, SIZES, shares)) for part, shares in LEAST_SHARES.items()}

    def _gain_since(self, cost: float, bound: float) -> float:
        if not 0 < cost < math.inf:
            return 0.0
        now = self.lower_bound or 0.0
        return min(1 - self.cost / cost, MOST_GAIN) + BOUND_WORTH * now / cost * min((now - bound) / cost, MOST_GAIN)

    def _begin_turn(self, main: FixAndOptimize, method: Solver[Any]) -> None:
        assert self._mip
        lots = self.lots() if self.cost < math.inf else self.nearest_lots()
        if lots is not None and (self.cost < method.cost or self.cost == math.inf):
            method.offer(lots)
        self.method, self._turn = method, (main.jobs.effort + self._mip.effort, self.cost, self.lower_bound or 0.0)

    def _new_mip(self, formulation: Name, max_nodes: int) -> Mip:
        params = MipParams(formulation=formulation, gap=self.params.gap, max_nodes=max_nodes)
        return Mip(self.instance, params, self.seed)

    def _hand_over(self, method: Solver[Any]) -> None:
        if isinstance(method, Lagrangian):
            method.take_over(self.lots(), self.cost)
        else:
            method.offer(self.lots())
        self.method.close()
        self.method = method
