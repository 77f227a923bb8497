"""One annealing of a plan's lots. Overload is allowed on the way, and gets dearer wherever it persists."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.kernels.rng import Stream
from mlls_dist.problem.instance import Floats, Instance, Ints
from mlls_dist.problem.netting import STOCK_DUST, closing_stock
from mlls_dist.problem.resources import ResourceIndex, loads_of
from mlls_dist.solvers.fix_and_optimize.moves import try_moves
from mlls_dist.solvers.fix_and_optimize.shifts import Journal, LoadedPlan
from mlls_dist.solvers.loads import cost_at_stake, usual_prices

# The temperature and the weights change this many times.
STAGES = 600
# In the last stages the temperature falls fast, and weights only rise.
QUENCH = 50
# Up to this many more follow while a hard capacity is exceeded.
EXTRA_STAGES = 150
# Temperatures are multiples of the mean setup cost, and weights of the least one.
LAST_TEMPERATURE = 0.04
QUENCH_COOLING = 0.92
FIRST_WEIGHT, MOST_WEIGHT = 3.0, 1e6
# The least weight is the price of the time in the relaxation, plus this share of the usual one.
LEAST_WEIGHT = 0.5
# Loads are kept up by adding and taking away, which leaves about this much.
LOAD_DUST = 1e-9
RISE, FALL = 1.09, 0.99


class Record(NamedTuple):
    """The best feasible plan at the end of a stage."""

    cost: Floats  # one number, without what no plan changes
    lots: Floats


class Annealing:
    def __init__(
        self,
        instance: Instance,
        resources: ResourceIndex,
        prices: Floats,
        lots: Floats,
        stream: Stream,
        heat: float,
        effort: int,
    ) -> None:
        """Starts from `lots` at the temperature `heat`, and takes about `effort` moves and shifts."""
        items = len(lots)
        self.instance, self._stream = instance, stream
        self._least_weight = prices + LEAST_WEIGHT * usual_prices(instance, resources, lots)[:, None]
        weight = np.minimum(FIRST_WEIGHT * self._least_weight, resources.overtime_cost[:, None])
        self._overloads, self._overload_count = np.zeros(weight.size, np.int64), 0
        dust = STOCK_DUST * (lots.sum(axis=1) + instance.initial_stock)
        stock = closing_stock(instance, lots)
        self._plan = LoadedPlan(resources, loads_of(instance, lots), weight, lots.copy(), stock, dust)
        place, span = np.zeros((8 * items + 16, 3), np.int64), np.zeros((items, 2), np.int64)
        self._journal = Journal(np.zeros(2, np.int64), place, np.zeros(place.shape), np.zeros(items, np.int64), span)
        self.record = Record(np.full(1, np.inf), lots.copy())

        self._temperature = heat * max(instance.setup_cost.mean(), 0.05 * cost_at_stake(instance, lots).mean())
        self._cooling = (LAST_TEMPERATURE / heat) ** (1 / (STAGES - QUENCH))
        self._stage, self._stage_effort, self._spent = 0, max(effort // STAGES, 1), 0

    @property
    def lots(self) -> Floats:
        return self._plan.lots

    @property
    def best_cost(self) -> float:
        return float(self.record.cost[0])

    @property
    def best_lots(self) -> Floats:
        return self.record.lots

    @property
    def is_done(self) -> bool:
        return self._stage >= STAGES + (EXTRA_STAGES if self._overload_count else 0)

    def advance(self, effort: int) -> None:
        model, plan = model_of(self.instance), self._plan
        while effort > 0 and not self.is_done:
            overloads = self._overloads[: self._overload_count]
            portion = min(effort, self._stage_effort - self._spent)
            try_moves(model, plan, self._journal, self._stream, overloads, self._temperature, portion)
            effort, self._spent = effort - portion, self._spent + portion
            if self._spent == self._stage_effort:
                self._stage, self._spent = self._stage + 1, 0
                is_quenching = self._stage > STAGES - QUENCH
                self._temperature *= QUENCH_COOLING if is_quenching else self._cooling
                fall = 1.0 if is_quenching else FALL
                overtime, self._overload_count = _reweigh(plan, self._least_weight, fall, self._overloads)
                if overtime < np.inf:
                    _keep_if_best(model, plan.lots, overtime, self.record)


@kernel
def _reweigh(plan: LoadedPlan, least: Floats, fall: float, overloads: Ints) -> tuple[float, int]:
    """Returns the cost of overtime, and the count of forbidden overloads. Those are listed, and make that cost inf."""
    overtime, count = 0.0, 0
    periods = least.shape[1]
    for resource in range(len(least)):
        price = plan.resources.overtime_cost[resource]
        for t in range(periods):
            excess = plan.load[resource, t] - plan.resources.capacity[resource, t]
            is_over = excess > max(0.1 * plan.resources.tolerance[resource, t], LOAD_DUST)
            if is_over:
                overtime += price * excess
                overloads[count] = resource * periods + t
                count += price == np.inf
            weight = max(plan.weight[resource, t] * (RISE if is_over else fall), least[resource, t])
            plan.weight[resource, t] = min(weight, MOST_WEIGHT * least[resource, t], price)
    return overtime, count


@kernel
def _keep_if_best(model: Model, lots: Floats, overtime: float, record: Record) -> None:
    items, periods = lots.shape
    cost = overtime
    for item in range(items):
        for t in range(periods):
            cost += model.price[item, t] * lots[item, t] + model.setup_cost[item, t] * (lots[item, t] > 0)
    if cost < record.cost[0]:
        record.cost[0] = cost
        for item in range(items):
            for t in range(periods):
                record.lots[item, t] = lots[item, t]
