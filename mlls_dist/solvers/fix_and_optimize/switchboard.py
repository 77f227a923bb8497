"""Setups that can be switched, with the best lots for them always at hand."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mlls_dist.kernels.bits import signed
from mlls_dist.kernels.jit import inline, subroutine
from mlls_dist.kernels.reference import by_reference
from mlls_dist.problem.instance import Flags, Floats, Ints
from mlls_dist.solvers.fix_and_optimize.part import PartModel
from mlls_dist.solvers.fix_and_optimize.switches import NO_ROW, Switches, switched_on, switches_of
from mlls_dist.solvers.mip.program import ABSENT
from mlls_dist.solvers.simplex import pivots
from mlls_dist.solvers.simplex.factors import Sparse
from mlls_dist.solvers.simplex.pivots import COST, OPTIMAL, Simplex
from mlls_dist.solvers.simplex.program import lines_of, new_simplex

MOST_CHANGES = 48


class Board(NamedTuple):
    """A *switch* is numbered row * periods + period."""

    switches: Switches
    lots: Ints  # items x periods: columns
    most: Floats  # items x periods: the limit of a lot that is not locked
    locks: Ints  # likewise
    loads: Sparse  # by switch: the rows that it takes time in
    is_on: Flags  # this and the next are rows x periods
    is_free: Flags  # may be switched
    changes: Ints  # their count, and then the switches that differ from what the program has
    moves: Ints  # their count, and then the row, source and target of each that is being proposed
    setup_cost: Floats  # one number
    # This and the next are resources x periods. A price changes by a swap of two columns, which the dual method can do.
    overtime: Ints
    spare_overtime: Ints


def new_board(model: PartModel, setups: Flags) -> tuple[Board, Simplex]:
    """For a model without setups. Its free ones start as these, which are of items."""
    instance, program, switches = model.instance, model.program, switches_of(model.instance)
    is_on = switched_on(instance, np.where(model.free, setups, model.is_open))
    own, shared = np.split(switches.owner, [switches.item_rows])
    is_free = np.concatenate([model.free[own], model.free_families[shared]])
    spare = program.add_columns(np.zeros(model.overtime.shape), where=model.overtime != ABSENT)
    program.add_terms(model.loads, spare, -1)
    lp, lots = new_simplex(model.boxed_arrays()), model.layers[0].lots

    row = np.repeat(np.arange(len(is_on)), np.diff(switches.times.first))
    rows, switch = model.loads[switches.times.index_of], np.arange(is_on.size).reshape(is_on.shape)[row]
    counts = (rows != ABSENT) & is_free[row]
    times = np.broadcast_to(switches.times.value[:, None], rows.shape)
    loads = sparse.csc_array((times[counts], (rows[counts], switch[counts])), (len(lp.due), is_on.size))
    lp.due[:] -= loads @ is_on.ravel()

    row = np.repeat(np.arange(len(is_on)), np.diff(switches.items.first))
    most, locks = lp.limit[lots], np.zeros(lots.shape, np.int64)
    np.add.at(locks, switches.items.index_of, ~is_on[row] & is_free[row])
    lp.limit[lots[(locks > 0) & (lots != ABSENT)]] = 0
    cost, changes = np.array([switches.cost[is_on & is_free].sum()]), np.zeros(1 + MOST_CHANGES, np.int64)
    board = Board(
        switches,
        lots,
        most,
        locks,
        lines_of(loads),
        is_on,
        is_free,
        changes,
        np.zeros((1 + MOST_CHANGES, 3), np.int64),
        cost,
        model.overtime,
        spare,
    )
    return by_reference(board), lp


@subroutine
def can_stage(board: Board, row: int, period: int, value: bool) -> bool:
    count, periods = board.changes[0], board.is_on.shape[1]
    is_possible = count < MOST_CHANGES and 0 <= period < periods
    is_possible = is_possible and board.is_free[row, period] and board.is_on[row, period] != value
    for change in range(1, 1 + count * is_possible):
        is_possible &= board.changes[change] != row * periods + period
    return bool(is_possible)


@subroutine
def _flip(board: Board, row: int, period: int, value: bool) -> None:
    if can_stage(board, row, period, value):
        board.changes[0] += 1
        board.changes[board.changes[0]], board.is_on[row, period] = row * board.is_on.shape[1] + period, value


@subroutine
def stage(board: Board, row: int, period: int, value: bool) -> bool:
    """A family goes on with any of its items, and off with the last. Says whether the switch could be set."""
    if not can_stage(board, row, period, value):
        return False
    _flip(board, row, period, value)
    members, items, family = board.switches.members, board.switches.items, board.switches.family_row[row]
    for entry in range(members.first[row], members.first[row + 1] * (not value)):
        _flip(board, members.index_of[entry], period, False)
    if family != NO_ROW:
        in_use = signed(items.first[family + 1] - items.first[family])
        for entry in range(members.first[family], members.first[family + 1]):
            in_use -= not board.is_on[members.index_of[entry], period]
        _flip(board, family, period, in_use > 0)
    return True


@subroutine
def _change_locks(board: Board, lp: Simplex, is_undoing: bool) -> None:
    items = board.switches.items
    for switch in board.changes[1 : 1 + board.changes[0]]:
        row, period = divmod(switch, board.is_on.shape[1])
        for entry in range(items.first[row], items.first[row + 1]):
            item = items.index_of[entry]
            board.locks[item, period] += 1 if board.is_on[row, period] == is_undoing else -1
            column, limit = board.lots[item, period], board.most[item, period] * (board.locks[item, period] == 0)
            if column != ABSENT and is_undoing:
                pivots.put_limit(lp, column, limit)
            elif column != ABSENT:
                pivots.change_limit(lp, column, limit)


@inline
def _sign(board: Board, switch: int) -> float:
    return 1.0 if board.is_on.flat[switch] else -1.0


@subroutine
def settle(board: Board, lp: Simplex, allowance: float) -> float:
    """Keep the staged changes if they add at most this to the cost. Returns what they add, or more than that."""
    changes, setup_cost, before = board.changes[1 : 1 + board.changes[0]], 0.0, lp.totals[COST]
    pivots.begin_changes(lp)
    for switch in changes:
        setup_cost += _sign(board, switch) * board.switches.cost.flat[switch]
        pivots.take_from_due(lp, board.loads, switch, _sign(board, switch))
    _change_locks(board, lp, False)
    pivots.end_changes(lp)
    status = pivots.restore(lp, before + allowance - setup_cost)
    added = np.inf if status == pivots.STUCK else lp.totals[COST] - before + setup_cost
    if status != OPTIMAL:
        _change_locks(board, lp, True)
        pivots.undo(lp)
        unstage(board)
        return float(max(added, np.nextafter(allowance, np.inf)))

    for switch in changes:
        for entry in range(board.loads.first[switch], board.loads.first[switch + 1]):
            lp.due[board.loads.index_of[entry]] -= _sign(board, switch) * board.loads.value[entry]
    board.setup_cost[0] += setup_cost
    board.changes[0] = 0
    pivots.keep(lp)
    return float(min(added, allowance))


@subroutine
def change_price(board: Board, lp: Simplex, resource: int, period: int, price: float) -> None:
    """Of overtime. Call it between `begin_changes` and `end_changes`."""
    column, spare = board.overtime[resource, period], board.spare_overtime[resource, period]
    if lp.now.side[spare] != pivots.BASIC:
        board.overtime[resource, period], board.spare_overtime[resource, period] = spare, column
        pivots.change_cost(lp, spare, price)
        pivots.change_limit(lp, spare, lp.limit[column])
        pivots.change_limit(lp, column, 0.0)


@subroutine
def unstage(board: Board) -> None:
    for switch in board.changes[1 : 1 + board.changes[0]]:
        board.is_on.flat[switch] = not board.is_on.flat[switch]
    board.changes[0] = 0
