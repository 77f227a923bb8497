"""Graves's iteration: a lot pays, by the unit, what one more unit of each component would cost in its period."""

import numpy as np

from mlls_dist.kernels.decode import TOLERANCE, Plan, decode, new_plan
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.wagner_whitin import Workspace, new_workspace, sequential_wagner_whitin
from mlls_dist.methods.base import Params, Search
from mlls_dist.problem.instance import NETTED_FEATURES, Flags, Floats


class Graves(Search[Params]):
    """Graves's multi-pass method: sww again and again, with the components' marginal costs as unit costs."""

    source = "Graves (1981), as outlined by Jeunet and Jonard (2005), section 2"
    supported_features = NETTED_FEATURES

    def start(self) -> None:
        model = self.model
        self.plan = new_plan(model)
        self.workspace = new_workspace(self.instance.periods)
        self.unit_cost = model.unit_cost.copy()
        self.no_extra = np.zeros(len(model.lead))

    def step(self) -> None:
        model = self.model
        cost = _replan(model, model._replace(unit_cost=self.unit_cost), self.plan, self.workspace, self.no_extra)
        if cost < self.cost * (1 - TOLERANCE):
            self.cost, self.best_lots = cost, self.plan.lots.copy()
        else:
            self.finished = True

    def lots(self) -> Floats:
        return self.best_lots


@kernel
def _replan(model: Model, modified: Model, plan: Plan, work: Workspace, no_extra: Floats) -> float:
    """One pass with the modified unit costs, which it then renews. Returns the plan's true cost."""
    sequential_wagner_whitin(modified, plan, no_extra, no_extra, work)
    cost = decode(model, plan)
    _renew_unit_costs(model, plan.setups, modified.unit_cost, work.per_unit)
    return cost


@inline
def _renew_unit_costs(model: Model, setups: Flags, unit_cost: Floats, marginal: Floats) -> None:
    for cell in range(unit_cost.size):
        unit_cost.flat[cell] = model.unit_cost.flat[cell]
    for item in range(len(setups) - 1, -1, -1):
        # One more unit comes from the last lot. Before the first, it is priced as if made when required.
        has_lot, carried = False, 0.0
        for t in range(len(marginal)):
            marginal[t] = unit_cost[item, t] if setups[item, t] or not has_lot else carried
            has_lot |= setups[item, t]
            carried = marginal[t] + model.holding_cost[item, t]
        for arc in range(model.first_parent[item], model.first_parent[item + 1]):
            parent, quantity = model.parent[arc], model.parent_quantity[arc]
            shifted = unit_cost[parent, model.lead[parent] :]
            for t in range(len(shifted)):
                shifted[t] += quantity * marginal[t]
