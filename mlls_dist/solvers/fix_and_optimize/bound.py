"""The relaxation with priced capacity: a lower bound, and setups to start plans from."""

from functools import partial

import numpy as np

from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.rng import Stream
from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.resources import ResourceIndex
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.capacity import PricedRelaxation
from mlls_dist.solvers.lagrangian.certificate import SHARE_FLOOR
from mlls_dist.solvers.lagrangian.dive import Dive
from mlls_dist.solvers.lagrangian.relaxation import SET_UP_EFFORT
from mlls_dist.solvers.lagrangian.sizing import BYTES_PER_CELL, Sizing
from mlls_dist.solvers.lagrangian.stock import bound_without_setups
from mlls_dist.solvers.lagrangian.supply import settle_stock

CELL_LIMIT = 400 * 2**20 // BYTES_PER_CELL
CELLS_PER_LOT, FEW_CELLS = 50, 200_000
LEAST_STAKE = 0.3
ITERATIONS_PER_ROUND = 25
ROUNDS_PER_TURN = 5
# The bound is left alone once a turn adds less than this share to it.
LEAST_GAIN = 2e-5
MOST_TURNS = 12


class CapacitatedBound:
    def __init__(
        self, instance: Instance, jobs: JobStack, resources: ResourceIndex, stream: Stream, lots: Floats
    ) -> None:
        """`lots` is a plan, which need not fit the capacities."""
        model = model_of(instance)
        self.instance, self.jobs, self._stream = instance, jobs, stream
        self.setups = lots > 0  # as last suggested
        self._supply = settle_stock(instance)
        self.bound = bound_without_setups(instance)
        self._relaxation: PricedRelaxation | None = None
        self.prices = np.zeros_like(resources.capacity)  # of time, at the best bound
        self._turns = self._dives = 0
        self._last_bound = -1.0
        if self._supply.net.any():
            stake = (model.setup_cost * self.setups).sum(axis=1)
            stake += LEAST_STAKE * (stake.mean() or 1.0)  # setups that take time are dear, whatever they cost
            wanted = max(CELLS_PER_LOT * lots.size, FEW_CELLS)
            sizing = Sizing(instance, jobs, self._supply, self.setups, stake, wanted, CELL_LIMIT)
            jobs.push(sizing.choose, partial(self._relax, sizing, resources, lots))

    def raise_bound(self) -> int:
        relaxation = self._relaxation
        if (
            relaxation
            and self._turns < MOST_TURNS
            and (self._turns < 3 or self.bound > self._last_bound * (1 + LEAST_GAIN))
        ):
            self._turns, self._last_bound = self._turns + 1, self.bound
            one_round = [*[relaxation.iterate] * ITERATIONS_PER_ROUND, relaxation.certify, self._review]
            self.jobs.push(relaxation.restore, *one_round * ROUNDS_PER_TURN, self._save)
        return 0

    def dive(self) -> int:
        """Set `setups`. Prices stand still meanwhile: whole setups would make them swing."""
        if (relaxation := self._relaxation) and self._turns:
            dive = Dive(self.jobs, relaxation, self, self._stream, 4 * self._dives)
            self.jobs.push(dive.start, partial(self._resume, relaxation.pace))
            self._dives, relaxation.pace = self._dives + 1, 0.0
        return 0

    def consider(self, setups: Flags) -> int:
        self.setups = setups
        return 0

    def _relax(self, sizing: Sizing, resources: ResourceIndex, lots: Floats) -> int:
        if sizing.chosen:
            self._relaxation = PricedRelaxation(
                self.instance, self.jobs, sizing.chosen[:2], CELL_LIMIT, resources, lots
            )
        return SET_UP_EFFORT * lots.size

    def _review(self) -> int:
        assert self._relaxation
        if self._relaxation.bound > self.bound:
            self.bound, self.prices = self._relaxation.bound, self._relaxation.capacity_prices.price.copy()
        self._relaxation.widen()
        return 0

    def _save(self) -> int:
        assert self._relaxation
        self._relaxation.save()
        return 0

    def _resume(self, pace: float) -> int:
        assert self._relaxation
        self._relaxation.pace, self._relaxation.share_floor, self._relaxation.urgency = pace, SHARE_FLOOR, 0.0
        return 0
