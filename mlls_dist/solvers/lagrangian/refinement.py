"""Carries a relaxation over to a network that splits its nodes, so that the bound goes on from where it stood."""

import numpy as np

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.simd import VECTOR_SIZE
from mlls_dist.problem.instance import Ints
from mlls_dist.solvers.lagrangian.iteration import Cells
from mlls_dist.solvers.lagrangian.network import Network
from mlls_dist.solvers.lagrangian.relaxation import Start
from mlls_dist.solvers.lagrangian.sizing import Design

CELL_EFFORT = 2


def refined(start: Start, design: Design) -> Start:
    """Each part of a commodity gets its shares in proportion to its units."""
    size = design.layout.cells
    sizes = size, size, size * (len(start.cells.borrowing) > 0), size
    cells = Cells(design.layout, *(np.zeros(size, np.float32) for size in sizes))
    cells.readiness[:] = 0.5
    _spread(start.network, start.cells, design.network, cells, design.coarse_node)
    return start._replace(network=design.network, cells=cells, pace=1.0)


@kernel
def _spread(coarse: Network, source: Cells, fine: Network, target: Cells, coarse_node: Ints) -> None:
    for node in range(len(coarse_node)):
        if coarse_node[node] < 0:
            continue
        bundle, whole = fine.bundle_of[node], coarse.bundle_of[coarse_node[node]]
        lags = min(target.layout.band[bundle], source.layout.band[whole])
        end = coarse.first_layer[whole] + coarse.vectors[whole] * VECTOR_SIZE
        end = min(end, fine.first_layer[bundle] + fine.vectors[bundle] * VECTOR_SIZE)
        for layer in range(max(fine.first_layer[bundle], coarse.first_layer[whole]), end):
            units, to = _find(fine, target, node, layer)
            all_units, origin = _find(coarse, source, coarse_node[node], layer)
            if units > 0 and all_units > 0:
                for step in range(0, lags * VECTOR_SIZE, VECTOR_SIZE):
                    target.share[to + step] = source.share[origin + step] * (units / all_units)
                    target.readiness[to + step] = source.readiness[origin + step]
                    target.flow[to + step] = source.flow[origin + step]
                    if len(target.borrowing):
                        target.borrowing[to + step] = source.borrowing[origin + step]


@inline
def _find(network: Network, cells: Cells, node: int, layer: int) -> tuple[float, int]:
    """A commodity's units, and its cell at lag 0."""
    bundle = network.bundle_of[node]
    vector, element = divmod(layer - network.first_layer[bundle], VECTOR_SIZE)
    nodes = network.first_node[bundle + 1] - network.first_node[bundle]
    before = (vector * nodes + node - network.first_node[bundle]) * VECTOR_SIZE
    units = network.units[network.first_units[bundle] + before + element]
    return units, cells.layout.first_cell[bundle] + before * cells.layout.band[bundle] + element
