"""The main loop: a first plan, then work on the bound and dives for plans, in turn."""

import math
from functools import partial

import numpy as np
from pydantic import Field

from mlls_dist.algorithms.base import MAX_COUNT, Params, Search
from mlls_dist.algorithms.lagrangian.agenda import UNIT_EFFORT, Agenda
from mlls_dist.algorithms.lagrangian.certificate import ROUNDING
from mlls_dist.algorithms.lagrangian.costs import new_costs, settle_stock, update_costs
from mlls_dist.algorithms.lagrangian.dive import Diver
from mlls_dist.algorithms.lagrangian.incumbent import Incumbent
from mlls_dist.algorithms.lagrangian.network import Blocks, Layout, find_blocks
from mlls_dist.algorithms.lagrangian.relaxation import Relaxation
from mlls_dist.algorithms.lagrangian.sizing import BYTES_PER_CELL, MOST_COPIES, affordable_cells, design
from mlls_dist.algorithms.lagrangian.sweep import Network
from mlls_dist.algorithms.lagrangian.tree import Tree
from mlls_dist.kernels.model import Flags
from mlls_dist.problem.instance import Floats

# A gap below this share of the cost is a proof.
PROOF_GAP = 5e-10
# Progress is a gap this much smaller than at the last progress.
PROGRESS = 0.02
BOUND_SHARE = 0.4


class LagrangianParams(Params):
    gap: float = Field(0.0, ge=0, lt=1, description="stop once no plan can be cheaper by more than this share")
    patience: int = Field(60, ge=1, le=MAX_COUNT, description="stop after this many dives that narrow the gap by under 2%")
    memory: int = Field(1200, ge=1, le=2**30, description="megabytes for the relaxation; too few weaken the bound")


class Lagrangian(Search[LagrangianParams]):
    """Plans with a lower bound, from sharing each setup's cost among the demands. A unit is about 2 ms of work."""

    Params = LagrangianParams
    source = "docs/solver.md"

    def start(self) -> None:
        self.agenda = Agenda()
        self.incumbent = Incumbent(self.instance, self.agenda)
        self.tree: Tree | None = None
        self._tolerance = max(self.params.gap, PROOF_GAP)
        self._cell_limit = self.params.memory * 2**20 // BYTES_PER_CELL
        self._bound = 0.0
        self._bound_effort = 0
        self._gap_to_beat, self._dives_at_progress = math.inf, 0
        everywhere = np.ones(self.instance.demand.shape, dtype=np.bool_)
        self.agenda.next(partial(self.incumbent.consider, everywhere, False), self._bound_without_setups)

    def step(self) -> None:
        end = self.agenda.effort + UNIT_EFFORT
        while self.agenda.effort < end and not self.finished:
            self.agenda.run_one()
            self._publish()

    def lots(self) -> Floats:
        return self.incumbent.lots

    def replace(self, index: int, setups: Flags) -> bool:
        """A migrant need not be better as a whole: its better patches are taken over."""
        setups, _ = self.incumbent.keep_if_better(setups)
        self.agenda.next(partial(self.incumbent.consider, setups))
        self._publish()
        return True

    def _publish(self) -> None:
        self.cost = self.incumbent.cost
        self.lower_bound = min(self.cost, max(self._bound, self.tree.bound if self.tree else 0.0))
        self.finished |= not self.agenda or self.lower_bound >= self.cost * (1 - self._tolerance)

    def _bound_without_setups(self) -> int:
        self.supply = settle_stock(self.model)
        self._bound = update_costs(self.model, self.supply, new_costs(self.model)) * (1 - ROUNDING)
        if self.supply.demand.any():
            self.agenda.next(partial(self._unroll, find_blocks(self.supply.demand), 1, None, self._cell_limit))
        return 20 * self.supply.demand.size

    def _unroll(self, blocks: Blocks, copies: int, last: tuple[Network, Layout] | None, affordable: float) -> int:
        """Double the copies while that changes something and the cells are affordable."""
        found = design(self.model, self.supply.demand, blocks, self.incumbent.setups, copies, self._cell_limit)
        if found is None or found[1].cells > affordable or (last and found[1].cells == last[1].cells):
            if last:
                self.agenda.next(partial(self._relax, *last))
        elif copies >= MOST_COPIES:
            self.agenda.next(partial(self._relax, *found))
        else:
            affordable = affordable if last else affordable_cells(found[1].cells, self._cell_limit)
            self.agenda.next(partial(self._unroll, blocks, 2 * copies, found, affordable))
        return found[1].cells if found else 0

    def _relax(self, network: Network, layout: Layout) -> int:
        relaxation = Relaxation(self.instance, self.agenda, self.supply, network, layout, self._cell_limit)
        if self.supply.shares_stock:
            relaxation.open_market(self.incumbent.lots)
        self.tree = Tree(self.agenda, relaxation, self.incumbent, self._tolerance)
        self.diver = Diver(self.agenda, relaxation, self.incumbent, self.seed)
        self.agenda.next(partial(self._take_turns, None))
        return 30 * self.supply.demand.size

    def _take_turns(self, bounding_since: int | None) -> int:
        assert self.tree and self.lower_bound is not None
        if bounding_since is not None:
            self._bound_effort += self.agenda.effort - bounding_since
        if (gap := self.cost - self.lower_bound) < self._gap_to_beat:
            self._gap_to_beat, self._dives_at_progress = gap * (1 - PROGRESS), self.diver.count
        if self.diver.count - self._dives_at_progress >= self.params.patience:
            return 0
        if self.tree.waiting and self._bound_effort <= BOUND_SHARE * self.agenda.effort:
            self.agenda.next(self.tree.visit, partial(self._take_turns, self.agenda.effort))
        else:
            self.agenda.next(self.diver.dive, partial(self._take_turns, None))
        return 0
