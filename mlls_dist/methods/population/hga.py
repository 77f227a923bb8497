"""Dellaert and Jeunet's hybrid genetic algorithm, after the outline in section 3 of Kaku, Xiao and Han."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import copy_all, copy_rows, copy_span, flip_setup, invert, set_with_components
from mlls_dist.kernels.randomized_start import Starter, new_starter, randomized_start
from mlls_dist.kernels.rng import Stream, below, uniform
from mlls_dist.kernels.trial import Trial, difference, evaluate, is_better, must_report, record_move
from mlls_dist.methods.later import later
from mlls_dist.methods.population.members import (
    DEMOTE_COPIES,
    Population,
    PopulationParams,
    PopulationSearch,
    add_member,
    is_full,
    is_seeding,
    keep_fittest,
    tournament,
)
from mlls_dist.methods.setup_search import RecordMoves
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
    record_moves: RecordMoves = False
    demote_copies: bool = later(True, DEMOTE_COPIES)
    scan_inversion: bool = later(True, "let inversion go on past equal neighbours, which is our addition")

    @model_validator(mode="after")
    def _has_an_operator(self) -> Self:
        if not any(getattr(self, name) for name in OPERATORS):
            raise ValueError("all five rates are 0; raise at least one")
        return self


class Breeder(NamedTuple):
    patience: int
    varied_starts: float
    record_moves: bool
    wheel: Floats  # cumulated rates, ending in 1
    head_start: Ints  # by item: how long before an end item's lot the lot for it arrives
    offsets: Ints  # scratch
    starter: Starter
    demote_copies: bool = True
    scan_inversion: bool = True


class Hga(PopulationSearch[HgaParams]):
    """Hybrid genetic algorithm: randomized Wagner-Whitin plans bred with five lot-sizing operators."""

    Params = HgaParams
    source = "Dellaert and Jeunet (2000), as outlined by Kaku, Xiao and Han, section 3"
    revision = 2
    operators = OPERATORS

    def start(self) -> None:
        super().start()
        model, instance, params = self.model, self.instance, self.params
        self.start_population(2 * params.population)
        rates = np.cumsum([float(getattr(params, name)) for name in OPERATORS])
        head_start = np.zeros(len(instance.items), dtype=np.int64)
        if "lead times" in instance.features:
            for parent, component in zip(instance.arc_parent, instance.arc_component, strict=True):
                head_start[component] = max(head_start[component], head_start[parent] + model.lead[parent])
        tables = rates / rates[-1], head_start, np.zeros_like(head_start), new_starter(model)
        breeder = Breeder(params.patience, float(params.varied_starts), params.record_moves, *tables)
        self.breeder = breeder._replace(demote_copies=params.demote_copies, scan_inversion=params.scan_inversion)

    def run(self, units: int) -> tuple[int, bool]:
        return _advance(self.model, self.trial, self.stream, self.population, self.breeder, units)


@kernel
def _advance(
    model: Model, trial: Trial, stream: Stream, population: Population, breeder: Breeder, units: int
) -> tuple[int, bool]:
    size = len(population.slots) // 2
    done = 0
    while done < units and not must_report(trial):
        done += 1
        if is_seeding(population):
            randomized_start(model, trial.plan, breeder.starter, stream, uniform(stream) < breeder.varied_starts)
            evaluate(model, trial)
        else:
            operator, mother, father = _breed(model, trial, stream, population, breeder)
            if breeder.record_moves:
                _evaluate_and_record(model, trial, population, operator, mother, father)
            else:
                evaluate(model, trial)
        add_member(population, trial, size)
        if is_full(population):
            keep_fittest(population, trial, size, breeder.demote_copies)
            if population.progress[0]["fruitless_generations"] >= breeder.patience:
                return done, True
    return done, False


@inline
def _breed(
    model: Model, trial: Trial, stream: Stream, population: Population, breeder: Breeder
) -> tuple[int, int, int]:
    """Returns the operator and the parents' slots, which are the same for a mutation."""
    child = trial.plan.setups
    items, periods = child.shape
    mother = father = tournament(population, stream)
    copy_all(population.genes[mother], child)
    spin, operator = uniform(stream), 0
    while spin >= breeder.wheel[operator]:
        operator += 1
    item, period = below(stream, items), below(stream, periods)
    if operator == SINGLE_BIT:
        flip_setup(trial, item, period)
    elif operator == CUMULATIVE:
        set_with_components(model, trial, item, period, not child[item, period], breeder.offsets)
    elif operator == INVERSION:
        if not breeder.scan_inversion:
            period = below(stream, max(periods - 1, 1))
        if breeder.scan_inversion or child[item, period] != child[item, min(period + 1, periods - 1)]:
            invert(trial, item, period)
    elif operator == PERIOD_CROSSOVER:
        father = tournament(population, stream)
        for row in range(items):
            copy_span(population.genes[father], child, row, max(period - breeder.head_start[row], 0), periods)
    else:
        father = tournament(population, stream)
        copy_rows(population.genes[father], child, item, items)
    return operator, mother, father


@inline
def _evaluate_and_record(
    model: Model, trial: Trial, population: Population, operator: int, mother: int, father: int
) -> None:
    """A child counts if it beats both parents. It is measured from the nearer one."""
    distance, extent = difference(population.genes[mother], trial.plan.setups)
    from_father = difference(population.genes[father], trial.plan.setups)
    if from_father[0] < distance:
        distance, extent = from_father
    before = min(population.fitness[mother], population.fitness[father])
    if is_better(evaluate(model, trial), before):
        record_move(trial, operator, distance, extent, before)
