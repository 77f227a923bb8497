"""The relaxation's state, and the jobs that move it. These arrays hold the symbols of docs/lookup/mathematics.md:

U               Network.units, by bundle, vector of 16 layers, and node
sigma, rho, z   Cells.share (times Tables.normaliser), .readiness and .flow, by cell: a commodity and a period
V - P           Scratch.value in float32 and Ledger.value in float64, by cell of the nodes that a parent has yet to read
P               Costs.free_price, items x periods after a margin
f               Costs.setup, likewise; .make and .carry are the costs beyond P, and Tables has float32 copies of all
mean of u       Relaxation.mean_usage, likewise
mu              Costs.stock_price, items x periods
p, theta        CapacityPrices.price, resources x periods, and .limit_price, items x periods
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.simd import VECTOR_SIZE
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.lagrangian.certificate import SHARE_FLOOR, Ledger, cheapest_routes, sum_shares
from mlls_dist.solvers.lagrangian.costs import FREE, OPEN, Singles, new_costs, update_costs
from mlls_dist.solvers.lagrangian.grid import grid_of
from mlls_dist.solvers.lagrangian.iteration import (
    Cells,
    Scratch,
    Tables,
    close_iteration,
    price_upwards,
    route_downwards,
    transfer,
)
from mlls_dist.solvers.lagrangian.network import Layout, Network, lay_out
from mlls_dist.solvers.lagrangian.stock import (
    StockPrices,
    adjust_stock_prices,
    least_stock_prices,
    new_stock_prices,
    periods_drawing_on_stock,
    trace_let_off,
)
from mlls_dist.solvers.lagrangian.supply import settle_stock

# An item, a period, and OPEN or CLOSED.
Fixing = tuple[int, int, int]

CACHE_LINE = 64  # bytes
PAGE, STAGGER = 1024, 13 * VECTOR_SIZE  # numbers
USAGE_WEIGHT = 0.2
# A commodity as large as its item's largest layer adds this to its share in a step of 1, however small that has become.
SEED = 0.01
TOLERATED_ESCAPE = 0.02
WHOLE = 0.02  # a usage this near to 0 or 1
# Steps that are too long make prices swing, so they shrink whenever the bound falls.
SHRINKING, LEAST_PACE = 0.75, 0.1
# For each item and period: of making a relaxation, of renewing its costs and of closing an iteration.
SET_UP_EFFORT, COSTS_EFFORT, CLOSING_EFFORT = 30, 6, 0.5
# Of one pass, up or down, for each cell, for each arc of its node, and for each commodity.
CELL_EFFORT, ARC_EFFORT, NODE_EFFORT = 0.2, 0.08, 1.2


class Start(NamedTuple):
    """A relaxation as it once stood. Nothing writes to it, so any number of dives and branches can start there."""

    network: Network
    cells: Cells  # empty for a cold start
    usage: Singles  # a table
    stock_price: Floats
    stock_steps: StockPrices | None
    pace: float


def cold_start(instance: Instance, network: Network, layout: Layout, lots: Floats) -> Start:
    """`lots` is a plan."""
    supply = settle_stock(instance)
    return Start(
        network,
        Cells(layout, *(np.zeros(0, np.float32) for _ in range(4))),
        np.zeros(supply.net_share.shape, np.float32),
        least_stock_prices(instance),
        new_stock_prices(instance, lots) if supply.borrows.any() else None,
        1.0,
    )


class Relaxation:
    def __init__(self, instance: Instance, jobs: JobStack, start: Start, cell_limit: int) -> None:
        """Only `restore` may follow."""
        model, network = model_of(instance), start.network
        self.instance, self.jobs, self.supply, self.network = instance, jobs, settle_stock(instance), network
        self.start, self.cells, self.cell_limit = start, start.cells, cell_limit
        self.grid = copy.copy(grid_of(instance))
        self.costs = new_costs(model)
        self.tables = Tables(*(np.zeros(self.costs.make.shape, np.float32) for _ in Tables._fields))
        self.mean_usage = np.zeros_like(self.tables.usage)
        self.stock_prices: StockPrices | None = None
        self.pace = start.pace  # of the prices; at 0 they stand still
        self.urgency = 0.0  # towards 1, the least shortage of stock raises its price in full, and no price falls
        self.share_floor = SHARE_FLOOR
        self.balance = 1.0  # shares move this many times faster, and flows as much slower
        self.bound = self.unrounded_bound = 0.0  # under the current fixings, as of the last `certify`

        self._counted_until = periods_drawing_on_stock(model, self.supply)
        self._seed = SEED / np.maximum(self.supply.net.max(axis=1), 1e-30)
        self._owns_cells = False
        self._base = self._routes = 0.0
        self._iterations_watched = 0
        links = len(network.child) * ARC_EFFORT + len(network.bundle_of) * NODE_EFFORT / start.cells.layout.band.mean()
        self._effort_per_cell = CELL_EFFORT + links / len(network.bundle_of)

    @property
    def usage(self) -> Singles:
        """How far each setup is open, items x periods."""
        fixed = self.costs.fixed
        usage: Singles = np.where(fixed == FREE, self.mean_usage[:, self.network.margin :], fixed == OPEN)
        return usage

    @property
    def iteration_effort(self) -> int:
        return int(2 * self._effort_per_cell * self.cells.layout.cells) + COSTS_EFFORT * self.mean_usage.size

    def save(self) -> Start:
        """Make the present state the start. Only `restore` may follow."""
        prices = self.costs.stock_price.copy(), copy.deepcopy(self.stock_prices)
        self.start, self._owns_cells = (
            Start(self.network, self.cells, self.mean_usage.copy(), *prices, self.pace),
            False,
        )
        return self.start

    def restore(self, fixings: tuple[Fixing, ...] = ()) -> int:
        start = self.start
        if not (self._owns_cells and self.cells.layout is start.cells.layout):
            self._allocate(start.cells.layout)
        self.mean_usage[:], self.costs.stock_price[:] = start.usage, start.stock_price
        self.stock_prices = copy.deepcopy(start.stock_steps)
        self._load_from(start.cells)
        return self.fix(fixings)

    def fix(self, fixings: tuple[Fixing, ...]) -> int:
        """Replace the fixings."""
        self.costs.fixed[:], self.bound = FREE, 0.0
        for item, period, value in fixings:
            self.costs.fixed[item, period] = value
        self._forget_escapes()
        effort = self._update_costs()
        self.tables.setup[:] = self.costs.setup
        return effort

    def break_ties(self, margin: float) -> None:
        """Until the next `fix`, iterations take the setups in use for a little dearer, and the others for cheaper.

        Iterations come to rest where a commodity's routes tie to within float32, which spoils a proof in the eighth
        digit. Routes that tie under these costs do not under the true ones.
        """
        usage = self.mean_usage
        self.tables.setup[:] = self.costs.setup * (1 + margin * (usage > 1 - WHOLE) - margin * (usage < WHOLE))

    def iterate(self) -> int:
        self.jobs.push(partial(self._visit_backwards, self._route), self._end_iteration)
        return self._visit(self._price)

    def certify(self) -> int:
        """Set `bound`."""
        self._ledger.share_sum[:] = self._routes = 0.0
        self.jobs.push(partial(self._visit, self._add_routes), self._end_certificate)
        return self._visit(self._sum_shares)

    def widen(self, tolerated: float = TOLERATED_ESCAPE) -> None:
        """Those bands that over this part of a commodity keeps leaving, as memory allows."""
        leaking = self._scratch.escaped.max(axis=1) > tolerated * self._iterations_watched
        self._forget_escapes()
        if not leaking.any():
            return
        source, band = self.cells, self.cells.layout.band
        wanted = band + leaking * (band // 4 + 2)
        layout = lay_out(self.network, wanted)
        if layout.cells == source.layout.cells or layout.footprint > self.cell_limit:
            return
        self._allocate(layout)
        self._load_from(source)

    def _allocate(self, layout: Layout) -> None:
        sizes = layout.cells, layout.cells, layout.cells * bool(self.supply.borrows.any()), layout.cells
        self.cells, self._owns_cells = Cells(layout, *_aligned(sizes, np.float32)), True
        row, escaped = (
            self.network.width * int(layout.band.max()),
            np.zeros((len(layout.band), VECTOR_SIZE), np.float32),
        )
        value, needed, rows, passing = _aligned(
            (layout.scratch_size, layout.scratch_size, row, self.network.width * VECTOR_SIZE), np.float32
        )
        usual = self.start.stock_steps.usual_price if self.start.stock_steps else np.zeros(0)
        self._scratch = Scratch(value, needed, rows, passing, escaped, self._counted_until, usual, self._seed)
        self._ledger = Ledger(np.zeros_like(self.costs.make), *_aligned((layout.scratch_size, row), np.float64))

    def _load_from(self, source: Cells) -> None:
        self.jobs.push(partial(self._visit, partial(self._transfer, source)), partial(self._close, 0.0))

    def _forget_escapes(self) -> None:
        self._scratch.escaped[:] = self._iterations_watched = 0

    def _update_costs(self) -> int:
        costs, tables = self.costs, self.tables
        self._base = self._fill_costs()
        tables.make[:], tables.carry[:] = costs.make, costs.carry
        if self.stock_prices:
            tables.borrow[:], tables.draw[:] = costs.borrow, costs.draw
        return COSTS_EFFORT * costs.make.size

    def _fill_costs(self) -> float:
        return update_costs(model_of(self.instance), self.supply, self.costs)

    def _visit(self, work: Callable[[int, int], None], first: int = 0) -> int:
        """Apply `work` to a unit's worth of bundles, and leave the rest on the stack."""
        starts = self.cells.layout.first_cell
        end = max(first + 1, int(starts.searchsorted(starts[first] + UNIT_EFFORT / self._effort_per_cell)) - 1)
        work(first, end)
        if end < len(starts) - 1:
            self.jobs.push(partial(self._visit, work, end))
        return int((starts[end] - starts[first]) * self._effort_per_cell)

    def _visit_backwards(self, work: Callable[[int, int], None], end: int | None = None) -> int:
        starts = self.cells.layout.first_cell
        end = len(starts) - 1 if end is None else end
        first = min(end - 1, int(starts.searchsorted(starts[end] - UNIT_EFFORT / self._effort_per_cell)))
        work(first, end)
        if first:
            self.jobs.push(partial(self._visit_backwards, work, first))
        return int((starts[end] - starts[first]) * self._effort_per_cell)

    def _price(self, first: int, end: int) -> None:
        price_upwards(
            self.network,
            self.supply,
            self.cells,
            self.tables,
            self._scratch,
            self.share_floor,
            self.balance,
            first,
            end,
        )

    def _route(self, first: int, end: int) -> None:
        route_downwards(self.network, self.supply, self.cells, self.tables, self._scratch, self.balance, first, end)

    def _transfer(self, source: Cells, first: int, end: int) -> None:
        transfer(self.network, source, self.cells, self.tables.share_sum, first, end)

    def _sum_shares(self, first: int, end: int) -> None:
        sum_shares(self.network, self.cells, self._ledger, first, end)

    def _add_routes(self, first: int, end: int) -> None:
        self._routes += cheapest_routes(self.network, self.supply, self.cells, self.costs, self._ledger, first, end)

    def _end_certificate(self) -> int:
        self.unrounded_bound = self._base + self._routes
        before, self.bound = self.bound, self.grid.round_up(self.unrounded_bound)
        if self.bound < before and self.pace:
            self.pace = max(self.pace * SHRINKING, LEAST_PACE)
        return 0

    def _end_iteration(self) -> int:
        self._iterations_watched += 1
        effort = self._update_costs() if self._adjust_prices() else 0
        return effort + self._close(USAGE_WEIGHT)

    def _adjust_prices(self) -> bool:
        """Says whether there are any."""
        if self.stock_prices:
            model, tables = model_of(self.instance), self.tables
            trace_let_off(model, self.supply, self.costs, tables.let_off, tables.made)
            adjust_stock_prices(model, self.supply, self.costs, self.stock_prices, tables, self.pace, self.urgency)
        return self.stock_prices is not None

    def _close(self, weight: float) -> int:
        close_iteration(self.tables, self.mean_usage, weight)
        return int(CLOSING_EFFORT * self.mean_usage.size)


def _aligned(sizes: Sequence[int], kind: type[np.floating]) -> list[NDArray[Any]]:
    """Arrays of zeros that start on a cache line, each at another place in its page. No vector then spans two."""
    starts = np.cumsum([0, *(size + -size % PAGE + STAGGER for size in sizes)])
    memory = np.zeros(starts[-1] + VECTOR_SIZE, kind)
    first = -memory.ctypes.data % CACHE_LINE // memory.itemsize
    return [memory[first + start : first + start + size] for start, size in zip(starts, sizes, strict=False)]
