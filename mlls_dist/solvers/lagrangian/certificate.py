"""The bound that a set of shares proves, in float64. It holds for any shares, however the iterations came by them.

See docs/mathematics.md, "The dual".
"""

from typing import NamedTuple

from mlls_dist.kernels.jit import kernel
from mlls_dist.problem.instance import Floats
from mlls_dist.solvers.lagrangian.costs import Costs
from mlls_dist.solvers.lagrangian.iteration import Cells, Network, locate, node_range
from mlls_dist.solvers.lagrangian.simd import VECTOR_SIZE, doubles, if_less, least, load, store, to_doubles

# Shares that only the iterations' floor keeps alive count as none.
SHARE_FLOOR = 1e-9
NEGLIGIBLE_SHARE = 4 * SHARE_FLOOR
# Far more than float64 loses in the sums behind a bound.
ROUNDING = 1e-12


class Ledger(NamedTuple):
    share_sum: Floats  # a table
    value: Floats  # by cell of one block


@kernel
def sum_shares(network: Network, cells: Cells, ledger: Ledger, first: int, end: int) -> None:
    for block in range(first, end):
        top, end_node = node_range(network, block)
        for node in range(top, end_node):
            lags, _, cell, entry = locate(network, cells.layout, block, node)
            for lag in range(lags):
                share = to_doubles(load(cells.share, cell + lag * VECTOR_SIZE))
                share = if_less(doubles(NEGLIGIBLE_SHARE), share, share, doubles(0))
                store(ledger.share_sum, entry - lag, load(ledger.share_sum, entry - lag) + share)


@kernel
def cheapest_routes(network: Network, cells: Cells, costs: Costs, ledger: Ledger, first: int, end: int) -> float:
    """What these blocks' commodities pay beyond the free prices, once `sum_shares` has seen every block."""
    nodes, position, values = network.nodes, cells.layout.position, ledger.value
    total = 0.0
    for block in range(first, end):
        top, end_node = node_range(network, block)
        for node in range(end_node - 1, top - 1, -1):
            lags, supplied_lags, cell, entry = locate(network, cells.layout, block, node)
            units = load(network.blocks.demand, block * VECTOR_SIZE) * doubles(nodes.units[node])
            own = position[node]
            for lag in range(lags):
                share = to_doubles(load(cells.share, cell + lag * VECTOR_SIZE))
                setup = share / load(ledger.share_sum, entry - lag) * load(costs.setup, entry - lag)
                setup = if_less(doubles(NEGLIGIBLE_SHARE), share, setup, doubles(0))
                store(values, own + lag * VECTOR_SIZE, setup + units * load(costs.make, entry - lag))
            for arc in range(nodes.first_arc[node], nodes.first_arc[node + 1]):
                child, portion = (
                    position[nodes.child[arc]] + nodes.shift[arc] * VECTOR_SIZE,
                    doubles(nodes.portion[arc]),
                )
                for lag in range(supplied_lags):
                    at = own + lag * VECTOR_SIZE
                    store(values, at, load(values, at) + portion * load(values, child + lag * VECTOR_SIZE))
            value = doubles(0)
            for lag in range(lags - 1, -1, -1):
                value = least(load(values, own + lag * VECTOR_SIZE), value + units * load(costs.carry, entry - lag))
                store(values, own + lag * VECTOR_SIZE, value)
        for element in range(VECTOR_SIZE):
            total += values[element]
    return total
