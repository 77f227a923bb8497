"""Wagner-Whitin with cumulated setup costs. Equation numbers are those of Pitakaso, Almeder, Doerner and Hartl."""

from typing import ClassVar, NamedTuple

import numpy as np

from mlls_dist.kernels.decode import Plan, level_by_level
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.wagner_whitin import Workspace, wagner_whitin
from mlls_dist.methods.base import Params
from mlls_dist.methods.constructive.one_pass import OnePass
from mlls_dist.problem.instance import Floats, Ints

OUTLINE = "Dellaert and Jeunet (2000), as outlined by Pitakaso, Almeder, Doerner and Hartl (2007), section 4.4"


class Charges(NamedTuple):
    """What a parent is charged for requiring an item in a period."""

    full: Floats  # items x periods: the item's cumulated setup cost over its number of parents
    due: Floats  # the same, but 0 where the item is known to be required anyway
    weight: Floats  # by item: r, the share of its components' charges that it bears


def new_charges(model: Model) -> Charges:
    charges = Charges(np.empty(model.demand.shape), np.empty(model.demand.shape), np.ones(len(model.lead)))
    cumulate(model, charges)
    return charges


class CumulativeWagnerWhitin(OnePass[Params]):
    """Cumulative Wagner-Whitin: each item's setup cost includes its share of all those below it."""

    source = OUTLINE
    partly: ClassVar[bool] = False

    def start(self) -> None:
        super().start()
        self.charges = new_charges(self.model)
        self.sequence = np.arange(len(self.instance.items), dtype=np.int64)

    def fill_plan(self) -> float:
        return cumulated_plan(self.model, self.plan, self.workspace, self.charges, self.sequence, self.partly)


class PartlyCumulativeWagnerWhitin(CumulativeWagnerWhitin):
    """Partly cumulative Wagner-Whitin: as cww, but a component adds nothing where it is required anyway."""

    partly = True


@kernel
def cumulate(model: Model, charges: Charges) -> None:
    """Set `full` from the bottom up. With all weights 1 this is equation 7, period by period."""
    full = charges.full
    for item in range(len(full) - 1, -1, -1):
        _add_charges(model, full, item, charges.weight[item], full[item])
        parents = max(1, model.first_parent[item + 1] - model.first_parent[item])
        for t in range(full.shape[1]):
            full[item, t] /= parents


@kernel
def cumulated_plan(model: Model, plan: Plan, work: Workspace, charges: Charges, sequence: Ints, partly: bool) -> float:
    """Plan the items in sequence by equation 9, where T(i, j, t) is 1 unless `partly`. Returns the true cost."""
    return level_by_level(model, plan, _with_charges, (work, charges, sequence, partly), sequence, None)


@inline
def _with_charges(
    model: Model, plan: Plan, rule: tuple[Workspace, Charges, Ints, bool], position: int, first: int
) -> None:
    work, charges, sequence, partly = rule
    if position == 0:
        for cell in range(model.demand.size):
            is_required = partly & (model.demand.flat[cell] > 0)
            charges.due.flat[cell] = 0.0 if is_required else charges.full.flat[cell]
    elif partly:
        _waive_charges(model, plan, charges.due, sequence[position - 1])
    item = sequence[position]
    _add_charges(model, charges.due, item, charges.weight[item], work.setup_cost)
    if not model.anticipates[item]:
        _close_idle_periods(plan.required[item], work.setup_cost)
    wagner_whitin(
        plan.required[item, first:],
        work.setup_cost[first:],
        model.unit_cost[item, first:],
        model.holding_cost[item, first:],
        plan.setups[item, first:],
        work,
    )


@inline
def _add_charges(model: Model, charges: Floats, item: int, weight: float, setup_cost: Floats) -> None:
    """Write the item's setup costs plus the weighted charges of its components, a lead time earlier."""
    for t in range(len(setup_cost)):
        setup_cost[t] = model.setup_cost[item, t]
    shifted = setup_cost[model.lead[item] :]
    for arc in range(model.first_component[item], model.first_component[item + 1]):
        charge = charges[model.component[arc]]
        for t in range(len(shifted)):
            shifted[t] += weight * charge[t]


@inline
def _close_idle_periods(required: Floats, setup_cost: Floats) -> None:
    """A waived charge must not draw a lot into a period without requirement, from which decoding would move it."""
    for t in range(len(required)):
        setup_cost[t] = setup_cost[t] if required[t] > 0 else np.inf


@inline
def _waive_charges(model: Model, plan: Plan, due: Floats, item: int) -> None:
    lots = plan.lots[item, model.lead[item] :]
    for arc in range(model.first_component[item], model.first_component[item + 1]):
        component = model.component[arc]
        if model.first_parent[component + 1] - model.first_parent[component] > 1:
            charge = due[component]
            for t in range(len(lots)):
                charge[t] *= lots[t] == 0
