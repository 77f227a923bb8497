"""Plans from the relaxation: setups that are in use get cheaper and the others dearer, until none is half open."""

from functools import partial

import numpy as np

from mlls_dist.algorithms.lagrangian.agenda import Agenda
from mlls_dist.algorithms.lagrangian.costs import MARGIN, Singles
from mlls_dist.algorithms.lagrangian.incumbent import Incumbent
from mlls_dist.algorithms.lagrangian.relaxation import Relaxation
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Flags, model_of
from mlls_dist.kernels.rng import Stream, new_stream, uniform
from mlls_dist.problem.instance import Floats

SWEEPS = 150
FINAL_PRESSURE = 0.8
NOISE = 0.5
# Outside the part of the plan that a dive reconsiders, the best plan's setups are this much cheaper.
LOYALTY = 0.3
# A dive ends early with fewer half-open setups than this share of the items.
UNDECIDED_SHARE = 0.05
DIVE_SHARE_FLOOR = 1e-6


class Diver:
    def __init__(self, agenda: Agenda, relaxation: Relaxation, incumbent: Incumbent, seed: int) -> None:
        self.agenda, self.relaxation, self.incumbent = agenda, relaxation, incumbent
        self.count = 0
        self._stream = new_stream(seed)
        self._threshold = np.zeros_like(relaxation.mean_usage)
        self._bias = np.zeros_like(relaxation.mean_usage)

    def dive(self) -> int:
        noise = self._random(self._threshold.size).reshape(self._threshold.shape) + self._random(len(self._threshold[0]))
        self._threshold[:] = 0.45 + NOISE * (noise - 1) * (self.count > 0)
        self._bias[:, MARGIN:] = np.where(self.incumbent.setups, -LOYALTY, LOYALTY) * ~self._choose_region()
        self.count += 1
        self.relaxation.share_floor = DIVE_SHARE_FLOOR
        self.agenda.next(self.relaxation.restore, partial(self._press, 1))
        return 5 * self._bias.size

    def _choose_region(self) -> Flags:
        """In turn: everything, a window of periods, and one item with all that goes into it."""
        model = model_of(self.relaxation.instance)
        items, periods = model.demand.shape
        region = np.zeros((items, periods), dtype=np.bool_)
        first, second = self._random(2)
        match self.count % 4:
            case 0:
                region[:] = True
            case 1 | 3:
                length = int(periods * (0.25 + 0.35 * first)) + 1
                start = int(second * (periods - length / 3) - length / 3)
                region[:, max(start, 0) : start + length] = True
            case _:
                nodes = self.relaxation.network.nodes
                root = int(first * (len(nodes.first_node) - 1))
                region[nodes.item[nodes.first_node[root] : nodes.first_node[root + 1]]] = True
        return region

    def _press(self, sweeps: int) -> int:
        relaxation = self.relaxation
        pressure = FINAL_PRESSURE * (sweeps / SWEEPS) ** 2
        usage = relaxation.mean_usage
        undecided = _tilt(relaxation.costs.setup, usage, self._threshold, self._bias, pressure, relaxation.tables.setup)
        if sweeps > SWEEPS or (sweeps > SWEEPS // 4 and undecided <= UNDECIDED_SHARE * len(usage)):
            self.agenda.next(partial(self.incumbent.consider, relaxation.usage > 0.4))
        else:
            self.agenda.next(relaxation.iterate, partial(self._press, sweeps + 1))
        return usage.size

    def _random(self, count: int) -> Floats:
        values = np.empty(count)
        _fill(self._stream, values)
        return values


@kernel
def _fill(stream: Stream, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = uniform(stream)


@kernel
def _tilt(setup: Floats, usage: Singles, threshold: Singles, bias: Singles, pressure: float, tilted: Singles) -> int:
    """Returns how many setups are half open."""
    undecided = 0
    for item in range(len(setup)):
        for at in range(setup.shape[1]):
            tilt = pressure * (threshold[item, at] - usage[item, at]) + bias[item, at]
            tilted[item, at] = setup[item, at] * (1 + tilt * (1 + 0.5 * tilt))
            undecided += (usage[item, at] > 0.1) & (usage[item, at] < 0.9)
    return undecided
