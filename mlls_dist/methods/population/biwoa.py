"""Binary invasive weed optimization, after the pseudocode of Sahithi, Srinivasa Rao and Rao, section IV."""

import math
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import copy_all, draw_setups
from mlls_dist.kernels.rng import Stream, below, uniform
from mlls_dist.kernels.trial import Trial, evaluate, must_report
from mlls_dist.methods.base import MAX_COUNT, Params
from mlls_dist.methods.later import later
from mlls_dist.methods.population.members import (
    DEMOTE_COPIES,
    Population,
    PopulationSearch,
    add_member,
    is_seeding,
    keep_fittest,
)
from mlls_dist.problem.instance import Flags

MOST_SEEDS = 50_000  # in an iteration: sorting them cannot be interrupted
_SOWING = np.dtype([("parent", np.int64), ("seeds_left", np.int64), ("best", np.float64), ("worst", np.float64)])


class BiwoaParams(Params):
    first_weeds: int = Field(10, ge=1, le=10_000, description="random plans at the start")
    population: int = Field(25, ge=1, le=10_000, description="weeds that survive an iteration")
    min_seeds: int = Field(0, ge=0, le=1000, description="seeds of the worst weed")
    max_seeds: int = Field(5, ge=1, le=1000, description="seeds of the best weed")
    sigma_initial: float = Field(0.5, ge=0, le=1, description="spread of the first seeds, as a share of all setups")
    sigma_final: float = Field(0.001, ge=0, le=1, description="spread of the last seeds")
    exponent: float = Field(2.0, ge=0, le=100, description="how early the spread falls")
    iterations: int = Field(3000, ge=1, le=MAX_COUNT, description="P: stop after this many iterations")
    demote_copies: bool = later(True, DEMOTE_COPIES)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.min_seeds > self.max_seeds or self.first_weeds > self.population:
            raise ValueError("min_seeds may not exceed max_seeds, nor first_weeds the population")
        if self.population * self.max_seeds > MOST_SEEDS:
            raise ValueError(f"population times max_seeds may not exceed {MOST_SEEDS:,}")
        return self


class Rules(NamedTuple):
    first_weeds: int
    population: int
    min_seeds: int
    max_seeds: int
    sigma_initial: float
    sigma_final: float
    exponent: float
    iterations: int
    demote_copies: bool = True


class Biwoa(PopulationSearch[BiwoaParams]):
    """Binary invasive weeds: fitter plans sow more seeds, ever closer to themselves, and the fittest survive."""

    Params = BiwoaParams
    source = "Sahithi, Srinivasa Rao and Rao, Evolutionary computing technique for multi-level inventory lot sizing"

    def start(self) -> None:
        super().start()
        self.start_population(self.params.population * (1 + self.params.max_seeds))
        self.rules = Rules(**self.params.model_dump())
        self.sowing = np.zeros(1, _SOWING)

    def run(self, units: int) -> tuple[int, bool]:
        return _advance(self.model, self.trial, self.stream, self.population, self.rules, self.sowing, units)


@kernel
def _advance(
    model: Model, trial: Trial, stream: Stream, population: Population, rules: Rules, sowing: np.ndarray, units: int
) -> tuple[int, bool]:
    now, sower = population.progress[0], sowing[0]
    done = 0
    while done < units and not must_report(trial):
        done += 1
        was_seeding = is_seeding(population)
        if was_seeding:
            draw_setups(trial.plan.setups, stream, 0.5)
        else:
            copy_all(population.genes[population.slots[sower["parent"]]], trial.plan.setups)
            _scatter(trial.plan.setups, stream, rules, now["generations"])
        evaluate(model, trial)
        add_member(population, trial, rules.first_weeds)
        if is_seeding(population):
            continue
        if was_seeding:
            _begin_iteration(population, sowing)
        else:
            sower["seeds_left"] -= 1
        while sower["seeds_left"] == 0:
            sower["parent"] += 1
            if sower["parent"] == now["parents"]:
                keep_fittest(population, trial, rules.population, rules.demote_copies)
                if now["generations"] >= rules.iterations:
                    return done, True
                _begin_iteration(population, sowing)
            else:
                sower["seeds_left"] = _seeds_of(population.fitness[population.slots[sower["parent"]]], sowing, rules)
    return done, False


@inline
def _begin_iteration(population: Population, sowing: np.ndarray) -> None:
    sower = sowing[0]
    sower["parent"], sower["seeds_left"], sower["best"], sower["worst"] = -1, 0, np.inf, 0.0
    for slot in population.slots[: population.progress[0]["parents"]]:
        sower["best"] = min(sower["best"], population.fitness[slot])
        sower["worst"] = max(sower["worst"], population.fitness[slot])


@inline
def _seeds_of(fitness: float, sowing: np.ndarray, rules: Rules) -> int:
    best, worst = sowing[0]["best"], sowing[0]["worst"]
    # A migrant may lie outside the iteration's range.
    merit = 1.0 if fitness <= best else 0.0 if fitness >= worst else (worst - fitness) / (worst - best)
    return rules.min_seeds + int(merit * (rules.max_seeds - rules.min_seeds))


@inline
def _scatter(setups: Flags, stream: Stream, rules: Rules, iteration: int) -> None:
    """The normal step of the continuous method, as the number of setups to flip. At least one is."""
    left = (rules.iterations - 1 - iteration) / max(rules.iterations - 1, 1)
    sigma = left**rules.exponent * (rules.sigma_initial - rules.sigma_final) + rules.sigma_final
    normal = math.sqrt(-2 * math.log(1 - uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
    for _ in range(1 + int(min(abs(normal) * sigma, 1.0) * setups.size)):
        setups.flat[below(stream, setups.size)] ^= True
