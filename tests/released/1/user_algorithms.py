"""A user's algorithms, written against release 0.1.0.

This file's bytes go into their revisions, so any edit to it changes the ids that `program.py` expects.
"""

import signal

import numpy as np

from mlls_dist import Params, Search

# What the hooks saw, of the searches that ran in this process.
seen = {"seed": [], "offer": [], "replace": [], "close": []}


def lots_for(instance, setups):
    """Each requirement joins the latest setup. It knows no lead times or initial stock."""
    lots, needs = np.zeros(instance.demand.shape), instance.demand.copy()
    for item in range(len(instance.items)):
        latest = 0
        for period in range(instance.periods):
            latest = period if setups[item, period] else latest
            lots[item, latest] += needs[item, period]
        for arc in np.flatnonzero(instance.arc_parent == item):
            needs[instance.arc_component[arc]] += instance.arc_quantity[arc] * lots[item]
    return lots


def cost_of(instance, lots):
    needs = instance.demand.copy()
    np.add.at(needs, instance.arc_component, instance.arc_quantity[:, None] * lots[instance.arc_parent])
    stock = np.cumsum(lots - needs, axis=1)
    return float((instance.setup_cost * (lots > 0) + instance.holding_cost * stock + instance.unit_cost * lots).sum())


class CoinToss(Search):
    """Merges each requirement into the lot before it on the toss of a coin."""

    unsupported = frozenset({"capacity", "lead times", "initial stock"})

    class Params(Params):
        merge: float = 0.7
        samples: int = 2000

    def start(self):
        self.random = np.random.default_rng(self.seed)
        self.sampled = 0

    def step(self):
        setups = self.random.random(self.instance.demand.shape) >= self.params.merge
        self.offer(lots_for(self.instance, setups))
        self.sampled += 1
        self.finished = self.sampled >= self.params.samples


class ListedParams(Params):
    plans: list[list[list[float]]]
    bound: float | None = None


class Listed(Search[ListedParams]):
    """Offers the plans that it is given, one a step."""

    Params = ListedParams
    unsupported = frozenset()

    def start(self):
        seen["seed"].append(self.seed)
        self.plans = list(self.params.plans)

    def step(self):
        seen["offer"].append(self.offer(np.array(self.plans.pop(0))))
        self.lower_bound = self.params.bound
        self.finished = not self.plans

    def close(self):
        seen["close"].append((self.cost, self.lots().tolist()))


class CyclesParams(Params):
    lengths: tuple[int, ...] = (2,)


class Cycles(Search[CyclesParams]):
    """A population of plans, each with a setup every so many periods. It prices them itself, and never finishes."""

    Params = CyclesParams
    source = "a planner's rule of thumb"
    revision = 3
    unsupported = Search.unsupported | {"lead times", "initial stock"}

    def start(self):
        items, periods = self.instance.demand.shape
        self.members = [np.tile(np.arange(periods) % length == 0, (items, 1)) for length in self.params.lengths]

    def advance(self, units):
        costs = self.member_costs()
        if costs.min() >= self.cost:
            return units
        self.cost, self.best = float(costs.min()), self.members[costs.argmin()]
        return 1

    def lots(self):
        return lots_for(self.instance, self.best)

    def member_costs(self):
        return np.array([cost_of(self.instance, lots_for(self.instance, setups)) for setups in self.members])

    def member(self, index):
        return self.members[index]

    def replace(self, index, setups):
        seen["replace"].append((self.params.lengths, index, np.flatnonzero(setups[0]).tolist()))
        self.members[index] = setups.copy()
        return True


class Boastful(Cycles):
    """Claims half of what its plan costs."""

    def member_costs(self):
        return super().member_costs() / 2


class Overloaded(Search):
    """Finds no plan, and comes nearest by making everything at once."""

    unsupported = frozenset()

    class Params(Params):
        proves: bool = False

    def step(self):
        self.proved_infeasible, self.finished = self.params.proves, True

    def nearest_lots(self):
        return lots_for(self.instance, np.zeros(self.instance.demand.shape, bool))


class Broken(Search):
    """Raises."""

    unsupported = frozenset()

    def step(self):
        raise ZeroDivisionError("a slip of the pen")


class Impatient(Search):
    """Presses Ctrl-C after its first plan, which is lot for lot."""

    def step(self):
        if self.cost == np.inf:
            self.offer(lots_for(self.instance, np.ones(self.instance.demand.shape, bool)))
            signal.raise_signal(signal.SIGINT)


class Textbook(Search):
    """Refuses every feature."""

    unsupported = frozenset(
        {"capacity", "quantities", "lead times", "initial stock", "component demand", "varying costs"}
    )
