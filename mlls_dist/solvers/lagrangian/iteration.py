"""One primal-dual step on the relaxation, in float32, on a vector of layers at a time.

Each cell has a *share* of its setup's cost and a *readiness*: the part of what is needed there that is made there, and
not carried in. Going up the bom, readiness moves towards the cheaper of the two. Going down, it gives the flows, and
shares grow where the flow is. Both move by small steps, so the pair converges where subgradient steps would zigzag.
See docs/lookup/mathematics.md, "The update step".
"""

from typing import Any, NamedTuple

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.simd import (
    VECTOR_SIZE,
    add_last,
    if_less,
    least,
    like,
    load,
    most,
    prefetch,
    singles,
    slide,
    store,
    to_singles,
)
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.solvers.lagrangian.costs import Singles
from mlls_dist.solvers.lagrangian.network import Layout, Network
from mlls_dist.solvers.lagrangian.supply import Supply

# The steps' product is limited: at twice this one, the iteration diverges on deep assembly structures.
SHARE_STEP = 0.4
READINESS_STEP = 1.3
# Smaller flows are dropped before they decay into subnormal numbers, which are slow.
LEAST_FLOW = 1e-7
# Cells are not read in the order of their addresses, so the processor is told what comes this many cells later.
AHEAD, UNITS_AHEAD = 2048, 256


class Cells(NamedTuple):
    layout: Layout
    share: Singles  # not normalised: the next iteration does that as it reads them
    readiness: Singles
    borrowing: Singles  # the part of what is needed here that takes initial stock; empty if no item borrows
    flow: Singles  # the part of the commodity that the last iteration made here


class Tables(NamedTuple):
    """Each is items x (margin + periods)."""

    setup: Singles
    make: Singles
    carry: Singles
    borrow: Singles
    draw: Singles
    normaliser: Singles  # one over the sum of the shares
    last_usage: Singles
    share_sum: Singles  # this and the rest are added to in an iteration
    usage: Singles  # flows weighted by shares, which converge to the linear program's setup variables
    carried: Singles  # units that were made, and are in stock at the end of the period before
    made: Singles  # units, as far as `Scratch.counted_until` asks for them
    let_off: Singles  # the units that left their bands here


class Scratch(NamedTuple):
    value: Singles  # by slot: the least cost of a unit that is needed at this lag of this layer
    needed: Singles  # likewise: the units that parents ask for; zero between iterations
    row: Singles  # one more slot
    passing: Singles  # by lag and element: the units that are made earlier
    escaped: Singles  # by bundle and element: the most flow that left the band, summed over iterations
    counted_until: Ints  # by item: a period
    usual_price: Floats  # by item: of a unit for a period
    seed: Floats  # by item: what a unit adds to its share in a step of 1


@inline
def lags_of(layout: Layout, bundle: int, layer: int) -> int:
    """How many a vector has, from this layer on."""
    return int(min(layout.band[bundle], layer + VECTOR_SIZE))


@inline
def fill_stocked_layers(network: Network, layout: Layout, supply: Supply, bundle: int, values: Any, draw: Any) -> None:
    """Parents look at the layers that stock meets, too. This may spill over into the others, so they must be idle."""
    item, width = network.item[bundle], network.width
    if supply.runs_out[item] > 0:
        for node in range(network.first_node[bundle], network.first_node[bundle + 1]):
            for lag in range(layout.band[bundle]):
                for column in range(network.margin, network.margin + network.first_layer[bundle], VECTOR_SIZE):
                    value = like(values, 0) if draw is None else load(draw, item * width + max(column - lag, 0))
                    store(values, layout.slot[node] + lag * width + column, value)


@inline
def may_borrow(supply: Supply, item: int, layer: int, lags: int) -> bool:
    return bool(supply.borrows[item] and layer - lags + 1 < supply.runs_out[item])


