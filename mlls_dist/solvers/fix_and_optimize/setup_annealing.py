"""One annealing of a plan's setups, with the best lots for each pattern.

Overtime starts cheap, wherever it is forbidden too. It gets dearer where it lasts, and under some schedules everywhere.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.reference import by_reference
from mlls_dist.kernels.rng import new_stream
from mlls_dist.problem.instance import Flags, Floats, Instance, per_instance
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.problem.resources import resources_of
from mlls_dist.solvers.fix_and_optimize.part import Part, PartModel
from mlls_dist.solvers.fix_and_optimize.switch_moves import KINDS
from mlls_dist.solvers.fix_and_optimize.switchboard import new_board
from mlls_dist.solvers.fix_and_optimize.switches import switches_of
from mlls_dist.solvers.fix_and_optimize.switching import (
    HAS_NEW_PRICES,
    MOVE_WORTH,
    MOVES,
    STATUS,
    Switching,
    try_switches,
)
from mlls_dist.solvers.loads import usual_prices
from mlls_dist.solvers.lot_limits import largest_lots
from mlls_dist.solvers.mip.builder import tidy
from mlls_dist.solvers.mip.program import ABSENT
from mlls_dist.solvers.plain import plain_of
from mlls_dist.solvers.simplex.pivots import EFFORT, OPTIMAL, STUCK

# An annealing is given up after this much effort for each row, and then for each row and move.
FIRST_EFFORT, MOVE_EFFORT = 100_000, 2_000
# The temperature and the prices change this often, or less often if a stage would have too few moves.
MOST_STAGES, FEWEST_STAGES, STAGE_MOVES = 200, 12, 60
# Plans from before this share of the stages count only if they beat the first.
MELTING = 0.3
# In the last part of the stages prices only rise. Cold ones follow, and more of them while overtime is underpriced.
LAST_PART, COLD_STAGES, MOST_COLD_STAGES = 0.1, 6, 16
COLD_COOLING, LATE_RISE, COLD_RISE, FALL = 0.6, 1.5, 4.0, 0.97
FIRST_PRICE, MOST_PRICE = 3.0, 1e6  # in usual prices
# A lot takes at most this many times the capacity, where overtime costs over that many usual prices.
MOST_LOAD, DEAR = 1.5, 10
DOUBT_KEPT = 0.8  # after a stage
HOLDING_AT_STAKE = 0.5
# Equal costs would let pivots go round in circles.
NOISE = 1e-6


class Schedule(NamedTuple):
    heats: tuple[float, float]  # the first and the last
    floors: tuple[float, float]  # likewise the least price of overtime, in usual prices
    rise: float  # of a price, for a stage with overtime
    moves: float  # for each free switch


class SetupAnnealing:
    def __init__(self, instance: Instance, part: Part, setups: Flags, schedule: Schedule, seed: int) -> None:
        """Starts from these setups, for which there must be lots."""
        resources, self._usual = resources_of(instance), usual_prices_of(instance)
        model = PartModel(instance, part, _largest_lots(instance), 1.0, has_setups=False)
        self._board, self._lp = board, lp = new_board(model, setups)
        true_price = np.repeat(resources.overtime_cost[:, None], instance.periods, axis=1)
        self._most_price = np.minimum(true_price, MOST_PRICE * self._usual)
        price = np.minimum(max(FIRST_PRICE, schedule.floors[0]) * self._usual, self._most_price)
        lp.cost[:] *= 1 + NOISE * np.random.RandomState(np.random.MT19937(seed)).random_sample(len(lp.cost))
        lp.cost[board.overtime[board.overtime != ABSENT]] = price[board.overtime != ABSENT]
        free = np.flatnonzero(board.is_free)
        self._run = by_reference(
            Switching(
                stream=new_stream(seed),
                state=np.array([STUCK, 0, 0]),
                free=free,
                doubt=np.zeros((len(free), KINDS, 4), np.float32),
                price=price,
                true_price=true_price,
                overtime=np.zeros(price.shape),
                best_cost=np.full(1, np.inf),
                best_lots=part.lots.copy(),
                lots=part.lots.copy(),
            )
        )
        self._schedule, moves = schedule, schedule.moves * len(free)
        self._stages = int(np.clip(moves / STAGE_MOVES, FEWEST_STAGES, MOST_STAGES))
        self._stage_moves = int(MOVE_WORTH * moves / self._stages) + 1
        self._stage, self._stage_end = -1, 0  # before the first, the program is solved
        self._first_cost = np.inf
        self.is_done = not len(free)

    @property
    def lots(self) -> Floats:
        return tidy(self._run.lots)

    @property
    def best_cost(self) -> float:
        return float(self._run.best_cost[0])

    @property
    def best_lots(self) -> Floats:
        return tidy(self._run.best_lots)

    def advance(self, effort: int) -> int:
        """Returns the effort that it took, which may be a little more."""
        counts, (hot, cool) = self._lp.counts, self._schedule.heats
        before = int(counts[EFFORT])
        until = before + effort
        while counts[EFFORT] < until and not self.is_done:
            stage = max(self._stage, 0)
            cold = max(stage - self._stages, 0)
            temperature = hot * (cool / hot) ** ((stage - cold) / self._stages) * COLD_COOLING**cold
            try_switches(self._board, self._lp, self._run, temperature, until, self._stage_end)
            moves = self._run.state[MOVES]
            if moves >= self._stage_end and self._run.state[STATUS] == OPTIMAL:
                self._next_stage()
            most_for_each_row = FIRST_EFFORT + MOVE_EFFORT * moves // MOVE_WORTH
            self.is_done |= counts[EFFORT] > most_for_each_row * (len(self._lp.basis) + 1)
        return int(counts[EFFORT]) - before

    def _next_stage(self) -> None:
        run, schedule = self._run, self._schedule
        self._stage += 1
        cold, progress = self._stage - self._stages, self._stage / self._stages / (1 - LAST_PART)
        self._stage_end = int(run.state[MOVES]) + self._stage_moves // (1 if cold < 0 else 2)
        if self._stage == 0:
            self._first_cost = self.best_cost
        elif self._stage == int(MELTING * self._stages) and self.best_cost >= self._first_cost * (1 - NOISE):
            run.best_cost[0] = np.inf
        is_over, pace = run.overtime > 0, MOST_STAGES / self._stages
        rise = COLD_RISE if cold >= 0 else (schedule.rise * (LATE_RISE if progress > 1 else 1)) ** pace**0.5
        floor = schedule.floors[0] * (schedule.floors[1] / schedule.floors[0]) ** min(progress, 1)
        price = run.price * np.where(is_over, rise, FALL**pace**0.5 if progress <= 1 else 1.0)
        run.price[:] = np.minimum(np.maximum(price, floor * self._usual), self._most_price)
        run.state[HAS_NEW_PRICES] = run.price.size > 0
        is_underpriced = (is_over & (run.price < run.true_price)).any()
        self.is_done = cold >= (MOST_COLD_STAGES if is_underpriced else COLD_STAGES)
        run.doubt[:] *= DOUBT_KEPT


@per_instance
def at_stake(instance: Instance) -> float:
    """In a setup: its mean cost, or where that is small, a part of what holding its items' lots for a period costs."""
    switches, required = switches_of(instance), lot_for_lot(plain_of(instance))
    holding = (instance.holding_cost * required).mean(axis=1)[switches.items.index_of].sum()
    return float(max(switches.cost.mean(axis=1).sum(), HOLDING_AT_STAKE * holding) / max(len(switches.owner), 1)) or 1.0


@per_instance
def usual_prices_of(instance: Instance) -> Floats:
    plain = plain_of(instance)
    return usual_prices(plain, resources_of(plain), lot_for_lot(plain))[:, None]


@per_instance
def _largest_lots(instance: Instance) -> Floats:
    """The dual method opens a lot at its limit, and has fewer pivots to make the lower that is."""
    resources = list(instance.resources)
    for place, price in zip(resources_of(instance).place.tolist(), usual_prices_of(instance)[:, 0], strict=True):
        resource = resources[place]
        if resource.overtime_cost is None or resource.overtime_cost > DEAR * price:
            resources[place] = replace(resource, capacity=MOST_LOAD * resource.capacity, overtime_cost=None)
    return largest_lots(replace(instance, resources=tuple(resources)))
