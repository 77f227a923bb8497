"""The best plan so far, and the jobs that a candidate goes through.

where components have stock: fit the setups to it           consider
descend until nothing is gained                             _descend
where components have stock: polish the first periods       _polish_start
cross with the best plan, and descend from a better child   _cross
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mlls_dist.kernels.decode import new_plan
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.wagner_whitin import new_workspace, sequential_wagner_whitin
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints
from mlls_dist.problem.verify import surplus_of, verify
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.lagrangian.crossover import find_patches, take_better_patches
from mlls_dist.solvers.lagrangian.cycles import cyclic_plans
from mlls_dist.solvers.lagrangian.descent import add_components, descend, new_prices
from mlls_dist.solvers.lagrangian.polish import (
    improve,
    lots_in,
    mark_changes,
    new_polisher,
    periods_near_stock,
    take_up,
)
from mlls_dist.solvers.lagrangian.surplus import best_addition, surplus_if_setups_were_free, with_surplus

# A gain below this share of the cost is rounding.
TOLERANCE = 1e-12
MOST_ROUNDS = 12
MOST_ADDITIONS = 200  # of surplus
TURNS_FOR_START = 20
CYCLES_EFFORT = 1_500  # for each arc
# Of a pass over the plan, for each period.
ITEM_EFFORT, ARC_EFFORT = 2, 0.5
# In such passes, each about one decoding.
CONSTRUCTION_EFFORT, DESCENT_EFFORT, CROSSOVER_EFFORT, POLISH_EFFORT, SURPLUS_EFFORT = 3, 5, 4, 8, 40


class Incumbent:
    def __init__(self, instance: Instance, jobs: JobStack, surplus: Floats | None = None) -> None:
        """All of its plans make `surplus`, which is by item."""
        self._given, self.jobs, self.surplus = instance, jobs, surplus
        self._kept_cost = 0.0 if surplus is None else float(instance.holding_cost[:, -1] @ surplus)
        instance = self.instance = instance if surplus is None else with_surplus(instance, surplus)
        shape = instance.demand.shape
        self.cost = math.inf
        self.lots = np.zeros(shape)
        self._is_behind = False  # the best plan makes more than `surplus`
        self._plan = new_plan(model_of(instance))
        self._prices = new_prices(instance)
        self._work = new_workspace(instance.periods)
        self._polisher = new_polisher(instance)
        self._polished = np.zeros(shape, np.bool_)  # the best plan when it was last polished
        self._is_due, self._next_item = np.zeros(shape, np.bool_), 0  # where that has yet to look
        self._shares_stock = bool(instance.initial_stock[instance.level > 0].any())
        self._all_periods = np.full(shape[0], shape[1])
        self._stocked_periods = periods_near_stock(instance) if self._shares_stock else self._all_periods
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
        extra, nothing = inherited * (below - own)[:, 0], np.zeros(len(own))
        heedless = model._replace(unlimited_from=np.zeros_like(model.lead))  # of stock: `consider` fits it to that
        sequential_wagner_whitin(heedless, self._plan, extra, nothing, self._work)
        return CONSTRUCTION_EFFORT * self._pass_effort + self.consider(self._plan.setups.copy(), cross=False)

    def try_cycles(self) -> int:
        """With about as many lots of each item as the best plan has."""
        self.jobs.push(partial(self._consider_best_of, cyclic_plans(self.instance, self.setups.sum(axis=1))))
        return CYCLES_EFFORT * len(self.instance.arc_parent)

    def polish_start(self) -> int:
        """Of a first plan, which takes no care of stock."""
        return self._polish_start(self.setups, None, 0, TURNS_FOR_START, None)

    def consider(self, setups: Flags, cross: bool = True) -> int:
        """The first step is taken at once."""
        mate = self.setups if cross and self.cost < math.inf else None
        if not self._shares_stock:
            return self._descend(setups, math.inf, MOST_ROUNDS, mate)
        cost, effort = self._take_up(setups)
        self.jobs.push(partial(self._descend, lots_in(self._polisher) > 0, cost, MOST_ROUNDS, mate))
        return effort

    @property
    def is_polished(self) -> bool:
        return not self._is_due.any() and bool((self.setups == self._polished).all())

    def polish_best(self) -> int:
        """For a while. The next call goes on where this one ends."""
        polisher, setups = self._polisher, self.setups
        self._take_up(setups)
        polisher.is_due[:] = self._is_due
        mark_changes(polisher, setups, self._polished, self._all_periods)
        self._next_item, effort = self._improve(self._next_item, self._all_periods)
        self._is_due, self._polished = polisher.is_due.copy(), self.setups
        return effort

    def seek_surplus(self, lots: Floats | None = None, additions: int = MOST_ADDITIONS) -> int:
        """Add surplus to the best plan, and go on with any such plan that is better."""
        lots = self.lots if lots is None else lots
        if additions and (addition := best_addition(self._given, lots)) is not None:
            lots = lots + addition
            self.jobs.push(partial(self.seek_surplus, lots, additions - 1))
            if not (verdict := verify(self._given, lots)).violations and verdict.cost < self.cost * (1 - TOLERANCE):
                self.cost, self.lots, self._is_behind = verdict.cost, lots, True
        elif self._is_behind:  # other plans are to make the same surplus
            best = Incumbent(self._given, self.jobs, surplus_of(self._given, self.lots))
            vars(self).update(vars(best), cost=self.cost, lots=self.lots)
            self.jobs.push(partial(self.consider, self.setups))
        return SURPLUS_EFFORT * self._pass_effort

    def try_other_surplus(self) -> int:
        """That of the linear program, which sees combinations that one addition at a time does not."""
        if (surplus := surplus_if_setups_were_free(self._given)) is not None:
            rival = Incumbent(self._given, self.jobs, surplus)
            steps = partial(rival.construct, 0.5), partial(rival.consider, self.setups), rival.try_cycles
            self.jobs.push(*steps, rival.polish_start, partial(self._give_way, rival))
        return SURPLUS_EFFORT * self._pass_effort

    def _give_way(self, rival: "Incumbent") -> int:
        if rival.cost < self.cost * (1 - TOLERANCE) and not verify(self._given, rival.lots).violations:
            vars(self).update(vars(rival))
        return self._pass_effort

    def _consider_best_of(
        self, candidates: Sequence[Callable[[], Flags]], best: Flags | None = None, least: float = math.inf
    ) -> int:
        """The one that is cheapest after a round of descent."""
        if not candidates:
            return 0 if best is None else self.consider(best)
        self._plan.setups[:] = setups = candidates[0]()
        if (cost := descend(model_of(self.instance), self._plan, self._prices, self._work)) < least:
            best, least = setups, cost
        self.jobs.push(partial(self._consider_best_of, candidates[1:], best, least))
        return 2 * DESCENT_EFFORT * self._pass_effort

    def _offer(self, cost: float, lots: Floats) -> None:
        if cost + self._kept_cost < self.cost * (1 - TOLERANCE):
            self.cost, self.lots = cost + self._kept_cost, lots.copy()

    def _take_up(self, setups: Flags) -> tuple[float, int]:
        """Into the polisher. Returns the cost and the effort."""
        polisher = self._polisher
        polisher.effort[0] = 0
        cost = take_up(polisher, setups)
        if polisher.effort[0]:  # it took moves, whose sum is not exact
            cost = take_up(polisher, lots_in(polisher) > 0)
        self._offer(cost, lots_in(polisher))
        return cost, 2 * self._pass_effort + int(polisher.effort[0])

    def _descend(self, setups: Flags, cost: float, rounds: int, mate: Flags | None) -> int:
        self._plan.setups[:] = setups
        new_cost = descend(model_of(self.instance), self._plan, self._prices, self._work)
        new_setups = self._plan.setups.copy()
        self._offer(new_cost, self._plan.lots)
        if new_cost < cost * (1 - TOLERANCE) and rounds > 1:
            self.jobs.push(partial(self._descend, new_setups, new_cost, rounds - 1, mate))
        elif mate is not None:
            best = new_setups if new_cost <= cost else setups
            self.jobs.push(
                partial(self._polish_start, best, None, 0, TURNS_FOR_START, mate)
                if self._shares_stock
                else partial(self._cross, best, mate)
            )
        return DESCENT_EFFORT * self._pass_effort

    def _polish_start(self, setups: Flags, is_due: Flags | None, item: int, turns: int, mate: Flags | None) -> int:
        """The periods in which stock lasts. The polisher keeps nothing between jobs: a migrant may come between."""
        polisher = self._polisher
        self._take_up(setups)
        polisher.is_due[:] = False if is_due is None else is_due
        if is_due is None:
            mark_changes(polisher, setups, np.zeros_like(setups) if mate is None else mate, self._stocked_periods)
        item, effort = self._improve(item, self._stocked_periods)
        setups = lots_in(polisher) > 0
        if polisher.is_due.any() and turns > 1:
            self.jobs.push(partial(self._polish_start, setups, polisher.is_due.copy(), item, turns - 1, mate))
        elif mate is not None:
            self.jobs.push(partial(self._cross, setups, mate))
        return effort

    def _improve(self, item: int, until: Ints) -> tuple[int, int]:
        """Returns the item to go on with, and the effort."""
        polisher, effort = self._polisher, max(UNIT_EFFORT, POLISH_EFFORT * self._pass_effort)
        while polisher.effort[0] <= effort and polisher.is_due.any():
            item = improve(polisher, item, until, effort) % len(until)
        effort = int(polisher.effort[0])
        return item, effort + 2 * self._take_up(lots_in(polisher) > 0)[1]

    def _cross(self, one: Flags, other: Flags) -> int:
        polisher, patches = self._polisher, find_patches(model_of(self.instance), one, other)
        if len(patches.first) <= 2:
            return self._pass_effort
        other_cost, (cost, _) = self._take_up(other)[0], self._take_up(one)
        if other_cost < cost:
            (cost, _), other = self._take_up(other), one
        if take_better_patches(polisher, patches, other) < cost * (1 - TOLERANCE):
            self.jobs.push(partial(self.consider, lots_in(polisher) > 0, False))
        return 2 * CROSSOVER_EFFORT * self._pass_effort + int(polisher.effort[0])
