"""What the genetic algorithms and the weeds share: parents, their children, and who survives."""

from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from mlls_dist.kernels.decode import TOLERANCE
from mlls_dist.kernels.jit import inline
from mlls_dist.kernels.mutations import copy_all
from mlls_dist.kernels.rng import Stream, below
from mlls_dist.kernels.trial import Trial
from mlls_dist.methods.base import MAX_COUNT, Params
from mlls_dist.methods.setup_search import SetupSearch
from mlls_dist.problem.instance import Flags, Floats, Ints

_PROGRESS = np.dtype(
    [
        ("parents", np.int64),  # 0 while the first ones are being made
        ("filled", np.int64),  # parents and children
        ("generations", np.int64),
        ("fruitless_generations", np.int64),
        ("best", np.float64),  # at the end of the last generation
    ]
)
DEMOTE_COPIES = "rank plans of equal cost last, which is our addition; false sorts by cost alone"


class PopulationParams(Params):
    population: int = Field(50, ge=2, le=10_000, description="parents, and children in each generation")
    patience: int = Field(
        1000, ge=1, le=MAX_COUNT, description="stop after this many generations without a better plan"
    )


class Population(NamedTuple):
    progress: np.ndarray  # one _PROGRESS record
    genes: Flags  # slots x items x periods
    fitness: Floats  # by slot
    slots: Ints  # the parents' slots, then the children's
    copies: Ints  # scratch


P = TypeVar("P", bound=Params)


class PopulationSearch(SetupSearch[P]):
    def start_population(self, slots: int) -> None:
        self.check_memory(slots)
        progress = np.zeros(1, _PROGRESS)
        progress["best"] = np.inf
        genes, order = np.zeros((slots, *self.instance.demand.shape), np.bool_), np.arange(slots, dtype=np.int64)
        self.population = Population(progress, genes, np.zeros(slots), order, order.copy())

    def member_costs(self) -> Floats:
        population, now = self.population, self.population.progress[0]
        return self.costs_of(population.fitness[population.slots[: now["parents"] or now["filled"]]])

    def member(self, index: int) -> Flags:
        return np.array(self.population.genes[self.population.slots[index]])

    def replace(self, index: int, setups: Flags) -> bool:
        if migrant := self.appraise(setups):
            slot = self.population.slots[index]
            self.population.genes[slot], self.population.fitness[slot] = migrant
        return migrant is not None


@inline
def is_seeding(population: Population) -> bool:
    return bool(population.progress[0]["parents"] == 0)


@inline
def tournament(population: Population, stream: Stream) -> int:
    """The slot of the fitter of two random parents."""
    parents = population.progress[0]["parents"]
    one, other = population.slots[below(stream, parents)], population.slots[below(stream, parents)]
    return int(one if population.fitness[one] <= population.fitness[other] else other)


@inline
def add_member(population: Population, trial: Trial, founders: int) -> None:
    """Keep the plan in hand, repairs included. The first `founders` become the parents."""
    now = population.progress[0]
    slot = population.slots[now["filled"]]
    copy_all(trial.plan.setups, population.genes[slot])
    population.fitness[slot] = trial.status[0]["fitness"]
    now["filled"] += 1
    if is_seeding(population) and now["filled"] == founders:
        now["parents"] = founders


@inline
def is_full(population: Population) -> bool:
    return bool(population.progress[0]["filled"] == len(population.slots))


@inline
def keep_fittest(population: Population, trial: Trial, survivors: int, demotes_copies: bool) -> None:
    """End the generation. Unless they rank last, copies crowd out all variety within a few generations."""
    slots, fitness, filled = population.slots, population.fitness, population.progress[0]["filled"]
    for place in range(1, filled):  # an insertion sort, since the parents are in order already
        slot = slots[place]
        at = place
        while at > 0 and fitness[slots[at - 1]] > fitness[slot]:
            slots[at] = slots[at - 1]
            at -= 1
        slots[at] = slot
    distinct, copies = 1, 0
    for place in range(1, filled):
        if not demotes_copies or fitness[slots[place]] > fitness[slots[distinct - 1]] * (1 + TOLERANCE):
            slots[distinct] = slots[place]
            distinct += 1
        else:
            population.copies[copies] = slots[place]
            copies += 1
    for copy in range(copies):
        slots[distinct + copy] = population.copies[copy]
    _end_generation(population, trial.status[0]["best"], min(survivors, filled))


@inline
def keep_children(population: Population) -> None:
    """End the generation with as many children as parents. The best parent takes the worst child's place."""
    slots, fitness, size = population.slots, population.fitness, population.progress[0]["parents"]
    worst_child, best_parent, best = 0, size, np.inf
    for place in range(size):
        slots[place], slots[size + place] = slots[size + place], slots[place]
        best = min(best, fitness[slots[place]], fitness[slots[size + place]])
        if fitness[slots[place]] > fitness[slots[worst_child]]:
            worst_child = place
        if fitness[slots[size + place]] < fitness[slots[best_parent]]:
            best_parent = size + place
    slots[worst_child], slots[best_parent] = slots[best_parent], slots[worst_child]
    _end_generation(population, best, size)


@inline
def start_afresh(population: Population) -> None:
    now = population.progress[0]
    now["parents"], now["filled"], now["fruitless_generations"], now["best"] = 0, 0, 0, np.inf


@inline
def _end_generation(population: Population, best: float, parents: int) -> None:
    now = population.progress[0]
    now["parents"] = now["filled"] = parents
    now["generations"] += 1
    now["fruitless_generations"] = 0 if best < now["best"] else now["fruitless_generations"] + 1
    now["best"] = best
