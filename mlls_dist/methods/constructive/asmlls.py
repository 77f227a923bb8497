"""The MAX-MIN ant system of Pitakaso, Almeder, Doerner and Hartl, whose equation and figure numbers these are."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from mlls_dist.errors import InputError
from mlls_dist.kernels.decode import TOLERANCE
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.rng import below
from mlls_dist.methods.constructive.cost_modification.sampling import (
    PAPER,
    Sampler,
    SequenceSearch,
    WeightParams,
    draw_r_and_u,
    evaluate,
)
from mlls_dist.methods.constructive.cost_modification.sequences import draw_by_setup_cost, list_end_items, place_next
from mlls_dist.problem.instance import Floats, Ints

# The chance that a converged colony builds its best sequence, which sets the least pheromone.
P_BEST = 0.05
# Figure 3 lets R pass `r_max`. Where all weights give one plan R drifts freely, and this keeps it finite.
R_LIMIT = 10.0
# The pheromone of this many items takes 200 MB.
MAX_ITEMS = 5000

_SETTINGS = np.dtype(
    [
        ("ants", np.int64),
        ("r_max", np.float64),
        ("alpha", np.float64),
        ("rho", np.float64),
        ("theta", np.float64),
        ("floor", np.float64),  # the least pheromone, as a share of the most
        ("sums", np.bool_),
        ("by_position", np.bool_),
        ("search_r_u", np.bool_),
        ("compound", np.bool_),
    ],
    align=True,
)
_PROGRESS = np.dtype(
    [
        ("ant", np.int64),  # counts from 1, and up to 0 during the starts
        ("r", np.float64),  # R_b and u_b
        ("u", np.float64),
        ("leader_cost", np.float64),  # of the best ant of this iteration
        ("leader_r", np.float64),
        ("leader_u", np.float64),
        ("scale", np.float64),  # the best cost at the last update
    ]
)


class AsmllsParams(WeightParams):
    # The paper's prose and its equation 7 disagree. The prose gives costs closer to its tables.
    compound: bool = Field(True, description=WeightParams.model_fields["compound"].description)
    iterations: int = Field(1000, ge=1, le=2**40, description="stop after this many rounds of all ants")
    ants: int = Field(5, ge=1, le=2**20, description="ants between two updates of the pheromone")
    starts: int = Field(20, ge=1, le=2**40, description="stvs plans before the first ant")
    rule: Literal["summation", "standard"] = Field("summation", description="the decision rule: equation 12 or 13")
    encoding: Literal["position", "successor"] = Field(
        "position", description="pheromone lies on an item's position, or on its following another item"
    )
    search_r_u: bool = Field(True, description="ants vary the best R and u, rather than draw them at random")
    alpha: float = Field(1.0, ge=0, le=20, description="the power of the pheromone")
    beta: float = Field(1.0, ge=0, le=20, description="the power of the setup cost")
    rho: float = Field(0.98, ge=0, lt=1, description="the share of pheromone that outlasts an iteration")
    theta: float = Field(0.05, ge=0, lt=1, description="the share by which an ant varies R and u")


class Colony(NamedTuple):
    settings: np.ndarray  # one _SETTINGS record
    progress: np.ndarray  # one _PROGRESS record
    # As shares of the upper limit. A column an item; a row a position, or the start and then each item to follow.
    pheromone: Floats
    summed: Floats  # by item: over the rows that the ant has passed
    visibility: Floats  # by item, to the power of beta
    best_sequence: Ints


class Asmlls(SequenceSearch[AsmllsParams]):
    """MAX-MIN ant system: ants choose the sequence in which stvs plans the items."""

    Params = AsmllsParams
    source = f"{PAPER}, section 3.3"

    def start(self) -> None:
        params, items = self.params, len(self.instance.items)
        if items > MAX_ITEMS:
            raise InputError(
                f"asmlls keeps pheromone for every pair of items, and so takes at most {MAX_ITEMS:,} items; "
                f"the instance {self.instance.name!r} has {items:,}; use stvs, which is asmlls without the ants"
            )
        super().start()
        root = P_BEST ** (1 / items)
        floor = min(1.0, (1 - root) / ((items / 2 - 1) * root)) if items > 2 else 1.0
        numbers = params.ants, params.r_max, params.alpha, params.rho, params.theta, floor
        switches = params.rule == "summation", params.encoding == "position", params.search_r_u, params.compound
        self.colony = Colony(
            settings=np.array([(*numbers, *switches)], _SETTINGS),
            progress=np.array([(-params.starts, 0, 0, np.inf, 0, 0, np.inf)], _PROGRESS),
            pheromone=np.ones((items + 1, items)),
            summed=np.zeros(items),
            visibility=self.sampler.sequencer.visibility**params.beta,
            best_sequence=np.zeros(items, dtype=np.int64),
        )

    def advance(self, units: int) -> int:
        limit = self.params.starts + self.params.iterations * self.params.ants
        return self.run(_advance, self.colony, limit, units)


@kernel
def _advance(model: Model, sampler: Sampler, colony: Colony, best_cost: float, units: int) -> tuple[int, float]:
    """Figure 3."""
    settings, now, stream = colony.settings[0], colony.progress[0], sampler.stream
    for done in range(1, units + 1):
        ant = now["ant"] = now["ant"] + 1
        if ant > 0:
            _walk(model, sampler, colony)
        else:
            draw_by_setup_cost(model, sampler.sequencer, stream)
        if ant > 0 and settings["search_r_u"]:
            r = min(R_LIMIT, now["r"] * (1 + settings["theta"] * (below(stream, 3) - 1)))
            u = max(-1.0, min(1.0, now["u"] * (1 + settings["theta"] * (below(stream, 3) - 1))))
        else:
            r, u = draw_r_and_u(stream, settings["r_max"], 1.0)
        cost = evaluate(model, sampler, r, u, settings["compound"])

        if cost < now["leader_cost"] * (1 - TOLERANCE):
            now["leader_cost"], now["leader_r"], now["leader_u"] = cost, r, u
        is_best = cost < best_cost * (1 - TOLERANCE)
        if is_best:
            best_cost = cost
            for position, item in enumerate(sampler.sequencer.sequence):
                colony.best_sequence[position] = item
        if ant >= 0 and ant % settings["ants"] == 0:
            if ant > 0:
                _update_pheromone(colony, best_cost / now["scale"])
            now["r"], now["u"], now["leader_cost"], now["scale"] = now["leader_r"], now["leader_u"], np.inf, best_cost
        if is_best:
            return done, best_cost
    return units, best_cost


@inline
def _walk(model: Model, sampler: Sampler, colony: Colony) -> None:
    """Equations 12 and 13."""
    settings, sequencer, summed = colony.settings[0], sampler.sequencer, colony.summed
    sequence, alpha = sequencer.sequence, settings["alpha"]
    for item in range(len(summed)):
        summed[item] = 0.0
    end = list_end_items(model, sequencer)
    for position in range(len(sequence)):
        trail = colony.pheromone[_row(colony, sequence, position)]
        if settings["sums"]:
            for item in range(len(summed)):
                summed[item] += trail[item]
            trail = summed
        total = 0.0
        for at in range(np.uint64(position), np.uint64(end)):
            candidate = np.uint64(sequence[at])
            total += (trail[candidate] if alpha == 1 else trail[candidate] ** alpha) * colony.visibility[candidate]
            sequencer.wheel[at] = total
        end = place_next(model, sequencer, sampler.stream, position, end)


@inline
def _row(colony: Colony, sequence: Ints, position: int) -> int:
    return position if position == 0 or colony.settings[0]["by_position"] else int(sequence[position - 1]) + 1


@inline
def _update_pheromone(colony: Colony, rescale: float) -> None:
    """Equation 14 over its upper limit, which grows as the best cost falls to `rescale` times what it was."""
    settings, pheromone = colony.settings[0], colony.pheromone
    kept, floor = settings["rho"] * rescale, settings["floor"]
    for position, item in enumerate(colony.best_sequence):
        colony.summed[position] = kept * pheromone[_row(colony, colony.best_sequence, position), item]
    for cell in range(pheromone.size):
        pheromone.flat[cell] = max(floor, kept * pheromone.flat[cell])
    for position, item in enumerate(colony.best_sequence):
        laid = colony.summed[position] + 1 - settings["rho"]
        pheromone[_row(colony, colony.best_sequence, position), item] = max(floor, min(1.0, laid))
