"""The plain genetic algorithm, which treats the setup matrix as a string of bits and knows nothing of the bom."""

from pydantic import Field

from mlls_dist.algorithms.population import (
    Population,
    PopulationParams,
    PopulationSearch,
    add_candidate,
    copy_rows,
    copy_span,
    is_seeding,
    new_population,
    tournament,
)
from mlls_dist.kernels.decode import decode
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Flags, Model
from mlls_dist.kernels.rng import Stream, below, new_stream, uniform


class GaParams(PopulationParams):
    crossover: float = Field(0.7, ge=0, le=1, description="share of children made by one-point crossover")
    mutations: float = Field(2.0, ge=0, le=1e6, description="mean number of bits flipped in a child")


class Ga(PopulationSearch[GaParams]):
    """Binary genetic algorithm: random start, tournaments, one-point crossover and bit flips."""

    Params = GaParams
    source = "the standard form of the method that Homberger (2008) runs on islands"

    def start(self) -> None:
        self.stream = new_stream(self.seed)
        self.population = new_population(self.model, self.params.population)

    def advance(self, units: int) -> int:
        params = self.params
        rates = float(params.crossover), float(params.mutations)
        done, self.cost, self.finished = _advance(
            self.model, self.population, self.stream, rates, params.patience, units
        )
        return done


@kernel
def _advance(
    model: Model, population: Population, stream: Stream, rates: tuple[float, float], patience: int, units: int
) -> tuple[int, float, bool]:
    now = population.progress[0]
    best_before = now["best_cost"]
    child = population.plan.setups
    done = 0
    while done < units and now["best_cost"] == best_before and now["fruitless_generations"] < patience:
        done += 1
        if is_seeding(population):
            for item in range(child.shape[0]):
                for t in range(child.shape[1]):
                    child[item, t] = below(stream, 2)
        else:
            _breed(population, stream, child, *rates)
        add_candidate(population, decode(model, population.plan))
    return done, now["best_cost"], now["fruitless_generations"] >= patience


@inline
def _breed(population: Population, stream: Stream, child: Flags, crossover: float, mutations: float) -> None:
    items, periods = child.shape
    copy_rows(population.genes[tournament(population, stream)], child, 0, items)
    if uniform(stream) < crossover:
        father, item = population.genes[tournament(population, stream)], below(stream, items)
        copy_span(father, child, item, below(stream, periods), periods)
        copy_rows(father, child, item + 1, items)
    # Twice as many chances at even odds: a binomial count, without a draw for every bit.
    for _ in range(int(2 * mutations + uniform(stream))):
        if below(stream, 2):
            child[below(stream, items), below(stream, periods)] ^= True
