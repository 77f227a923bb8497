"""The main loop of `lagrangian`. docs/lookup/mathematics.md has the equations. The jobs below unroll this:

for each share of inherited setup costs:                    Incumbent.construct
    plan by sequential Wagner-Whitin, and descend
try plans that make each item at a fixed interval           _improve_first_plans, as are the next two
polish the periods in which stock lasts
where stock may pay to be used up: add surplus
bound = the cost if setups were free                        _bound_without_setups
build a small network, and ascend at its root               Root.grow
while a gap is left, and `patience` dives have narrowed it: _take_turns
    send errands ahead: dives, and the lowest branches      _send
    now and then: polish the best plan, or build a larger network
    if the root's bound still rises and has had less than its share of the effort: ascend there
    else: take in the oldest errand's plan and branches     _collect
"""

import math
from functools import partial
from typing import NamedTuple

from pydantic import Field

from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.problem.instance import LOT_RULES, NETTED_FEATURES, Flags, Floats
from mlls_dist.solvers.base import Solver, SolverParams
from mlls_dist.solvers.errands import MOST_ERRANDS, Errand, ErrandQueue
from mlls_dist.solvers.jobs import UNIT_EFFORT, JobStack
from mlls_dist.solvers.lagrangian.accounts import NEARLY_PROVED, Account, is_due
from mlls_dist.solvers.lagrangian.branching import Branch, Tree
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.orders import Order, Outcome
from mlls_dist.solvers.lagrangian.root import Root
from mlls_dist.solvers.lagrangian.sizing import BYTES_PER_CELL
from mlls_dist.solvers.lagrangian.stock import bound_without_setups
from mlls_dist.solvers.lagrangian.supply import settle_stock

# Progress is a gap this much smaller than at the last progress.
PROGRESS = 0.02
POLISH_SHARE = 0.08  # of the effort, at most
# A few errands are sent ahead, and one more after every so many. More keep more helpers busy, but from older plans.
FEW_ERRANDS, FEW_DIVES, ERRANDS_A_STEP = 16, 3, 8
# Closing branches pays even while the lowest one stays open.
LEAST_GAIN_OF_BRANCHING = 0.005
DEEP_EVERY = 4  # explorations
# What a relaxation and a dive take for each item and period, beside the cells.
TABLE_BYTES = 400
INHERITED_SETUP_COSTS = (0.5, 1.0, 0.25, 0.0)
FIRST_BOUND_EFFORT = 20  # for each item and period


class _Sent(NamedTuple):
    tree: Tree | None  # this and the next are None for a dive
    branch: Branch | None
    expected_effort: float
    wants_start: bool = False


class LagrangianParams(SolverParams):
    patience: int = Field(
        60, ge=1, le=MAX_COUNT, description="stop after this many dives that narrow the gap by under 2%"
    )
    memory: int = Field(1200, ge=1, le=2**30, description="megabytes for the relaxation; too few weaken the bound")


