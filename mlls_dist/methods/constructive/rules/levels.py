"""A whole plan from one single-level rule, or from the best of several."""

import numpy as np

from mlls_dist.kernels.decode import Plan, level_by_level
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.wagner_whitin import Workspace
from mlls_dist.methods.constructive.rules.single_item import POQ, WAGNER_WHITIN, apply_rule


@kernel
def plan_by_rule(model: Model, plan: Plan, work: Workspace, rule: int, cycle: int) -> float:
    """Fill in the plan and return its cost. A `cycle` above 0 replaces the one that POQ works out."""
    return level_by_level(model, plan, apply_rule, (work, rule, cycle), None, None)


@kernel
def best_single_level(model: Model, plan: Plan, work: Workspace) -> float:
    """Fill in the cheapest of the plans of Jeunet and Jonard's six rules, and return its cost."""
    best_cost, best_rule = np.inf, 0
    for rule in range(WAGNER_WHITIN + 1):
        cost = plan_by_rule(model, plan, work, rule, 0)
        if cost <= best_cost:
            best_cost, best_rule = cost, rule
    if best_rule != WAGNER_WHITIN:
        plan_by_rule(model, plan, work, best_rule, 0)
    return best_cost


@kernel
def best_common_cycle(model: Model, plan: Plan, work: Workspace) -> float:
    """Fill in the cheapest plan in which all items' lots cover the same number of periods, and return its cost."""
    best_cost, best_cycle = np.inf, 1
    for cycle in range(1, plan.setups.shape[1] + 1):
        cost = plan_by_rule(model, plan, work, POQ, cycle)
        if cost < best_cost:
            best_cost, best_cycle = cost, cycle
    return plan_by_rule(model, plan, work, POQ, best_cycle)
