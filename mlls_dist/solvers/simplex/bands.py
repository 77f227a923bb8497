"""A matrix as short pieces of its diagonals. One period follows another in both rows and columns, so they are full."""

from typing import Any, NamedTuple

import numpy as np

from mlls_dist.kernels.jit import subroutine
from mlls_dist.kernels.simd import VECTOR_SIZE, doubles, load, store
from mlls_dist.problem.instance import Floats, Ints

MARGIN = VECTOR_SIZE  # of zeros, before and after a vector that is to be multiplied


class Bands(NamedTuple):
    first: Ints  # the first piece of each block of columns, and then their count
    start: Ints  # by piece: the row of its first column, with the margin
    values: Floats  # by piece and column


def bands_of(matrix: Any) -> Bands:
    entries, height = matrix.tocoo(), matrix.shape[0] + 2 * MARGIN
    block, lane = np.divmod(entries.col.astype(np.int64), VECTOR_SIZE)
    pieces, piece = np.unique(block * height + entries.row + MARGIN - lane, return_inverse=True)
    values = np.zeros((len(pieces), VECTOR_SIZE))
    values[piece, lane] = entries.data
    first = np.searchsorted(pieces, height * np.arange(-(-matrix.shape[1] // VECTOR_SIZE) + 1))
    return Bands(first, pieces % height, values)


@subroutine
def multiply(vector: Floats, bands: Bands, product: Floats) -> None:
    for block in range(len(bands.first) - 1):
        total = doubles(0.0)
        for piece in range(bands.first[block], bands.first[block + 1]):
            total = total + load(vector, bands.start[np.uint64(piece)]) * load(bands.values, VECTOR_SIZE * piece)
        store(product, VECTOR_SIZE * block, total)
