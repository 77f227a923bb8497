"""One primal-dual step on the relaxation, block by block, in float32.

Each cell has a *share* of its setup's cost and a *readiness*: the part of what is needed there that is made there, and
not carried in. Going up the bom, readiness moves towards the cheaper of the two. Going down, it gives the flows, and
shares grow where the flow is. Both move by small steps, so the pair converges where subgradient steps would zigzag.
See docs/mathematics.md, "The update step".
"""

from typing import NamedTuple

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.solvers.lagrangian.costs import Singles
from mlls_dist.solvers.lagrangian.network import Blocks, Layout, Nodes
from mlls_dist.solvers.lagrangian.simd import (
    VECTOR_SIZE,
    add_last,
    if_less,
    least,
    load,
    most,
    singles,
    slide,
    store,
    to_singles,
)

# The steps' product is limited: at twice this one, the iteration diverges on deep assembly structures.
SHARE_STEP = 0.4
READINESS_STEP = 1.3
# Smaller flows are dropped before they decay into subnormal numbers, which are slow.
LEAST_FLOW = 1e-7


class Cells(NamedTuple):
    layout: Layout
    share: Singles  # not normalised: the next iteration does that as it reads them
    readiness: Singles
    flow: Singles  # the part of the node's requirement that the last iteration made here


class Tables(NamedTuple):
    """Each is items x (margin + periods)."""

    setup: Singles
    make: Singles
    carry: Singles
    unpaid: Singles
    normaliser: Singles  # one over the sum of the shares
    share_sum: Singles  # this and the next two are added to in an iteration
    usage: Singles  # flows weighted by shares, which converge to the linear program's setup variables
    let_off: Singles  # the units that left their bands here


class Scratch(NamedTuple):
    value: Singles  # by cell of one block: the least cost of the node's requirement
    needed: Singles  # likewise: the flow that parents ask for; zero between blocks
    row: Singles  # by lag and element
    escaped: Singles  # by node and element: flow that left the band without paying for a setup, summed over iterations


class Network(NamedTuple):
    nodes: Nodes
    blocks: Blocks
    width: int  # of a table
    margin: int


@inline
def locate(network: Network, layout: Layout, block: int, node: int) -> tuple[int, int, int, int]:
    """A node's lags in a block, those in which it has components, its first cell and its first table index."""
    period = network.blocks.period[block] - network.nodes.offset[node]
    lags = max(0, min(layout.band[node], period + VECTOR_SIZE))
    return (
        lags,
        min(lags, period + VECTOR_SIZE - network.nodes.lead[node]),
        layout.block_start[block] + layout.position[node],
        network.nodes.item[node] * network.width + network.margin + period,
    )


@inline
def node_range(network: Network, block: int) -> tuple[int, int]:
    root = network.blocks.root[block]
    return network.nodes.first_node[root], network.nodes.first_node[root + 1]


@kernel
def iterate_blocks(
    network: Network, cells: Cells, tables: Tables, scratch: Scratch, floor: float, first: int, end: int
) -> None:
    """No share falls below `floor`, so that it can recover."""
    for block in range(first, end):
        _price_upwards(network, cells, tables, scratch, floor, block)
        _route_downwards(network, cells, tables, scratch, block)


@inline
def _price_upwards(network: Network, cells: Cells, tables: Tables, scratch: Scratch, floor: float, block: int) -> None:
    nodes, position, row, values = network.nodes, cells.layout.position, scratch.row, scratch.value
    zero, one, step, tiny = singles(0), singles(1), singles(READINESS_STEP), singles(1e-20)
    demand = to_singles(load(network.blocks.demand, block * VECTOR_SIZE))
    floors = if_less(zero, demand, singles(floor), zero)
    top, end = node_range(network, block)
    for node in range(end - 1, top - 1, -1):
        lags, supplied_lags, cell, entry = locate(network, cells.layout, block, node)
        units = demand * singles(nodes.units[node])
        for lag in range(lags):
            store(row, lag * VECTOR_SIZE, units * load(tables.make, entry - lag))
        for arc in range(nodes.first_arc[node], nodes.first_arc[node + 1]):
            child, portion = position[nodes.child[arc]] + nodes.shift[arc] * VECTOR_SIZE, singles(nodes.portion[arc])
            for lag in range(supplied_lags):
                store(
                    row,
                    lag * VECTOR_SIZE,
                    load(row, lag * VECTOR_SIZE) + portion * load(values, child + lag * VECTOR_SIZE),
                )

        value, own = zero, position[node]
        for back in range(lags):
            lag = lags - 1 - back
            at = cell + lag * VECTOR_SIZE
            share = most(load(cells.share, at) * load(tables.normaliser, entry - lag), floors)
            store(cells.share, at, share)
            holding = units * load(tables.carry, entry - lag)
            made, carried = load(row, lag * VECTOR_SIZE) + share * load(tables.setup, entry - lag), value + holding
            # Relative to the costs at stake, so that one step suits items of every size.
            readiness = load(cells.readiness, at) + step * (carried - made) / (made + holding + tiny)
            store(cells.readiness, at, least(most(readiness, zero), one))
            value = least(made, carried)
            store(values, own + lag * VECTOR_SIZE, value)


