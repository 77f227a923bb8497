"""Particle swarms. Each particle is drawn to the best plan that it has found and to the best of the swarm."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mlls_dist.kernels.bits import unsigned
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import copy_all, draw_setups, flip_setup, set_with_components, try_neighbour
from mlls_dist.kernels.rng import Stream, below, random_bits, uniform
from mlls_dist.kernels.trial import Trial, evaluate, must_report
from mlls_dist.methods.base import Params
from mlls_dist.methods.later import later
from mlls_dist.methods.population.improvement import SOURCE, PolishedSearch
from mlls_dist.methods.setup_search import RestartAfter, SetupSearch
from mlls_dist.problem.instance import Flags, Floats, Ints

# R < sigmoid(v) is logit(R) < v, so a table of logits saves an exponential in every cell.
LOGIT_BITS = 12
_QUANTILES = (np.arange(1 << LOGIT_BITS) + 0.5) / (1 << LOGIT_BITS)
_LOGITS = np.log(_QUANTILES / (1 - _QUANTILES)).round(4).astype(np.float32)

_PROGRESS = np.dtype(
    [(name, np.int64) for name in ("particle", "iteration", "leader", "tries_left", "scattered_in", "gained_in")]
)


class SwarmParams(Params):
    population: int = Field(40, ge=1, le=10_000, description="particles")
    iterations: int = Field(30_000, ge=1, le=10**12, description="stop after this many iterations")
    restart_after: RestartAfter = 1000


class BpsoParams(SwarmParams):
    cognitive: float = Field(2.0, ge=0, le=1e6, description="c1: the pull of a particle's own best plan")
    social: float = Field(2.0, ge=0, le=1e6, description="c2: the pull of the swarm's best plan")
    max_velocity: float = Field(5.0, gt=0, le=1e6, description="Vmax: velocities stay within plus or minus this")


class IibpsoParams(BpsoParams):
    tries: int = Field(10, ge=1, le=10**6, description="neighbours tried on each particle in each iteration")
    replace_particle: bool = later(False, "put the improved plan in the particle's place, as the paper does")


class PsoParams(SwarmParams):
    cognitive: float = Field(0.5, ge=0, le=1, description="most share of the way to a particle's own best plan")
    social: float = Field(0.5, ge=0, le=1, description="most share of the way to the swarm's best plan")
    min_inertia: float = Field(0.0, ge=0, le=1, description="share of its flips that the fittest particle repeats")
    max_inertia: float = Field(0.4, ge=0, le=1, description="likewise for particles of mean fitness or worse")


class Rules(NamedTuple):
    iterations: int
    restart_after: int
    cognitive: float
    social: float
    max_velocity: float = 0.0  # 0 where velocities are sets of flips
    min_inertia: float = 0.0
    max_inertia: float = 0.0
    tries: int = 0
    replace_particle: bool = False


class Swarm(NamedTuple):
    progress: np.ndarray  # one _PROGRESS record
    # Each is particles x items x periods, or empty where the method has no use for it.
    positions: Flags
    bests: Flags
    velocities: NDArray[np.float32]
    flips: Flags
    fitness: Floats  # by particle, of its position
    best_fitness: Floats
    offsets: Ints  # scratch


P = TypeVar("P", bound=SwarmParams)


class _SwarmSearch(SetupSearch[P]):
    def start(self) -> None:
        super().start()
        self.rules = rules = Rules(**self.params.model_dump(exclude={"population"}))
        count, shape = self.params.population, self.instance.demand.shape
        is_binary = rules.max_velocity > 0
        self.check_memory(count * (6 if is_binary else 3))
        self.swarm = Swarm(
            progress=np.zeros(1, _PROGRESS),
            positions=np.zeros((count, *shape), np.bool_),
            bests=np.zeros((count, *shape), np.bool_),
            velocities=np.zeros((count * is_binary, *shape), np.float32),
            flips=np.zeros((count * (not is_binary), *shape), np.bool_),
            fitness=np.full(count, np.inf),
            best_fitness=np.full(count, np.inf),
            offsets=np.zeros(shape[0], np.int64),
        )

    def run(self, units: int) -> tuple[int, bool]:
        return _advance(self.model, self.trial, self.stream, self.swarm, self.rules, units)

    def member_costs(self) -> Floats:
        return self.costs_of(self.swarm.best_fitness)

    def member(self, index: int) -> Flags:
        return np.array(self.swarm.bests[index])

    def replace(self, index: int, setups: Flags) -> bool:
        """The migrant becomes that particle's own best plan."""
        swarm = self.swarm
        if migrant := self.appraise(setups):
            if migrant[1] < swarm.best_fitness.min():
                swarm.progress["gained_in"] = swarm.progress["iteration"]
            swarm.bests[index], swarm.best_fitness[index] = migrant
            swarm.progress["leader"] = swarm.best_fitness.argmin()
        return migrant is not None


