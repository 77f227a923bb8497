"""Plain genetic algorithms, which treat the setup matrix as a string of bits and know nothing of the bom."""

from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import copy_all, copy_rows, copy_span, draw_setups, try_neighbour
from mlls_dist.kernels.rng import Stream, below, uniform
from mlls_dist.kernels.trial import Trial, evaluate, must_report
from mlls_dist.methods.base import MAX_COUNT, Params
from mlls_dist.methods.later import later
from mlls_dist.methods.population.improvement import SOURCE, PolishedSearch
from mlls_dist.methods.population.members import (
    DEMOTE_COPIES,
    Population,
    PopulationParams,
    PopulationSearch,
    add_member,
    is_full,
    is_seeding,
    keep_children,
    keep_fittest,
    start_afresh,
    tournament,
)
from mlls_dist.methods.setup_search import RestartAfter
from mlls_dist.problem.instance import Flags, Ints


class BreedingParams(Params):
    crossover: float = Field(0.7, ge=0, le=1, description="share of children made by one-point crossover")
    mutations: float = Field(2.0, ge=0, le=1e6, description="mean number of bits flipped in a child")


class GaParams(BreedingParams, PopulationParams):
    demote_copies: bool = later(True, DEMOTE_COPIES)


class BgaParams(BreedingParams):
    population: int = Field(40, ge=2, le=10_000, description="parents, and children in each generation")
    iterations: int = Field(30_000, ge=1, le=10**12, description="stop after this many generations")
    restart_after: RestartAfter = 1000


class IibgaParams(BgaParams):
    tries: int = Field(10, ge=1, le=10**6, description="neighbours tried on each child")


class Rules(NamedTuple):
    crossover: float
    mutations: float
    patience: int = MAX_COUNT
    generations: int = MAX_COUNT
    children_replace_parents: bool = False
    restart_after: int = 0
    tries: int = 0
    demote_copies: bool = True


P = TypeVar("P", bound=GaParams | BgaParams)


class _BinaryGa(PopulationSearch[P]):
    rules: Rules

    def start(self) -> None:
        super().start()
        self.start_population(2 * self.params.population)
        self.tries_left = np.zeros(1, np.int64)

    def run(self, units: int) -> tuple[int, bool]:
        return _advance(self.model, self.trial, self.stream, self.population, self.rules, self.tries_left, units)


class Ga(_BinaryGa[GaParams]):
    """Binary genetic algorithm: random start, tournaments, one-point crossover and bit flips."""

    Params = GaParams
    source = "the standard form of the method that Homberger (2008) runs on islands"
    revision = 2

    def start(self) -> None:
        super().start()
        params = self.params
        rates = float(params.crossover), float(params.mutations)
        self.rules = Rules(*rates, params.patience, demote_copies=params.demote_copies)


B = TypeVar("B", bound=BgaParams)


class Bga(_BinaryGa[B]):
    """Generational binary genetic algorithm: as ga, but the children replace all parents except the best."""

    Params = BgaParams
    source = SOURCE

    def start(self) -> None:
        super().start()
        params = self.params
        rates = float(params.crossover), float(params.mutations)
        self.rules = Rules(*rates, MAX_COUNT, params.iterations, True, params.restart_after)


class Iibga(PolishedSearch[IibgaParams], Bga[IibgaParams]):
    """bga with iterative improvement of every child, and of the best plan at the end."""

    Params = IibgaParams

    def start(self) -> None:
        super().start()
        self.rules = self.rules._replace(tries=self.params.tries)
        self.closing_tries = self.params.iterations * self.params.tries


@kernel
def _advance(
    model: Model, trial: Trial, stream: Stream, population: Population, rules: Rules, tries_left: Ints, units: int
) -> tuple[int, bool]:
    now, size = population.progress[0], len(population.slots) // 2
    done = 0
    while done < units and not must_report(trial):
        done += 1
        if tries_left[0]:
            try_neighbour(model, trial, stream)
            tries_left[0] -= 1
        else:
            if is_seeding(population):
                draw_setups(trial.plan.setups, stream, 0.5)
            else:
                _breed(population, stream, trial.plan.setups, rules)
            evaluate(model, trial)
            tries_left[0] = rules.tries
        if tries_left[0]:
            continue
        add_member(population, trial, size)
        if is_full(population):
            if rules.children_replace_parents:
                keep_children(population)
            else:
                keep_fittest(population, trial, size, rules.demote_copies)
            if now["fruitless_generations"] >= rules.patience or now["generations"] >= rules.generations:
                return done, True
            if now["fruitless_generations"] == rules.restart_after > 0:
                start_afresh(population)
    return done, False


@inline
def _breed(population: Population, stream: Stream, child: Flags, rules: Rules) -> None:
    items, periods = child.shape
    copy_all(population.genes[tournament(population, stream)], child)
    if uniform(stream) < rules.crossover:
        father, item = population.genes[tournament(population, stream)], below(stream, items)
        copy_span(father, child, item, below(stream, periods), periods)
        copy_rows(father, child, item + 1, items)
    # Twice as many chances at even odds: a binomial count, without a draw for every bit.
    for _ in range(int(2 * rules.mutations + uniform(stream))):
        if below(stream, 2):
            child[below(stream, items), below(stream, periods)] ^= True
