"""The errands of `lagrangian`: a dive, and the exploration of a branch."""

import math
from functools import partial
from typing import NamedTuple

from mlls_dist.kernels.rng import new_stream
from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.branching import Branch, Exploration
from mlls_dist.solvers.lagrangian.dive import Dive
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.relaxation import SET_UP_EFFORT, Relaxation, Start


class Outcome(NamedTuple):
    setups: Flags | None  # of a better plan
    left: list[Branch]
    closed_bound: float
    start: Start | None  # for those branches


class Order(NamedTuple):
    lots: Floats  # this and the next two are the best plan's
    cost: float
    surplus: Floats | None
    cell_limit: int
    turn: int  # counts the earlier errands of its kind
    seed: int
    tolerance: float
    branch: Branch | None = None  # None for a dive
    lowest: float = math.inf
    wants_start: bool = False

    def begin(self, instance: Instance, basis: Start) -> "_Progress":
        return _Progress(self, instance, basis)


class _Progress:
    def __init__(self, order: Order, instance: Instance, start: Start) -> None:
        self._order = order
        self.jobs = JobStack()
        self.jobs.effort = SET_UP_EFFORT * order.lots.size
        self._incumbent = incumbent = Incumbent(instance, self.jobs, order.surplus)
        incumbent.lots, incumbent.cost = order.lots, order.cost
        relaxation = Relaxation(instance, self.jobs, start, order.cell_limit)
        self._exploration = Exploration(relaxation, incumbent, order.tolerance, order.lowest, order.turn)
        if order.branch:
            self.jobs.push(partial(self._exploration.enter, order.branch))
        else:
            self.jobs.push(Dive(self.jobs, relaxation, incumbent, new_stream(order.seed), order.turn).start)

    def outcome(self) -> Outcome:
        setups = self._incumbent.setups if self._incumbent.cost < self._order.cost else None
        left, start = self._exploration.left, self._exploration.first_start
        return Outcome(
            setups, left, self._exploration.closed_bound, start if left and self._order.wants_start else None
        )
