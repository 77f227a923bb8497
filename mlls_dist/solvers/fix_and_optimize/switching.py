"""The inner loop of the annealing over setups: propose a move, and let the simplex method accept or refuse it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.jit import kernel, subroutine
from mlls_dist.kernels.rng import Stream, below, uniform
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.solvers.fix_and_optimize.switch_moves import BASES, COMPONENTS, KINDS, NOBODY, OPEN, TWINS, propose
from mlls_dist.solvers.fix_and_optimize.switchboard import Board, change_price, settle, unstage
from mlls_dist.solvers.mip.program import ABSENT
from mlls_dist.solvers.simplex import pivots
from mlls_dist.solvers.simplex.pivots import COST, EFFORT, OPTIMAL, REFRESH_EFFORT, RENT, STUCK, Simplex, value_of

DRAW_EFFORT, MOVE_EFFORT = 6, 80
# How often each kind of move is tried, by partner and base; that others follow it; and that those are its twins.
CHANCES = np.outer([1, 0.6, 0.4, 0.25], [1, 1, 0.6, 0.25]).ravel()
FOLLOWING, OF_TWINS = 0.25, 0.3
# A move that fails gains this doubt for each temperature, up to so many, and is then tried more rarely.
DOUBT, MOST_FAILURE = 2.0, 3.0
LOAD_DUST = 1e-9
# Indices into `Switching.state`.
STATUS, HAS_NEW_PRICES, MOVES = range(3)
MOVE_WORTH = 16  # in MOVES, where a proposal that comes to nothing counts 1


class Switching(NamedTuple):
    stream: Stream
    state: Ints
    free: Ints  # the switches that may change
    doubt: NDArray[np.float32]  # by free switch, kind, and direction with or without followers
    price: Floats  # this and the next two are resources x periods
    true_price: Floats  # inf where overtime is forbidden
    overtime: Floats  # as last looked at
    best_cost: Floats  # one number, without what no move changes
    best_lots: Floats  # this and the next are items x periods
    lots: Floats  # as last looked at


@kernel
def try_switches(board: Board, lp: Simplex, run: Switching, temperature: float, until: int, moves: int) -> None:
    """Until the program's effort or the count of moves has reached that."""
    if run.state[HAS_NEW_PRICES] and run.state[STATUS] == OPTIMAL:
        _change_prices(board, lp, run)
    while lp.counts[EFFORT] < until and (run.state[MOVES] < moves or run.state[STATUS] != OPTIMAL):
        if run.state[STATUS] != OPTIMAL or lp.counts[RENT] > REFRESH_EFFORT * len(lp.basis):
            run.state[STATUS] = pivots.solve(lp, until)
            _keep_if_best(board, lp, run)
        else:
            _try_one(board, lp, run, temperature)
    if run.state[STATUS] == OPTIMAL:
        _read_overtime(board, lp, run)
        _read_lots(board, lp, run.lots)


@subroutine
def _try_one(board: Board, lp: Simplex, run: Switching, temperature: float) -> None:
    stream, periods = run.stream, board.is_on.shape[1]
    lp.counts[EFFORT] += DRAW_EFFORT
    place, kind, is_later = below(stream, len(run.free)), below(stream, KINDS), below(stream, 2)
    row, period = divmod(run.free[place], periods)
    side = is_later * (kind > OPEN)  # to open or close alone has no direction
    if board.is_on[row, period] == (kind % BASES == OPEN):
        return
    following = NOBODY
    if uniform(stream) < FOLLOWING:
        following = TWINS if uniform(stream) < OF_TWINS else COMPONENTS + below(stream, TWINS - COMPONENTS)
    variant = 2 * side + (following != NOBODY)
    if uniform(stream) * (1 + run.doubt[place, kind, variant]) > CHANCES[kind]:
        return
    lp.counts[EFFORT] += MOVE_EFFORT
    run.state[MOVES] += 1
    if not propose(board, stream, kind, following, row, period, 2 * is_later - 1):
        unstage(board)
        return
    run.state[MOVES] += MOVE_WORTH - 1
    allowance = -temperature * math.log(1 - uniform(stream))
    added = settle(board, lp, allowance)
    if added <= allowance:
        run.doubt[place, kind, variant] = 0.0
        _keep_if_best(board, lp, run)
    else:
        run.doubt[place, kind, variant] += DOUBT * min(max(added / temperature - 1, 0.0), MOST_FAILURE)


@subroutine
def _change_prices(board: Board, lp: Simplex, run: Switching) -> None:
    pivots.begin_changes(lp)
    for resource in range(len(run.price)):
        for period in range(run.price.shape[1]):
            column = board.overtime[resource, period]
            if column != ABSENT and run.price[resource, period] != lp.cost[column]:
                change_price(board, lp, resource, period, run.price[resource, period])
    pivots.end_changes(lp)
    run.state[STATUS], run.state[HAS_NEW_PRICES] = STUCK, False


@subroutine
def _keep_if_best(board: Board, lp: Simplex, run: Switching) -> None:
    cost = lp.totals[COST] + board.setup_cost[0]
    if run.state[STATUS] == OPTIMAL and cost < run.best_cost[0]:
        cost += _read_overtime(board, lp, run)
        if cost < run.best_cost[0]:
            run.best_cost[0] = cost
            _read_lots(board, lp, run.best_lots)


@subroutine
def _read_overtime(board: Board, lp: Simplex, run: Switching) -> float:
    """Returns what it truly costs beyond its present prices."""
    beyond = 0.0
    for resource in range(len(run.price)):
        for period in range(run.price.shape[1]):
            column = board.overtime[resource, period]
            overtime = 0.0 if column == ABSENT else value_of(lp, column)
            run.overtime[resource, period] = overtime * (overtime > LOAD_DUST)
            if overtime > LOAD_DUST:
                beyond += overtime * (run.true_price[resource, period] - lp.cost[column])
    return beyond


@subroutine
def _read_lots(board: Board, lp: Simplex, lots: Floats) -> None:
    for item in range(len(lots)):
        for period in range(lots.shape[1]):
            if board.lots[item, period] != ABSENT:
                lots[item, period] = value_of(lp, board.lots[item, period]) * (board.locks[item, period] == 0)
    lp.counts[EFFORT] += lots.size // 2
