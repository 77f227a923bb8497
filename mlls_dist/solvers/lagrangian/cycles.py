"""Plans in which every item is made at a fixed interval, and each interval divides the longer ones (Roundy, 1985).

Where demand is even, the relaxation tells how often to make an item, but not when. Dives then settle different parts of
the bill of materials out of step with each other, which no local move can mend.
"""

import heapq
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mlls_dist.kernels.model import model_of
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints
from mlls_dist.solvers.lagrangian.supply import settle_stock

# The shortest intervals. Each later one is twice the last.
LADDERS = ((1, 2), (1, 3), (1, 5), (1, 7), (1, 2, 6), (1, 3, 9), (1, 2, 10))
SHIFTS = (0, 1)


def cyclic_plans(instance: Instance, setup_counts: Ints) -> list[Callable[[], Flags]]:
    """`setup_counts` is by item."""
    cycles = _Cycles(instance, setup_counts)
    return [partial(cycles.setups, ladder, shift) for ladder in LADDERS for shift in SHIFTS]


class _Cycles:
    def __init__(self, instance: Instance, setup_counts: Ints) -> None:
        net = settle_stock(instance).net
        first, end = (net > 0).argmax(axis=1), instance.periods - (net > 0)[:, ::-1].argmax(axis=1)
        self._periods = np.arange(instance.periods)
        self._interval = (end - first) / np.maximum(setup_counts, 1)
        held = instance.holding_cost.mean(axis=1)[instance.arc_component] * instance.arc_quantity
        at_stake = held * (net.sum(axis=1) * (self._interval - 1).clip(min=1e-3))[instance.arc_parent]
        self._phase = _phases(instance, at_stake, first, instance.setup_cost.mean(axis=1) * setup_counts)

    def setups(self, ladder: Sequence[int], shift: int) -> Flags:
        steps = np.array([*ladder, *ladder[-1] * 2 ** np.arange(1, len(self._periods).bit_length())])
        interval = steps[np.abs(np.log(self._interval[:, None] / steps)).argmin(axis=1)]
        setups: Flags = (self._periods - self._phase[:, None] - shift) % interval[:, None] == 0
        return setups


def _phases(instance: Instance, at_stake: Floats, first: Ints, weight: Floats) -> Ints:
    """By item, a period in which it is made. Uneven lead times cannot keep all arcs in step, so the dearest are.

    They form a maximum spanning forest, in which each tree's heaviest item keeps its `first` period.
    """
    lead = model_of(instance).lead.tolist()
    neighbours: list[list[tuple[float, int, int]]] = [[] for _ in lead]
    arcs = instance.arc_parent.tolist(), instance.arc_component.tolist(), at_stake.tolist()
    for parent, component, stake in zip(*arcs, strict=True):
        neighbours[parent].append((-stake, component, -lead[parent]))
        neighbours[component].append((-stake, parent, lead[parent]))
    phase: dict[int, int] = {}
    for top in np.argsort(-weight, kind="stable").tolist():
        frontier = [(0.0, top, int(first[top]))]
        while frontier:
            _, item, period = heapq.heappop(frontier)
            if item not in phase:
                phase[item] = period
                for rank, other, later in neighbours[item]:
                    if other not in phase:
                        heapq.heappush(frontier, (rank, other, period + later))
    return np.array([phase[item] for item in range(len(lead))])
