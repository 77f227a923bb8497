"""A basis's inverse, as a list of row operations, a scaling, and one *eta* for each pivot since.

A basic column's *place* is the row that it was eliminated in. A solve runs through the whole list without a branch,
which on a few thousand rows is quicker than looking for nonzeros. Dropping the last etas takes pivots back.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.jit import inline, subroutine
from mlls_dist.problem.instance import Floats, Ints

# Unsigned, so that numba need not look for negative indices.
Indices = NDArray[np.uint32]

MOST_ETAS = 120
DUST = 1e-11


class Sparse(NamedTuple):
    """Line k's entries are first[k] : first[k + 1] of the other two."""

    first: Indices
    index_of: Indices
    value: Floats


class Operations(NamedTuple):
    """Each takes `factor` times the source from the target."""

    length: Ints  # one number
    source: Indices
    target: Indices
    factor: Floats


class Factors(NamedTuple):
    operations: Operations
    scale: Floats  # by place
    eta_count: Ints  # one number
    etas: Floats  # by pivot and place
    eta_place: Indices
    eta_inverse: Floats
    listed: Indices  # the nonzeros of a row, on its way through the etas


def new_operations(room: int) -> Operations:
    return Operations(np.zeros(1, np.int64), np.zeros(room, np.uint32), np.zeros(room, np.uint32), np.zeros(room))


def new_factors(rows: int, room: int) -> Factors:
    count = MOST_ETAS
    places, listed = np.zeros(count, np.uint32), np.zeros(count + 1, np.uint32)
    etas = np.zeros(1, np.int64), np.zeros((count, rows)), places, np.zeros(count)
    return Factors(new_operations(room), np.zeros(rows), *etas, listed)


@inline
def clear(vector: Floats) -> None:
    for place in range(len(vector)):
        vector[place] = 0.0


@subroutine
def add_line(vector: Floats, lines: Sparse, line: int, factor: float) -> None:
    for entry in range(lines.first[line], lines.first[line + 1]):
        vector[lines.index_of[entry]] += factor * lines.value[entry]


@subroutine
def solve_columns(factors: Factors, one: Floats, other: Floats) -> int:
    """Multiply both by the inverse. Returns how many etas that took."""
    sources, targets, multiples = factors.operations.source, factors.operations.target, factors.operations.factor
    for step in range(factors.operations.length[0]):
        source, target, factor = sources[step], targets[step], multiples[step]
        one[target] -= factor * one[source]
        other[target] -= factor * other[source]
    scale, used = factors.scale, 0
    for place in range(len(scale)):
        one[place] *= scale[place]
        other[place] *= scale[place]
    for eta in range(factors.eta_count[0]):
        used += _apply_eta(factors, eta, one) + _apply_eta(factors, eta, other)
    return used


@inline
def _apply_eta(factors: Factors, eta: int, vector: Floats) -> bool:
    column, factor = factors.etas[eta], vector[factors.eta_place[eta]] * factors.eta_inverse[eta]
    if abs(factor) <= DUST:
        return False
    for place in range(len(vector)):
        vector[place] -= factor * column[place]
    vector[factors.eta_place[eta]] = factor
    return True


@subroutine
def find_row(factors: Factors, place: int, vector: Floats) -> None:
    """Of the inverse."""
    clear(vector)
    listed, length = factors.listed, 1
    vector[place], listed[0] = 1.0, place
    for eta in range(factors.eta_count[0] - 1, -1, -1):
        column, at, product, is_new = factors.etas[eta], factors.eta_place[eta], 0.0, True
        for entry in range(length):
            product += vector[listed[entry]] * column[listed[entry]]
            is_new &= listed[entry] != at
        change = (vector[at] - product) * factors.eta_inverse[eta]
        if abs(change) > DUST:
            vector[at] += change
            listed[length], length = at, length + is_new
    solve_row(factors, vector)


@subroutine
def solve_row(factors: Factors, vector: Floats) -> None:
    """Multiply it by the inverse without the etas."""
    sources, targets, multiples = factors.operations.source, factors.operations.target, factors.operations.factor
    length, scale = factors.operations.length[0], factors.scale
    for place in range(len(scale)):
        vector[place] *= scale[place]
    for step in range(length):
        back = np.uint64(length - 1 - step)
        vector[sources[back]] -= multiples[back] * vector[targets[back]]
