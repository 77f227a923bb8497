"""One run of HiGHS on the whole model. It takes place in the HiGHS process."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.mip.formulation import Formulation, Name, tidy
from mlls_dist.solvers.mip.program import NO_COLUMNS, WITHOUT_HEURISTICS

# A bound is reported when it has risen by this share.
BOUND_STEP = 1e-6
# The search for the least overload has this many nodes, and beyond this many item-periods only the linear program.
NODES_FOR_NEAREST = 50
MOST_CELLS_FOR_NEAREST = 300
FOR_THE_BOUND = WITHOUT_HEURISTICS | {"mip_allow_restart": False, "mip_pscost_minreliable": 2}


class Event(NamedTuple):
    lots: Floats | None
    bound: float | None
    is_last: bool = False
    is_infeasible: bool = False  # then `lots` overloads the resources as little as could be found


class Request(NamedTuple):
    instance: Instance
    formulation: Name
    gap: float
    max_nodes: int | None
    seed: int
    start: NDArray[np.bool_] | None  # the setups of a feasible plan
    seeks_plans: bool

    def run(self, send: Callable[[Event], None]) -> None:
        Run(self, send).solve()


class Run:
    def __init__(self, request: Request, send: Callable[[Event], None]) -> None:
        self.request, self.send = request, send
        self.formulation = Formulation(request.instance, request.formulation)
        self.bound = 0.0

    def solve(self) -> None:
        request, setups = self.request, self.formulation.setups
        if request.formulation == "strengthened":
            from mlls_dist.solvers.mip.cuts import strengthen

            arrays = strengthen(self.formulation, self._report_bound)
        else:
            arrays = self.formulation.program.arrays()
        highs = arrays.to_highs(
            setups,
            random_seed=request.seed % 2**31,
            mip_rel_gap=request.gap,
            mip_abs_gap=0.0,
            mip_max_nodes=request.max_nodes or 2**31 - 1,
            **({} if request.seeks_plans else FOR_THE_BOUND),
        )
        del arrays
        if request.start is not None:
            highs.setSolution(setups.size, setups.ravel().astype(np.int32), request.start.ravel().astype(np.float64))
        highs.cbMipImprovingSolution.subscribe(self._report_plan)
        highs.cbMipInterrupt.subscribe(lambda event: self._report_bound(event.data_out.mip_dual_bound))
        highs.run()

        status, info = highs.getModelStatus().name, highs.getInfo()
        if status in ("kInfeasible", "kUnboundedOrInfeasible"):  # no cost is negative, so it is not unbounded
            self.send(Event(least_overload(request.instance), None, is_last=True, is_infeasible=True))
        elif status in ("kOptimal", "kSolutionLimit"):
            solution = highs.getSolution()
            lots = self._lots(np.array(solution.col_value)) if solution.value_valid else None
            self.send(Event(lots, info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None, is_last=True))
        else:
            raise RuntimeError(f"HiGHS ended with the status {status}")

    def _report_plan(self, event: Any) -> None:
        self.send(Event(self._lots(np.array(event.data_out.mip_solution)), None))

    def _report_bound(self, bound: float) -> None:
        if self.bound * (1 + BOUND_STEP) < bound < math.inf:
            self.bound = bound
            self.send(Event(None, bound))

    def _lots(self, solution: Floats) -> Floats | None:
        instance = self.request.instance
        is_open = solution[self.formulation.setups] > 0.5
        lots = tidy(self.formulation.lots(solution) * is_open)
        return lots_for(instance, is_open) if verify(instance, lots).violations else lots


def lots_for(instance: Instance, is_open: NDArray[np.bool_]) -> Floats | None:
    """The best lots for these setups, for when HiGHS's own lean on its tolerances."""
    formulation = Formulation(instance, "textbook")
    highs = formulation.program.arrays().to_highs()
    fixed = is_open.ravel().astype(np.float64)
    highs.changeColsBounds(len(fixed), formulation.setups.ravel().astype(np.int32), fixed, fixed)
    highs.run()
    if highs.getModelStatus().name != "kOptimal":
        return None
    return tidy(formulation.lots(np.array(highs.getSolution().col_value)) * is_open)


def least_overload(instance: Instance) -> Floats | None:
    """From a model in which overload is the only cost."""
    nothing = np.zeros_like(instance.demand)
    hard = tuple(replace(r, overtime_cost=1.0) for r in instance.resources if r.overtime_cost is None)
    elastic = replace(instance, setup_cost=nothing, holding_cost=nothing, unit_cost=nothing, resources=hard)
    formulation = Formulation(elastic, "textbook")
    is_exact = nothing.size <= MOST_CELLS_FOR_NEAREST and any(resource.setup_time.any() for resource in hard)
    highs = formulation.program.arrays().to_highs(
        formulation.setups if is_exact else NO_COLUMNS, mip_max_nodes=NODES_FOR_NEAREST
    )
    highs.run()
    solution = highs.getSolution()
    return tidy(formulation.lots(np.array(solution.col_value))) if solution.value_valid else None
