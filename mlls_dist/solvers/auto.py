"""The default: whichever methods suit the instance, one after another.

main = lagrangian if it supports the instance's features, else fix-and-optimize
run main until it ends or until mip's turn is due
if a gap is left and the instance is small: run mip from the best plan, for some nodes
if a gap is still left: run main to its end, with mip's plan
"""

import math
from functools import cached_property
from typing import Any

from mlls_dist.methods.registry import check_supported
from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.solvers.base import Solver, SolverParams
from mlls_dist.solvers.fix_and_optimize.search import FixAndOptimize, FixAndOptimizeParams
from mlls_dist.solvers.lagrangian.search import Lagrangian, LagrangianParams
from mlls_dist.solvers.lagrangian.supply import settle_stock
from mlls_dist.solvers.mip.formulation import FEW_LOTS, Name, commodity_lots
from mlls_dist.solvers.mip.search import Mip, MipParams

NODES_TO_FINISH = 1_000
DIVES_BEFORE_MIP, VERY_FEW_LOTS = 3, 10_000
# With capacity, mip has a turn up to this many item-periods. Its time grows about as their square, so with that square
# its turn comes later and has fewer nodes.
MOST_CELLS_WITH_CAPACITY = 2_000
EFFORT_BEFORE_MIP = 10_000
NODES_WITH_CAPACITY = 150_000_000
MOST_NODES = 20_000


class Auto(Solver[SolverParams]):
    """fix-and-optimize where capacity is limited, else lagrangian; on a small instance, mip then works on a proof."""

    Params = SolverParams
    source = "docs/solver.md"
    revision = 4
    supported_features = Lagrangian.supported_features | FixAndOptimize.supported_features

    @classmethod
    def sends_errands(cls, instance: Instance) -> bool:
        return instance.features <= Lagrangian.supported_features

    def start(self) -> None:
        instance, gap = self.instance, self.params.gap
        self.main: FixAndOptimize | Lagrangian
        if instance.features <= Lagrangian.supported_features:
            self.main = Lagrangian(instance, LagrangianParams(gap=gap), self.seed)
        else:
            check_supported("auto", FixAndOptimize, instance)
            self.main = FixAndOptimize(instance, FixAndOptimizeParams(gap=gap), self.seed)
        self.method: Solver[Any] = self.main
        self._mip_is_decided = not instance.features <= Mip.supported_features

    def advance(self, units: int) -> int:
        if not self._mip_is_decided and isinstance(self.main, Lagrangian) and self._needs_free_lots:
            units = 1  # or where a slice ends would decide when mip's turn comes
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

    def close(self) -> None:
        self.method.close()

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
        if method is self.main:
            if not self._mip_is_decided and (mip := self._mip_for_now()):
                self._hand_over(mip)
        elif method.finished and not self.main.finished:
            self._hand_over(self.main)
        self.finished = self.method.finished

    @cached_property
    def _needs_free_lots(self) -> bool:
        """The optimum may size a lot to use up stock, which lagrangian cannot, and HiGHS will be quick."""
        is_nested = settle_stock(self.main.standard.instance).is_nested
        return not is_nested and commodity_lots(self.instance) <= VERY_FEW_LOTS

    def _mip_for_now(self) -> Mip | None:
        main, cells = self.main, self.instance.demand.size
        if isinstance(main, Lagrangian):
            is_early = self._needs_free_lots and main.dives.turns >= DIVES_BEFORE_MIP
            self._mip_is_decided = main.finished or is_early
            is_due = self._mip_is_decided and commodity_lots(self.instance) <= FEW_LOTS
            return self._mip("multi-commodity", NODES_TO_FINISH) if is_due else None
        self._mip_is_decided = main.finished or main.jobs.effort >= EFFORT_BEFORE_MIP * cells**2
        if not self._mip_is_decided or cells > MOST_CELLS_WITH_CAPACITY:
            return None
        mip = self._mip("strengthened", min(NODES_WITH_CAPACITY // cells**2, MOST_NODES))
        mip.seeks_plans = self.cost == math.inf
        return mip

    def _mip(self, formulation: Name, max_nodes: int) -> Mip:
        params = MipParams(formulation=formulation, gap=self.params.gap, max_nodes=max_nodes)
        return Mip(self.instance, params, self.seed)

    def _hand_over(self, method: Solver[Any]) -> None:
        lots = self.lots() if self.cost < math.inf else self.nearest_lots()
        if lots is not None and isinstance(method, Lagrangian):
            method.take_over(lots, self.cost)
        elif lots is not None:
            method.offer(lots)
        if isinstance(self.method, FixAndOptimize) and isinstance(method, Mip):  # between two subproblems
            self.method.pass_process_to(method)
        self.close()
        self.method = method
