"""The dual simplex method, on a program whose rows are equations and whose columns run from 0 to a finite limit.

A trial starts from an optimal basis, changes some limits and the right-hand side, and calls `restore`. The cost rises
with each pivot, so a trial that is too dear ends early. Then comes `keep` or `undo`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.jit import inline, subroutine
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.solvers.simplex.bands import MARGIN, Bands, multiply
from mlls_dist.solvers.simplex.elimination import Workspace, factorise
from mlls_dist.solvers.simplex.factors import (
    MOST_ETAS,
    Factors,
    Indices,
    Sparse,
    add_line,
    clear,
    find_row,
    solve_columns,
    solve_row,
)

# In standard units.
VALUE_TOLERANCE, COST_TOLERANCE, LEAST_PIVOT = 1e-8, 1e-8, 1e-7
MOST_DISAGREEMENT = 1e-6  # between a pivot's row and its column
LEAST_WEIGHT = 1e-4
NONE = -1
# Where a column stands: the way that it can move from its limit.
AT_ZERO, BASIC, AT_LIMIT = 1, 0, -1
# How `restore` ends. It is *stuck* if it has no room for another eta, or cannot trust a pivot.
OPTIMAL, TOO_DEAR, STUCK = 0, 1, 2
# Indices into `Simplex.counts`, and into `.totals`. The rent is the effort on etas that a refresh would be rid of.
EFFORT, KEPT, RENT = 0, 1, 2
COST, KEPT_COST = 0, 1
REFRESH_EFFORT = 25  # for each row
INDEX_BITS = 2**20 - 1


class Point(NamedTuple):
    value: Floats  # this and the next are by place
    weight: Floats  # the squared length of that row of the basis's inverse
    reduced_cost: Floats  # by live column
    side: NDArray[np.int8]  # by column


class Simplex(NamedTuple):
    """Each row has a column of its own. Those of equations come last, and are not *live*: their limit is 0 for good."""

    columns: Sparse
    rows: Sparse  # this and the next hold the live columns
    bands: Bands
    due: Floats  # this and the next are by row
    own: Indices
    cost: Floats  # this and the next two are by column
    limit: Floats
    place: NDArray[np.int32]
    basis: Indices  # this and the next are by place
    limit_at: Floats
    now: Point
    kept: Point
    left: Indices  # by eta: the column that left the basis
    counts: Ints
    totals: Floats
    factors: Factors
    work: Workspace
    column: Floats  # that is being solved for
    inverse_row: Floats  # with margins
    pivot_row: Floats  # by live column


@inline
def value_of(lp: Simplex, column: int) -> float:
    side = lp.now.side[column]
    return float(lp.now.value[lp.place[column]] if side == BASIC else lp.limit[column] * (side == AT_LIMIT))


@subroutine
def begin_changes(lp: Simplex) -> None:
    clear(lp.column)
    clear(lp.inverse_row)


@subroutine
def change_limit(lp: Simplex, column: int, limit: float) -> None:
    if lp.now.side[column] != BASIC:
        before = value_of(lp, column)
        lp.now.side[column] = AT_LIMIT if limit and lp.now.reduced_cost[column] < -COST_TOLERANCE else AT_ZERO
        change = limit * (lp.now.side[column] == AT_LIMIT) - before
        if change:
            lp.totals[COST] += change * lp.cost[column]
            take_from_due(lp, lp.columns, column, change)
    put_limit(lp, column, limit)


@inline
def change_cost(lp: Simplex, column: int, cost: float) -> None:
    """Of a column that is not basic, and whose limit is 0."""
    lp.now.reduced_cost[column] += cost - lp.cost[column]
    lp.cost[column] = cost


@inline
def put_limit(lp: Simplex, column: int, limit: float) -> None:
    """With nothing to follow from it, as is right just before `undo`."""
    lp.limit[column] = limit
    if lp.now.side[column] == BASIC:
        lp.limit_at[lp.place[column]] = limit


@inline
def take_from_due(lp: Simplex, columns: Sparse, column: int, factor: float) -> None:
    """For the trial. If that is to be kept, the caller changes `due` itself."""
    add_line(lp.column, columns, column, factor)


@subroutine
def end_changes(lp: Simplex) -> None:
    change, value, saved = lp.column, lp.now.value, 0.0
    _solve(lp)
    for place in range(len(value)):
        value[place] -= change[place]
        saved += lp.cost[lp.basis[place]] * change[place]
    lp.totals[COST] -= saved


@subroutine
def _solve(lp: Simplex) -> None:
    """For the column and the row of the inverse."""
    factors = lp.factors
    eta_effort = (8 + len(lp.basis) // 32) * solve_columns(factors, lp.column, lp.inverse_row[MARGIN:-MARGIN])
    lp.counts[EFFORT] += 60 + factors.operations.length[0] * 3 // 4 + len(lp.basis) // 2 + eta_effort
    lp.counts[RENT] += eta_effort * lp.counts[KEPT] // max(factors.eta_count[0], 1)


@inline
def _ranked(size: float, index: int) -> int:
    """A number that sorts as `size` does, if that is not negative. A loop that seeks the largest can be vectorised."""
    return int(np.float64(size).view(np.int64) & ~INDEX_BITS | index)


@subroutine
def _most_violated(lp: Simplex) -> int:
    """By steepest edge (Forrest and Goldfarb, 1992)."""
    value, weight, limit, best = lp.now.value, lp.now.weight, lp.limit_at, NONE
    for place in range(len(value)):
        violation = max(-value[place], value[place] - limit[place])
        rank = _ranked(violation * violation / weight[place], place)
        best = max(best, rank if violation > VALUE_TOLERANCE else NONE)
    return best & INDEX_BITS if best != NONE else NONE


@subroutine
def _blocking_column(lp: Simplex, sign: float) -> int:
    """Harris's test: of the columns that block at about the shortest step, the one with the largest pivot."""
    row, reduced, side, limit = lp.pivot_row, lp.now.reduced_cost, lp.now.side, lp.limit
    shortest = never = _ranked(np.inf, 0)
    for column in range(len(reduced)):
        size = sign * side[column] * row[column]
        step = _ranked((max(side[column] * reduced[column], 0.0) + COST_TOLERANCE) / size, INDEX_BITS)
        shortest = min(shortest, step if (size > LEAST_PIVOT) & (limit[column] > 0) else never)
    longest, best = np.int64(shortest).view(np.float64), NONE
    for column in range(len(reduced)):
        size = sign * side[column] * row[column]
        blocks = (size > LEAST_PIVOT) & (limit[column] > 0) & (side[column] * reduced[column] <= longest * size)
        best = max(best, _ranked(size, column) if blocks else NONE)
    return best & INDEX_BITS if best != NONE else NONE


