"""What the genetic algorithms share: parents and as many children, of whom the best distinct half survives."""

from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from mlls_dist.algorithms.base import MAX_COUNT, Params, Search
from mlls_dist.kernels.decode import Plan, decode, new_plan
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Flags, Model
from mlls_dist.kernels.rng import Stream, below
from mlls_dist.problem.instance import Floats, Ints

# Costs closer than this share count as equal.
TOLERANCE = 1e-11

_PROGRESS = np.dtype([("best_cost", np.float64), ("filled", np.int64), ("fruitless_generations", np.int64)])


class PopulationParams(Params):
    population: int = Field(50, ge=2, le=10_000, description="parents, and children in each generation")
    patience: int = Field(
        1000, ge=1, le=MAX_COUNT, description="stop after this many generations without a better plan"
    )


class Population(NamedTuple):
    progress: np.ndarray  # one _PROGRESS record
    genes: Flags  # slots x items x periods
    costs: Floats  # by slot
    slots: Ints  # the parents' slots, then the children's, of which `filled` are in use all told
    copies: Ints  # scratch
    best: Flags
    plan: Plan  # the candidate at hand


def new_population(model: Model, size: int) -> Population:
    progress = np.zeros(1, _PROGRESS)
    progress["best_cost"] = np.inf
    shape = model.demand.shape
    slots = np.arange(2 * size, dtype=np.int64)
    genes = np.zeros((2 * size, *shape), np.bool_)
    return Population(
        progress, genes, np.zeros(2 * size), slots, slots.copy(), np.zeros(shape, np.bool_), new_plan(model)
    )


P = TypeVar("P", bound=PopulationParams)


class PopulationSearch(Search[P]):
    population: Population

    def lots(self) -> Floats:
        plan = new_plan(self.model)
        plan.setups[:] = self.population.best
        decode(self.model, plan)
        return plan.lots

    def member_costs(self) -> Floats:
        parents = min(self.params.population, int(self.population.progress["filled"][0]))
        return self.population.costs[self.population.slots[:parents]]

    def member(self, index: int) -> Flags:
        return np.array(self.population.genes[self.population.slots[index]])

    def replace(self, index: int, setups: Flags) -> bool:
        self.population.plan.setups[:] = setups
        self.cost = _put(self.population, index, decode(self.model, self.population.plan))
        return True


@inline
def is_seeding(population: Population) -> bool:
    return bool(2 * population.progress[0]["filled"] < len(population.slots))


@inline
def tournament(population: Population, stream: Stream) -> int:
    """The slot of the cheaper of two random parents."""
    size = len(population.slots) // 2
    one, other = population.slots[below(stream, size)], population.slots[below(stream, size)]
    return int(one if population.costs[one] <= population.costs[other] else other)


@inline
def copy_span(source: Flags, target: Flags, item: int, first: int, end: int) -> None:
    for t in range(np.uint64(first), np.uint64(end)):
        target[item, t] = source[item, t]


@inline
def copy_rows(source: Flags, target: Flags, first: int, end: int) -> None:
    # As one run of bytes: rows are too short for a loop of their own to pay.
    periods = source.shape[1]
    flat_source, flat_target = source.flat, target.flat
    for cell in range(np.uint64(first * periods), np.uint64(end * periods)):
        flat_target[cell] = flat_source[cell]


@inline
def add_candidate(population: Population, cost: float) -> None:
    """Keep the decoded `population.plan`, repairs included, and end the generation if it was the last child."""
    now = population.progress[0]
    _put(population, now["filled"], cost)
    now["filled"] += 1
    if now["filled"] == len(population.slots):
        _rank(population)
        now["filled"] //= 2
        now["fruitless_generations"] += 1


@kernel
def _put(population: Population, place: int, cost: float) -> float:
    """Returns the best cost."""
    now = population.progress[0]
    slot = population.slots[place]
    copy_rows(population.plan.setups, population.genes[slot], 0, len(population.best))
    population.costs[slot] = cost
    if cost < now["best_cost"] * (1 - TOLERANCE):
        copy_rows(population.plan.setups, population.best, 0, len(population.best))
        now["best_cost"], now["fruitless_generations"] = cost, -1
    return float(now["best_cost"])


@inline
def _rank(population: Population) -> None:
    """Cheapest first, but copies last: they would crowd out all variety within a few generations."""
    slots, costs = population.slots, population.costs
    for place in range(1, len(slots)):  # an insertion sort, since the parents are in order already
        slot = slots[place]
        at = place
        while at > 0 and costs[slots[at - 1]] > costs[slot]:
            slots[at] = slots[at - 1]
            at -= 1
        slots[at] = slot
    distinct, copies = 1, 0
    for place in range(1, len(slots)):
        if costs[slots[place]] > costs[slots[distinct - 1]] * (1 + TOLERANCE):
            slots[distinct] = slots[place]
            distinct += 1
        else:
            population.copies[copies] = slots[place]
            copies += 1
    for copy in range(copies):
        slots[distinct + copy] = population.copies[copy]