class Lagrangian(Solver[LagrangianParams]):
    """Plans with a lower bound, from sharing each setup's cost among the demands. A unit is about 2 ms of work."""

    Params = LagrangianParams
    source = "docs/lookup/solver.md"
    revision = 3
    supported_features = NETTED_FEATURES | LOT_RULES
    has_errands = True
    with_stock_rules = "LagrangianWithStockRules"

    def start(self) -> None:
        super().start()
        instance, self.jobs = self.standard.instance, JobStack()
        self.incumbent = Incumbent(instance, self.jobs)
        self.root = Root(
            instance, self.jobs, self.incumbent, self.allowed_gap, self.params.memory * 2**20 // BYTES_PER_CELL
        )
        self.dives, self.bounding = Account(), Account()
        self._queue = ErrandQueue(self.instance)
        self._sent: list[_Sent] = []  # by errand
        self._collected = self._polish_effort = 0
        self._first_bound = 0.0
        self._published: tuple[float, float] | None = None
        self._gap_to_beat, self._dives_at_progress = math.inf, 0
        starts = (partial(self.incumbent.construct, inherited) for inherited in INHERITED_SETUP_COSTS)
        self.jobs.push(*starts, self._improve_first_plans, self._bound_without_setups)

    def advance(self, units: int) -> int:
        before = self.cost, self.lower_bound
        for done in range(units):
            self._queue.hand_out()
            if self.jobs.next == self._collect and not self._queue.can_count():
                return done
            self._do_a_unit()
            if self.finished or (self.cost, self.lower_bound) != before:
                return done + 1
        return units

    def lots(self) -> Floats:
        return self.incumbent.lots * self.standard.unit

    def take_over(self, lots: Floats, cost: float) -> None:
        """Another solver's plan, whose lots no setups need describe."""
        if cost < self.cost:
            self.incumbent.lots, self.incumbent.cost = lots / self.standard.unit, cost / self.standard.money
            self._publish()

    def replace(self, index: int, setups: Flags) -> bool:
        """A migrant need not be better as a whole: its better patches are taken over."""
        self.incumbent.consider(setups)
        self._publish()
        return True

    def _do_a_unit(self) -> None:
        """An errand is counted only at the beginning of one, so that no unit is left half done for lack of it."""
        end = self.jobs.effort + UNIT_EFFORT
        while True:
            self.jobs.run_one()
            self._publish()
            if self.finished or self.jobs.effort >= end or self.jobs.next == self._collect:
                return

    def _publish(self) -> None:
        money = self.standard.money
        standing = self.incumbent.cost * money, max(self._first_bound, self.root.bound) * money
        if standing != self._published:
            self.cost, self._published = standing[0], standing
            self.claim(standing[1])
            self.finished |= not self.has_gap
        self.finished |= not self.jobs

    def _improve_first_plans(self) -> int:
        supply, incumbent = settle_stock(self.standard.instance), self.incumbent
        self.jobs.push(
            incumbent.try_cycles,
            *[incumbent.polish_start] * supply.shares_stock,
            *[incumbent.seek_surplus] * supply.may_pay_surplus,
        )
        return 0

    def _bound_without_setups(self) -> int:
        supply, self._first_bound = settle_stock(self.standard.instance), bound_without_setups(self.standard.instance)
        if supply.net.any() and TABLE_BYTES * supply.demand.size <= self.params.memory * 2**20:
            self.jobs.push(self.root.grow, self._take_turns)
        if supply.may_pay_surplus:
            self.jobs.push(self.incumbent.try_other_surplus)
        return FIRST_BOUND_EFFORT * supply.demand.size

    def _take_turns(self) -> int:
        root, effort = self.root, self.jobs.effort
        if (gap := self.incumbent.cost - root.bound) < self._gap_to_beat:
            self._gap_to_beat, self._dives_at_progress = gap * (1 - PROGRESS), self.dives.turns
        patience = self.params.patience * (2 if gap < NEARLY_PROVED * self.incumbent.cost else 1)
        if root.relaxation is None or self.dives.turns - self._dives_at_progress >= patience:
            return 0
        self.jobs.push(self._take_turns)
        self._recall()
        self._send()
        if not self._collected:
            self.jobs.push(self._collect)
        elif self._polish_effort <= POLISH_SHARE * effort and not self.incumbent.is_polished:
            self.jobs.push(self._polish)
        elif root.should_grow:
            self.jobs.push(root.grow, partial(self._credit_bound, root.bound, effort))
        elif root.tree is None and (self._bound_is_due() or not self._sent):
            self.jobs.push(root.visit, partial(self._credit_bound, root.bound, effort))
        else:
            self.jobs.push(self._collect)
        return 0

    def _bound_is_due(self, after: float = 0.0) -> bool:
        return is_due(self.bounding, self.dives, 1 - self.root.bound / self.incumbent.cost, after)

    def _recall(self) -> None:
        """The errands on a tree that a larger network has replaced."""
        for place in reversed(range(len(self._sent))):
            tree, _, expected, _ = self._sent[place]
            if tree and tree is not self.root.tree:
                self.bounding.owed -= expected
                del self._sent[place], self._queue.errands[place]

    def _send(self) -> None:
        root = self.root
        most = min(FEW_ERRANDS + self._collected // ERRANDS_A_STEP, MOST_ERRANDS) if self._collected else 1
        while len(self._sent) < most:
            has_enough_dives = self.dives.sent - self.dives.turns >= FEW_DIVES + self.dives.turns // ERRANDS_A_STEP
            tree = root.tree if self._bound_is_due() and not root.should_grow else None
            if tree and (branch := tree.take(self.incumbent.cost * (1 - self.allowed_gap))):
                self._send_branch(tree, branch)
            elif has_enough_dives or (self._sent and self._bound_is_due(root.next_effort)):
                return
            else:
                self._queue.errands.append(Errand(self._order(self.dives), root.dive_start))
                self._sent.append(_Sent(None, None, self.dives.send()))

    def _send_branch(self, tree: Tree, branch: Branch) -> None:
        assert self.root.relaxation
        start = branch.start or self.root.relaxation.start
        promised = sum(sent.wants_start for sent in self._sent) + 1
        wants_start = tree.kept_cells + promised * start.cells.layout.cells <= self.root.cell_limit // 2
        order = self._order(self.bounding)._replace(
            branch=branch._replace(start=None),
            lowest=self.root.bound if self.bounding.sent % DEEP_EVERY else math.inf,
            wants_start=wants_start,
        )
        self._queue.errands.append(Errand(order, start))
        self._sent.append(_Sent(tree, branch, self.bounding.send(), wants_start))

    def _order(self, account: Account) -> Order:
        best, turn = self.incumbent, account.sent
        return Order(best.lots, best.cost, best.surplus, self.root.cell_limit, turn, self.seed + turn, self.allowed_gap)

    def _collect(self) -> int:
        effort, errand = self._queue.count()
        if errand is None:
            self.jobs.push(self._collect)
            return effort
        assert errand.done
        outcome: Outcome = errand.done.outcome
        (tree, branch, expected, _), bound, cost = self._sent.pop(0), self.root.bound, self.incumbent.cost
        self._collected += 1
        if tree and branch:
            tree.give_back(branch, outcome.left, outcome.closed_bound, outcome.start)
        account, spent = self.bounding if tree else self.dives, errand.done.effort
        self.jobs.push(partial(self._credit, account, cost - bound, spent, expected))
        return effort + (0 if outcome.setups is None else self.incumbent.consider(outcome.setups))

    def _polish(self) -> int:
        effort = self.incumbent.polish_best()
        self._polish_effort += effort
        return effort

    def _credit(self, account: Account, gap: float, spent: int, expected: float) -> int:
        gain = 1 - (self.incumbent.cost - self.root.bound) / gap
        account.settle(max(gain, LEAST_GAIN_OF_BRANCHING) if account is self.bounding else gain, spent, expected)
        return 0

    def _credit_bound(self, bound: float, since: int) -> int:
        self.bounding.settle((self.root.bound - bound) / (self.incumbent.cost - bound), self.jobs.effort - since, 0)
        return 0
