"""The main loop of `lagrangian`. docs/mathematics.md has the equations. The jobs below unroll this:

for each share of inherited setup costs:                    Incumbent.construct
    plan by sequential Wagner-Whitin, and descend
bound = the cost if setups were free                        _bound_without_setups
build a small relaxation, and ascend at its root            _size, _relax
while a gap is left, and `patience` dives have narrowed it: _take_turns
    after a few dives, once: build a larger relaxation
    if a branch waits and the bound has had less than its share of the effort:
        ascend on the lowest branch; close or split it      Tree.visit
    else:
        dive, round, descend, and cross with the best plan  Dive.start
"""

import math
from functools import partial

from pydantic import Field

from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.rng import new_stream
from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.problem.instance import BASIC_FEATURES, Flags, Floats
from mlls_dist.solvers.base import Solver, SolverParams
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.lagrangian.certificate import ROUNDING
from mlls_dist.solvers.lagrangian.costs import new_costs, settle_stock, update_costs
from mlls_dist.solvers.lagrangian.dive import Dive
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.relaxation import SET_UP_EFFORT, Relaxation
from mlls_dist.solvers.lagrangian.sizing import BYTES_PER_CELL, Sizing
from mlls_dist.solvers.lagrangian.tree import Tree

# Progress is a gap this much smaller than at the last progress.
PROGRESS = 0.02
# The part of the work that goes to the bound while there is a branch to work on.
BOUND_SHARE = 0.55
# What a relaxation and a dive take for each item and period, beside the cells.
TABLE_BYTES = 120
INHERITED_SETUP_COSTS = (0.5, 1.0, 0.25, 0.0)
# A small relaxation gives good plans sooner. One that is unrolled further then gives better bounds.
FIRST_GROWTH, SECOND_GROWTH = 2.2, 6.0
DIVES_BEFORE_GROWTH = 5
FIRST_BOUND_EFFORT = 20  # for each item and period


class LagrangianParams(SolverParams):
    patience: int = Field(
        60, ge=1, le=MAX_COUNT, description="stop after this many dives that narrow the gap by under 2%"
    )
    memory: int = Field(1200, ge=1, le=2**30, description="megabytes for the relaxation; too few weaken the bound")


class Lagrangian(Solver[LagrangianParams]):
    """Plans with a lower bound, from sharing each setup's cost among the demands. A unit is about 2 ms of work."""

    Params = LagrangianParams
    source = "docs/solver.md"
    revision = 2
    supported_features = BASIC_FEATURES

    def start(self) -> None:
        super().start()
        self.jobs = JobStack()
        self.supply = settle_stock(model_of(self.standard.instance))
        self.incumbent = Incumbent(self.standard.instance, self.jobs)
        self.tree: Tree | None = None
        self.dives = 0
        self._cell_limit = self.params.memory * 2**20 // BYTES_PER_CELL
        self._stream = new_stream(self.seed)
        self._has_grown = False
        self._bound = 0.0  # from before the current tree
        self._bound_effort = 0
        self._published: tuple[float, float, float | None] | None = None
        self._gap_to_beat, self._dives_at_progress = math.inf, 0
        starts = (partial(self.incumbent.construct, inherited) for inherited in INHERITED_SETUP_COSTS)
        self.jobs.push(*starts, self._bound_without_setups)

    def step(self) -> None:
        end = self.jobs.effort + UNIT_EFFORT
        while self.jobs.effort < end and not self.finished:
            self.jobs.run_one()
            self._publish()

    def lots(self) -> Floats:
        return self.incumbent.lots * self.standard.unit

    def replace(self, index: int, setups: Flags) -> bool:
        """A migrant need not be better as a whole: its better patches are taken over."""
        self.incumbent.consider(setups)
        self._publish()
        return True

    def _publish(self) -> None:
        money = self.standard.money
        standing = self.incumbent.cost * money, self._bound * money, self.tree.bound * money if self.tree else None
        if standing != self._published:
            self.cost, self._published = standing[0], standing
            self.claim(*standing[1:])
            self.finished |= not self.has_gap
        self.finished |= not self.jobs

    def _bound_without_setups(self) -> int:
        model = model_of(self.standard.instance)
        self._bound = update_costs(model, self.supply, new_costs(model)) * (1 - ROUNDING)
        if self.supply.demand.any() and TABLE_BYTES * self.supply.demand.size <= self.params.memory * 2**20:
            self._size(FIRST_GROWTH)
        return FIRST_BOUND_EFFORT * self.supply.demand.size

    def _size(self, growth: float) -> None:
        instance = self.standard.instance
        sizing = Sizing(instance, self.jobs, self.supply.demand, self.incumbent.setups, growth, self._cell_limit)
        self.jobs.push(sizing.choose, partial(self._relax, sizing))

    def _relax(self, sizing: Sizing) -> int:
        """Start on the chosen relaxation, unless it is no tighter than the one at work."""
        known_nodes = len(self.tree.relaxation.network.nodes.item) if self.tree else 0
        if sizing.chosen and len(sizing.chosen[0].nodes.item) > known_nodes:
            relaxation = Relaxation(self.standard.instance, self.jobs, self.supply, *sizing.chosen, self._cell_limit)
            if self.supply.shares_stock:
                relaxation.price_stock(self.incumbent.lots)
            self._bound = (self.lower_bound or 0.0) / self.standard.money
            self.tree = Tree(self.jobs, relaxation, self.incumbent, self.allowed_gap)
            self._take_bounding_turn()
        elif self.tree:
            self.jobs.push(self._take_turns)
        return SET_UP_EFFORT * self.supply.demand.size

    def _take_turns(self) -> int:
        assert self.tree
        if (gap := self.cost - (self.lower_bound or 0.0)) < self._gap_to_beat:
            self._gap_to_beat, self._dives_at_progress = gap * (1 - PROGRESS), self.dives
        if self.dives - self._dives_at_progress >= self.params.patience:
            return 0
        if self.dives >= DIVES_BEFORE_GROWTH and not self._has_grown:
            self._has_grown = True
            self._size(SECOND_GROWTH)
        elif self.tree.waiting and self._bound_effort <= BOUND_SHARE * self.jobs.effort:
            self._take_bounding_turn()
        else:
            dive = Dive(self.jobs, self.tree.relaxation, self.incumbent, self._stream, self.dives)
            self.dives += 1
            self.jobs.push(dive.start, self._take_turns)
        return 0

    def _take_bounding_turn(self) -> None:
        assert self.tree
        self.jobs.push(self.tree.visit, partial(self._count_bound_effort, self.jobs.effort), self._take_turns)

    def _count_bound_effort(self, since: int) -> int:
        self._bound_effort += self.jobs.effort - since
        return 0
