"""The search of figure 1, with the factors of table 2 as parameters."""

from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field, model_validator

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import draw_setups
from mlls_dist.kernels.rng import Stream
from mlls_dist.kernels.trial import Trial, begin_move, evaluate, is_better, keep, must_report, reprice, revert
from mlls_dist.kernels.wagner_whitin import new_workspace
from mlls_dist.methods.base import MAX_COUNT, Params
from mlls_dist.methods.constructive.rules.levels import best_single_level
from mlls_dist.methods.later import later
from mlls_dist.methods.local_search.single_point.schedule import Schedule, accepts, count_step, heat, new_schedule
from mlls_dist.methods.local_search.single_point.transitions import Transitions, new_transitions, propose
from mlls_dist.methods.setup_search import SetupSearch
from mlls_dist.problem.instance import Flags, Floats

# In the order of the schedule's numbers.
Acceptance = Literal["exponential", "threshold", "hill-climbing"]
Cooling = Literal["geometric", "tempering", "endogenous", "none"]
_COOLING = "geometric, tempering or endogenous; none for hill climbing"


class SinglePointParams(Params):
    acceptance: Acceptance = Field("exponential", description="exponential, threshold or hill-climbing")
    cooling: Cooling = Field("tempering", description=_COOLING)
    rule: Literal["R1", "R2", "R3", "R4", "R5"] = Field("R3", description="the transition rule, R1 to R5")
    infeasible: Literal["repair", "penalize"] = Field("repair", description="repair such candidates, or penalize them")
    compare: Literal["current", "best"] = Field("current", description="judge by the current plan's cost, or the best")
    start: Literal["best-sl", "random"] = Field("best-sl", description="the first plan: best-sl or random")
    epochs: int = Field(50, ge=1, le=MAX_COUNT, description="the most epochs")
    epoch_length: float = Field(0.5, gt=0, le=1e9, description="candidates in an epoch, for each item and period")
    alpha: float = Field(0.97, gt=0, le=1, description="what geometric cooling multiplies the temperature by")
    first_chance: float = Field(0.95, gt=0, lt=1, description="of accepting the mean increase, at first")
    samples: int = Field(200, ge=1, le=MAX_COUNT, description="random moves from which that mean is taken")
    heed_parents: bool = later(False, "in R3, a shared component may follow another parent, as in the paper")
    printed_formulas: bool = later(False, "take the first temperature and the stopping rule as the paper prints them")

    @model_validator(mode="before")
    @classmethod
    def _cools_if_it_has_a_temperature(cls, given: Any) -> Any:
        """So a grid runs each hill climber once, whatever coolings it lists."""
        if not isinstance(given, dict):
            return given
        if given.get("acceptance") == "hill-climbing":
            return given | {"cooling": "none"} if given.get("cooling", "none") in get_args(Cooling) else given
        if given.get("cooling") == "none":
            raise ValueError("only hill-climbing goes without cooling; choose geometric, tempering or endogenous")
        return given


class AnnealingParams(SinglePointParams):
    cooling: Cooling = Field("geometric", description=_COOLING)


class Walk(NamedTuple):
    transitions: Transitions
    schedule: Schedule
    repairs: bool
    compares_with_best: bool
    increases: Floats  # their sum and count, over the samples


class SinglePoint(SetupSearch[SinglePointParams]):
    """Single-point stochastic search: annealing, tempering, threshold accepting and hill climbing, in 280 variants."""

    Params = SinglePointParams
    source = "Jeunet and Jonard (2005), Single-point stochastic search algorithms for the MLLS problem"

    def start(self) -> None:
        super().start()
        params = self.params
        kinds = get_args(Acceptance).index(params.acceptance), get_args(Cooling).index(params.cooling)
        epoch_length = max(1, round(params.epoch_length * self.instance.demand.size))
        self.walk = Walk(
            transitions=new_transitions(self.instance, int(params.rule[1]), params.heed_parents),
            schedule=new_schedule(*kinds, float(params.alpha), epoch_length, params.epochs, params.printed_formulas),
            repairs=params.infeasible == "repair",
            compares_with_best=params.compare == "best",
            increases=np.zeros(2),
        )
        self.samples_left = 0 if params.acceptance == "hill-climbing" else params.samples
        self.origin: Flags | None = None

    def run(self, units: int) -> tuple[int, bool]:
        if self.origin is None:
            self.origin = self._first_setups()
            self.take_in_hand(self.origin)
            return 1, False
        is_sampling = self.samples_left > 0
        units = min(units, self.samples_left or units)
        done, has_ended = _advance(self.model, self.trial, self.stream, self.walk, is_sampling, units)
        if is_sampling:
            self.samples_left -= done
            if not self.samples_left:
                total, count = self.walk.increases
                # Under tight capacity, no sample may have been feasible.
                increase = total / count if count else self.instance.setup_cost.mean()
                heat(self.walk.schedule, increase, self.params.first_chance)
                self.take_in_hand(self.origin)
        return done, has_ended

    def replace(self, index: int, setups: Flags) -> bool:
        if is_taken := super().replace(index, setups):
            self.origin = setups
        return is_taken

    def _first_setups(self) -> Flags:
        plan = self.trial.plan
        if self.params.start == "random":
            _draw(plan.setups, self.stream)
        else:
            best_single_level(self.model, plan, new_workspace(self.instance.periods))
        return plan.setups.copy()


class Annealing(SinglePoint):
    """single-point with the settings of the paper's simulated annealing."""

    Params = AnnealingParams


class Tempering(SinglePoint):
    """single-point with the settings of the paper's simulated tempering, which are also its defaults."""


@kernel
def _draw(setups: Flags, stream: Stream) -> None:
    draw_setups(setups, stream, 0.5)


@kernel
def _advance(model: Model, trial: Trial, stream: Stream, walk: Walk, is_sampling: bool, units: int) -> tuple[int, bool]:
    """While sampling, each move starts from a new random plan and is only measured."""
    now = trial.status[0]
    done = 0
    while done < units and not must_report(trial):
        done += 1
        if is_sampling:
            draw_setups(trial.plan.setups, stream, 0.5)
            best, now["best"] = now["best"], 0.0  # a sample is no candidate
            evaluate(model, trial)
            now["best"] = best
        begin_move(trial)
        propose(model, trial, stream, walk.transitions)
        before, fitness = now["fitness"], reprice(model, trial, walk.repairs or is_sampling)
        reference = now["best"] if walk.compares_with_best else before
        is_accepted = not is_sampling and accepts(walk.schedule, stream, fitness - reference)
        if is_accepted:
            keep(trial, fitness)
        else:
            revert(trial)
        if is_sampling:
            if is_better(before, fitness) and fitness < trial.ceiling:
                walk.increases[0] += fitness - before
                walk.increases[1] += 1
        elif count_step(walk.schedule, stream, now["fitness"], is_accepted, is_better(now["fitness"], before)):
            return done, True
    return done, False