@inline
def _prefetch_units(network: Network, commodity: int) -> None:
    prefetch(network.units, commodity)
    prefetch(network.units, commodity + VECTOR_SIZE // 2)


@inline
def price_making(network: Network, layout: Layout, bundle: int, make: Any, values: Any, row: Any) -> None:
    """What a unit costs but for its own setup, by lag and column."""
    width, first = network.width, network.margin + network.first_layer[bundle]
    for lag in range(layout.band[bundle]):
        for vector in range(network.vectors[bundle]):
            column = first + vector * VECTOR_SIZE
            store(row, lag * width + column, load(make, network.item[bundle] * width + max(column - lag, 0)))
    for arc in range(network.first_arc[bundle], network.first_arc[bundle + 1]):
        child = layout.slot[network.child[arc]] - network.lead[bundle]
        _add_multiple(network, layout, bundle, row, 0, network.quantity[arc], values, child)


@inline
def _add_multiple(
    network: Network, layout: Layout, bundle: int, target: Any, to: int, factor: float, source: Any, start: int
) -> None:
    """Over the bundle's lags and layers."""
    factors, first = like(source, factor), network.margin + network.first_layer[bundle]
    for lag in range(layout.band[bundle]):
        for vector in range(network.vectors[bundle]):
            at = lag * network.width + first + vector * VECTOR_SIZE
            store(target, to + at, load(target, to + at) + factors * load(source, start + at))


@kernel
def price_upwards(
    network: Network,
    supply: Supply,
    cells: Cells,
    tables: Tables,
    scratch: Scratch,
    floor: float,
    balance: float,
    first: int,
    end: int,
) -> None:
    """No share falls below `floor`, so that it can recover."""
    layout, row, values, width = cells.layout, scratch.row, scratch.value, network.width
    zero, one, step, tiny = singles(0), singles(1), singles(READINESS_STEP / balance), singles(1e-20)
    for bundle in range(first, end):
        item, band, cell = network.item[bundle], layout.band[bundle], layout.first_cell[bundle]
        commodity = network.first_units[bundle]
        price_making(network, layout, bundle, tables.make, values, row)
        fill_stocked_layers(network, layout, supply, bundle, values, tables.draw)
        for vector in range(network.vectors[bundle]):
            layer = network.first_layer[bundle] + vector * VECTOR_SIZE
            lags, column = lags_of(layout, bundle, layer), network.margin + layer
            entry, ahead = item * width + column, network.item[min(bundle + 2, end - 1)] * width + column
            prefetch(tables.make, ahead)
            prefetch(tables.carry, ahead)
            prefetch(tables.setup, ahead)
            prefetch(tables.normaliser, ahead)
            net_share = to_singles(load(supply.net_share, entry)) if supply.stock[item] > 0 else one
            for node in range(network.first_node[bundle], network.first_node[bundle + 1]):
                _prefetch_units(network, commodity + UNITS_AHEAD)
                units = to_singles(load(network.units, commodity))
                floors, per_unit = if_less(zero, units, singles(floor), zero), if_less(zero, units, one / units, zero)
                value, own = zero, layout.slot[node] + column
                for back in range(lags):
                    lag = lags - 1 - back
                    at = cell + lag * VECTOR_SIZE
                    prefetch(cells.share, at + AHEAD)
                    prefetch(cells.readiness, at + AHEAD)
                    share = most(load(cells.share, at) * load(tables.normaliser, entry - lag), floors)
                    store(cells.share, at, share)
                    holding = load(tables.carry, entry - lag)
                    made = load(row, lag * width + column) + share * per_unit * load(tables.setup, entry - lag)
                    carried = value + holding
                    # Relative to the costs at stake, so that one step suits items of every size.
                    readiness = load(cells.readiness, at) + step * (carried - made) / (made + holding + tiny)
                    store(cells.readiness, at, least(most(readiness, zero), one))
                    value = least(made, carried)
                    store(values, own + lag * width, value * net_share)
                for lag in range(lags, band):
                    store(values, own + lag * width, zero)
                if may_borrow(supply, item, layer, lags):
                    value, scale = load(values, own), net_share * singles(scratch.usual_price[item]) + tiny
                    store(values, own, value + (one - net_share) * load(tables.draw, entry))
                    for lag in range(1, lags):
                        at, own_lot = cell + lag * VECTOR_SIZE, load(values, own + lag * width)
                        borrowed = value + net_share * load(tables.borrow, entry - lag)
                        borrowing = load(cells.borrowing, at) + step * (own_lot - borrowed) / (
                            least(own_lot, borrowed) + scale
                        )
                        store(cells.borrowing, at, least(most(borrowing, zero), one))
                        value = least(own_lot, borrowed)
                        store(values, own + lag * width, value + (one - net_share) * load(tables.draw, entry - lag))
                cell, commodity = cell + band * VECTOR_SIZE, commodity + VECTOR_SIZE


@kernel
def route_downwards(
    network: Network,
    supply: Supply,
    cells: Cells,
    tables: Tables,
    scratch: Scratch,
    balance: float,
    first: int,
    end: int,
) -> None:
    """From the last of these bundles to the first."""
    layout, row, needed, width = cells.layout, scratch.row, scratch.needed, network.width
    zero, half, one, step = singles(0), singles(0.5), singles(1), singles(SHARE_STEP * balance)
    for bundle in range(end - 1, first - 1, -1):
        item, band, cell = network.item[bundle], layout.band[bundle], layout.first_cell[bundle]
        commodity, escaped = network.first_units[bundle], zero
        for vector in range(network.vectors[bundle]):
            layer = network.first_layer[bundle] + vector * VECTOR_SIZE
            lags, column = lags_of(layout, bundle, layer), network.margin + layer
            entry, borrows, let_off = item * width + column, may_borrow(supply, item, layer, lags), zero
            ahead = network.item[max(bundle - 2, first)] * width + column
            prefetch(tables.usage, ahead)
            prefetch(tables.last_usage, ahead)
            prefetch(tables.share_sum, ahead)
            prefetch(tables.let_off, ahead)
            net_share = to_singles(load(supply.net_share, entry)) if supply.stock[item] > 0 else one
            for lag in range(band):
                store(row, lag * width + column, zero)
            for node in range(network.first_node[bundle], network.first_node[bundle + 1]):
                _prefetch_units(network, commodity - UNITS_AHEAD)
                units, own = to_singles(load(network.units, commodity)), layout.slot[node] + column
                seed = units * singles(scratch.seed[item])
                per_gross_unit = if_less(zero, units, net_share / units, zero)
                if borrows:  # what is borrowed is needed a period later
                    for lag in range(lags - 1, 0, -1):
                        at = own + lag * width
                        borrowed = load(needed, at) * load(cells.borrowing, cell + lag * VECTOR_SIZE)
                        store(needed, at, load(needed, at) - borrowed)
                        store(needed, at - width, load(needed, at - width) + borrowed)
                waiting = zero
                if network.has_demand[node]:
                    waiting = to_singles(load(supply.demand_table, entry)) * per_gross_unit
                # Sums by period slide along in registers: overlapping loads and stores would stall the processor.
                usage = share_sum = zero
                for lag in range(lags):
                    at = cell + lag * VECTOR_SIZE
                    prefetch(cells.share, at - AHEAD)
                    prefetch(cells.readiness, at - AHEAD)
                    prefetch(cells.flow, at - AHEAD)
                    waiting = waiting + load(needed, own + lag * width) * per_gross_unit
                    store(needed, own + lag * width, zero)
                    flow = waiting * load(cells.readiness, at)
                    flow = if_less(flow, singles(LEAST_FLOW), zero, flow)
                    waiting = waiting - flow
                    store(scratch.passing, lag * VECTOR_SIZE, waiting * units)
                    store(row, lag * width + column, load(row, lag * width + column) + units * flow)
                    share = load(cells.share, at)
                    usage = usage + share * flow
                    # Extrapolated, as Chambolle and Pock do. What all shares of a setup have in common is left out.
                    growth = step * (flow + flow - load(cells.flow, at) - load(tables.last_usage, entry - lag))
                    growth = least(most(growth, zero - one), one)
                    store(cells.flow, at, flow)
                    share = share * (one + growth * (one + half * growth)) + seed * most(growth, zero)
                    store(cells.share, at, share)
                    share_sum = share_sum + share
                    add_last(tables.usage, entry - lag, usage)
                    add_last(tables.share_sum, entry - lag, share_sum)
                    usage, share_sum = slide(usage), slide(share_sum)
                for lag in range(lags, band):
                    store(needed, own + lag * width, zero)
                store(tables.usage, entry - lags, load(tables.usage, entry - lags) + usage)
                store(tables.share_sum, entry - lags, load(tables.share_sum, entry - lags) + share_sum)
                if borrows:
                    _add_by_period(scratch.passing, 0, VECTOR_SIZE, lags, tables.carried, entry)
                let_off, escaped = let_off + waiting * units, most(waiting, escaped)
                cell, commodity = cell + band * VECTOR_SIZE, commodity + VECTOR_SIZE

            store(tables.let_off, entry - lags, load(tables.let_off, entry - lags) + let_off)
            if layer - lags + 1 < scratch.counted_until[item]:
                _add_by_period(row, column, width, lags, tables.made, entry)
        for arc in range(network.first_arc[bundle], network.first_arc[bundle + 1]):
            child = layout.slot[network.child[arc]] - network.lead[bundle]
            _add_multiple(network, layout, bundle, needed, child, network.quantity[arc], row, 0)
        fill_stocked_layers(network, layout, supply, bundle, needed, None)
        store(scratch.escaped, bundle * VECTOR_SIZE, load(scratch.escaped, bundle * VECTOR_SIZE) + escaped)


@inline
def _add_by_period(row: Singles, column: int, width: int, lags: int, table: Singles, entry: int) -> None:
    total = singles(0)
    for lag in range(lags):
        total = total + load(row, lag * width + column)
        add_last(table, entry - lag, total)
        total = slide(total)
    store(table, entry - lags, load(table, entry - lags) + total)


@kernel
def transfer(network: Network, source: Cells, target: Cells, share_sum: Singles, first: int, end: int) -> None:
    """Copy cells into a layout whose bands are at least as wide. A source without cells gives a cold start."""
    zero, half = singles(0), singles(0.5)
    is_cold = len(source.share) == 0
    for bundle in range(first, end):
        band, known_band = target.layout.band[bundle], source.layout.band[bundle]
        cell, origin = target.layout.first_cell[bundle], source.layout.first_cell[bundle]
        commodity = network.first_units[bundle]
        for vector in range(network.vectors[bundle]):
            layer = network.first_layer[bundle] + vector * VECTOR_SIZE
            entry = network.item[bundle] * network.width + network.margin + layer
            for _ in range(network.first_node[bundle], network.first_node[bundle + 1]):
                for lag in range(lags_of(target.layout, bundle, layer)):
                    share, readiness, flow = zero, half, zero
                    if is_cold:
                        nearness = 1 - lag / band
                        share = to_singles(load(network.units, commodity)) * singles(nearness * nearness * nearness)
                    elif lag < known_band:
                        at = origin + lag * VECTOR_SIZE
                        share, readiness, flow = (
                            load(source.share, at),
                            load(source.readiness, at),
                            load(source.flow, at),
                        )
                    store(target.share, cell + lag * VECTOR_SIZE, share)
                    store(target.readiness, cell + lag * VECTOR_SIZE, readiness)
                    if len(target.borrowing):
                        borrowing = (
                            zero if is_cold or lag >= known_band else load(source.borrowing, origin + lag * VECTOR_SIZE)
                        )
                        store(target.borrowing, cell + lag * VECTOR_SIZE, borrowing)
                    store(target.flow, cell + lag * VECTOR_SIZE, flow)
                    store(share_sum, entry - lag, load(share_sum, entry - lag) + share)
                cell, origin = cell + band * VECTOR_SIZE, origin + known_band * VECTOR_SIZE
                commodity += VECTOR_SIZE


@kernel
def close_iteration(tables: Tables, mean_usage: Singles, weight: float) -> None:
    """Turn the sums into normalisers and into a running mean of the usage, and clear them."""
    zero = singles(0)
    for at in range(0, mean_usage.size, VECTOR_SIZE):
        store(tables.normaliser, at, singles(1) / (load(tables.share_sum, at) + singles(1e-30)))
        mean = load(mean_usage, at) + singles(weight) * (load(tables.usage, at) - load(mean_usage, at))
        store(mean_usage, at, if_less(singles(LEAST_FLOW), mean, mean, zero))
        store(tables.last_usage, at, load(tables.usage, at) if weight else mean)
        store(tables.share_sum, at, zero)
        store(tables.usage, at, zero)
        store(tables.carried, at, zero)
        store(tables.made, at, zero)
        store(tables.let_off, at, zero)
