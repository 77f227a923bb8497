"""The bound that a set of shares proves, in float64. It holds for any shares, however the iterations came by them.

See docs/lookup/mathematics.md, "The dual".
"""

from typing import NamedTuple

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.simd import VECTOR_SIZE, doubles, if_less, least, load, prefetch, store, to_doubles
from mlls_dist.problem.instance import Floats
from mlls_dist.solvers.lagrangian.costs import Costs
from mlls_dist.solvers.lagrangian.iteration import (
    AHEAD,
    Cells,
    fill_stocked_layers,
    lags_of,
    may_borrow,
    price_making,
)
from mlls_dist.solvers.lagrangian.network import Network
from mlls_dist.solvers.lagrangian.supply import Supply

# Shares that only the iterations' floor keeps alive count as none.
SHARE_FLOOR = 1e-9
NEGLIGIBLE_SHARE = 4 * SHARE_FLOOR
# Far more than float64 loses in the sums behind a bound.
ROUNDING = 1e-12


class Ledger(NamedTuple):
    share_sum: Floats  # a table
    value: Floats  # by slot
    row: Floats  # one more slot


@kernel
def sum_shares(network: Network, cells: Cells, ledger: Ledger, first: int, end: int) -> None:
    for bundle in range(first, end):
        cell = cells.layout.first_cell[bundle]
        for vector in range(network.vectors[bundle]):
            layer = network.first_layer[bundle] + vector * VECTOR_SIZE
            entry = network.item[bundle] * network.width + network.margin + layer
            for _ in range(network.first_node[bundle], network.first_node[bundle + 1]):
                for lag in range(lags_of(cells.layout, bundle, layer)):
                    prefetch(cells.share, cell + lag * VECTOR_SIZE + AHEAD)
                    share = to_doubles(load(cells.share, cell + lag * VECTOR_SIZE))
                    share = if_less(doubles(NEGLIGIBLE_SHARE), share, share, doubles(0))
                    store(ledger.share_sum, entry - lag, load(ledger.share_sum, entry - lag) + share)
                cell += cells.layout.band[bundle] * VECTOR_SIZE


@kernel
def cheapest_routes(
    network: Network, supply: Supply, cells: Cells, costs: Costs, ledger: Ledger, first: int, end: int
) -> float:
    """What these bundles' demands pay beyond the free prices, once `sum_shares` has seen every bundle."""
    layout, row, values, width = cells.layout, ledger.row, ledger.value, network.width
    zero, total = doubles(0), 0.0
    for bundle in range(first, end):
        item, band, cell = network.item[bundle], layout.band[bundle], layout.first_cell[bundle]
        commodity = network.first_units[bundle]
        price_making(network, layout, bundle, costs.make, values, row)
        fill_stocked_layers(network, layout, supply, bundle, values, costs.draw)
        for vector in range(network.vectors[bundle]):
            layer = network.first_layer[bundle] + vector * VECTOR_SIZE
            lags, column = lags_of(layout, bundle, layer), network.margin + layer
            entry = item * width + column
            for node in range(network.first_node[bundle], network.first_node[bundle + 1]):
                units, value, own = load(network.units, commodity), zero, layout.slot[node] + column
                for lag in range(lags - 1, -1, -1):
                    prefetch(cells.share, cell + lag * VECTOR_SIZE + AHEAD)
                    share = to_doubles(load(cells.share, cell + lag * VECTOR_SIZE))
                    setup = share / (load(ledger.share_sum, entry - lag) * units) * load(costs.setup, entry - lag)
                    made = load(row, lag * width + column) + if_less(doubles(NEGLIGIBLE_SHARE), share, setup, zero)
                    value = least(made, value + load(costs.carry, entry - lag))
                    store(values, own + lag * width, value * load(supply.net_share, entry))
                for lag in range(lags, band):
                    store(values, own + lag * width, zero)
                if may_borrow(supply, item, layer, lags):
                    net_share, value = load(supply.net_share, entry), load(values, own)
                    for lag in range(lags):
                        value = least(
                            load(values, own + lag * width), value + net_share * load(costs.borrow, entry - lag)
                        )
                        store(
                            values, own + lag * width, value + (doubles(1) - net_share) * load(costs.draw, entry - lag)
                        )
                if network.has_demand[node]:
                    for element in range(VECTOR_SIZE):
                        total += supply.demand_table[item, column + element] * values[own + element]
                cell, commodity = cell + band * VECTOR_SIZE, commodity + VECTOR_SIZE
    return total
