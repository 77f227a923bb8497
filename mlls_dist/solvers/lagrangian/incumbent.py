"""The best plan so far, and the jobs that take a candidate through descent and crossover."""

import math
from functools import partial

import numpy as np

from mlls_dist.kernels.decode import new_plan
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.wagner_whitin import new_workspace, sequential_wagner_whitin
from mlls_dist.problem.instance import Flags, Instance
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.crossover import Patches, cost_of, find_patches
from mlls_dist.solvers.lagrangian.descent import add_components, descend, new_prices

# A gain below this share of the cost is rounding.
TOLERANCE = 1e-12
MOST_ROUNDS = 12
# Of a pass over the plan, for each period.
ITEM_EFFORT, ARC_EFFORT = 2, 0.5
# In such passes, each about one decoding.
CONSTRUCTION_EFFORT, DESCENT_EFFORT, CROSSOVER_EFFORT = 3, 5, 4


class Incumbent:
    def __init__(self, instance: Instance, jobs: JobStack) -> None:
        self.instance, self.jobs = instance, jobs
        shape = instance.demand.shape
        self.cost = math.inf
        self.lots = np.zeros(shape)
        self._plan = new_plan(model_of(instance))
        self._prices = new_prices(instance)
        self._work = new_workspace(instance.periods)
        self._pass_effort = int(ITEM_EFFORT * shape[0] + ARC_EFFORT * len(instance.arc_parent)) * instance.periods

    @property
    def setups(self) -> Flags:
        return self.lots > 0

    def construct(self, inherited: float) -> int:
        """Sequential Wagner-Whitin, in which each item also bears this part of its components' setup costs."""
        model = model_of(self.instance)
        own = model.setup_cost.mean(axis=1, keepdims=True)
        below = own.copy()
        add_components(model, below, np.zeros_like(model.lead))
        sequential_wagner_whitin(model, self._plan, inherited * (below - own)[:, 0], np.zeros(len(own)), self._work)
        return CONSTRUCTION_EFFORT * self._pass_effort + self.consider(self._plan.setups, cross=False)

    def consider(self, setups: Flags, cross: bool = True) -> int:
        """Descend from these setups, the first round at once, then cross the result with the best plan before."""
        return self._descend(setups, math.inf, MOST_ROUNDS, self.setups if cross else None)

    def _descend(self, setups: Flags, cost: float, rounds: int, mate: Flags | None) -> int:
        self._plan.setups[:] = setups
        new_cost = descend(model_of(self.instance), self._plan, self._prices, self._work)
        new_setups = self._plan.setups.copy()
        if new_cost < self.cost * (1 - TOLERANCE):
            self.cost, self.lots = new_cost, self._plan.lots.copy()
        if new_cost < cost * (1 - TOLERANCE) and rounds > 1:
            self.jobs.push(partial(self._descend, new_setups, new_cost, rounds - 1, mate))
        elif mate is not None:
            self.jobs.push(partial(self._cross, new_setups if new_cost <= cost else setups, mate))
        return DESCENT_EFFORT * self._pass_effort

    def _cross(self, one: Flags, other: Flags) -> int:
        model = model_of(self.instance)
        patches = find_patches(model, one, other)
        if len(patches.first) > 2:
            cost, other_cost = cost_of(model, one, self._plan), cost_of(model, other, self._plan)
            child = one if cost <= other_cost else other
            self.jobs.push(partial(self._try_patch, child, min(cost, other_cost), patches, 0, False))
        return CROSSOVER_EFFORT * self._pass_effort

    def _try_patch(self, child: Flags, cost: float, patches: Patches, index: int, gained: bool) -> int:
        trial = child.copy()
        trial.ravel()[patches.cell[patches.first[index] : patches.first[index + 1]]] ^= True
        if (trial_cost := cost_of(model_of(self.instance), trial, self._plan)) < cost * (1 - TOLERANCE):
            child, cost, gained = trial, trial_cost, True
        if index + 2 < len(patches.first):
            self.jobs.push(partial(self._try_patch, child, cost, patches, index + 1, gained))
        elif gained:
            self.jobs.push(partial(self.consider, child, False))
        return self._pass_effort