@subroutine
def _pivot(lp: Simplex, column: int, place: int, excess: float) -> bool:
    value, weight, reduced, side = lp.now.value, lp.now.weight, lp.now.reduced_cost, lp.now.side
    factors, row, eta = lp.factors, lp.pivot_row, lp.column
    clear(eta)
    add_line(eta, lp.columns, column, 1.0)
    _solve(lp)
    if not abs(eta[place] - row[column]) <= MOST_DISAGREEMENT * abs(eta[place]):
        return False
    inverse, products, leaving = 1 / eta[place], lp.inverse_row[MARGIN:-MARGIN], lp.basis[place]
    price, entering, own = reduced[column] * inverse, value_of(lp, column) + excess * inverse, products[place]
    for other in range(len(value)):
        ratio = eta[other] * inverse
        value[other] -= excess * ratio
        weight[other] = max(weight[other] + ratio * (ratio * own - 2 * products[other]), LEAST_WEIGHT)
    for other in range(len(reduced)):
        reduced[other] -= price * row[other]
    value[place], weight[place] = entering, max(own * inverse * inverse, LEAST_WEIGHT)
    side[column], side[leaving] = BASIC, AT_LIMIT if excess > 0 else AT_ZERO
    lp.basis[place], lp.place[column], lp.limit_at[place] = column, place, lp.limit[column]
    count = factors.eta_count[0]
    factors.eta_place[count], factors.eta_inverse[count], lp.left[count] = place, inverse, leaving
    _copy_into(factors.etas[count], eta)
    factors.eta_count[0] += 1
    return True


