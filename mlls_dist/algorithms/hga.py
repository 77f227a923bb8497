"""Dellaert and Jeunet's hybrid genetic algorithm, after the outline in section 3 of Kaku, Xiao and Han."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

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
from mlls_dist.kernels.randomized_start import Starter, new_starter, randomized_start
from mlls_dist.kernels.rng import Stream, below, new_stream, uniform
from mlls_dist.problem.instance import Floats, Ints

OPERATORS = ("single_bit", "cumulative", "inversion", "period_crossover", "product_crossover")
SINGLE_BIT, CUMULATIVE, INVERSION, PERIOD_CROSSOVER, PRODUCT_CROSSOVER = range(5)


class HgaParams(PopulationParams):
    varied_starts: float = Field(0.5, ge=0, le=1, description="share of first plans with costs randomized item by item")
    # Each child comes from one operator, drawn in proportion to these rates.
    single_bit: float = Field(0.2, ge=0, le=1, description="rate of flipping one setup")
    cumulative: float = Field(0.2, ge=0, le=1, description="rate of flipping one setup and those below it in the bom")
    inversion: float = Field(0.2, ge=0, le=1, description="rate of moving one setup by one period")
    period_crossover: float = Field(0.2, ge=0, le=1, description="rate of joining two parents at a period")
    product_crossover: float = Field(0.2, ge=0, le=1, description="rate of joining two parents at an item")

    @model_validator(mode="after")
    def _has_an_operator(self) -> Self:
        if not any(getattr(self, name) for name in OPERATORS):
            raise ValueError("all five rates are 0; raise at least one")
        return self


class Breeder(NamedTuple):
    stream: Stream
    varied_starts: float
    wheel: Floats  # cumulated rates, ending in 1
    head_start: Ints  # by item: how long before an end item's lot the lot for it arrives
    follows: Ints  # scratch, by item: the period that a cumulative mutation reaches, or -1
    starter: Starter


class Hga(PopulationSearch[HgaParams]):
    """Hybrid genetic algorithm: randomized Wagner-Whitin plans bred with five lot-sizing operators."""

    Params = HgaParams
    source = "Dellaert and Jeunet (2000), as outlined by Kaku, Xiao and Han, section 3"

    def start(self) -> None:
        model, instance = self.model, self.instance
        rates = np.cumsum([float(getattr(self.params, name)) for name in OPERATORS])
        head_start = np.zeros(len(instance.items), dtype=np.int64)
        if "lead times" in instance.features:
            for parent, component in zip(instance.arc_parent, instance.arc_component, strict=True):
                head_start[component] = max(head_start[component], head_start[parent] + model.lead[parent])
        follows = np.full_like(head_start, -1)
        stream, varied_starts = new_stream(self.seed), float(self.params.varied_starts)
        self.breeder = Breeder(stream, varied_starts, rates / rates[-1], head_start, follows, new_starter(model))
        self.population = new_population(model, self.params.population)

    def advance(self, units: int) -> int:
        done, self.cost, self.finished = _advance(
            self.model, self.population, self.breeder, self.params.patience, units
        )
        return done


@kernel
def _advance(
    model: Model, population: Population, breeder: Breeder, patience: int, units: int
) -> tuple[int, float, bool]:
    now = population.progress[0]
    best_before = now["best_cost"]
    done = 0
    while done < units and now["best_cost"] == best_before and now["fruitless_generations"] < patience:
        done += 1
        if is_seeding(population):
            by_item = uniform(breeder.stream) < breeder.varied_starts
            cost = randomized_start(model, population.plan, breeder.starter, breeder.stream, by_item)
        else:
            _breed(model, population, breeder)
            cost = decode(model, population.plan)
        add_candidate(population, cost)
    return done, now["best_cost"], now["fruitless_generations"] >= patience


@inline
def _breed(model: Model, population: Population, breeder: Breeder) -> None:
    stream, child = breeder.stream, population.plan.setups
    items, periods = child.shape
    copy_rows(population.genes[tournament(population, stream)], child, 0, items)
    spin, operator = uniform(stream), 0
    while spin >= breeder.wheel[operator]:
        operator += 1
    item, period = below(stream, items), below(stream, periods)
    if operator == SINGLE_BIT:
        child[item, period] ^= True
    elif operator == CUMULATIVE:
        set_with_components(model, child, item, period, not child[item, period], breeder.follows)
    elif operator == INVERSION:
        invert(child, item, period)
    elif operator == PERIOD_CROSSOVER:
        father = population.genes[tournament(population, stream)]
        for row in range(items):
            copy_span(father, child, row, max(period - breeder.head_start[row], 0), periods)
    else:
        copy_rows(population.genes[tournament(population, stream)], child, item, items)


@inline
def set_with_components(model: Model, setups: Flags, top: int, period: int, value: bool, follows: Ints) -> None:
    """A new setup is passed down to every item below. A cancelled one needs no help: decoding drops what it fed."""
    follows[top] = period
    for item in range(top, len(setups)):
        t = follows[item]
        if t >= 0:
            follows[item] = -1
            setups[item, t] = value
            for arc in range(model.first_component[item], model.first_component[item + 1]):
                component = model.component[arc]
                follows[component] = max(follows[component], t - model.lead[item])


@inline
def invert(setups: Flags, item: int, period: int) -> None:
    """Swap the first two unequal neighbours from `period` on, so that the draw is not wasted on equal ones."""
    pairs = setups.shape[1] - 1
    for step in range(pairs):
        t = (period + step) % pairs
        if setups[item, t] != setups[item, t + 1]:
            setups[item, t], setups[item, t + 1] = setups[item, t + 1], setups[item, t]
            return
