"""How far to unroll the bill of materials, and how wide the first bands are."""

from mlls_dist.algorithms.lagrangian.costs import MARGIN
from mlls_dist.algorithms.lagrangian.network import Blocks, Layout, lay_out, longest_lags, unroll
from mlls_dist.algorithms.lagrangian.sweep import Network
from mlls_dist.kernels.model import Flags, Model
from mlls_dist.problem.instance import Floats

# Three float32 arrays in each of three sets: the working one, the saved one and, while bands widen, the old one.
BYTES_PER_CELL = 36
# A node or an arc takes about the memory of this many cells.
CELLS_PER_LINK = 8
# More copies tighten the bound and slow the sweeps. They may multiply the cells by this, or bring them up to a few.
UNROLLING_GROWTH = 2.2
FEW_CELLS = 200_000
MOST_COPIES = 16


def design(
    model: Model, demand: Floats, blocks: Blocks, setups: Flags, copies: int, cell_limit: int
) -> tuple[Network, Layout] | None:
    """Bands a little wider than the lags of a plan, or narrower where they do not fit. None if nothing fits."""
    periods = demand.shape[1]
    nodes = unroll(model, demand, copies, cell_limit // CELLS_PER_LINK)
    if nodes is None:
        return None
    band = longest_lags(nodes, blocks, setups) * 5 // 4 + 3
    while (layout := lay_out(nodes, blocks, band, periods)).cells > cell_limit:
        if band.max() == 1:
            return None
        band = (band * 3 // 4).clip(min=1)
    return Network(nodes, blocks, MARGIN + periods), layout


def affordable_cells(cells_with_one_copy: int, cell_limit: int) -> float:
    """Half of the memory stays free for wider bands."""
    return min(max(UNROLLING_GROWTH * cells_with_one_copy, FEW_CELLS), cell_limit / 2)