B = TypeVar("B", bound=BpsoParams)


class Bpso(_SwarmSearch[B]):
    """Binary particle swarm: a velocity, through a sigmoid, is the chance that a setup is open."""

    Params = BpsoParams
    source = SOURCE


class Iibpso(PolishedSearch[IibpsoParams], Bpso[IibpsoParams]):
    """bpso with iterative improvement of every particle, and of the best plan at the end."""

    Params = IibpsoParams

    def start(self) -> None:
        super().start()
        self.closing_tries = self.params.iterations * self.params.tries


class Pso(_SwarmSearch[PsoParams]):
    """Discrete particle swarm: a velocity is a set of flips, and inertia is the higher the less fit a particle is."""

    Params = PsoParams
    source = "Han, Tang, Kaku and Mu (2009), as outlined by Kaku, Xiao and Han, section 3.4"


@kernel
def _advance(model: Model, trial: Trial, stream: Stream, swarm: Swarm, rules: Rules, units: int) -> tuple[int, bool]:
    now = swarm.progress[0]
    done = 0
    while done < units and not must_report(trial):
        done += 1
        particle = now["particle"]
        if now["tries_left"]:
            if try_neighbour(model, trial, stream) and rules.replace_particle:
                copy_all(trial.plan.setups, swarm.positions[particle])
            now["tries_left"] -= 1
        else:
            if now["iteration"] == now["scattered_in"]:
                _scatter(swarm, stream, rules, particle, trial.plan.setups)
            elif rules.max_velocity > 0:
                _fly(swarm, stream, rules, particle, trial.plan.setups)
            else:
                _jump(swarm, stream, rules, particle, trial.plan.setups)
                _mutate(model, trial, stream, swarm.offsets)
            # A binary particle stays unrepaired: it is how it differs from the best plans that steers its velocity.
            copy_all(trial.plan.setups, swarm.positions[particle])
            evaluate(model, trial)
            if rules.max_velocity == 0:
                copy_all(trial.plan.setups, swarm.positions[particle])
            now["tries_left"] = rules.tries
        if now["tries_left"] == 0:
            _land(swarm, trial, rules, particle)
            if now["iteration"] > rules.iterations:
                return done, True
    return done, False


@inline
def _scatter(swarm: Swarm, stream: Stream, rules: Rules, particle: int, setups: Flags) -> None:
    draw_setups(setups, stream, 0.5)
    if rules.max_velocity > 0:
        velocity = swarm.velocities[particle].flat
        for cell in range(setups.size):
            velocity[cell] = (2 * uniform(stream) - 1) * rules.max_velocity


