"""The relaxation's state, and the jobs that move it. docs/mathematics.md says which array holds which symbol."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mlls_dist.kernels.model import model_of
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.lagrangian.certificate import SHARE_FLOOR, Ledger, cheapest_routes, sum_shares
from mlls_dist.solvers.lagrangian.costs import FREE, OPEN, Singles, Supply, new_costs, update_costs
from mlls_dist.solvers.lagrangian.grid import Grid
from mlls_dist.solvers.lagrangian.iteration import (
    Cells,
    Network,
    Scratch,
    Tables,
    close_iteration,
    iterate_blocks,
    transfer,
)
from mlls_dist.solvers.lagrangian.network import Layout, lay_out
from mlls_dist.solvers.lagrangian.simd import VECTOR_SIZE
from mlls_dist.solvers.lagrangian.stock import StockPrices

# An item, a period, and OPEN or CLOSED.
Fixing = tuple[int, int, int]

USAGE_WEIGHT = 0.2
TIE_BREAK = 1e-5
# A band is widened when, iteration after iteration, this much of a commodity leaves it.
TOLERATED_ESCAPE = 0.02
# For each item and period: of making a relaxation, of renewing its costs and of closing an iteration.
SET_UP_EFFORT, COSTS_EFFORT, CLOSING_EFFORT = 30, 6, 0.5
# An iteration passes over each cell a few times, and once more for each of its node's arcs.
CELL_EFFORT, ARC_EFFORT = 0.75, 0.25


class Relaxation:
    """There are two sets of cells: the working one, and a saved one from which dives and branches start."""

    def __init__(
        self, instance: Instance, jobs: JobStack, supply: Supply, network: Network, layout: Layout, cell_limit: int
    ) -> None:
        model = model_of(instance)
        self.instance, self.jobs, self.supply, self.network = instance, jobs, supply, network
        self.cell_limit = cell_limit
        self.grid = Grid(instance, supply)
        self.costs = new_costs(model)
        self.tables = Tables(*(np.zeros(self.costs.make.shape, np.float32) for _ in Tables._fields))
        self.mean_usage = np.zeros_like(self.tables.usage)
        self.stock_prices: StockPrices | None = None
        self.share_floor = SHARE_FLOOR
        self.bound = 0.0  # under the current fixings, as of the last `certify`

        self._saved = Cells(layout, *(np.zeros(0, np.float32) for _ in range(3)))
        self._saved_usage, self._saved_prices = self.mean_usage.copy(), self.costs.stock_price.copy()
        self._allocate(layout)
        self._base = self._routes = 0.0
        self._iterations_watched = 0
        self._effort_per_cell = CELL_EFFORT + ARC_EFFORT * len(network.nodes.child) / len(network.nodes.item)

    @property
    def usage(self) -> Singles:
        """How far each setup is open, items x periods."""
        fixed = self.costs.fixed
        usage: Singles = np.where(fixed == FREE, self.mean_usage[:, self.network.margin :], fixed == OPEN)
        return usage

    def price_stock(self, lots: Floats) -> None:
        self.stock_prices = StockPrices(model_of(self.instance), self.supply, lots)
        self._saved_prices = self.stock_prices.opening_price

    def save(self) -> None:
        """Keep the working cells as the starting point. Only `restore` may follow."""
        self._saved, self._saved_usage = self.cells, self.mean_usage.copy()
        self._saved_prices = self.costs.stock_price.copy()

    def restore(self, fixings: tuple[Fixing, ...] = ()) -> int:
        if self.cells is self._saved:
            self._allocate(self.cells.layout)
        self.mean_usage[:], self.costs.stock_price[:] = self._saved_usage, self._saved_prices
        self._load_from(self._saved)
        return self.fix(fixings)

    def fix(self, fixings: tuple[Fixing, ...]) -> int:
        """Replace the fixings."""
        self.costs.fixed[:] = FREE
        for item, period, value in fixings:
            self.costs.fixed[item, period] = value
        self._forget_escapes()
        effort = self._update_costs()
        self.tables.setup[:] = self.costs.setup
        return effort

    def break_ties(self) -> None:
        """Until the next `fix`, iterations take the setups in use for a little dearer, and the others for cheaper.

        Iterations come to rest where a commodity's routes tie to within float32, which spoils a proof in the eighth
        digit. Routes that tie under these costs do not under the true ones.
        """
        self.tables.setup[:] = self.costs.setup * np.where(self.mean_usage > 0.5, 1 + TIE_BREAK, 1 - TIE_BREAK)

    def iterate(self) -> int:
        self.jobs.push(self._end_iteration)
        return self._visit(self._iterate_blocks)

    def certify(self) -> int:
        """Set `bound`."""
        self._ledger.share_sum[:] = self._routes = 0.0
        self.jobs.push(partial(self._visit, self._add_routes), self._end_certificate)
        return self._visit(self._sum_shares)

    def widen(self) -> bool:
        """Widen the bands that commodities have been leaving, as far as memory allows. Says whether any were."""
        leaking = self._scratch.escaped.sum(axis=1) > TOLERATED_ESCAPE * self._iterations_watched
        self._forget_escapes()
        if not leaking.any():
            return False
        source, band = self.cells, self.cells.layout.band
        wanted = band + leaking * (band // 4 + 2)
        layout = lay_out(self.network.nodes, self.network.blocks, wanted, self.instance.periods)
        if not source.layout.cells < layout.cells <= self.cell_limit:
            return False
        self._allocate(layout)
        self._load_from(source)
        return True

    def _allocate(self, layout: Layout) -> None:
        self.cells = Cells(layout, *(np.zeros(layout.cells, np.float32) for _ in range(3)))
        block = int(np.diff(layout.block_start).max())
        value, needed, row = (np.zeros(size, np.float32) for size in (block, block, self.network.width * VECTOR_SIZE))
        self._scratch = Scratch(value, needed, row, np.zeros((len(layout.band), VECTOR_SIZE), np.float32))
        self._ledger = Ledger(np.zeros_like(self.costs.make), np.zeros(block))

    def _load_from(self, source: Cells) -> None:
        self.jobs.push(partial(self._visit, partial(self._transfer, source)), partial(self._close, 0.0))

    def _forget_escapes(self) -> None:
        self._scratch.escaped[:] = self._iterations_watched = 0

    def _update_costs(self) -> int:
        costs, tables = self.costs, self.tables
        self._base = self._fill_costs()
        tables.make[:], tables.carry[:], tables.unpaid[:] = costs.make, costs.carry, costs.unpaid
        return COSTS_EFFORT * costs.make.size

    def _fill_costs(self) -> float:
        return update_costs(model_of(self.instance), self.supply, self.costs)

    def _visit(self, work: Callable[[int, int], None], first: int = 0) -> int:
        """Apply `work` to a unit's worth of blocks, and leave the rest on the stack."""
        starts = self.cells.layout.block_start
        end = max(first + 1, int(starts.searchsorted(starts[first] + UNIT_EFFORT / self._effort_per_cell)) - 1)
        work(first, end)
        if end < len(starts) - 1:
            self.jobs.push(partial(self._visit, work, end))
        return int((starts[end] - starts[first]) * self._effort_per_cell)

    def _iterate_blocks(self, first: int, end: int) -> None:
        iterate_blocks(self.network, self.cells, self.tables, self._scratch, self.share_floor, first, end)

    def _transfer(self, source: Cells, first: int, end: int) -> None:
        transfer(self.network, source, self.cells, self.tables.share_sum, first, end)

    def _sum_shares(self, first: int, end: int) -> None:
        sum_shares(self.network, self.cells, self._ledger, first, end)

    def _add_routes(self, first: int, end: int) -> None:
        self._routes += cheapest_routes(self.network, self.cells, self.costs, self._ledger, first, end)

    def _end_certificate(self) -> int:
        self.bound = self.grid.round_up(self._base + self._routes)
        return 0

    def _end_iteration(self) -> int:
        self._iterations_watched += 1
        effort = 0
        if self.stock_prices:
            self.stock_prices.adjust(model_of(self.instance), self.costs, self.tables.let_off)
            effort = self._update_costs()
        return effort + self._close(USAGE_WEIGHT)

    def _close(self, weight: float) -> int:
        close_iteration(self.tables, self.mean_usage, weight)
        return int(CLOSING_EFFORT * self.mean_usage.size)
