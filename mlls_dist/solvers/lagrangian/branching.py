"""Branch and bound on setups. What the branches assume is in docs/lookup/mathematics.md, "Branching".

The `Tree` hands out its lowest branch. An `Exploration` goes down from there, depth first, so that each branch starts
from the shares of its parent. It gives back the branches that it has no time for, or that can wait.
"""

import heapq
import math
from functools import partial
from typing import NamedTuple

from mlls_dist.solvers.lagrangian.ascent import EAGER_TURNS, Ascent
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.relaxation import Fixing, Relaxation, Start
from mlls_dist.solvers.lagrangian.sides import Sides

STALL, MOST_ROUNDS = 0.15, 12
# A branch is followed at once while its bound is within this share of the gap from the lowest.
PLUNGE = 0.5
# So is one whose own gap is under this share of the cost: coming back would cost more than closing it.
NEARLY_CLOSED = 2e-5
# After this many iterations an exploration begins no more branches. Each may take more than the last.
FIRST_ITERATIONS, MORE_ITERATIONS, MOST_ITERATIONS = 300, 50, 2000
BALANCE = 0.5  # a branch starts near its solution, and so with calmer shares
SETS_OF_CELLS = 5  # that the memory holds of a relaxation at its limit


class Branch(NamedTuple):
    bound: float
    fixings: tuple[Fixing, ...]
    start: Start | None = None  # of a branch above it; None for the root's

    def split(self, sides: Sides) -> list["Branch"]:
        return [self._replace(fixings=self.fixings + side) for side in sides]


class Tree:
    def __init__(self, branches: list[Branch], closed_bound: float = math.inf) -> None:
        self.waiting = sorted(branches)
        self._away: list[Branch] = []
        self._closed_bound = closed_bound

    @property
    def bound(self) -> float:
        return min([self._closed_bound, *(branch.bound for branch in (*self.waiting[:1], *self._away))])

    def take(self, hopeless: float) -> Branch | None:
        """The lowest, unless its bound is that high."""
        if self.waiting and self.waiting[0].bound >= hopeless:
            self._closed_bound, self.waiting = min(self._closed_bound, self.waiting[0].bound), []
        if not self.waiting:
            return None
        self._away.append(heapq.heappop(self.waiting))
        return self._away[-1]

    def give_back(self, branch: Branch, parts: list[Branch], closed_bound: float, start: Start | None) -> None:
        """The parts go on from `start` if that is given, and else from where the branch did."""
        self._away.remove(branch)
        self._closed_bound = min(self._closed_bound, closed_bound)
        for part in parts:
            heapq.heappush(self.waiting, part._replace(start=start or branch.start))

    @property
    def kept_cells(self) -> int:
        starts = {id(branch.start): branch.start for branch in (*self.waiting, *self._away)}
        return sum(start.cells.layout.cells for start in starts.values() if start)


class Exploration:
    def __init__(
        self, relaxation: Relaxation, incumbent: Incumbent, tolerance: float, lowest: float, turn: int
    ) -> None:
        """`lowest` is the tree's bound, or inf to go on down whatever the bound, for the sake of the plans there."""
        self.relaxation, self.incumbent, self._tolerance, self._lowest = relaxation, incumbent, tolerance, lowest
        self.left: list[Branch] = []
        self.closed_bound = math.inf
        self.first_start: Start | None = None  # of the branch that it was given, once that is split
        self._turn, self._iterations = turn, min(FIRST_ITERATIONS + MORE_ITERATIONS * turn, MOST_ITERATIONS)
        self._stack: list[tuple[Branch, Start]] = []

    def enter(self, branch: Branch) -> int:
        """From the relaxation's start."""
        self._turn, self.relaxation.balance = self._turn + 1, BALANCE
        ascent = Ascent(self.relaxation, self.incumbent, self._tolerance, STALL, MOST_ROUNDS, EAGER_TURNS + self._turn)
        self.relaxation.jobs.push(ascent.start_with_glances, partial(self._leave, branch, ascent))
        return self.relaxation.restore(branch.fixings)

    def _leave(self, branch: Branch, ascent: Ascent) -> int:
        relaxation, cost = self.relaxation, self.incumbent.cost
        branch = branch._replace(bound=max(branch.bound, ascent.bound))
        if not ascent.sides or branch.bound >= cost * (1 - self._tolerance):
            self.closed_bound = min(self.closed_bound, branch.bound)
        elif branch.bound <= (1 - PLUNGE) * self._lowest + PLUNGE * cost or self._is_nearly_closed(branch):
            start = relaxation.save()
            self.first_start = self.first_start or start
            self._stack += [(part, start) for part in reversed(branch.split(ascent.sides))]
        else:
            self.left += branch.split(ascent.sides)
            self.first_start = self.first_start or relaxation.save()

        has_time = relaxation.jobs.effort < self._iterations * relaxation.iteration_effort
        room = max(SETS_OF_CELLS * (relaxation.cell_limit // relaxation.cells.layout.cells - 1), 1) * has_time
        while len({id(start) for _, start in self._stack}) > room:
            self.left.append(self._stack.pop(0)[0])
        if not self._stack:
            return 0
        branch, relaxation.start = self._stack.pop()
        return self.enter(branch)

    def _is_nearly_closed(self, branch: Branch) -> bool:
        return branch.bound >= (1 - NEARLY_CLOSED) * self.incumbent.cost
