"""Chooses each annealing: of what, from where, how hot and how long."""

import numpy as np

from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.resources import loads_of, resources_of
from mlls_dist.solvers.fix_and_optimize.orders import MOVE_EFFORT, LotOrder, SetupOrder
from mlls_dist.solvers.fix_and_optimize.part import whole_plan
from mlls_dist.solvers.fix_and_optimize.setup_annealing import Schedule, at_stake
from mlls_dist.solvers.plain import plain_of

# Up to this many item-periods, all setups are annealed at once. The second is where lots alone are no good guide.
MOST_CELLS_AT_ONCE, MOST_CELLS_UNLESS_PLAIN = 1_000, 2_500
# The styles of a fresh annealing. `tight` lets overtime get dear slowly, `loose` has it come and go, and `late` is hot
# enough for backlog. Heats are in what is at stake in a setup, and moves for each switch are those of the first.
LOTS, TIGHT, LOOSE, LATE = "lots", "tight", "loose", "late"
SCHEDULES = {
    TIGHT: Schedule((1.0, 0.35), (1.0, 1000.0), 1.1, 50),
    LOOSE: Schedule((0.5, 0.1), (1.0, 1.0), 1.3, 50),
    LATE: Schedule((5.0, 1.0), (10.0, 300.0), 1.15, 20),
}
RANKS = (0, 1, 0, 0, 2, 0)  # of the styles, by their last results, in turn
# Moves of lots for each item-period: the first, their growth with each annealing, the most, and the most in all.
FIRST_MOVES, GROWTH, MOST_MOVES, MOST_MOVES_IN_ALL = 100, 3, 12_000, 40_000_000
WARM_SHARE = 0.3  # of those, from the best plan
# Annealings of setups grow by this, and up to this in all.
SETUP_GROWTH, MOST_SETUP_GROWTH = 1.3, 20
# Temperatures for lots: from a dive, from the best plan, and afresh with few moves for each item-period and with many.
DIVE_HEAT, BEST_HEAT, FRESH_HEATS, MANY_MOVES = 0.25, (0.15, 0.8), (1.0, 2.5), 2_500
# A dive is of no use if more than this share of its load is over capacity.
MOST_EXCESS = 0.1


class Starts:
    def __init__(self, instance: Instance, random: np.random.RandomState) -> None:
        self.instance, self._random, cells = instance, random, instance.demand.size
        self.is_plain = plain_of(instance) is instance
        self.is_small = cells <= (MOST_CELLS_AT_ONCE if self.is_plain else MOST_CELLS_UNLESS_PLAIN)
        styles = [LOTS] * (self.is_plain or not self.is_small)
        if self.is_small and instance.may_be_late.any():
            styles += [LATE]
        elif self.is_small:
            styles += [TIGHT] * ("capacity" in instance.features) + [LOOSE]
        self._results = dict.fromkeys(styles, 0.0)
        self._most_effort = MOVE_EFFORT * min(MOST_MOVES * cells, MOST_MOVES_IN_ALL)
        self._effort, self._growth = FIRST_MOVES * MOVE_EFFORT * cells // GROWTH, 1 / SETUP_GROWTH
        self._turn = 0

    @property
    def is_full_length(self) -> bool:
        return self._effort >= self._most_effort or self._growth >= MOST_SETUP_GROWTH

    @property
    def style_count(self) -> int:
        return len(self._results)

    def next_style(self) -> str:
        styles, turn = list(self._results), self._turn
        self._turn += 1
        if turn >= len(styles):
            styles.sort(key=self._results.__getitem__)
            turn = min(RANKS[turn % len(RANKS)], len(styles) - 1)
        return styles[turn]

    def note(self, style: str, cost: float) -> None:
        """Lots are judged only once they have had their full length, which is quickly done."""
        self._results[style] = 0.0 if style == LOTS and self._effort < self._most_effort else cost

    def fresh_setups(self, style: str) -> SetupOrder:
        part = whole_plan(self.instance)
        (hot, cool), floors, rise, moves = SCHEDULES[style]
        scale, self._growth = at_stake(self.instance), min(self._growth * SETUP_GROWTH, MOST_SETUP_GROWTH)
        schedule = Schedule((hot * scale, cool * scale), floors, rise, moves * self._growth)
        return SetupOrder(part, part.free, schedule, self._seed())

    def fresh_lots(self, lots: Floats, prices: Floats, dived: Floats | None) -> LotOrder:
        self._effort = min(self._effort * GROWTH, self._most_effort)
        heat, plain = FRESH_HEATS[self._effort >= MANY_MOVES * MOVE_EFFORT * lots.size], plain_of(self.instance)
        if dived is not None:
            loads = loads_of(plain, dived)
            if np.maximum(loads - resources_of(plain).capacity, 0).sum() <= MOST_EXCESS * loads.sum():
                lots, heat = dived, DIVE_HEAT
        return LotOrder(lots, prices, heat, self._seed(), self._effort)

    def warm_lots(self, lots: Floats, prices: Floats) -> LotOrder:
        return LotOrder(lots, prices, self._random.uniform(*BEST_HEAT), self._seed(), int(WARM_SHARE * self._effort))

    def _seed(self) -> int:
        return int(self._random.randint(2**31))
