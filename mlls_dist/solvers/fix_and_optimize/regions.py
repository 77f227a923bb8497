"""Which setups a subproblem chooses, and which lots may follow them."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.model import Model, model_of
from mlls_dist.problem.families import NO_FAMILY, families_of
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints
from mlls_dist.problem.resources import ResourceIndex, users_of
from mlls_dist.solvers.fix_and_optimize.subproblem import Outcome
from mlls_dist.solvers.fix_and_optimize.switches import switched_on


class Kind(NamedTuple):
    shortest: int  # window
    longest: int
    rivalry: float  # the chance that the next item shares a resource with the first, and is not next to one in the bom
    only_differences: bool = False  # between the best plan and another


WINDOW, BOM, RESOURCE, ITEM = Kind(2, 4, 0.1), Kind(4, 8, 0.0), Kind(4, 10, 0.7), Kind(12, 24, 0.3)
CROSSOVER = Kind(5, 16, 0.1, only_differences=True)
TURNS = (CROSSOVER, WINDOW, BOM, CROSSOVER, RESOURCE, ITEM)

# How many setups are chosen at once. Each kind's count grows while its subproblems are solved within some iterations.
FIRST_SIZE, LEAST_SIZE, MOST_SIZE = 48, 24, 400
EASY_ITERATIONS = 400
# Lots may move in about this many cells for each setup that is chosen, and this many periods beyond those setups.
MOVABLE_PER_FREE = 10
MOST_MOVABLE, MOST_TO_ANNEAL = 3_000, 1_300
MARGIN = 5


class Region(NamedTuple):
    free: Flags
    movable: Flags


class Regions:
    def __init__(self, instance: Instance, resources: ResourceIndex, random: np.random.RandomState) -> None:
        self.instance, self.resources, self.random = instance, resources, random
        self._users = users_of(resources)
        self._sizes = dict.fromkeys(TURNS, float(FIRST_SIZE))
        self._turn, self._kind = 0, RESOURCE
        # Windows lie this much earlier for an item, so that they hold what its parents' windows draw.
        self._offset = np.zeros(len(instance.items), np.int64)
        for parent, component in zip(instance.arc_parent.tolist(), instance.arc_component.tolist(), strict=True):
            self._offset[component] = max(self._offset[component], self._offset[parent] + instance.earliest[parent])

    def next(self, differences: Flags | None) -> Region:
        """The next kind in turn, at a random place."""
        count, periods = self.instance.demand.shape
        self._turn += 1
        self._kind = kind = TURNS[self._turn % len(TURNS)]
        size = int(self._sizes[kind])
        if not kind.only_differences or count * periods <= size:
            return self._draw(kind, size, self.random.randint(count), self.random.randint(periods))
        if differences is None or not differences.any():
            return self.next(None)
        item, period = divmod(int(self.random.choice(np.flatnonzero(differences))), periods)
        free, movable = self._draw(kind, int(size / max(differences.mean(), 0.2)), item, period)
        return Region(free & differences, movable)

    def around(self, overload: Floats) -> Region:
        """Around one of the overloaded resources and periods."""
        self._kind = kind = RESOURCE if self.random.random_sample() < 0.6 else WINDOW
        return self._draw(kind, int(self._sizes[kind]), *self._spot(overload))

    def to_anneal(self, kind: Kind, size: int, overload: Floats | None = None) -> Region:
        """Around an overload, or anywhere. In a small instance every lot may move."""
        count, periods = self.instance.demand.shape
        item, period = (
            (self.random.randint(count), self.random.randint(periods)) if overload is None else self._spot(overload)
        )
        if kind == WINDOW and size > count:
            size = count * max(round(size / count), kind.longest - 1)
        return self._widened(self._draw(kind, size, item, period, MOST_TO_ANNEAL))

    def between(self, setups: Flags, rival: Flags) -> Region:
        """Where the two differ, and next to that."""
        item, period = divmod(int(self.random.choice(np.flatnonzero(setups != rival))), self.instance.periods)
        free, movable = self._widened(self._draw(CROSSOVER, MOST_TO_ANNEAL // 3, item, period, MOST_TO_ANNEAL))
        if self.instance.families:  # a family's setup can only be chosen with all of its items'
            differs = (switched_on(self.instance, setups) != switched_on(self.instance, rival)).any(axis=0)
            return Region(movable & differs if movable.all() else free & differs, movable)
        differs = np.pad(setups != rival, ((0, 0), (1, 1)))
        return Region(
            (movable if movable.all() else free) & (differs[:, :-2] | differs[:, 1:-1] | differs[:, 2:]), movable
        )

    def _widened(self, region: Region) -> Region:
        return region._replace(movable=np.ones_like(region.free)) if region.free.size <= MOST_TO_ANNEAL else region

    def _spot(self, overload: Floats) -> tuple[int, int]:
        """One of the overloaded periods, and an item on that resource."""
        resource, period = divmod(int(self.random.choice(np.flatnonzero(overload))), self.instance.periods)
        return int(self.random.choice(self._users[resource])), period

    def adapt(self, outcome: Outcome) -> None:
        """Take note of how the last region went."""
        factor = 1.1 if outcome.is_solved and outcome.iterations <= EASY_ITERATIONS else 0.9
        self._sizes[self._kind] = min(max(self._sizes[self._kind] * factor, LEAST_SIZE), MOST_SIZE)

    def _draw(self, kind: Kind, size: int, item: int, period: int, most_movable: int = MOST_MOVABLE) -> Region:
        """About `size` setups around this one."""
        count, periods = self.instance.demand.shape
        length = min(max(self.random.randint(kind.shortest, kind.longest + 1), -(-size // count)), periods)
        wide = min(length + 2 * MARGIN, periods)
        items = [item]
        self._grow(items, max(size // length, 1), kind.rivalry)
        first = int(np.clip(period - self.random.randint(length), 0, periods - length))
        free = self._window(items, first, length, self._offset[item])
        self._grow(items, min(MOVABLE_PER_FREE * size, most_movable) // wide, 0.3)
        start = int(np.clip(first - MARGIN, 0, periods - wide))
        return Region(free, self._window(items, start, wide, self._offset[item]))

    def _window(self, items: list[int], first: int, length: int, offset: int) -> Flags:
        periods = self.instance.periods
        starts = np.clip(first + offset - self._offset[items, None], 0, periods - length)
        window = np.zeros(self.instance.demand.shape, np.bool_)
        window[items] = (starts <= np.arange(periods)) & (np.arange(periods) < starts + length)
        return window

    def _grow(self, items: list[int], count: int, rivalry: float) -> None:
        """Add items that are next to these in the bom, or, with the chance `rivalry`, on a resource of the first."""
        model, total = model_of(self.instance), len(self.instance.items)
        if count >= total:
            items[:] = range(total)
            return
        known, family_of = set(items), families_of(self.instance).family_of
        mates: list[int] = []  # a family's setup can only be chosen with all of its items'
        followed = 0
        near = [other for item in items for other in _neighbours(model, item).tolist()]
        resources = self.resources.resource[self.resources.item == items[0]].tolist()
        while len(items) < count:
            for one in items[followed:] if self.instance.families else ():
                if family_of[one] != NO_FAMILY and not mates:
                    mates = [
                        mate for mate in self.instance.families[family_of[one]].items.tolist() if mate not in known
                    ]
            followed = len(items)
            if mates:
                item = mates.pop()
            elif near and not (resources and self.random.random_sample() < rivalry):
                item = near.pop(self.random.randint(len(near)))
            elif resources and self.random.random_sample() < 0.9:
                item = int(self.random.choice(self._users[self.random.choice(resources)]))
            else:
                item = self.random.randint(total)
            if item not in known:
                known.add(item)
                items.append(item)
                near += _neighbours(model, item).tolist()


def _neighbours(model: Model, item: int) -> Ints:
    components = model.component[model.first_component[item] : model.first_component[item + 1]]
    return np.concatenate([components, model.parent[model.first_parent[item] : model.first_parent[item + 1]]])