@inline
def _fly(swarm: Swarm, stream: Stream, rules: Rules, particle: int, setups: Flags) -> None:
    """Section 3(c). R1 and R2 are drawn once a particle, as in the paper's worked example."""
    position, velocity = swarm.positions[particle].flat, swarm.velocities[particle].flat
    own, leading = swarm.bests[particle].flat, swarm.bests[swarm.progress[0]["leader"]].flat
    cognitive, social = np.float32(rules.cognitive * uniform(stream)), np.float32(rules.social * uniform(stream))
    limit = np.float32(rules.max_velocity)
    for cell in range(setups.size):
        here = np.float32(position[cell])
        pull = cognitive * (np.float32(own[cell]) - here) + social * (np.float32(leading[cell]) - here)
        velocity[cell] = min(max(velocity[cell] + pull, -limit), limit)
    bits = np.uint64(0)
    for cell in range(setups.size):
        bits = bits >> np.uint64(16) if cell & 3 else random_bits(stream)
        setups.flat[unsigned(cell)] = _LOGITS[bits & np.uint64((1 << LOGIT_BITS) - 1)] < velocity[unsigned(cell)]


@inline
def _jump(swarm: Swarm, stream: Stream, rules: Rules, particle: int, setups: Flags) -> None:
    """The new velocity joins random parts of the old one and of the differences from the two best plans."""
    position, flips = swarm.positions[particle].flat, swarm.flips[particle].flat
    own, leading = swarm.bests[particle].flat, swarm.bests[swarm.progress[0]["leader"]].flat
    inertia = int(65536 * _inertia(swarm, rules, particle))
    cognitive, social = int(65536 * rules.cognitive * uniform(stream)), int(65536 * rules.social * uniform(stream))
    for cell in range(setups.size):
        here = position[cell]
        if flips[cell] | (own[cell] != here) | (leading[cell] != here):  # rare, once the swarm has gathered
            bits = np.int64(random_bits(stream) >> np.uint64(16))
            flips[cell] = (
                (flips[cell] & (bits & 65535 < inertia))
                | ((own[cell] != here) & (bits >> 16 & 65535 < cognitive))
                | ((leading[cell] != here) & (bits >> 32 < social))
            )
        setups.flat[cell] = here ^ flips[cell]


@inline
def _inertia(swarm: Swarm, rules: Rules, particle: int) -> float:
    best, mean = np.inf, 0.0
    for fitness in swarm.fitness:
        best, mean = min(best, fitness), mean + fitness / len(swarm.fitness)
    lag = (swarm.fitness[particle] - best) / (mean - best) if best <= swarm.fitness[particle] < mean else 1.0
    return float(rules.min_inertia + lag * (rules.max_inertia - rules.min_inertia))


@inline
def _mutate(model: Model, trial: Trial, stream: Stream, offsets: Ints) -> None:
    items, periods = model.demand.shape
    item, period = below(stream, items), below(stream, periods)
    if below(stream, 2):
        flip_setup(trial, item, period)
    else:
        set_with_components(model, trial, item, period, not trial.plan.setups[item, period], offsets)


@inline
def _land(swarm: Swarm, trial: Trial, rules: Rules, particle: int) -> None:
    """Update the best plans, and turn to the next particle."""
    now = swarm.progress[0]
    fitness = swarm.fitness[particle] = trial.status[0]["fitness"]
    if fitness < swarm.best_fitness[now["leader"]]:
        now["gained_in"] = now["iteration"]
    if fitness < swarm.best_fitness[particle]:
        swarm.best_fitness[particle] = fitness
        copy_all(trial.plan.setups, swarm.bests[particle])
    now["particle"] += 1
    if now["particle"] == len(swarm.fitness):
        now["particle"], now["iteration"] = 0, now["iteration"] + 1
        for other in range(len(swarm.fitness)):
            if swarm.best_fitness[other] < swarm.best_fitness[now["leader"]]:
                now["leader"] = other
        if now["iteration"] - now["gained_in"] > rules.restart_after > 0:
            now["scattered_in"] = now["gained_in"] = now["iteration"]
            for other in range(len(swarm.fitness)):
                swarm.best_fitness[other] = np.inf
