"""How far to unroll the bill of materials, and how wide the first bands are."""

from functools import partial

from mlls_dist.kernels.model import model_of
from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.costs import margin_for
from mlls_dist.solvers.lagrangian.iteration import Network
from mlls_dist.solvers.lagrangian.network import Layout, find_blocks, lay_out, longest_lags, unroll

# Three float32 arrays in each of three sets: the working one, the saved one and, while bands widen, the old one.
BYTES_PER_CELL = 36
# A node or an arc takes about the memory of this many cells.
CELLS_PER_LINK = 8
MOST_COPIES = 32
# More copies tighten the bound and slow the iterations. They may always bring the cells up to a few, and never to many.
FEW_CELLS = 200_000
MANY_CELLS = 4_000_000
DESIGN_EFFORT = 5  # for each node and period


class Sizing:
    """Doubles the copies while that adds nodes and leaves the cells within `growth` times those of a single copy."""

    def __init__(
        self, instance: Instance, jobs: JobStack, demand: Floats, setups: Flags, growth: float, cell_limit: int
    ) -> None:
        self.instance, self.jobs, self.demand, self.setups = instance, jobs, demand, setups
        self.growth, self.cell_limit = growth, cell_limit
        self.chosen: tuple[Network, Layout] | None = None  # stays None if nothing fits in memory
        self._blocks = find_blocks(demand)
        self._affordable = float(cell_limit)

    def choose(self, copies: int = 1) -> int:
        found = self._design(copies)
        if found is None:
            return self.demand.size
        network, layout = found
        is_new = self.chosen is None or len(network.nodes.item) > len(self.chosen[0].nodes.item)
        if is_new and layout.cells <= self._affordable:
            self.chosen = found
            if copies == 1:  # half of the memory stays free for wider bands
                self._affordable = min(max(self.growth * layout.cells, FEW_CELLS), MANY_CELLS, self.cell_limit / 2)
            if copies < MOST_COPIES and layout.cells < self._affordable:
                self.jobs.push(partial(self.choose, 2 * copies))
        return DESIGN_EFFORT * len(network.nodes.item) * self.instance.periods

    def _design(self, copies: int) -> tuple[Network, Layout] | None:
        """Bands a little wider than the lags of the plan, or narrower where those do not fit."""
        periods = self.instance.periods
        nodes = unroll(model_of(self.instance), self.demand, copies, self.cell_limit // CELLS_PER_LINK)
        if nodes is None:
            return None
        band = longest_lags(nodes, self._blocks, self.setups) * 5 // 4 + 3
        while (layout := lay_out(nodes, self._blocks, band, periods)).cells > self.cell_limit:
            if band.max() == 1 or copies > 1:
                return None
            band = (band * 3 // 4).clip(min=1)
        return Network(nodes, self._blocks, margin_for(periods) + periods, margin_for(periods)), layout
