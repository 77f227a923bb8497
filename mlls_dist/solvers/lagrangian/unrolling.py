"""Decides which paths to an item share a node, and which nodes a bundle.

Sharing costs bound as far as the paths differ in when they need the item, are heavy, and have setups at stake. A plan
tells when each needs it. A path gets a node of its own if sharing the most similar one would lose over a *threshold*.

The loss is the path's weight, times the setup costs at stake, times how much its timing differs from the node's.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import allocating_kernel, inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Flags, Floats, Ints
from mlls_dist.solvers.lagrangian.network import Network
from mlls_dist.solvers.lagrangian.packing import Lags, Unrolled, packed
from mlls_dist.solvers.lagrangian.supply import Supply

# Paths that the plan keeps in step could still fall out of it at no cost, if they shared a node. As a share of all
# layers, this is what counts for that: in any case, through different parents, and from different demanded items.
ANY_TWO, OTHER_PARENT, OTHER_ROOT = 0.03, 0.25, 0.7
ARC_PRICE = 0.5  # in thresholds
MOST_NODES_OF_AN_ITEM = 256
OWN_DEMAND = NONE = -1
APART = 1e6  # a distance


class Partition(NamedTuple):
    """Which paths a network keeps apart, as in `Unrolled`."""

    first_arc: Ints
    child: Ints
    bundle_of: Ints
    demand_node: Ints  # by item
    place: Ints  # by node: its number in the `Network`


class Unrolling(NamedTuple):
    network: Network
    longest_lag: Ints  # by bundle, under the plan
    partition: Partition
    coarse_node: Ints  # by node: the one of the coarser `Network` that it is a part of, or -1


class _Groups(NamedTuple):
    """Of one item: paths gathered in nodes, or nodes in bundles."""

    lags: Lags
    origin: Ints  # the parent and the root of its first member, and its group in the coarser network
    weight: Floats


def unroll(
    model: Model,
    supply: Supply,
    setups: Flags,
    stake: Floats,
    threshold: float,
    most_nodes: int,
    coarser: Partition | None = None,
) -> Unrolling | None:
    """None if there would be too many nodes. `stake` is by item. What `coarser` keeps apart stays apart."""
    items, periods = setups.shape
    rows = (most_nodes + MOST_NODES_OF_AN_ITEM, periods)
    found = Unrolled(
        counts=np.zeros(3, np.int64),
        first_bundle=np.zeros(items + 1, np.int64),
        item=np.empty(rows[0], np.int64),
        root=np.empty(rows[0], np.int64),
        coarse=np.empty(rows[0], np.int64),
        units=np.zeros(rows),
        lags=np.empty(rows, np.int16),
        first_arc=np.zeros(rows[0] + 1, np.int64),
        child=np.empty(8 * most_nodes + len(model.component), np.int64),
        bundle_of=np.empty(rows[0], np.int64),
        coarse_node=np.empty(rows[0], np.int64),
        has_demand=np.zeros(rows[0], np.bool_),
        node_units=np.zeros(rows),
    )
    latest_setup = np.maximum.accumulate(np.where(setups, np.arange(periods), -1), axis=1)
    none = np.zeros(0, np.int64)
    coarser = coarser or Partition(none, none, none, np.full(items, NONE), none)
    _divide_stakes(model, supply, stake, stakes := np.zeros((3, items)))
    if not _unroll(model, supply, latest_setup, stake, stakes[0], threshold, found, coarser):
        return None
    bundles, nodes, arcs = found.counts.tolist()
    demand_node, demanded = np.full(items, NONE), np.flatnonzero(found.has_demand)
    demand_node[found.item[found.bundle_of[demanded]]] = demanded
    network, order, node_order = packed(model, supply, found)
    kept = found.first_arc[:bundles], found.child[:arcs], found.bundle_of[:nodes], demand_node, np.argsort(node_order)
    longest_lag = found.lags[order].max(axis=1).astype(np.int64)
    coarse_node = np.append(coarser.place, NONE)[found.coarse_node[node_order]]
    return Unrolling(network, longest_lag, Partition(*map(np.array, kept)), coarse_node)


@kernel
def _divide_stakes(model: Model, supply: Supply, stake: Floats, rows: Floats) -> None:
    """The first row gets what is at stake below each item. A component's goes to its parents by what they draw."""
    below, made, gross = rows[0], rows[1], rows[2]
    for item in range(len(stake)):
        for t in range(supply.net.shape[1]):
            made[item] += supply.net[item, t]
            gross[item] += supply.demand[item, t]
    for item in range(len(stake)):
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            gross[model.component[arc]] += model.component_quantity[arc] * made[item]
    for item in range(len(stake) - 1, -1, -1):
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            component = model.component[arc]
            if made[item] > 0:
                share = model.component_quantity[arc] * made[item] / gross[component]
                below[item] += share * (stake[component] + below[component])