@subroutine
def restore(lp: Simplex, most: float) -> int:
    """It is too dear if it costs over `most`, or has no solution."""
    while lp.totals[COST] <= most:
        place = _most_violated(lp)
        if place == NONE:
            return OPTIMAL
        if lp.factors.eta_count[0] == MOST_ETAS:
            return STUCK
        find_row(lp.factors, place, lp.inverse_row[MARGIN:-MARGIN])
        multiply(lp.inverse_row, lp.bands, lp.pivot_row)
        lp.counts[EFFORT] += 60 + lp.factors.operations.length[0] // 2 + len(lp.bands.start) + len(lp.pivot_row) // 3
        excess = lp.now.value[place] - lp.limit_at[place] * (lp.now.value[place] > 0)
        column = _blocking_column(lp, np.sign(excess))
        if column == NONE:
            lp.totals[COST] = np.inf
            return TOO_DEAR
        lp.totals[COST] += excess * lp.now.reduced_cost[column] / lp.pivot_row[column]
        if lp.totals[COST] <= most and not _pivot(lp, column, place, excess):
            return STUCK
    return TOO_DEAR


@inline
def _copy_into(target: NDArray[np.generic], source: NDArray[np.generic]) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@subroutine
def _copy(lp: Simplex, source: Point, target: Point) -> None:
    _copy_into(target.value, source.value)
    _copy_into(target.weight, source.weight)
    _copy_into(target.reduced_cost, source.reduced_cost)
    _copy_into(target.side, source.side)
    lp.counts[EFFORT] += len(lp.cost) // 16


@subroutine
def keep(lp: Simplex) -> None:
    _copy(lp, lp.now, lp.kept)
    lp.counts[KEPT], lp.totals[KEPT_COST] = lp.factors.eta_count[0], lp.totals[COST]


@subroutine
def undo(lp: Simplex) -> None:
    """The caller has put the limits back."""
    factors = lp.factors
    _copy(lp, lp.kept, lp.now)
    for eta in range(factors.eta_count[0] - 1, lp.counts[KEPT] - 1, -1):
        place, column = factors.eta_place[eta], lp.left[eta]
        lp.basis[place], lp.place[column], lp.limit_at[place] = column, place, lp.limit[column]
    factors.eta_count[0], lp.totals[COST] = lp.counts[KEPT], lp.totals[KEPT_COST]


@subroutine
def _refactorise(lp: Simplex) -> None:
    """A singular basis gives way to the rows' own columns."""
    now, basis, weight_by_old_place = lp.now, lp.basis, lp.kept.weight
    _copy_into(weight_by_old_place, now.weight)
    for column in basis:
        now.side[column] = AT_ZERO
    while not factorise(lp.columns, lp.rows, basis, lp.factors, lp.work):
        for place in range(len(basis)):
            basis[place], lp.place[lp.own[place]], weight_by_old_place[place] = lp.own[place], place, 1.0
    for place in range(len(basis)):
        column = basis[place]
        now.weight[place], now.side[column] = weight_by_old_place[lp.place[column]], BASIC
        lp.place[column], lp.limit_at[place] = place, lp.limit[column]
    lp.counts[KEPT] = lp.counts[RENT] = 0
    lp.counts[EFFORT] += REFRESH_EFFORT * len(basis)


@subroutine
def _recompute(lp: Simplex) -> None:
    """The reduced costs, the sides that these call for, the values and the cost."""
    value, reduced, side = lp.now.value, lp.now.reduced_cost, lp.now.side
    prices, total = lp.inverse_row[MARGIN:-MARGIN], 0.0
    for place in range(len(value)):
        prices[place], value[place] = lp.cost[lp.basis[place]], lp.due[place]
    solve_row(lp.factors, prices)
    multiply(lp.inverse_row, lp.bands, lp.pivot_row)
    for column in range(len(reduced)):
        reduced[column] = lp.cost[column] - lp.pivot_row[column]
        if side[column] * reduced[column] < -10 * COST_TOLERANCE:
            side[column] = -side[column]
        if (side[column] == AT_LIMIT) & (lp.limit[column] > 0):
            total += lp.cost[column] * lp.limit[column]
            add_line(value, lp.columns, column, -lp.limit[column])
    solve_columns(lp.factors, value, prices)
    for place in range(len(value)):
        total += lp.cost[lp.basis[place]] * value[place]
    lp.totals[COST] = total


@subroutine
def solve(lp: Simplex, until: int) -> int:
    """From any basis, after any change. It is stuck if its effort reaches `until`, and can then be called again."""
    while True:
        _refactorise(lp)
        _recompute(lp)
        status = restore(lp, 1e300)
        if status != STUCK or lp.counts[EFFORT] >= until:
            keep(lp)
            return status
