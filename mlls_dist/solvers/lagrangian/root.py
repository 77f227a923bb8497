"""The bound before any branching, on ever larger networks."""

import math
from functools import partial

import numpy as np

from mlls_dist.problem.instance import Instance
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.ascent import ITERATIONS_PER_ROUND, Ascent
from mlls_dist.solvers.lagrangian.branching import Branch, Tree
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.refinement import CELL_EFFORT, refined
from mlls_dist.solvers.lagrangian.relaxation import SET_UP_EFFORT, Relaxation, Start, cold_start
from mlls_dist.solvers.lagrangian.sizing import Sizing, settled_stake
from mlls_dist.solvers.lagrangian.supply import settle_stock
from mlls_dist.solvers.lagrangian.unrolling import Partition

# A small network gives good plans sooner, and larger ones then give better bounds. In cells:
FOR_EACH_LOT, FEWEST, FIRST_MOST = 45, 200_000, 3_000_000
MOST_FOR_DIVES, MOST = 5_000_000, 12_000_000
GROWTH, LEAST_GROWTH = 3, 1.05
# The second network is due after the work of this many iterations, and each later one after this many times more.
ITERATIONS_BEFORE_GROWTH, LONGER = 800, 8
# Half-open setups are at stake in full. Those of the best plan are by this much, and in all at most so many times more.
SETTLED_STAKE = 0.1
MOST_SETTLED = 3
WIDE_GAP = 3e-5  # of the cost
STALL = 0.04
FIRST_ROUNDS, MOST_ROUNDS = 4, 8  # of a visit; the first is short so that the first dive comes soon


class Root:
    def __init__(
        self, instance: Instance, jobs: JobStack, incumbent: Incumbent, tolerance: float, cell_limit: int
    ) -> None:
        self.instance, self.jobs, self.incumbent, self._tolerance = instance, jobs, incumbent, tolerance
        self.cell_limit = cell_limit
        self.relaxation: Relaxation | None = None  # stays None if nothing fits in memory
        self.dive_start: Start | None = None
        self.tree: Tree | None = None  # once the ascent on this network has stalled
        self._growth_due = math.inf  # an effort
        self._ascent: Ascent | None = None
        self._bound = self._dive_bound = 0.0
        self._wanted = float(min(max(FOR_EACH_LOT * instance.demand.size, FEWEST), FIRST_MOST))
        self._half_open = np.zeros(len(instance.items))  # by item: the most such cost on any network
        self._partition: Partition | None = None
        self._visits = self._stalls = self._networks = 0

    @property
    def bound(self) -> float:
        return max(self._bound, self._ascent.bound if self._ascent else 0.0, self.tree.bound if self.tree else 0.0)

    @property
    def should_grow(self) -> bool:
        """Branches on a network that is about to be replaced would be wasted, unless they soon close the gap."""
        is_stuck = self.tree is not None and self.bound < (1 - WIDE_GAP) * self.incumbent.cost
        return self.jobs.effort >= self._growth_due or (is_stuck and self._growth_due < math.inf)

    @property
    def next_effort(self) -> float:
        """About that of the next visit, or 0 if none is due."""
        assert self.relaxation
        growth = GROWTH if self.should_grow else self.tree is None
        return growth * MOST_ROUNDS * ITERATIONS_PER_ROUND * self.relaxation.iteration_effort

    def grow(self) -> int:
        """Go on with a larger network, or begin with the first."""
        instance, supply, setups = self.instance, settle_stock(self.instance), self.incumbent.setups
        if self.relaxation:
            usage = self.relaxation.start.usage[:, -instance.periods :]
            half_open = (instance.setup_cost * np.minimum(usage, 1 - usage).clip(0)).sum(axis=1)
            self._half_open = np.maximum(self._half_open, half_open)
        settled = settled_stake(instance, supply, setups)
        weight = min(SETTLED_STAKE, MOST_SETTLED * self._half_open.sum() / (settled.sum() or 1.0)) or 1.0
        stake = self._half_open + weight * settled
        sizing = Sizing(instance, self.jobs, supply, setups, stake, self._wanted, self.cell_limit, self._partition)
        self.jobs.push(sizing.choose, partial(self._relax, sizing))
        return 0

    def visit(self) -> int:
        assert self.relaxation
        rounds = MOST_ROUNDS if self._visits else FIRST_ROUNDS
        self._bound, self._visits = self.bound, self._visits + 1
        self._ascent = Ascent(self.relaxation, self.incumbent, self._tolerance, STALL, rounds, self._visits)
        self.jobs.push(self._ascent.start, self._pause)
        return self.relaxation.restore()

    def _relax(self, sizing: Sizing) -> int:
        """Start on the chosen network, unless it is hardly larger than the one at work."""
        earlier = self.relaxation.start if self.relaxation else None
        self._growth_due = math.inf
        if not sizing.chosen or len(sizing.chosen.network.bundle_of) <= LEAST_GROWTH * len(
            earlier.network.bundle_of if earlier else ()
        ):
            return 0
        design = sizing.chosen
        start = refined(earlier, design) if earlier else cold_start(self.instance, *design[:2], self.incumbent.lots)
        self.relaxation = Relaxation(self.instance, self.jobs, start, self.cell_limit)
        self._bound, self.tree, self._stalls = self.bound, None, 0
        if sizing.could_grow and self._wanted < min(MOST, self.cell_limit / 2):
            self._wanted = min(GROWTH * max(start.cells.layout.cells, self._wanted / 2), MOST)
            iterations = ITERATIONS_BEFORE_GROWTH * LONGER**self._networks
            self._growth_due = self.jobs.effort + iterations * self.relaxation.iteration_effort
        self._networks, self._partition = self._networks + 1, sizing.chosen.partition
        self.jobs.push(self.visit)
        return SET_UP_EFFORT * self.instance.demand.size + CELL_EFFORT * design.layout.cells * bool(earlier)

    def _pause(self) -> int:
        """The better plans that dives find decide whether more ascent is worth its time, so it must stall twice."""
        assert self.relaxation and self._ascent
        start, ascent = self.relaxation.save(), self._ascent
        is_same = self.dive_start is None or self.dive_start.network is start.network
        if is_same or (ascent.bound > self._dive_bound and start.cells.layout.cells <= MOST_FOR_DIVES):
            self.dive_start, self._dive_bound = start, ascent.bound
        self._stalls = (self._stalls + 1) * ascent.has_stalled
        if not ascent.sides:
            self.tree = Tree([], ascent.bound)
        elif self._stalls > 1:
            self.tree = Tree(Branch(ascent.bound, ()).split(ascent.sides))
        return 0
