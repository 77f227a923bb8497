"""Blackburn and Millen's modified costs, which follow from how many lots of a parent one lot of a component lasts.

Both methods take that ratio from the problem with constant demand and costs, and differ in how.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from mlls_dist.kernels.decode import Plan
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.wagner_whitin import Workspace, sequential_wagner_whitin
from mlls_dist.methods.base import Params
from mlls_dist.methods.constructive.one_pass import OnePass
from mlls_dist.problem.instance import Floats, Ints

# A gain below this share of the setup costs at stake is rounding.
TOLERANCE = 1e-9


class Stationary(NamedTuple):
    """Each is by item. Costs and rates are means over the periods."""

    setup: Floats
    holding: Floats
    echelon: Floats  # the holding cost less that of the components
    rate: Floats  # the requirement per period
    cycle: Floats  # periods between lots
    extra_setup: Floats  # the modified cost less the true one
    extra_holding: Floats
    group: Ints  # scratch: the items whose cycles change together


class BookbinderKoch(OnePass[Params]):
    """Bookbinder and Koch: sww with Blackburn and Millen's costs, for a bom that is taken apart into trees."""

    source = "Bookbinder and Koch (1990), as outlined by Jeunet and Jonard (2005), section 2"
    nested: ClassVar[bool] = False

    def start(self) -> None:
        super().start()
        items = len(self.instance.items)
        self.stationary = Stationary._make([*np.zeros((7, items)), np.zeros(items, dtype=np.int64)])

    def fill_plan(self) -> float:
        return _plan(self.model, self.plan, self.workspace, self.stationary, self.nested)


class HeinrichSchneeweiss(BookbinderKoch):
    """Heinrich and Schneeweiss: sww with costs modified by the best nested order cycles for constant demand."""

    source = "Heinrich and Schneeweiss (1986), as outlined by Jeunet and Jonard (2005), section 2"
    nested = True


@kernel
def _plan(model: Model, plan: Plan, work: Workspace, mean: Stationary, nested: bool) -> float:
    _take_means(model, mean)
    if nested:
        _find_cycles(model, mean)
    for item in range(len(mean.setup) - 1, -1, -1):
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            j, quantity = model.component[arc], model.component_quantity[arc]
            setup = (mean.setup[j] + mean.extra_setup[j]) / (model.first_parent[j + 1] - model.first_parent[j])
            holding = quantity * (mean.holding[j] + mean.extra_holding[j])
            if nested:
                ratio = mean.cycle[j] / mean.cycle[item]
            else:
                ratio = _economic_ratio(setup * mean.echelon[item], mean.setup[item] * holding, plan.lots.shape[1])
            mean.extra_setup[item] += setup / ratio
            mean.extra_holding[item] += holding * ratio - quantity * mean.holding[j]
    return sequential_wagner_whitin(model, plan, mean.extra_setup, mean.extra_holding, work)


@inline
def _economic_ratio(above: float, below: float, periods: int) -> float:
    """The root of above / below, kept between 1 and the horizon."""
    if above <= below:
        return 1.0
    return math.sqrt(above / below) if above < below * periods**2 else float(periods)


@inline
def _take_means(model: Model, mean: Stationary) -> None:
    items, periods = model.demand.shape
    idle = periods  # before the first demand
    for item in range(items):
        setup = holding = demand = 0.0
        for t in range(periods):
            setup += model.setup_cost[item, t]
            holding += model.holding_cost[item, t]
            demand += model.demand[item, t]
            if demand > 0:
                idle = min(idle, t)
        mean.setup[item], mean.holding[item], mean.rate[item] = setup / periods, holding / periods, demand
        mean.echelon[item] = mean.holding[item]
    for item in range(items):
        mean.rate[item] /= max(periods - idle, 1)
        for arc in range(model.first_parent[item], model.first_parent[item + 1]):
            parent, quantity = model.parent[arc], model.parent_quantity[arc]
            mean.rate[item] += quantity * mean.rate[parent]
            mean.echelon[parent] -= quantity * mean.holding[item]


@inline
def _find_cycles(model: Model, mean: Stationary) -> None:
    """From lot for lot, double and halve cycles while that pays. No component's is shorter than its parent's."""
    items, periods = model.demand.shape
    for item in range(items):
        mean.cycle[item] = 1.0
    improved = True
    while improved:
        improved = False
        for item in range(items - 1, -1, -1):
            if 2 * mean.cycle[item] <= periods:
                improved |= _try_cycle(mean, item, 2 * mean.cycle[item], model.first_component, model.component)
        for item in range(items):
            if mean.cycle[item] > 1:
                improved |= _try_cycle(mean, item, mean.cycle[item] / 2, model.first_parent, model.parent)


@inline
def _try_cycle(mean: Stationary, item: int, new: float, first_arc: Ints, neighbour: Ints) -> bool:
    """Give the cycle to the item and to all that must follow along these arcs, if that lowers the cost per period."""
    old = mean.cycle[item]
    mean.cycle[item], mean.group[0] = new, item
    visited, size = 0, 1
    setup = holding = 0.0
    while visited < size:
        member = mean.group[visited]
        visited += 1
        setup += mean.setup[member]
        holding += mean.echelon[member] * mean.rate[member] / 2
        for arc in range(first_arc[member], first_arc[member + 1]):
            if mean.cycle[neighbour[arc]] == old:
                mean.cycle[neighbour[arc]], mean.group[size] = new, neighbour[arc]
                size += 1
    if setup / new - setup / old + holding * (new - old) < -TOLERANCE * setup:
        return True
    for at in range(size):
        mean.cycle[mean.group[at]] = old
    return False
