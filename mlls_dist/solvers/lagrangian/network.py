"""The bill of materials of each demanded item, partly unrolled into a tree, and the cells that belong to it.

A *commodity* is one item's demand in one period. A *node* is an item as reached from one demanded item along some of
the paths between them: a commodity that reaches an item along several paths pays only a part of its setup on each,
unless they are separate nodes. A *cell* is a commodity, a node and a *lag*: how many periods before the last possible
one the node's item is made. A node has cells only for its *band* of lags. A *block* is an item's commodities of eight
periods in a row.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import allocating_kernel, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Flags, Floats, Ints
from mlls_dist.solvers.lagrangian.simd import VECTOR_SIZE


class Nodes(NamedTuple):
    """Parents come first. The nodes of the r-th demanded item are first_node[r] : first_node[r + 1]."""

    first_node: Ints
    item: Ints
    units: Floats  # of the item in one unit of the demanded item
    offset: Ints  # the lead times on the way down to it, by the shortest path
    lead: Ints
    first_arc: Ints
    child: Ints
    portion: Floats  # the part of the child's units that comes along this arc
    shift: Ints  # the child's lag less the parent's


class Blocks(NamedTuple):
    root: Ints  # which of the demanded items
    period: Ints  # of the first element; may be negative
    demand: Floats  # blocks x elements


class Layout(NamedTuple):
    """A cell's index is block_start[block] + position[node] + lag * VECTOR_SIZE + element."""

    band: Ints
    position: Ints
    block_start: Ints  # ends with the count of cells

    @property
    def cells(self) -> int:
        return int(self.block_start[-1])


def find_blocks(demand: Floats) -> Blocks:
    """Blocks end on a demand, from the last period backwards, so that idle elements fall where lags are short."""
    padded = np.pad(demand[demand.any(axis=1)], ((0, 0), (VECTOR_SIZE, 0)))
    found = []
    for root, row in enumerate(padded):
        start = len(row)
        for period in np.flatnonzero(row)[::-1].tolist():
            if period < start:
                start = period - VECTOR_SIZE + 1
                found.append((root, start))
    roots, starts = np.array(found, dtype=np.int64).reshape(-1, 2).T.copy()
    return Blocks(roots, starts - VECTOR_SIZE, padded[roots[:, None], starts[:, None] + np.arange(VECTOR_SIZE)])


def unroll(model: Model, demand: Floats, copies: int, limit: int) -> Nodes | None:
    """With at most `copies` nodes for each pair of demanded item and item. None for over `limit` nodes and arcs."""
    roots = np.flatnonzero(demand.any(axis=1))
    node_count, arc_count = _count(model, roots, copies, limit)
    if node_count + arc_count > limit:
        return None
    nodes = Nodes(
        first_node=np.zeros(len(roots) + 1, np.int64),
        item=np.zeros(node_count, np.int64),
        units=np.zeros(node_count),
        offset=np.full(node_count, np.iinfo(np.int64).max),
        lead=np.zeros(node_count, np.int64),
        first_arc=np.zeros(node_count + 1, np.int64),
        child=np.zeros(arc_count, np.int64),
        portion=np.zeros(arc_count),
        shift=np.zeros(arc_count, np.int64),
    )
    _connect(model, roots, copies, nodes)
    return nodes


@kernel
def _count_incoming(model: Model, root: int, copies: int, incoming: Ints) -> None:
    for item in range(len(incoming)):
        incoming[item] = item == root
    for item in range(root, len(incoming)):
        if incoming[item]:
            for arc in range(model.first_component[item], model.first_component[item + 1]):
                incoming[model.component[arc]] += min(copies, incoming[item])


@allocating_kernel
def _count(model: Model, roots: Ints, copies: int, limit: int) -> tuple[int, int]:
    incoming = np.empty(len(model.lead), np.int64)
    nodes = arcs = 0
    for root in roots:
        _count_incoming(model, root, copies, incoming)
        for item in range(root, len(incoming)):
            nodes += min(copies, incoming[item])
            arcs += min(copies, incoming[item]) * (model.first_component[item + 1] - model.first_component[item])
        if nodes + arcs > limit:
            break
    return nodes, arcs