@inline
def _route_downwards(network: Network, cells: Cells, tables: Tables, scratch: Scratch, block: int) -> None:
    nodes, position, needed = network.nodes, cells.layout.position, scratch.needed
    zero, half, one, step = singles(0), singles(0.5), singles(1), singles(SHARE_STEP)
    demand = to_singles(load(network.blocks.demand, block * VECTOR_SIZE))
    store(needed, 0, if_less(zero, demand, one, zero))
    top, end = node_range(network, block)
    for node in range(top, end):
        lags, supplied_lags, cell, entry = locate(network, cells.layout, block, node)
        if lags == 0:
            continue
        waiting, own = zero, position[node]
        # Sums by period slide along in registers: overlapping loads and stores would stall the processor.
        usage = share_sum = zero
        for lag in range(lags):
            at = cell + lag * VECTOR_SIZE
            waiting = waiting + load(needed, own + lag * VECTOR_SIZE)
            store(needed, own + lag * VECTOR_SIZE, zero)
            flow = waiting * load(cells.readiness, at)
            flow = if_less(flow, singles(LEAST_FLOW), zero, flow)
            waiting = waiting - flow
            share = load(cells.share, at)
            usage = usage + share * flow
            growth = step * (flow + flow - load(cells.flow, at))  # extrapolated, as Chambolle and Pock do
            store(cells.flow, at, flow)
            share = share * (one + growth * (one + half * growth))
            store(cells.share, at, share)
            share_sum = share_sum + share
            add_last(tables.usage, entry - lag, usage)
            add_last(tables.share_sum, entry - lag, share_sum)
            usage, share_sum = slide(usage), slide(share_sum)

        edge = entry - lags
        store(tables.usage, edge, load(tables.usage, edge) + usage)
        store(tables.share_sum, edge, load(tables.share_sum, edge) + share_sum)
        store(tables.let_off, edge, load(tables.let_off, edge) + waiting * demand * singles(nodes.units[node]))
        store(
            scratch.escaped,
            node * VECTOR_SIZE,
            load(scratch.escaped, node * VECTOR_SIZE) + waiting * load(tables.unpaid, edge),
        )
        for arc in range(nodes.first_arc[node], nodes.first_arc[node + 1]):
            child, portion = position[nodes.child[arc]] + nodes.shift[arc] * VECTOR_SIZE, singles(nodes.portion[arc])
            for lag in range(supplied_lags):
                at = child + lag * VECTOR_SIZE
                store(needed, at, load(needed, at) + portion * load(cells.flow, cell + lag * VECTOR_SIZE))


@kernel
def transfer(network: Network, source: Cells, target: Cells, share_sum: Singles, first: int, end: int) -> None:
    """Copy cells into a layout whose bands are at least as wide. A source without cells gives a cold start."""
    zero, half = singles(0), singles(0.5)
    is_cold = len(source.share) == 0
    for block in range(first, end):
        demand = to_singles(load(network.blocks.demand, block * VECTOR_SIZE))
        top, end_node = node_range(network, block)
        for node in range(top, end_node):
            known_lags, _, origin, _ = locate(network, source.layout, block, node)
            lags, _, cell, entry = locate(network, target.layout, block, node)
            for lag in range(lags):
                share, readiness, flow = zero, half, zero
                if is_cold:
                    nearness = 1 - lag / target.layout.band[node]
                    share = demand * singles(network.nodes.units[node] * nearness * nearness * nearness)
                elif lag < known_lags:
                    at = origin + lag * VECTOR_SIZE
                    share, readiness, flow = load(source.share, at), load(source.readiness, at), load(source.flow, at)
                store(target.share, cell + lag * VECTOR_SIZE, share)
                store(target.readiness, cell + lag * VECTOR_SIZE, readiness)
                store(target.flow, cell + lag * VECTOR_SIZE, flow)
                store(share_sum, entry - lag, load(share_sum, entry - lag) + share)


@kernel
def close_iteration(tables: Tables, mean_usage: Singles, weight: float) -> None:
    """Turn the sums into normalisers and into a running mean of the usage, and clear them."""
    zero = singles(0)
    for at in range(0, mean_usage.size, VECTOR_SIZE):
        store(tables.normaliser, at, singles(1) / (load(tables.share_sum, at) + singles(1e-30)))
        mean = load(mean_usage, at) + singles(weight) * (load(tables.usage, at) - load(mean_usage, at))
        store(mean_usage, at, if_less(singles(LEAST_FLOW), mean, mean, zero))
        store(tables.share_sum, at, zero)
        store(tables.usage, at, zero)
        store(tables.let_off, at, zero)
