"""The lower bound: ascent on the whole problem while that pays, then branch and bound on single setups.

The jobs of one visit unroll this. What the branches assume is in docs/mathematics.md, "Branching".

    take the branch with the lowest bound, and start from the root's shares     visit
    repeat:
        iterate for a round, and certify the bound                              _round
        every other round, round the usage to a plan                            _review, as is the rest
        if the bound meets the best cost: close the branch, and end
        if the bound still rises: widen the bands, and go on
        else if this is the root and its last visit still gained: keep it waiting, and end
        else if no setup is half open: close the branch with its bound, and end
        else: split it on a setup; go on with the likelier side if that is promising, or end
"""

import heapq
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.model import Model, model_of
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.certificate import SHARE_FLOOR
from mlls_dist.solvers.lagrangian.costs import CLOSED, OPEN, Singles
from mlls_dist.solvers.lagrangian.descent import add_components
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.relaxation import Fixing, Relaxation

ITERATIONS_PER_ROUND = 25
# Ascent has stalled when two rounds close less than this share of the gap.
ROOT_STALL = 0.04
BRANCH_STALL = 0.15
# Rounds in one visit. The first is short so that the first dive comes soon; a leaf has no setup to branch on.
FIRST_ROUNDS = 4
MOST_ROUNDS = 12
MOST_ROUNDS_IN_LEAF = 60
# A branch is followed at once, with warm cells, while its bound is within this share of the gap from the lowest.
PLUNGE = 0.5
# One visit in this many goes on down whatever the bound, for the sake of the plans there.
DEEP_EVERY = 3
MOST_SPLITS_IN_VISIT = 14
LEAST_FRACTION = 0.005
# Usage is rounded to a plan at each of these in turn.
THRESHOLDS = (0.4, 0.05, 0.25, 0.6, 0.12)
REVIEW_EFFORT = 8  # for each item and period


class Branch(NamedTuple):
    bound: float
    fixings: tuple[Fixing, ...]


class Tree:
    def __init__(self, jobs: JobStack, relaxation: Relaxation, incumbent: Incumbent, tolerance: float) -> None:
        """A branch is closed once it cannot save more than `tolerance`, a share of the best cost."""
        self.jobs, self.relaxation, self.incumbent, self.tolerance = jobs, relaxation, incumbent, tolerance
        self.waiting = [Branch(0.0, ())]
        self._current: Branch | None = None
        self._closed_bound = math.inf
        self._history: list[float] = []  # the best bound of this visit after each round
        self._roundings = self._visits = self._splits = 0
        self._root_gain = math.inf  # in the last two rounds of the last visit

    @property
    def bound(self) -> float:
        lowest = min(self._closed_bound, self.waiting[0].bound if self.waiting else math.inf)
        return min(lowest, self._current.bound) if self._current else lowest

    def visit(self) -> int:
        """Work on the branch with the lowest bound."""
        branch = heapq.heappop(self.waiting)
        if self._is_hopeless(branch.bound):
            self._close(branch)
            return 0
        self._visits, self._splits = self._visits + 1, 0
        self._enter(branch)
        return self.relaxation.restore(branch.fixings)

    def _enter(self, branch: Branch) -> None:
        self._current, self._history = branch, []
        self.relaxation.share_floor = SHARE_FLOOR
        self.jobs.push(self._round)

    def _round(self) -> int:
        self.jobs.push(*[self.relaxation.iterate] * ITERATIONS_PER_ROUND, self.relaxation.certify, self._review)
        return 0

    def _review(self) -> int:
        assert self._current
        relaxation, history = self.relaxation, self._history
        history.append(max([relaxation.bound, *history[-1:]]))
        branch = self._current = self._current._replace(bound=max(self._current.bound, relaxation.bound))
        if self._is_hopeless(branch.bound):
            self._close(branch)
            return 0

        usage = relaxation.usage
        choice = _choose_setup(model_of(relaxation.instance), usage)
        gain = history[-1] - history[-3] if len(history) > 2 else math.inf
        stall = (BRANCH_STALL if branch.fixings else ROOT_STALL) * (self.incumbent.cost - history[-1])
        # Whole setups and a gap mean that the shares lag behind, and only more iterations help.
        most_rounds = FIRST_ROUNDS if self._visits == 1 else MOST_ROUNDS
        is_done = (gain < stall or len(history) >= most_rounds) if choice else len(history) >= MOST_ROUNDS_IN_LEAF
        if not is_done:
            self.jobs.push(self._round)
            relaxation.widen()
            if not choice and gain < stall:
                relaxation.break_ties()
        elif not branch.fixings and (self._root_gain >= stall or not choice):
            self._pause_root(branch, gain, choice is None)
        elif choice:
            self._split(branch, *choice, float(usage[choice]))
        else:
            self._close(branch)
        if is_done or len(history) % 2 == 0:
            self._roundings += 1
            threshold = THRESHOLDS[self._roundings % len(THRESHOLDS)]
            self.jobs.push(partial(self.incumbent.consider, usage > threshold, is_done))
        return REVIEW_EFFORT * usage.size

    def _pause_root(self, root: Branch, gain: float, is_leaf: bool) -> None:
        """Dives start from here. The better plans that they find decide whether more ascent is worth its time."""
        self.relaxation.save()
        self._root_gain = gain
        if is_leaf:
            self._close(root)
        else:
            self._current = None
            self.waiting.append(root)

    def _split(self, branch: Branch, item: int, period: int, usage: float) -> None:
        likely, unlikely = (
            Branch(branch.bound, (*branch.fixings, (item, period, value)))
            for value in ((OPEN, CLOSED) if usage > 0.5 else (CLOSED, OPEN))
        )
        lowest = self.bound
        heapq.heappush(self.waiting, unlikely)
        is_promising = branch.bound <= lowest + PLUNGE * (self.incumbent.cost - lowest)
        if not branch.fixings:
            self.relaxation.save()
        self._splits += 1
        if branch.fixings and self._splits < MOST_SPLITS_IN_VISIT and (is_promising or self._visits % DEEP_EVERY == 0):
            self._enter(likely)
            self.relaxation.fix(likely.fixings)
        else:
            self._current = None
            heapq.heappush(self.waiting, likely)

    def _close(self, branch: Branch) -> None:
        self._current = None
        self._closed_bound = min(self._closed_bound, branch.bound)

    def _is_hopeless(self, bound: float) -> bool:
        return bound >= self.incumbent.cost * (1 - self.tolerance)


def _choose_setup(model: Model, usage: Singles) -> tuple[int, int] | None:
    """The half-open setup with the most half-open setup cost at and below it, which tends to follow its lead."""
    fraction = np.minimum(usage, 1 - usage).astype(np.float64)
    fraction[fraction < LEAST_FRACTION] = 0
    at_stake = model.setup_cost * fraction
    add_components(model, at_stake, model.lead)
    score = at_stake * fraction
    item, period = np.unravel_index(score.argmax(), score.shape)
    return (int(item), int(period)) if score[item, period] > 0 else None
