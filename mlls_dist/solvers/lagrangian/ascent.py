"""Raises the bound of the root or of one branch, for as long as that pays. The jobs unroll this:

repeat:
    iterate for a round, and certify the bound                      _round
    now and then, round the usage to a plan                         _review, as is the rest
    if the bound meets the best cost: end
    if the bound still rises: widen the bands, and go on
    else if no setup is half open: break ties, and go on for a while
    else: choose a setup to branch on, and end
"""

import math
from functools import partial

import numpy as np

from mlls_dist.kernels.model import model_of
from mlls_dist.solvers.lagrangian.certificate import SHARE_FLOOR
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.relaxation import TOLERATED_ESCAPE, Relaxation
from mlls_dist.solvers.lagrangian.sides import Sides, choose_sides

ITERATIONS_PER_ROUND = 25
GLANCES = (0, 8)  # iterations before each
MOST_ROUNDS_IN_LEAF = 60
LEAST_FRACTION, SMALL_FRACTION, ROUNDS_BEFORE_SMALL_FRACTIONS = 0.005, 2e-4, 16
FINE_GAP = 3e-6
TIE_BREAKS = (1e-5, 1e-5, 1e-5, 1e-5, 3e-6, 3e-6, 1e-6, 1e-6)
BALANCE_STEP, LEAST_BALANCE, CALM, MOST_BALANCE = 3.0, 0.1, 0.4, 100.0
STEADY = 0.6
FINE_ESCAPE = 0.001
# Usage is rounded to a plan at each of these in turn, unless the plan would be far from it.
THRESHOLDS = (0.4, 0.05, 0.25, 0.6, 0.12)
MOST_HALF_OPEN = 0.15  # of the setups' cost
EAGER_TURNS = 5  # the first plans are so poor that any rounding may beat them
REVIEW_EFFORT = 8  # for each item and period


class Ascent:
    def __init__(
        self, relaxation: Relaxation, incumbent: Incumbent, tolerance: float, stall: float, most_rounds: int, turn: int
    ) -> None:
        """It has stalled when two rounds close less than the share `stall` of the gap. `turn` varies the roundings."""
        self.relaxation, self.incumbent = relaxation, incumbent
        self._tolerance, self._stall, self._most_rounds, self._turn = tolerance, stall, most_rounds, turn
        self.bound = 0.0
        self.has_stalled = False
        self._fine_rounds = 0
        self._gaps: list[float] = []  # after each round, but for a constant
        self.sides: Sides = []
        self._history: list[float] = []  # the bound after each round

    @property
    def is_hopeless(self) -> bool:
        """No plan here can save more than `tolerance`, a share of the best cost."""
        return self.bound >= self.incumbent.cost * (1 - self._tolerance)

    def start(self) -> int:
        self.relaxation.share_floor = SHARE_FLOOR
        return self._round()

    def start_with_glances(self, glances: tuple[int, ...] = GLANCES) -> int:
        """Many a branch is hopeless long before a round is over."""
        relaxation = self.relaxation
        self.bound, relaxation.share_floor = max(self.bound, relaxation.bound), SHARE_FLOOR
        if not self.is_hopeless:
            rest = partial(self.start_with_glances, glances[1:])
            relaxation.jobs.push(
                *([*[relaxation.iterate] * glances[0], relaxation.certify, rest] if glances else [self._round])
            )
        return 0

    def _round(self) -> int:
        relaxation = self.relaxation
        relaxation.jobs.push(*[relaxation.iterate] * ITERATIONS_PER_ROUND, relaxation.certify, self._review)
        return 0

    def _review(self) -> int:
        relaxation, history = self.relaxation, self._history
        self.bound = max(self.bound, relaxation.bound)
        history.append(self.bound)
        self._gaps.append(-relaxation.unrounded_bound)
        if self.is_hopeless:
            self.sides = []
            return 0

        usage, model = relaxation.usage, model_of(relaxation.instance)
        least = LEAST_FRACTION if len(history) < ROUNDS_BEFORE_SMALL_FRACTIONS else SMALL_FRACTION
        self.sides = choose_sides(model, usage, self.incumbent.cost - self.bound, least)
        gain = history[-1] - history[-3] if len(history) > 2 else math.inf
        self.has_stalled = gain < self._stall * (self.incumbent.cost - self.bound)
        # Whole setups and a gap mean that the shares lag behind, and only more iterations help. So does a tiny gap.
        is_fine = self.incumbent.cost - self.bound < FINE_GAP * self.incumbent.cost
        self._fine_rounds += is_fine or (self.has_stalled and not self.sides)
        was_calm = relaxation.balance <= CALM or self._is_drifting()
        self._rebalance(is_fine)
        if not self.sides:
            is_done = len(history) >= MOST_ROUNDS_IN_LEAF
        elif is_fine:
            is_done = self._fine_rounds > len(TIE_BREAKS) and (self.has_stalled or len(history) >= MOST_ROUNDS_IN_LEAF)
        else:
            is_done = (self.has_stalled and was_calm) or len(history) >= self._most_rounds
        if not is_done:
            relaxation.jobs.push(self._round)
            relaxation.widen(FINE_ESCAPE if self._fine_rounds else TOLERATED_ESCAPE)
            if self._fine_rounds:
                relaxation.break_ties(TIE_BREAKS[(self._fine_rounds - 1) % len(TIE_BREAKS)])
        is_clear = (model.setup_cost * (np.minimum(usage, 1 - usage) - MOST_HALF_OPEN * usage)).sum() <= 0
        if (is_clear and (is_done or len(history) % 4 == 0)) or self._turn < EAGER_TURNS:
            self._turn += 1
            relaxation.jobs.push(
                partial(self.incumbent.consider, usage > THRESHOLDS[self._turn % len(THRESHOLDS)], is_done)
            )
        return REVIEW_EFFORT * usage.size

    def _is_drifting(self) -> bool:
        """The gap narrows by about the same in each round."""
        gains = -np.diff(self._gaps[-4:])
        return len(gains) == 3 and 0 < STEADY * gains.max() < gains.min()

    def _rebalance(self, is_fine: bool) -> None:
        """Shares that swing give a poor bound, and should slow down. Those that creep one way should hurry."""
        relaxation = self.relaxation
        if is_fine and self._is_drifting():
            relaxation.balance = min(relaxation.balance * BALANCE_STEP, MOST_BALANCE)
            del self._gaps[:-2]
        elif (len(self._gaps) > 1 and self._gaps[-1] > self._gaps[-2]) or (self.has_stalled and not is_fine):
            relaxation.balance = max(relaxation.balance / BALANCE_STEP, LEAST_BALANCE)
