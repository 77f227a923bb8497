"""Starting plans from Wagner-Whitin with randomly cumulated costs (Kaku, Xiao and Han, equations 8 and 9)."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.decode import Plan
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.rng import Stream, uniform
from mlls_dist.kernels.wagner_whitin import Workspace, new_workspace, sequential_wagner_whitin
from mlls_dist.problem.instance import Floats


class Starter(NamedTuple):
    mean_setup: Floats  # by item, over the periods
    mean_holding: Floats
    extra_setup: Floats  # by item: the modified cost less the true one
    extra_holding: Floats
    workspace: Workspace


def new_starter(model: Model) -> Starter:
    items, periods = model.demand.shape
    means = model.setup_cost.mean(axis=1), model.holding_cost.mean(axis=1)
    return Starter(*means, np.zeros(items), np.zeros(items), new_workspace(periods))


@kernel
def randomized_start(model: Model, plan: Plan, starter: Starter, stream: Stream, by_item: bool) -> float:
    """A lot also causes setups and stock below it, so each item bears a random share of its components' costs.

    The shares are drawn once for all items, or anew for each, which gives more varied plans.
    """
    r, q = uniform(stream), uniform(stream)
    for item in range(len(plan.setups) - 1, -1, -1):
        setup = holding = 0.0
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            j = model.component[arc]
            # The equations divide by j's number of components, which is 0 for a bought item.
            count = max(1, model.first_component[j + 1] - model.first_component[j])
            setup += starter.mean_setup[j] + (starter.mean_setup[j] + starter.extra_setup[j]) / count
            modified_holding = starter.mean_holding[j] + starter.extra_holding[j]
            holding += model.component_quantity[arc] * (starter.mean_holding[j] + modified_holding / count)
        if by_item:
            r, q = uniform(stream), uniform(stream)
        starter.extra_setup[item] = r * setup
        starter.extra_holding[item] = q * holding
    return sequential_wagner_whitin(model, plan, starter.extra_setup, starter.extra_holding, starter.workspace)