@allocating_kernel
def _unroll(
    model: Model,
    supply: Supply,
    latest_setup: Ints,
    stake: Floats,
    below: Floats,
    threshold: float,
    found: Unrolled,
    coarser: Partition,
) -> bool:
    items, periods = latest_setup.shape
    nodes, bundles = _new_groups(periods), _new_groups(periods)
    need = np.empty(periods, np.int16)
    next_arc = model.first_component[:-1].copy()  # by parent: components come in order, so this is the one to the item
    for item in range(items):
        first_bundle, first_node = found.counts[0], found.counts[1]
        components = model.first_component[item + 1] - model.first_component[item]
        net_share = supply.net_share[item, -periods:]
        source, arc, quantity, weight = _paths_to(model, supply, found, next_arc, item)
        total, bundle_price = weight.sum(), 1 + ARC_PRICE * components
        at_stake = (stake[item] + below[item] / bundle_price) / total

        node_count = 0
        for path in np.argsort(-weight, kind="mergesort"):
            if weight[path] == 0:  # stock meets it, at a price that any of the item's nodes tells
                if source[path] != OWN_DEMAND and node_count and supply.borrows[item]:
                    found.child[arc[path]] = first_node + node_count - 1
                continue
            bundle = source[path]
            origin = (item, item, coarser.demand_node[item])
            if bundle != OWN_DEMAND:
                coarse, place = found.coarse[bundle], arc[path] - found.first_arc[bundle]
                coarse_node = NONE if coarse == NONE else coarser.child[coarser.first_arc[coarse] + place]
                origin = (found.item[bundle], found.root[bundle], coarse_node)
            lead = 0 if bundle == OWN_DEMAND else model.lead[origin[0]]
            drawing = supply.demand[item] if bundle == OWN_DEMAND else found.units[bundle, lead:]
            for t in range(periods):
                need[t] = -1
                if t < len(drawing) and drawing[t] * net_share[t] > 0:
                    need[t] = 0 if bundle == OWN_DEMAND else found.lags[bundle, t + lead]
            node = _join(nodes, node_count, need, origin, weight[path], at_stake, threshold)
            node_count = max(node_count, node + 1)
            for t in range(len(drawing)):
                found.node_units[first_node + node, t] += quantity[path] * drawing[t] * net_share[t]
            if bundle == OWN_DEMAND:
                found.has_demand[first_node + node] = True
            else:
                found.child[arc[path]] = first_node + node

        bundle_count = 0
        for node in np.argsort(-nodes.weight[:node_count], kind="mergesort"):
            _make_at_latest_setup(latest_setup[item], nodes.lags[node])
            lags, coarse_node = nodes.lags[node], nodes.origin[node, 2]
            origin = (item, nodes.origin[node, 1], NONE if coarse_node == NONE else coarser.bundle_of[coarse_node])
            if components:
                price = threshold * (bundle_price - 1)
                bundle = _join(bundles, bundle_count, lags, origin, nodes.weight[node], below[item] / total, price)
            else:  # a bundle costs nothing, and lets the node have a band of its own
                bundle = _join(bundles, bundle_count, lags, origin, nodes.weight[node], 1.0, -1.0)
            bundle_count = max(bundle_count, bundle + 1)
            found.bundle_of[first_node + node], found.coarse_node[first_node + node] = (
                first_bundle + bundle,
                coarse_node,
            )
            for t in range(periods):
                found.units[first_bundle + bundle, t] += found.node_units[first_node + node, t]

        arcs = found.counts[2] + bundle_count * components
        if first_node + node_count > len(found.item) - MOST_NODES_OF_AN_ITEM or arcs > len(found.child):
            return False
        for arc_place in range(found.counts[2], arcs):
            found.child[arc_place] = -1
        for bundle in range(bundle_count):
            at = first_bundle + bundle
            found.root[at], found.coarse[at] = bundles.origin[bundle, 1], bundles.origin[bundle, 2]
            found.item[at], found.first_arc[at + 1] = item, found.first_arc[at] + components
            for t in range(periods):
                found.lags[at, t] = bundles.lags[bundle, t]
        found.counts[0], found.counts[1], found.counts[2] = first_bundle + bundle_count, first_node + node_count, arcs
        found.first_bundle[item + 1] = found.counts[0]
    return True