@allocating_kernel
def _connect(model: Model, roots: Ints, copies: int, nodes: Nodes) -> None:
    items = len(model.lead)
    incoming, first_copy, connected = np.empty(items, np.int64), np.empty(items, np.int64), np.empty(items, np.int64)
    end = 0
    for index in range(len(roots)):
        top = end
        _count_incoming(model, roots[index], copies, incoming)
        for item in range(roots[index], items):
            first_copy[item], connected[item] = end, 0
            for _ in range(min(copies, incoming[item])):
                nodes.item[end], nodes.lead[end] = item, model.lead[item]
                nodes.first_arc[end + 1] = (
                    nodes.first_arc[end] + model.first_component[item + 1] - model.first_component[item]
                )
                end += 1
        nodes.first_node[index + 1] = end

        nodes.units[top], nodes.offset[top] = 1.0, 0
        for node in range(top, end):
            for arc in range(nodes.first_arc[node], nodes.first_arc[node + 1]):
                bom_arc = model.first_component[nodes.item[node]] + arc - nodes.first_arc[node]
                item = model.component[bom_arc]
                # Neighbouring arcs share a copy: they tend to come from one parent, and so to arrive together.
                child = first_copy[item] + connected[item] * min(copies, incoming[item]) // incoming[item]
                connected[item] += 1
                nodes.child[arc] = child
                nodes.portion[arc] = nodes.units[node] * model.component_quantity[bom_arc]
                nodes.shift[arc] = nodes.offset[node] + nodes.lead[node]
                nodes.units[child] += nodes.portion[arc]
                nodes.offset[child] = min(nodes.offset[child], nodes.shift[arc])
    for arc in range(len(nodes.child)):
        nodes.portion[arc] /= nodes.units[nodes.child[arc]]
        nodes.shift[arc] -= nodes.offset[nodes.child[arc]]


def longest_lags(nodes: Nodes, blocks: Blocks, setups: Flags) -> Ints:
    """The longest lag of each node when everything comes from the latest of these setups."""
    latest_setup = np.maximum.accumulate(np.where(setups, np.arange(setups.shape[1]), -1), axis=1)
    lags = np.zeros_like(nodes.item)
    _follow_commodities(nodes, blocks, latest_setup, np.empty_like(lags), lags)
    return lags


@kernel
def _follow_commodities(nodes: Nodes, blocks: Blocks, latest_setup: Ints, needed_in: Ints, lags: Ints) -> None:
    never = latest_setup.shape[1]
    for block in range(len(blocks.root)):
        top, end = nodes.first_node[blocks.root[block]], nodes.first_node[blocks.root[block] + 1]
        for element in range(VECTOR_SIZE):
            if blocks.demand[block, element] == 0:
                continue
            for node in range(top, end):
                needed_in[node] = never
            due = needed_in[top] = blocks.period[block] + element
            for node in range(top, end):
                made = latest_setup[nodes.item[node], needed_in[node]] if 0 <= needed_in[node] < never else -1
                if made >= 0:
                    lags[node] = max(lags[node], due - nodes.offset[node] - made)
                    for arc in range(nodes.first_arc[node], nodes.first_arc[node + 1]):
                        needed_in[nodes.child[arc]] = min(needed_in[nodes.child[arc]], made - nodes.lead[node])


def lay_out(nodes: Nodes, blocks: Blocks, wanted_band: Ints, periods: int) -> Layout:
    band = np.minimum(wanted_band, periods)
    _cover_parents(nodes, band, periods)
    ends = np.concatenate([[0], np.cumsum(band * VECTOR_SIZE)])
    root_start = ends[nodes.first_node]
    position = ends[:-1] - np.repeat(root_start[:-1], np.diff(nodes.first_node))
    return Layout(band, position, np.concatenate([[0], np.cumsum(np.diff(root_start)[blocks.root])]))


@kernel
def _cover_parents(nodes: Nodes, band: Ints, periods: int) -> None:
    for node in range(len(band)):
        for arc in range(nodes.first_arc[node], nodes.first_arc[node + 1]):
            band[nodes.child[arc]] = min(periods, max(band[nodes.child[arc]], band[node] + nodes.shift[arc]))
