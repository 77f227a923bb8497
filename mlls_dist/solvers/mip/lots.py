"""Linear programs that give lots: the best ones for some setups, and those that are nearest to fitting."""

from dataclasses import replace
from typing import Any

import numpy as np

from mlls_dist.problem.instance import LOT_RULES, Flags, Floats, Instance
from mlls_dist.problem.netting import closing_stock, with_firm_demand_only
from mlls_dist.problem.tolerances import ROUNDING, tolerances_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.divisors import amount_steps, common_divisor
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.mip.program import NO_COLUMNS

# The search for the least overload has this many nodes, and beyond this many item-periods only the linear program.
NODES_FOR_NEAREST = 50
MOST_CELLS_FOR_NEAREST = 300
# In multiples of the overload that the verifier allows. The first leaves room for HiGHS's own tolerance.
ALLOWANCE, CLEAR_OF_ROUNDING = 0.9, 10
MOST_ALLOWANCE = 3e-7  # of the capacity, which is enough for numbers with seven digits


def amounts_of(instance: Instance) -> Floats:
    """A row for each item, with every quantity that is given for it."""
    rules = (instance.receipts, instance.safety_stock, instance.min_lot, instance.lot_multiple)
    return np.column_stack([instance.demand, instance.initial_stock, *rules * instance.has_stock_rules])


def with_allowance(instance: Instance) -> Instance:
    """With the overload that the verifier takes for rounding added to the hard capacities, if it could decide a plan.

    48 units at 0.166666667 hours fit into 8, and a proof must know it. Where all times and capacities have a far
    larger common divisor, no sum of requirements comes that close without fitting, and the instance is left as it is.
    """
    hard = [resource.is_limited and resource.overtime_cost is None for resource in instance.resources]
    steps = amount_steps(instance, amounts_of(instance)) if any(hard) else None
    resources = list(instance.resources)
    for place in np.flatnonzero(hard):
        resource, overload = resources[place], tolerances_of(instance).overload[place]
        limited = np.isfinite(resource.capacity)
        others = resource.setup_time, np.array(resource.family_setup_time), resource.capacity[limited]
        times = [] if steps is None else [resource.unit_time * steps, *others]
        divisor = common_divisor(np.unique(np.concatenate(times)).tolist()) if times else None
        if divisor is None or divisor < CLEAR_OF_ROUNDING * overload[limited].max():
            capacity = resource.capacity + np.minimum(ALLOWANCE * overload, MOST_ALLOWANCE * resource.capacity)
            resources[place] = replace(resource, capacity=capacity)
    return instance if tuple(resources) == instance.resources else replace(instance, resources=tuple(resources))


def exact_cost(instance: Instance, lots: Floats) -> float:
    """inf unless the plan is feasible in any units, which the verifier's allowance for decimals does not promise."""
    verdict = verify(instance, lots)
    allowed = ROUNDING / 2 * (lots.sum(axis=1) + instance.initial_stock + instance.receipts.sum(axis=1))
    free = closing_stock(instance, lots) + verdict.backlog - instance.safety_stock * ~instance.may_be_late[:, None]
    return np.inf if verdict.violations or (-allowed > free.T).any() else verdict.cost


def lots_for(instance: Instance, is_open: Flags, like: Floats | None = None) -> Floats | None:
    """The best lots for these setups, for when HiGHS's own lean on its tolerances. Multiples stay as in `like`."""
    formulation = Formulation(instance, "textbook")
    highs = formulation.program.arrays().to_highs(primal_feasibility_tolerance=1e-9)
    formulation.fix_setups(highs, is_open, ~is_open)
    if like is not None:
        formulation.fix_counts(highs, like)
    highs.run()
    if highs.getModelStatus().name != "kOptimal":
        return None
    return formulation.lots(np.array(highs.getSolution().col_value)) * is_open


def least_overload(instance: Instance) -> Floats | None:
    """From a model in which overload is the only cost."""
    nothing = np.zeros_like(instance.demand)
    hard = tuple(replace(r, overtime_cost=1.0) for r in instance.resources if r.overtime_cost is None)
    families = tuple(replace(family, setup_cost=nothing[0]) for family in instance.families)
    costs: dict[str, Any] = dict.fromkeys(("setup_cost", "holding_cost", "unit_cost"), nothing)
    elastic = replace(with_firm_demand_only(instance), **costs, resources=hard, families=families)
    formulation = Formulation(elastic, "textbook")
    needs_integers = any(resource.all_setup_time for resource in hard) or instance.features & LOT_RULES
    is_exact = nothing.size <= MOST_CELLS_FOR_NEAREST and needs_integers
    highs = formulation.program.arrays().to_highs(
        formulation.integers if is_exact else NO_COLUMNS, mip_max_nodes=NODES_FOR_NEAREST
    )
    highs.run()
    solution = highs.getSolution()
    return formulation.lots(np.array(solution.col_value)) if solution.value_valid else None
