"""A MAX-MIN ant system whose ants choose setups directly, from the end items down."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mlls_dist.kernels.decode import gather_requirements, size_lots
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.rng import Stream, uniform
from mlls_dist.kernels.trial import Trial, adopt, evaluate, must_report
from mlls_dist.methods.base import MAX_COUNT, Params
from mlls_dist.methods.setup_search import SetupSearch
from mlls_dist.problem.instance import NETTED_FEATURES, Flags, Floats

# The heuristic never rules a choice out: each side has at least this share of the setup cost.
LEAST_APPEAL = 0.1

_PROGRESS = np.dtype(
    [
        ("ant", np.int64),
        ("fruitless_iterations", np.int64),
        ("iteration_best", np.float64),
        ("best", np.float64),  # at the end of the last iteration
    ]
)


class AcoParams(Params):
    ants: int = Field(20, ge=1, le=MAX_COUNT, description="plans built in each iteration")
    evaporation: float = Field(0.05, gt=0, le=1, description="share of the pheromone that each iteration renews")
    exploration: float = Field(10.0, gt=0, le=1e6, description="mean departures of an ant from settled trails")
    patience: int = Field(2000, ge=1, le=MAX_COUNT, description="stop after this many iterations without a better plan")


class Colony(NamedTuple):
    progress: np.ndarray  # one _PROGRESS record
    pheromone: Floats  # items x periods: for a setup; the rest up to 1 is against it
    # Of the iteration's best plan and of the best of all: 1 for a setup, -1 for a choice against, 0 for no choice.
    choices: NDArray[np.int8]
    ants: int
    evaporation: float
    least_pheromone: float
    patience: int


class Aco(SetupSearch[AcoParams]):
    """Ant colony: each ant decides on every setup, by pheromone and by what carrying the requirement would cost."""

    Params = AcoParams
    source = "Almeder (2010), as outlined by Kaku, Xiao and Han, section 3.5"
    supported_features = NETTED_FEATURES

    def start(self) -> None:
        super().start()
        shape, params = self.instance.demand.shape, self.params
        progress = np.zeros(1, _PROGRESS)
        progress["iteration_best"] = progress["best"] = np.inf
        least = min(params.exploration / self.instance.demand.size, 0.25)
        settings = params.ants, float(params.evaporation), least, params.patience
        self.colony = Colony(progress, np.full(shape, 0.5), np.zeros((2, *shape), np.int8), *settings)

    def run(self, units: int) -> tuple[int, bool]:
        return _advance(self.model, self.trial, self.stream, self.colony, units)

    def replace(self, index: int, setups: Flags) -> bool:
        """The migrant counts as one of this iteration's ants."""
        self.take_in_hand(setups)
        _note_plan(self.model, self.trial, self.colony)
        return True


@kernel
def _advance(model: Model, trial: Trial, stream: Stream, colony: Colony, units: int) -> tuple[int, bool]:
    now = colony.progress[0]
    done = 0
    while done < units and not must_report(trial):
        done += 1
        cost = 0.0
        for item in range(len(colony.pheromone)):
            cost += gather_requirements(model, trial.plan, item)
            _choose_setups(model, trial, stream, colony.pheromone[item], item)
            cost += size_lots(model, trial.plan, item)
        cost = adopt(trial, cost) if cost < np.inf else evaluate(model, trial)
        if cost < now["iteration_best"]:
            _note_plan(model, trial, colony)
        now["ant"] += 1
        if now["ant"] == colony.ants:
            _end_iteration(trial, colony)
            if now["fruitless_iterations"] >= colony.patience:
                return done, True
    return done, False


@inline
def _choose_setups(model: Model, trial: Trial, stream: Stream, pheromone: Floats, item: int) -> None:
    """A setup appeals by the cost of carrying the requirement from the last one, and going without by its own cost."""
    setups, required = trial.plan.setups[item], trial.plan.required[item]
    carrying = 0.0
    for t in range(len(setups)):
        setups[t] = False
        if required[t] > 0 or model.anticipates[item]:
            setup_cost, carrying_cost = model.setup_cost[item, t], carrying * required[t]
            floor = LEAST_APPEAL * (setup_cost + carrying_cost) + 1e-300
            pro, contra = pheromone[t] * (carrying_cost + floor), (1 - pheromone[t]) * (setup_cost + floor)
            setups[t] = uniform(stream) * (pro + contra) < pro
        carrying = carrying * (not setups[t]) + model.holding_cost[item, t]


@kernel
def _note_plan(model: Model, trial: Trial, colony: Colony) -> None:
    now, cost = colony.progress[0], trial.status[0]["fitness"]
    if cost >= now["iteration_best"]:
        return
    now["iteration_best"] = cost
    for which in range(2 if cost <= trial.status[0]["best"] else 1):
        for item in range(len(colony.pheromone)):
            for t in range(colony.pheromone.shape[1]):
                had_choice = (trial.plan.required[item, t] > 0) | model.anticipates[item]
                colony.choices[which, item, t] = had_choice * (2 * trial.plan.setups[item, t] - 1)


@inline
def _end_iteration(trial: Trial, colony: Colony) -> None:
    """The two plans renew half of the share each. Where they had no choice, the pheromone stays."""
    now, best = colony.progress[0], trial.status[0]["best"]
    pheromone, least = colony.pheromone.flat, colony.least_pheromone
    for which in range(2):
        choices = colony.choices[which].flat
        for cell in range(colony.pheromone.size):
            change = 0.5 * colony.evaporation * abs(choices[cell]) * ((choices[cell] > 0) - pheromone[cell])
            pheromone[cell] = min(max(pheromone[cell] + change, least), 1 - least)
    now["fruitless_iterations"] = 0 if best < now["best"] else now["fruitless_iterations"] + 1
    now["ant"], now["iteration_best"], now["best"] = 0, np.inf, best
