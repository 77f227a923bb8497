"""The annealings that `fix-and-optimize` can order, as errands or for itself."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.rng import new_stream
from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.resources import resources_of
from mlls_dist.solvers.fix_and_optimize.annealing import Annealing
from mlls_dist.solvers.fix_and_optimize.part import Part
from mlls_dist.solvers.fix_and_optimize.setup_annealing import Schedule, SetupAnnealing
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.plain import plain_of

MOVE_EFFORT = 125  # of a move or shift of lots
# Of setting up, for each item and period, and for an annealing of setups in any case.
HEATING_EFFORT, MODEL_EFFORT = 200, 3_000_000


class Annealed(NamedTuple):
    best: Floats | None  # the cheapest lots that fitted
    last: Floats


class LotOrder(NamedTuple):
    lots: Floats  # a plan for the plain instance
    prices: Floats  # of time, in the relaxation
    heat: float
    seed: int
    effort: int

    def begin(self, instance: Instance, basis: object = None) -> "Cooling":
        plain, moves = plain_of(instance), self.effort // MOVE_EFFORT
        annealing = Annealing(
            plain, resources_of(plain), self.prices, self.lots, new_stream(self.seed), self.heat, moves
        )
        return Cooling(annealing, HEATING_EFFORT * self.lots.size)


class SetupOrder(NamedTuple):
    part: Part
    setups: Flags
    schedule: Schedule
    seed: int

    def begin(self, instance: Instance, basis: object = None) -> "Cooling":
        return Cooling(SetupAnnealing(instance, *self), MODEL_EFFORT + HEATING_EFFORT * self.setups.size)


class Cooling:
    """An annealing under way."""

    def __init__(self, annealing: Annealing | SetupAnnealing, effort: int) -> None:
        self.annealing, self.jobs = annealing, JobStack()
        self.jobs.effort = effort
        self.jobs.push(self._cool)

    def outcome(self) -> Annealed:
        annealing = self.annealing
        return Annealed(annealing.best_lots if annealing.best_cost < np.inf else None, annealing.lots)

    def _cool(self) -> int:
        if isinstance(self.annealing, SetupAnnealing):
            effort = self.annealing.advance(UNIT_EFFORT)
        else:
            effort = UNIT_EFFORT
            self.annealing.advance(UNIT_EFFORT // MOVE_EFFORT)
        if not self.annealing.is_done:
            self.jobs.push(self._cool)
        return effort
