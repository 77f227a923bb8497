"""A walk from plan to plan, whose steps each anneal the setups in one region.

A step is taken if it is not much dearer than the walk's record. Its region, length, heat and price of overtime are
drawn by what each choice has lately gained. Steps are errands, ordered ahead in the hope that the record stands.
"""

import math
from collections import deque

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.resources import resources_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.errands import Errand, ErrandQueue
from mlls_dist.solvers.fix_and_optimize.orders import SetupOrder
from mlls_dist.solvers.fix_and_optimize.part import Part
from mlls_dist.solvers.fix_and_optimize.regions import ITEM, RESOURCE, WINDOW, Regions
from mlls_dist.solvers.fix_and_optimize.setup_annealing import Schedule, at_stake
from mlls_dist.solvers.fix_and_optimize.switches import switched_on, switches_of
from mlls_dist.solvers.shares import Shares

Choices = dict[str, float]

# Costs here are in *scales*: what the plan costs for each setup, within this factor of what is at stake in one.
MOST_SCALE = 20
KINDS = WINDOW, WINDOW, WINDOW, RESOURCE, ITEM
CHOICES: dict[str, tuple[float, ...]] = {
    "kind": tuple(range(len(KINDS))),
    "size": (50, 110, 240),  # in switches
    "moves": (14, 35, 85),  # for each switch
    "margin": (2, math.inf),  # the periods before the region in which lots may move
    "heat": (0.2, 0.45, 1.0),
    "floor": (3, 20, 150),  # the first price of overtime, in usual prices
}
LAST_HEAT, LAST_FLOOR, RISE, CROSSING_HEAT = 0.1, 300, 1.2, 0.15
NEAR_OVERTIME = 0.5  # the chance that a region lies around some
TOLERANCE = 0.05  # the mean by which a step may be dearer than the record
PROGRESS, MOST_GAIN, FADING = 0.1, 20.0, 0.97  # the last is of gains, with each step
# Steps without progress make the next ones longer: by up to this share for each, and this factor in all.
LENGTHENING, MOST_LENGTHENING = 0.1, 4.0
# It is stuck when those steps have covered the plan this often, and outnumber the ones before.
MOST_COVERS = 25
FEWEST_AHEAD, MOST_AHEAD = 2, 32


class Walk:
    """In standard units, but for the instance that its queue of errands is given."""

    def __init__(self, instance: Instance, queue: ErrandQueue, random: np.random.RandomState) -> None:
        self.instance, self.queue, self._random = instance, queue, random
        self._regions = Regions(instance, resources_of(instance), random)
        self._odds = {name: Shares(dict.fromkeys(values, 0.5 / len(values))) for name, values in CHOICES.items()}
        self._choices: deque[Choices] = deque()  # by errand
        self.unavoidable = 0.0  # a cost that no choice of setups changes
        self.cost = self.record = self._milestone = math.inf
        self._rival: Flags | None = None
        self._steps = self._idle_steps = 0
        self._covers = 0.0

    @property
    def is_stuck(self) -> bool:
        return self._covers >= MOST_COVERS and 2 * self._idle_steps >= self._steps

    def cross_with(self, setups: Flags | None) -> None:
        """The next step that is ordered chooses between these and the walk's own."""
        self._rival = setups

    def restart(self, lots: Floats) -> None:
        self.record, self._milestone, self._steps = math.inf, math.inf, 0
        self.go_to(lots)

    def go_to(self, lots: Floats) -> None:
        """They may overload resources."""
        verdict, stake = verify(self.instance, lots), at_stake(self.instance)
        self.lots, self.cost = lots, math.inf if verdict.violations else verdict.cost
        self._excess = verdict.excess[resources_of(self.instance).place]
        at_issue = verdict.cost - self.unavoidable
        setups = max(switched_on(self.instance, lots > 0).sum(), 1)
        self._scale = float(np.clip(at_issue / setups, stake / MOST_SCALE, stake * MOST_SCALE))
        if self.cost < self._milestone - PROGRESS * self._scale:
            self._milestone, self._idle_steps, self._covers = self.cost, 0, 0.0
        if self.cost < self.record * (1 - 1e-9) or self.record == math.inf:
            self._choices.clear()
            self.queue.errands.clear()
        self.record = min(self.record, self.cost)

    def order_steps(self) -> int:
        """Returns how many. The rarer records are, the more steps are worth having ahead."""
        count = min(FEWEST_AHEAD + self._idle_steps // 2, MOST_AHEAD) - len(self._choices)
        count = min(max(count, 0), 1 if self.cost == math.inf else FEWEST_AHEAD)
        for _ in range(count):
            choices = {name: odds.draw(self._random) for name, odds in self._odds.items()}
            self.queue.errands.append(Errand(self._order(choices), ()))
            self._choices.append(choices)
        return count

    def take(self, errand: Errand, lots: Floats, cost: float) -> None:
        """The outcome of the oldest step."""
        assert errand.done and isinstance(errand.order, SetupOrder)
        self._steps, self._idle_steps = self._steps + 1, self._idle_steps + 1
        self._covers += errand.order.part.free.mean()
        gain = min(max(self.record - cost, 0) / self._scale, MOST_GAIN) if cost < math.inf else 0.0
        for name, value in self._choices.popleft().items():
            self._odds[name].fade(FADING)
            self._odds[name].charge(value, errand.done.effort, gain)
        if cost < max(self.cost, self.record + TOLERANCE * self._scale * self._random.exponential()):
            self.go_to(lots)

    def _order(self, choices: Choices) -> SetupOrder:
        random, setups, rival = self._random, self.lots > 0, self._rival
        if rival is not None and (rival != setups).any():
            (free, movable), start = self._regions.between(setups, rival), setups | rival
            heat, floor = CROSSING_HEAT, float(LAST_FLOOR)
        else:
            kind, rows = KINDS[int(choices["kind"])], max(len(switches_of(self.instance).owner), 1)
            is_near = self._excess.any() and (self.cost == math.inf or random.random_sample() < NEAR_OVERTIME)
            size = int(choices["size"] * len(setups) / rows)
            free, movable = self._regions.to_anneal(kind, size, self._excess if is_near else None)
            movable = movable & (np.arange(setups.shape[1]) >= free.any(axis=0).argmax() - choices["margin"])
            start, heat, floor = setups, choices["heat"], choices["floor"]
        self._rival = None
        moves = choices["moves"] * min(1 + LENGTHENING * self._idle_steps, MOST_LENGTHENING) ** random.random_sample()
        schedule = Schedule((heat * self._scale, LAST_HEAT * self._scale), (floor, LAST_FLOOR), RISE, moves)
        return SetupOrder(Part(self.lots, setups, free, movable), start, schedule, int(random.randint(2**31)))