@allocating_kernel
def _new_groups(periods: int) -> _Groups:
    shape = MOST_NODES_OF_AN_ITEM, periods
    return _Groups(np.empty(shape, np.int16), np.empty((shape[0], 3), np.int64), np.empty(shape[0]))


@allocating_kernel
def _paths_to(
    model: Model, supply: Supply, found: Unrolled, next_arc: Ints, item: int
) -> tuple[Ints, Ints, Floats, Floats]:
    """For its own demand and each bundle of a parent: that bundle, its arc, the quantity, and the net units drawn."""
    periods, count = supply.demand.shape[1], 1
    for parent in model.parent[model.first_parent[item] : model.first_parent[item + 1]]:
        count += found.first_bundle[parent + 1] - found.first_bundle[parent]
    source, arc, quantity, weight = np.full(count, OWN_DEMAND), np.full(count, -1), np.ones(count), np.zeros(count)
    net_share, path = supply.net_share[item, -periods:], 1
    for t in range(periods):
        weight[0] += supply.demand[item, t] * net_share[t]
    for parent in model.parent[model.first_parent[item] : model.first_parent[item + 1]]:
        for bundle in range(found.first_bundle[parent], found.first_bundle[parent + 1]):
            source[path], quantity[path] = bundle, model.component_quantity[next_arc[parent]]
            arc[path] = found.first_arc[bundle] + next_arc[parent] - model.first_component[parent]
            drawing = found.units[bundle, model.lead[parent] :]
            for t in range(len(drawing)):
                weight[path] += quantity[path] * drawing[t] * net_share[t]
            path += 1
        next_arc[parent] += 1
    return source, arc, quantity, weight


@kernel
def _join(
    groups: _Groups,
    count: int,
    lags: Lags,
    origin: tuple[int, int, int],
    weight: float,
    stake: float,
    price: float,
) -> int:
    """Put a member into the most similar of `count` groups, or into a new one if that saves over `price`."""
    layers = 0
    for lag in lags:
        layers += lag >= 0
    nearest, least = count, np.inf
    for group in range(count if price >= 0 or count == len(groups.weight) else 0):
        known, unlike = groups.lags[group], np.int16(0)
        for t in range(len(lags)):
            unlike = np.int16(unlike + ((known[t] != lags[t]) & (known[t] >= 0) & (lags[t] >= 0)))
        distance = unlike / layers + ANY_TWO + OTHER_PARENT * (groups.origin[group, 0] != origin[0])
        distance += OTHER_ROOT * (groups.origin[group, 1] != origin[1]) + APART * (groups.origin[group, 2] != origin[2])
        if distance < least:
            nearest, least = group, distance
    if nearest == count or ((least >= APART or weight * stake * least > price) and count < len(groups.weight)):
        nearest = count
        groups.origin[nearest, 0], groups.origin[nearest, 1], groups.origin[nearest, 2] = origin
        groups.weight[nearest] = 0.0
        for t in range(len(lags)):
            groups.lags[nearest, t] = -1
    groups.weight[nearest] += weight
    for t in range(len(lags)):
        groups.lags[nearest, t] = lags[t] if groups.lags[nearest, t] < 0 else groups.lags[nearest, t]
    return nearest


@inline
def _make_at_latest_setup(latest_setup: Ints, lags: Lags) -> None:
    """From the lags at which something is needed to those at which it is made."""
    for t in range(len(lags)):
        if 0 <= lags[t] <= t and latest_setup[t - lags[t]] >= 0:
            lags[t] = t - latest_setup[t - lags[t]]
