"""Lays an unrolled bill of materials out as a `Network`: in the order, and the vectors, that iterations need."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.jit import allocating_kernel, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.simd import VECTOR_SIZE
from mlls_dist.problem.instance import Flags, Floats, Ints
from mlls_dist.solvers.lagrangian.network import Network
from mlls_dist.solvers.lagrangian.supply import Supply

Lags = NDArray[np.int16]  # by layer; -1 where there is nothing


class Unrolled(NamedTuple):
    """Parents come first. Arrays have room for more than `counts` says."""

    counts: Ints  # of bundles, nodes and arcs
    first_bundle: Ints  # by item
    item: Ints  # this and the next five are by bundle
    root: Ints  # the demanded item of its heaviest path
    coarse: Ints  # the bundle of the coarser network that it is a part of
    units: Floats  # by layer
    lags: Lags  # at which the plan makes its heaviest path
    first_arc: Ints
    child: Ints  # by arc, in the order of the item's components: a node, or -1 if stock meets all that is drawn
    bundle_of: Ints  # this and the next three are by node
    coarse_node: Ints
    has_demand: Flags
    node_units: Floats


def packed(model: Model, supply: Supply, found: Unrolled) -> tuple[Network, Ints, Ints]:
    """With the order that it gives the bundles, and the nodes."""
    bundles, nodes, _ = found.counts.tolist()
    periods, width = supply.demand.shape[1], supply.net_share.shape[1]
    order = _components_first(found)
    place = np.argsort(order)
    node_order = np.argsort(place[found.bundle_of[:nodes]], kind="stable")
    bundle_of = place[found.bundle_of[node_order]]
    item, is_used = found.item[order], found.units[:bundles][order] > 0
    # Vectors end on the last layer, so that idle elements fall where lags are short.
    end = periods - is_used[:, ::-1].argmax(axis=1)
    vectors = -((is_used.argmax(axis=1) - end) // VECTOR_SIZE)
    first_node = bundle_of.searchsorted(np.arange(bundles + 1))
    first_units = np.concatenate([[0], np.cumsum(vectors * np.diff(first_node) * VECTOR_SIZE)])

    arc_count = np.diff(found.first_arc[: bundles + 1])[order]
    owner = np.repeat(np.arange(bundles), arc_count)
    within = np.arange(len(owner)) - (np.cumsum(arc_count) - arc_count)[owner]
    child = found.child[found.first_arc[order][owner] + within]
    is_drawn = child >= 0
    network = Network(
        item=item,
        lead=model.lead[item],
        first_layer=end - vectors * VECTOR_SIZE,
        vectors=vectors,
        first_units=first_units,
        first_node=first_node,
        first_arc=owner[is_drawn].searchsorted(np.arange(bundles + 1)),
        child=np.argsort(node_order)[child[is_drawn]],
        quantity=model.component_quantity[model.first_component[item][owner] + within][is_drawn],
        bundle_of=bundle_of,
        has_demand=found.has_demand[node_order],
        units=np.zeros(first_units[-1]),
        width=width,
        margin=width - periods,
    )
    _fill_units(network, found.node_units, node_order)
    return network, order, node_order


@allocating_kernel
def _components_first(found: Unrolled) -> Ints:
    """The bundles in the order in which a depth-first walk leaves them."""
    count = found.counts[0]
    order, stack, next_arc = np.empty(count, np.int64), np.empty(count, np.int64), found.first_arc[:count].copy()
    is_seen, done = np.zeros(count, np.bool_), 0
    for top in range(count):
        stack[0], depth = top, 0 if is_seen[top] else 1
        while depth:
            bundle = stack[depth - 1]
            is_seen[bundle] = True
            if next_arc[bundle] == found.first_arc[bundle + 1]:
                order[done], done, depth = bundle, done + 1, depth - 1
                continue
            node = found.child[next_arc[bundle]]
            next_arc[bundle] += 1
            if node >= 0 and not is_seen[found.bundle_of[node]]:
                stack[depth], depth = found.bundle_of[node], depth + 1
    return order


@kernel
def _fill_units(network: Network, node_units: Floats, node_order: Ints) -> None:
    at = 0
    for bundle in range(len(network.item)):
        for vector in range(network.vectors[bundle]):
            for node in range(network.first_node[bundle], network.first_node[bundle + 1]):
                for element in range(VECTOR_SIZE):
                    layer = network.first_layer[bundle] + vector * VECTOR_SIZE + element
                    network.units[at] = node_units[node_order[node], layer] if layer >= 0 else 0.0
                    at += 1
