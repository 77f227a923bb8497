"""Plans from the relaxation: setups that are in use get cheaper and the others dearer, until none is half open."""

from functools import partial
from typing import Protocol

import numpy as np

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.rng import Stream, uniform
from mlls_dist.problem.instance import Flags, Floats
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.costs import Singles
from mlls_dist.solvers.lagrangian.relaxation import Relaxation
from mlls_dist.solvers.lagrangian.simd import VECTOR_SIZE, if_less, least, load, most, singles, store, to_singles

ITERATIONS = 150
FINAL_PRESSURE = 0.8
# Setups that are used more than this, give or take the noise, get cheaper.
THRESHOLD = 0.45
NOISE = 0.5
# A setup that is hardly used pays only that part of its cost. By the end of a dive, up to this factor makes up for it.
FINAL_SURCHARGE = 16
# Outside the part of the plan that a dive reconsiders, the best plan's setups are this much cheaper.
LOYALTY = 0.3
# A dive ends early with fewer half-open setups than this share of the items.
UNDECIDED_SHARE = 0.01
DIVE_SHARE_FLOOR = 1e-6
# Its last usage is rounded to a plan at each of these.
ROUNDINGS = (0.4, 0.05)
START_EFFORT, TILT_EFFORT = 5, 1  # for each item and period


class Planner(Protocol):
    @property
    def setups(self) -> Flags: ...

    def consider(self, setups: Flags) -> int: ...


class Dive:
    def __init__(self, jobs: JobStack, relaxation: Relaxation, incumbent: Planner, stream: Stream, index: int) -> None:
        """`index` counts the dives before this one. The first has no noise."""
        self.jobs, self.relaxation, self.incumbent, self.index = jobs, relaxation, incumbent, index
        self._stream = stream
        self._threshold = np.zeros_like(relaxation.mean_usage)
        self._bias = np.zeros_like(relaxation.mean_usage)

    def start(self) -> int:
        items, width = self._threshold.shape
        noise = self._random(items * width).reshape(items, width) + self._random(width) - 1
        self._threshold[:] = THRESHOLD + NOISE * noise * (self.index > 0)
        loyalty = np.where(self.incumbent.setups, -LOYALTY, LOYALTY)
        self._bias[:, self.relaxation.network.margin :] = loyalty * ~self._choose_region()
        self.relaxation.share_floor = DIVE_SHARE_FLOOR
        self.jobs.push(self.relaxation.restore, partial(self._press, 1))
        return START_EFFORT * self._bias.size

    def _choose_region(self) -> Flags:
        """In turn: everything, a window of periods, and one item with all that goes into it."""
        model = model_of(self.relaxation.instance)
        items, periods = model.demand.shape
        region = np.zeros((items, periods), dtype=np.bool_)
        first, second = self._random(2)
        match self.index % 4:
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

    def _press(self, iterations: int) -> int:
        relaxation = self.relaxation
        usage = relaxation.mean_usage
        undecided = np.zeros(VECTOR_SIZE, np.float32)
        _tilt(
            relaxation.costs.setup,
            usage,
            self._threshold,
            self._bias,
            iterations / ITERATIONS,
            relaxation.tables.setup,
            undecided,
        )
        if iterations > ITERATIONS or (
            iterations > ITERATIONS // 4 and undecided.sum() <= UNDECIDED_SHARE * len(usage)
        ):
            self.jobs.push(*(partial(self.incumbent.consider, relaxation.usage > cut) for cut in ROUNDINGS))
        else:
            self.jobs.push(relaxation.iterate, partial(self._press, iterations + 1))
        return TILT_EFFORT * usage.size

    def _random(self, count: int) -> Floats:
        values = np.empty(count)
        _fill(self._stream, values)
        return values


@kernel
def _fill(stream: Stream, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = uniform(stream)


@kernel
def _tilt(
    setup: Floats, usage: Singles, threshold: Singles, bias: Singles, progress: float, tilted: Singles, count: Singles
) -> None:
    """Set `tilted`, and count the half-open setups by element."""
    pressure, surcharge = singles(FINAL_PRESSURE * progress**2), singles(1 + (FINAL_SURCHARGE - 1) * progress**4)
    zero, half, one = singles(0), singles(0.5), singles(1)
    undecided = zero
    for at in range(0, setup.size, VECTOR_SIZE):
        used = load(usage, at)
        tilt = pressure * (load(threshold, at) - used) + load(bias, at)
        factor = (one + tilt * (one + half * tilt)) * most(least(half / used, surcharge), one)
        store(tilted, at, factor * to_singles(load(setup, at)))
        undecided = undecided + if_less(singles(0.03), used, if_less(used, singles(0.9), one, zero), zero)
    store(count, 0, undecided)
