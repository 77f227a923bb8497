"""Factorises a basis. Most of it is triangular as it stands, and the rest is eliminated column by column."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.bits import lowest_bit, signed, words_for
from mlls_dist.kernels.jit import inline, subroutine
from mlls_dist.problem.instance import Flags, Floats, Ints
from mlls_dist.solvers.simplex.factors import DUST, Factors, Indices, Operations, Sparse, new_operations

# Among entries of at least this share of the largest, the pivot is in the sparsest row.
THRESHOLD = 0.05
LEAST_PIVOT = 1e-9
ANY_ROW, WAITING = -1, 2**32 - 1
LONG = 6  # columns with more entries left are eliminated last, in any order


class Workspace(NamedTuple):
    lower: Sparse  # this and the next: the triangles by turn, without their diagonals
    upper: Sparse
    unsorted: Operations
    levels: Indices  # by operation
    level_starts: Indices
    left: Ints  # by column: its entries in waiting rows; 0 unless it is basic and has not had its turn
    row_at: Indices  # by turn
    pending: Ints  # bits by turn
    turn_of: Indices  # this and the rest are by row
    row_left: Ints
    stack: Indices
    column_at: Indices
    vector: Floats
    is_listed: Flags
    listed: Indices


def new_workspace(rows: int, columns: int, room: int) -> Workspace:
    """Each triangle has `room` for entries."""

    def indices(count: int = rows + 1) -> Indices:
        return np.zeros(count, np.uint32)

    return Workspace(
        lower=Sparse(indices(), indices(room), np.zeros(room)),
        upper=Sparse(indices(), indices(room), np.zeros(room)),
        unsorted=new_operations(2 * room),
        levels=indices(2 * room),
        level_starts=indices(2 * room + 2),
        left=np.zeros(columns, np.int64),
        row_at=indices(),
        pending=np.zeros(words_for(rows + 1), np.int64),
        turn_of=indices(),
        row_left=np.zeros(rows, np.int64),
        stack=indices(),
        column_at=indices(),
        vector=np.zeros(rows),
        is_listed=np.zeros(rows, np.bool_),
        listed=indices(),
    )


@subroutine
def factorise(columns: Sparse, rows: Sparse, basis: Indices, factors: Factors, work: Workspace) -> bool:
    """Puts each column of `basis` at its place. False if it is singular, or fills in beyond the room."""
    count, left, row_left, stack = len(basis), work.left, work.row_left, work.stack
    turn = height = 0
    for row in range(count):
        column = basis[row]
        work.turn_of[row], row_left[row], left[column] = WAITING, 0, columns.first[column + 1] - columns.first[column]
        stack[height], height = column, height + (left[column] == 1)

    while height:  # columns with one entry left
        column, height = stack[height - 1], height - 1
        if left[column] == 1:
            row = _take_as_it_stands(columns, signed(column), ANY_ROW, turn, factors, work)
            turn += 1
            for entry in range(rows.first[row], rows.first[row + 1]):
                other = rows.index_of[entry]
                left[other] -= left[other] > 0
                stack[height], height = other, height + (left[other] == 1)

    for column in basis:
        for entry in range(columns.first[column], columns.first[column + 1] * (left[column] > 0)):
            row_left[columns.index_of[entry]] += 1
    for row in range(count):
        stack[height], height = row, height + ((row_left[row] == 1) & (work.turn_of[row] == WAITING))
    while height:  # rows with one entry left
        row, height = signed(stack[height - 1]), height - 1
        for entry in range(rows.first[row], rows.first[row + 1]):
            if left[rows.index_of[entry]]:
                _take_as_it_stands(columns, signed(rows.index_of[entry]), row, turn, factors, work)
                for below in range(work.lower.first[turn], work.lower.first[turn + 1]):
                    other = work.lower.index_of[below]
                    row_left[other] -= 1
                    stack[height], height = other, height + (row_left[other] == 1)
                turn += 1
                break

    first, is_sound = turn, True
    for column in basis:
        stack[height], height = column, height + (left[column] > 0)
    for length in range(1, LONG + 1):
        for column in stack[:height]:
            if min(left[column], LONG) == length:
                is_sound = is_sound and _eliminate(columns, signed(column), first, turn, factors, work)
                left[column], turn = 0, turn + 1
    if not is_sound or turn < count:
        return False
    for row in range(count):
        basis[row] = work.column_at[row]
    _list_operations(factors.scale, work)
    _sort_operations(factors.operations, work)
    factors.eta_count[0] = 0
    return True


@subroutine
def _take_as_it_stands(columns: Sparse, column: int, row: int, turn: int, factors: Factors, work: Workspace) -> int:
    """For a column that no elimination has changed. Returns its row."""
    lower, upper, pivot = work.lower, work.upper, 1.0
    below, above = signed(lower.first[turn]), signed(upper.first[turn])
    for entry in range(columns.first[column], columns.first[column + 1]):
        other, value = columns.index_of[entry], columns.value[entry]
        if work.turn_of[other] != WAITING:
            upper.index_of[above], upper.value[above], above = other, value, above + 1
        elif row in (ANY_ROW, signed(other)):
            row, pivot = other, value
        else:
            lower.index_of[below], lower.value[below], below = other, value, below + 1
    _finish(column, row, turn, pivot, below, above, factors, work)
    return row


@inline
def _finish(
    column: int, row: int, turn: int, pivot: float, below: int, above: int, factors: Factors, work: Workspace
) -> None:
    work.lower.first[turn + 1], work.upper.first[turn + 1] = below, above
    work.turn_of[row], work.row_at[turn], factors.scale[row] = turn, row, 1 / pivot
    work.column_at[row], work.left[column] = column, 0


@subroutine
def _eliminate(columns: Sparse, column: int, first: int, turn: int, factors: Factors, work: Workspace) -> bool:
    """Only the turns from `first` on can change it."""
    lower, upper, vector, pending = work.lower, work.upper, work.vector, work.pending
    below, above, length = signed(lower.first[turn]), signed(upper.first[turn]), 0
    if max(below, above) + len(vector) > len(upper.value):
        return False
    for entry in range(columns.first[column], columns.first[column + 1]):
        row = columns.index_of[entry]
        if work.turn_of[row] < first:
            upper.index_of[above], upper.value[above], above = row, columns.value[entry], above + 1
        else:
            work.row_left[row] -= 1
            length = _add(row, columns.value[entry], length, work)
    for word in range(first >> 6, (turn >> 6) + 1):
        while pending[word]:
            earlier = 64 * word + lowest_bit(pending[word])
            pending[word] &= pending[word] - 1
            row = work.row_at[earlier]
            value, vector[row] = vector[row], 0.0
            if abs(value) > DUST:
                upper.index_of[above], upper.value[above], above = row, value, above + 1
                for entry in range(lower.first[earlier], lower.first[earlier + 1]):
                    length = _add(lower.index_of[entry], -value * factors.scale[row] * lower.value[entry], length, work)

    largest, chosen = 0.0, -1
    for row in work.listed[:length]:
        largest = max(largest, abs(vector[row]))
    for row in work.listed[:length]:
        if abs(vector[row]) >= THRESHOLD * largest and (chosen < 0 or work.row_left[row] < work.row_left[chosen]):
            chosen = row
    pivot = vector[chosen]
    for row in work.listed[:length]:
        if row != chosen and abs(vector[row]) > DUST:
            lower.index_of[below], lower.value[below], below = row, vector[row], below + 1
            work.row_left[row] += work.row_left[chosen]
        vector[row], work.is_listed[row] = 0.0, False
    if largest > LEAST_PIVOT:
        _finish(column, chosen, turn, pivot, below, above, factors, work)
    return largest > LEAST_PIVOT


@inline
def _add(row: int, value: float, length: int, work: Workspace) -> int:
    work.vector[row] += value
    if work.turn_of[row] != WAITING:
        work.pending[work.turn_of[row] >> 6] |= 1 << (work.turn_of[row] & 63)
    elif not work.is_listed[row]:
        work.is_listed[row], work.listed[length], length = True, row, length + 1
    return length


@subroutine
def _list_operations(scale: Floats, work: Workspace) -> None:
    """Down the lower triangle and up the upper one."""
    count, length, result = len(scale), 0, work.unsorted
    for line in range(2 * count):
        triangle, turn = (work.lower, line) if line < count else (work.upper, 2 * count - 1 - line)
        row = work.row_at[turn]
        for entry in range(triangle.first[turn], triangle.first[turn + 1]):
            result.source[length], result.target[length] = row, triangle.index_of[entry]
            result.factor[length], length = triangle.value[entry] * scale[row], length + 1
    result.length[0] = length


@subroutine
def _sort_operations(result: Operations, work: Workspace) -> None:
    """By how many must come before each, so that the processor need not wait for one to begin the next."""
    given, length, starts = work.unsorted, work.unsorted.length[0], work.level_starts
    written, read, deepest = work.stack, work.listed, 0
    for row in range(len(written)):
        written[row] = read[row] = 0
    for step in range(length + 2):
        starts[step] = 0
    for step in range(length):
        source, target = given.source[step], given.target[step]
        level = max(written[source], read[target])
        written[target], read[source] = max(written[target], level + 1), max(read[source], level + 1)
        work.levels[step], deepest = level, max(deepest, level)
        starts[level + 1] += 1
    for level in range(deepest):
        starts[level + 1] += starts[level]
    for step in range(length):
        at = starts[work.levels[step]]
        result.source[at], result.target[at] = given.source[step], given.target[step]
        result.factor[at] = given.factor[step]
        starts[work.levels[step]] += 1
    result.length[0] = length
