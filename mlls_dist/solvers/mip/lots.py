"""Linear programs that give lots: the best ones for some setups, and those that are nearest to fitting."""

from dataclasses import replace

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.netting import closing_stock
from mlls_dist.problem.tolerances import ROUNDING
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.mip.program import NO_COLUMNS

# The search for the least overload has this many nodes, and beyond this many item-periods only the linear program.
NODES_FOR_NEAREST = 50
MOST_CELLS_FOR_NEAREST = 300


def exact_cost(instance: Instance, lots: Floats) -> float:
    """inf unless the plan is feasible in any units, which the verifier's allowance for decimals does not promise."""
    verdict = verify(instance, lots)
    allowed = ROUNDING / 2 * (lots.sum(axis=1) + instance.initial_stock)
    return np.inf if verdict.violations or (-allowed > closing_stock(instance, lots).T).any() else verdict.cost


def lots_for(instance: Instance, is_open: Flags) -> Floats | None:
    """The best lots for these setups, for when HiGHS's own lean on its tolerances."""
    formulation = Formulation(instance, "textbook")
    highs = formulation.program.arrays().to_highs(primal_feasibility_tolerance=1e-9)
    formulation.fix_setups(highs, is_open, ~is_open)
    highs.run()
    if highs.getModelStatus().name != "kOptimal":
        return None
    return formulation.lots(np.array(highs.getSolution().col_value)) * is_open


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
    return formulation.lots(np.array(solution.col_value)) if solution.value_valid else None
