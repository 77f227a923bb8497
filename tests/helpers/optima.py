"""Optimal costs, to hold plans and bounds against."""

import itertools
import math

import highspy
import numpy as np
import pytest

from mlls_dist import RunError, solve
from mlls_dist.problem.verify import needs_of
from mlls_dist.solvers.mip.formulation import Formulation
from tests.helpers.strategies import rescaled


def brute_force(instance):
    """Every set of setups, each with a linear program for its lots that has no big M. inf if none is feasible.

    A setup that is not yet decided is open for free, so sets that cannot beat the best are passed over together.
    A lot that is no multiple is tried below and above.
    """
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)  # a process keeps its first count, and HiGHS then refuses any other
    cells = list(np.ndindex(instance.demand.shape))
    lot = {cell: highs.addVariable(obj=instance.unit_cost[cell]) for cell in cells}
    stock = {cell: highs.addVariable(obj=instance.holding_cost[cell]) for cell in cells}
    is_open = {cell: highs.addVariable(obj=instance.setup_cost[cell]) for cell in cells}
    owed = {}
    arcs = list(zip(instance.arc_parent, instance.arc_component, instance.arc_quantity, strict=True))
    for i, t in cells:
        drawn = sum(q * lot.get((p, t + instance.lead_time[p]), 0) for p, c, q in arcs if c == i)
        before = stock[i, t - 1] if t else instance.initial_stock[i]
        lack = highs.addVariable(obj=instance.backlog_cost[i, t]) if np.isfinite(instance.backlog_cost[i, t]) else 0
        highs.addConstr(stock[i, t] + lack >= instance.safety_stock[i, t])
        served = instance.demand[i, t]
        if np.isfinite(instance.backlog_cost[i, t]):
            served, owed[i, t] = highs.addVariable(), highs.addVariable(obj=instance.backlog_cost[i, t])
            highs.addConstr(served + owed[i, t] - owed.get((i, t - 1), 0) == instance.demand[i, t])
        highs.addConstr(lot[i, t] + before - drawn - stock[i, t] - served == -instance.receipts[i, t])
    for i, need in enumerate(needs_of(instance) if instance.surplus == "forbid" else ()):
        highs.addConstr(sum(lot[i, t] for t in range(instance.periods)) <= need)
    shared = {}
    for (f, family), t in itertools.product(enumerate(instance.families), range(instance.periods)):
        shared[f, t] = highs.addVariable(obj=family.setup_cost[t])
        for i in family.items:
            highs.addConstr(shared[f, t] >= is_open[i, t])
    for resource, t in itertools.product(instance.resources, range(instance.periods)):
        load = sum(
            lot[i, t] * resource.unit_time[i] + is_open[i, t] * resource.setup_time[i] for i, s in cells if s == t
        )
        load += sum(shared[f, t] * time for f, time in enumerate(resource.family_setup_time))
        overtime = 0 if resource.overtime_cost is None else highs.addVariable(obj=resource.overtime_cost)
        highs.addConstr(load - overtime <= resource.capacity[t])

    limits = {}

    def limit(cell, least, most, pays):
        limits[cell] = least, most, pays
        highs.changeColBounds(lot[cell].index, least, most)
        highs.changeColBounds(is_open[cell].index, pays, pays)

    def choices(values):
        for cell in cells:
            (least, most, pays), amount = limits[cell], values[lot[cell].index]
            if amount > 1e-9 and not pays:
                return cell, [(0, 0, 0), (instance.min_lot[cell[0]], most, 1)]
        for cell in cells:
            (least, most, _), amount, step = limits[cell], values[lot[cell].index], instance.lot_multiple[cell[0]]
            if step and abs(math.remainder(amount, step)) > 1e-6:
                return cell, [(least, amount // step * step, 1), ((amount // step + 1) * step, most, 1)]
        return None, []

    def cheapest(best):
        highs.run()
        if highs.getModelStatus().name != "kOptimal" or highs.getObjectiveValue() >= best - 1e-9:
            return best
        cell, sides = choices(highs.getSolution().col_value)
        if cell is None:
            return highs.getObjectiveValue()
        before = limits[cell]
        for side in sides:
            if side[0] <= side[1] + 1e-9:
                limit(cell, side[0], max(side[:2]), side[2])
                best = cheapest(best)
        limit(cell, *before)
        return best

    for i, t in cells:
        is_bound = i in instance.arc_parent or instance.past_due == "forbid"
        limit((i, t), 0, 0 if is_bound and t < instance.lead_time[i] else math.inf, 0)
    return cheapest(math.inf)


def optimum(instance, formulation="multi-commodity"):
    """By HiGHS in this process, which spares the start of a child."""
    model = Formulation(instance, formulation)
    highs = model.program.arrays().to_highs(model.integers)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else math.inf


def assert_auto_proves_the_optimum_in_other_units(instance, seed):
    best, (other, money) = brute_force(instance), rescaled(instance, seed)
    if best == math.inf:
        with pytest.raises(RunError, match="proved infeasible"):
            solve(other)
    else:
        solution = solve(other)
        assert solution.gap == 0 and solution.cost / money == pytest.approx(best, rel=1e-6, abs=1e-6)
