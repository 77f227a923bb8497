"""The best of many plans with randomly weighted cumulated costs: sections 3.1 and 3.2 of Pitakaso and others."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from pydantic import Field

from mlls_dist.kernels.decode import TOLERANCE, Plan, new_plan
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.rng import Stream, new_stream, uniform
from mlls_dist.kernels.wagner_whitin import Workspace, new_workspace
from mlls_dist.methods.base import MAX_COUNT, P, Params, Search
from mlls_dist.methods.constructive.cost_modification.cumulated import Charges, cumulate, cumulated_plan, new_charges
from mlls_dist.methods.constructive.cost_modification.sequences import Sequencer, draw_by_setup_cost, new_sequencer
from mlls_dist.problem.instance import NETTED_FEATURES, Floats

PAPER = "Pitakaso, Almeder, Doerner and Hartl (2007)"

S = TypeVar("S")


class Sampler(NamedTuple):
    stream: Stream
    sequencer: Sequencer
    charges: Charges
    workspace: Workspace
    plan: Plan  # the candidate at hand


class SequenceSearch(Search[P]):
    """A search over sequences and weights, whose kernel returns as soon as the candidate at hand is the best."""

    supported_features = NETTED_FEATURES

    def start(self) -> None:
        model = self.model
        workspace = new_workspace(self.instance.periods)
        self.sampler = Sampler(
            new_stream(self.seed), new_sequencer(model), new_charges(model), workspace, new_plan(model)
        )
        self.sampled = 0

    def run(
        self, advance: Callable[[Model, Sampler, S, float, int], tuple[int, float]], state: S, limit: int, units: int
    ) -> int:
        done, cost = advance(self.model, self.sampler, state, self.cost, min(units, limit - self.sampled))
        if cost < self.cost:
            self.cost, self.best_lots = cost, self.sampler.plan.lots.copy()
        self.sampled += done
        self.finished = self.sampled >= limit or cost == 0
        return done

    def lots(self) -> Floats:
        return self.best_lots


class RcwwParams(Params):
    samples: int = Field(5000, ge=1, le=MAX_COUNT, description="stop after this many plans")


class WeightParams(Params):
    r_max: float = Field(0.5, ge=0, le=2, description="a random R, the mean weight, lies between 0 and this")
    compound: bool = Field(False, description="a component passes on its modified setup cost, not its cumulated one")


class StvsParams(WeightParams, RcwwParams):
    pass


class Rcww(SequenceSearch[RcwwParams]):
    """Randomized cumulative Wagner-Whitin: pcww in random sequences, with a random weight on the components' costs."""

    Params = RcwwParams
    source = f"Dellaert and Jeunet (2003), as given by {PAPER}, section 3.1"

    def advance(self, units: int) -> int:
        return self.run(_advance, (1.0, 0.0, False), self.params.samples, units)


class Stvs(SequenceSearch[StvsParams]):
    """Sequence-dependent time-varying setup costs: rcww with a weight that rises or falls along the sequence."""

    Params = StvsParams
    source = f"{PAPER}, section 3.2"

    def advance(self, units: int) -> int:
        params = self.params
        return self.run(_advance, (float(params.r_max), 1.0, params.compound), params.samples, units)


@kernel
def _advance(
    model: Model, sampler: Sampler, weighting: tuple[float, float, bool], best_cost: float, units: int
) -> tuple[int, float]:
    r_max, u_max, compound = weighting
    for done in range(1, units + 1):
        draw_by_setup_cost(model, sampler.sequencer, sampler.stream)
        r, u = draw_r_and_u(sampler.stream, r_max, u_max)
        cost = evaluate(model, sampler, r, u, compound)
        if cost < best_cost * (1 - TOLERANCE):
            return done, cost
    return units, best_cost


@inline
def draw_r_and_u(stream: Stream, r_max: float, u_max: float) -> tuple[float, float]:
    return r_max * uniform(stream), u_max * (2 * uniform(stream) - 1)


@inline
def evaluate(model: Model, sampler: Sampler, r: float, u: float, compound: bool) -> float:
    """Plan the items in the sequence that was drawn last, with the weights of equation 8."""
    sequence, charges = sampler.sequencer.sequence, sampler.charges
    last = len(sequence) - 1
    for position, item in enumerate(sequence):
        charges.weight[item] = r * (1 + u * (last - 2 * position) / max(last, 1))
    if compound:
        cumulate(model, charges)
    return cumulated_plan(model, sampler.plan, sampler.workspace, charges, sequence, True)
