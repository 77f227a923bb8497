"""Wagner and Whitin's optimal plan for one item, and its use item by item down the bom."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.decode import Plan, level_by_level
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Flags, Floats, Ints


class Workspace(NamedTuple):
    """Each is by period."""

    total: Floats  # the least cost so far, if the last lot is made in this period
    per_unit: Floats  # the cost of a unit made in this period and held until now
    last_setup: Ints  # of the best plan up to this period; -1 where the period requires nothing
    setup_cost: Floats  # this and the next are for callers that modify costs
    holding_cost: Floats


def new_workspace(periods: int) -> Workspace:
    total, per_unit, setup_cost, holding_cost = np.zeros((4, periods))
    return Workspace(total, per_unit, np.zeros(periods, dtype=np.int64), setup_cost, holding_cost)


@inline
def wagner_whitin(
    required: Floats, setup_cost: Floats, unit_cost: Floats, holding_cost: Floats, setups: Flags, work: Workspace
) -> float:
    """Write the cheapest setups for one item and return their cost. Every cost may vary by period."""
    total, per_unit = work.total, work.per_unit
    best = 0.0
    oldest = 0
    for t in range(len(required)):
        total[t] = best + setup_cost[t]
        per_unit[t] = unit_cost[t]
        setups[t] = False
        chosen = -1
        if required[t] > 0:
            best = np.inf
            chosen = t
            for s in range(np.uint64(oldest), np.uint64(t + 1)):
                total[s] += required[t] * per_unit[s]
                if total[s] <= best:
                    best = total[s]
                    chosen = np.int64(s)  # type: ignore[assignment]
            # The planning horizon: an older period that is behind now, and no cheaper by the unit, stays behind.
            while oldest < chosen and per_unit[oldest] >= per_unit[chosen]:
                oldest += 1
        work.last_setup[t] = chosen
        for s in range(np.uint64(oldest), np.uint64(t + 1)):
            per_unit[s] += holding_cost[t]

    t = len(required) - 1
    while t >= 0:
        if work.last_setup[t] >= 0:
            t = work.last_setup[t]
            setups[t] = True
        t -= 1
    return best


@kernel
def sequential_wagner_whitin(
    model: Model, plan: Plan, extra_setup: Floats, extra_holding: Floats, work: Workspace
) -> float:
    """Plan each item for its parents' lots, with its costs raised by the extras. Returns the plan's true cost."""
    return level_by_level(model, plan, _with_extras, (extra_setup, extra_holding, work), None, None)


@inline
def _with_extras(model: Model, plan: Plan, rule: tuple[Floats, Floats, Workspace], item: int, first: int) -> None:
    extra_setup, extra_holding, work = rule
    for t in range(len(work.total)):
        work.setup_cost[t] = model.setup_cost[item, t] + extra_setup[item]
        work.holding_cost[t] = model.holding_cost[item, t] + extra_holding[item]
    wagner_whitin(
        plan.required[item, first:],
        work.setup_cost[first:],
        model.unit_cost[item, first:],
        work.holding_cost[first:],
        plan.setups[item, first:],
        work,
    )
