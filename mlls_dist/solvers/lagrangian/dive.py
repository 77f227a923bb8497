"""Plans from the relaxation: setups that are in use get cheaper and the others dearer, until none is half open."""

from functools import partial
from typing import Protocol

import numpy as np

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.kernels.rng import Stream, uniform
from mlls_dist.problem.instance import Flags, Floats
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.costs import Singles
from mlls_dist.solvers.lagrangian.relaxation import Relaxation

# Slow dives find better plans, so each takes more iterations than the last.
FIRST_ITERATIONS, MORE_ITERATIONS, MOST_ITERATIONS = 150, 40, 500
TILT_EVERY = 3
# By the end, an unused setup costs up to about this share more. More, or a usage that moves faster, makes flows swing.
FINAL_PRESSURE, USAGE_WEIGHT = 0.4, 0.3
SOFTNESS = 0.2
NOISE = 0.5
# A setup is held against those within this many of the item's lots, and at least this many periods.
NEARBY_LOTS, NEARBY_PERIODS = 1.5, 7
# Outside the part of the plan that a dive reconsiders, the best plan's setups are this much cheaper.
LOYALTY = 0.3
# A dive ends once it has got this far, if at most this share of the setups' cost is half open.
ENDINGS = ((0.25, 0.003), (1.0, 0.04), (1.5, 1.0))
DIVE_SHARE_FLOOR = 1e-6
BALANCE, STOCK_PACE = 0.6, 4.0
# Its last usage is rounded to a plan at each of these.
ROUNDINGS = (0.4, 0.08)
START_EFFORT, TILT_EFFORT = 5, 3  # for each item and period


class Planner(Protocol):
    @property
    def setups(self) -> Flags: ...

    def consider(self, setups: Flags) -> int: ...


class Dive:
    def __init__(self, jobs: JobStack, relaxation: Relaxation, incumbent: Planner, stream: Stream, index: int) -> None:
        """`index` counts the dives before this one. The first has no noise."""
        self.jobs, self.relaxation, self.incumbent, self.index = jobs, relaxation, incumbent, index
        self._stream = stream
        self._iterations = min(FIRST_ITERATIONS + MORE_ITERATIONS * index, MOST_ITERATIONS)
        self._usage, self._favour, self._bias = (np.zeros_like(relaxation.mean_usage) for _ in range(3))

    def start(self) -> int:
        relaxation, (items, width) = self.relaxation, self._favour.shape
        noise = self._random(items * width).reshape(items, width) + self._random(width) - 1
        self._favour[:] = 1 + NOISE * noise * (self.index > 0)
        loyalty = np.where(self.incumbent.setups, -LOYALTY, LOYALTY)
        self._bias[:, relaxation.network.margin :] = loyalty * ~self._choose_region()
        relaxation.share_floor, relaxation.pace = DIVE_SHARE_FLOOR, STOCK_PACE * (relaxation.pace > 0)
        relaxation.balance = BALANCE
        self.jobs.push(relaxation.restore, partial(self._press, 0))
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
                demanded = np.flatnonzero(model.demand.any(axis=1))
                region[demanded[int(first * len(demanded))]] = True
                _spread_down(model, region)
        return region

    def _press(self, done: int) -> int:
        relaxation, progress = self.relaxation, done / self._iterations
        relaxation.urgency = min(progress, 1.0)  # the least overdrawn stock would cost the plan a setup
        self._usage += (USAGE_WEIGHT if done else 1) * (relaxation.mean_usage - self._usage)
        pressure = FINAL_PRESSURE * min(progress, 1.0)
        half_open = _tilt(
            relaxation.costs.setup, self._usage, self._favour, self._bias, pressure, relaxation.tables.setup
        )
        if any(progress >= far and half_open <= share for far, share in ENDINGS):
            self.jobs.push(*(partial(self.incumbent.consider, relaxation.usage > cut) for cut in ROUNDINGS))
        else:
            self.jobs.push(*[relaxation.iterate] * TILT_EVERY, partial(self._press, done + TILT_EVERY))
        return TILT_EFFORT * self._usage.size

    def _random(self, count: int) -> Floats:
        values = np.empty(count)
        _fill(self._stream, values)
        return values


@kernel
def _spread_down(model: Model, region: Flags) -> None:
    for item in range(len(region)):
        for arc in range(model.first_component[item], model.first_component[item + 1] * region[item, 0]):
            for t in range(region.shape[1]):
                region[model.component[arc], t] = True


@kernel
def _fill(stream: Stream, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = uniform(stream)


@kernel
def _tilt(setup: Floats, usage: Singles, favour: Singles, bias: Singles, pressure: float, tilted: Singles) -> float:
    """Set `tilted`, and return the share of the setups' cost that is half open.

    Where demand is even, the relaxation spreads each lot over several periods, so that no setup is even half open. Each
    is therefore held against the usual usage around it, which keeps the mean cost, and so the lots' size, true.
    """
    items, width = setup.shape
    half_open = paid = 0.0
    for item in range(items):
        used, lots = usage[item], 0.0
        for t in range(width):
            lots += used[t]
        reach = min(max(int(NEARBY_LOTS * width / (lots + 1)), NEARBY_PERIODS), width)
        total = squares = 1e-4
        for t in range(-reach, width):
            entering = float(used[t + reach]) if t + reach < width else 0.0
            leaving = float(used[t - reach - 1]) if t > reach else 0.0
            total, squares = total + (entering - leaving), squares + (entering * entering - leaving * leaving)
            if t >= 0:
                usual, own = squares / total, used[t] * favour[item, t]
                tilt = pressure * (usual - own) / (usual + own + SOFTNESS) + bias[item, t]
                tilted[item, t] = setup[item, t] * (1 + tilt * (1 + 0.5 * tilt))
                half_open += setup[item, t] * min(used[t], 1 - used[t])
                paid += setup[item, t] * used[t]
    return min(half_open / paid, 1.0) if paid > 0 else 0.0
