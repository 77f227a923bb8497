"""The bill of materials, partly unrolled into a tree, and the cells that belong to it.

A *layer* is what lot for lot makes of an item in one period. A *node* is the part of an item's layers that is needed
along some of the paths to it, and a *commodity* is one node's part of one layer. Paths that share a node pay for a
setup only in proportion, so more nodes tighten the bound. The nodes of a *bundle* draw on the same nodes of the
components. A *cell* is a commodity and a *lag*: how many periods before its layer's it is made. A bundle has cells only
for its *band* of lags.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import allocating_kernel, kernel
from mlls_dist.kernels.simd import VECTOR_SIZE
from mlls_dist.problem.instance import Flags, Floats, Ints


class Network(NamedTuple):
    """Bundles come after all that they draw on, and soon after, so that few values wait at any time."""

    item: Ints  # this and the next six are by bundle
    lead: Ints
    first_layer: Ints  # of its first vector; may be negative
    vectors: Ints
    first_units: Ints
    first_node: Ints  # this and the next end with the total
    first_arc: Ints
    child: Ints  # by arc: a node
    quantity: Floats
    bundle_of: Ints  # this and the next are by node
    has_demand: Flags  # the item's own
    units: Floats  # of each commodity: by bundle, vector, node and element
    width: int  # of a table
    margin: int


class Layout(NamedTuple):
    """A bundle's cells go by vector, node, lag and element."""

    band: Ints
    first_cell: Ints  # ends with the count of cells
    slot: Ints  # by node: where its lags x width values lie in the scratch, while they are needed
    scratch_size: int

    @property
    def cells(self) -> int:
        return int(self.first_cell[-1])

    @property
    def footprint(self) -> int:
        """In cells, with the scratch, which is large where bands are wide."""
        return self.cells + self.scratch_size // 2


def lay_out(network: Network, wanted_band: Ints) -> Layout:
    band = np.minimum(wanted_band, network.width - network.margin)
    _cover_parents(network, band)
    sizes = band * network.vectors * np.diff(network.first_node) * VECTOR_SIZE
    slot = np.zeros_like(network.bundle_of)
    return Layout(band, np.concatenate([[0], np.cumsum(sizes)]), slot, _assign_slots(network, band, slot))


@kernel
def _cover_parents(network: Network, band: Ints) -> None:
    for bundle in range(len(band) - 1, -1, -1):
        for arc in range(network.first_arc[bundle], network.first_arc[bundle + 1]):
            below = network.bundle_of[network.child[arc]]
            band[below] = max(band[below], band[bundle])


@allocating_kernel
def _assign_slots(network: Network, band: Ints, slot: Ints) -> int:
    """A slot is used again, by a node of the same band, once its last parent has read it. So they stay in the cache."""
    parents, next_free, free = np.zeros_like(slot), np.empty_like(slot), np.full(network.width, -1)
    for node in network.child:
        parents[node] += 1
    size = 0
    for bundle in range(len(band)):
        for node in range(network.first_node[bundle], network.first_node[bundle + 1]):
            last_owner = free[band[bundle]]
            if last_owner < 0:
                slot[node], size = size, size + band[bundle] * network.width
            else:
                slot[node], free[band[bundle]] = slot[last_owner], next_free[last_owner]
        for node in range(network.first_node[bundle], network.first_node[bundle + 1]):
            if parents[node] == 0:
                next_free[node], free[band[bundle]] = free[band[bundle]], node
        for node in network.child[network.first_arc[bundle] : network.first_arc[bundle + 1]]:
            parents[node] -= 1
            if parents[node] == 0:
                size_class = band[network.bundle_of[node]]
                next_free[node], free[size_class] = free[size_class], node
    return size
