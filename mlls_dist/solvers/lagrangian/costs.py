"""The costs that commodities see, by item and period, given some fixed setups and a price for initial stock.

The *free price* of an item in a period is the least cost of a unit if setups were free. Commodities pay it in any case,
so iterations work with what making and carrying cost beyond it. That keeps float32 accurate. A commodity that leaves
its band is let off with the free price, which keeps the bound valid however narrow the band.
See docs/mathematics.md, "Bands".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Floats
from mlls_dist.problem.netting import net_requirements
from mlls_dist.solvers.lagrangian.simd import VECTOR_SIZE

Singles = NDArray[np.float32]
Fixings = NDArray[np.int8]

# Stands for infinity where infinity would make NaN. A finite cost only relaxes a prohibition.
FORBIDDEN = 1e20
OPEN, FREE, CLOSED = 1, 0, -1


class Supply(NamedTuple):
    """An item without parents uses its stock for its first demands, which is settled here. Other stock has a price."""

    demand: Floats
    settled_cost: float
    stock: Floats
    shares_stock: bool


class Costs(NamedTuple):
    """Tables are items x (margin + periods)."""

    fixed: Fixings  # items x periods
    stock_price: Floats  # by item
    free_price: Floats
    setup: Floats
    make: Floats
    carry: Floats  # from the period before
    unpaid: Singles  # 1 where the free price leaves out a setup, 0 where it is that of initial stock


def margin_for(periods: int) -> int:
    """The columns before period 1: enough for a block to hang over the start, and to make rows whole vectors long."""
    return VECTOR_SIZE + -periods % VECTOR_SIZE


def settle_stock(model: Model) -> Supply:
    alone = np.where(np.diff(model.first_parent) == 0, model.initial_stock, 0.0)[:, None]
    held = np.maximum(alone - np.cumsum(model.demand, axis=1), 0)
    stock = model.initial_stock - alone[:, 0]
    return Supply(
        net_requirements(model.demand, alone), float((model.holding_cost * held).sum()), stock, bool(stock.any())
    )


def new_costs(model: Model) -> Costs:
    items, periods = model.demand.shape
    free_price, setup, make, carry = (np.zeros((items, margin_for(periods) + periods)) for _ in range(4))
    make[:, :-periods] = FORBIDDEN
    fixed = np.zeros((items, periods), np.int8)
    return Costs(fixed, np.zeros(items), free_price, setup, make, carry, np.zeros(make.shape, np.float32))


@kernel
def update_costs(model: Model, supply: Supply, costs: Costs) -> float:
    """Fill in the tables. Returns the part of the bound that does not depend on the shares; inf if nothing fits."""
    items, periods = model.demand.shape
    margin = costs.make.shape[1] - periods
    total = supply.settled_cost
    magnitude = 0.0
    for item in range(items - 1, -1, -1):
        lead = model.lead[item]
        making = costs.make[item, margin:]
        for t in range(periods):
            making[t] = np.inf if t < lead or costs.fixed[item, t] == CLOSED else model.unit_cost[item, t]
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            component_price = costs.free_price[model.component[arc], margin:]
            for t in range(lead, periods):
                making[t] += model.component_quantity[arc] * component_price[t - lead]

        carried = costs.stock_price[item] if supply.stock[item] > 0 else np.inf
        total -= costs.stock_price[item] * supply.stock[item]
        magnitude += abs(costs.stock_price[item]) * supply.stock[item]
        unpaid = False
        for t in range(periods):
            at = margin + t
            costs.setup[item, at] = model.setup_cost[item, t]
            if costs.fixed[item, t] == OPEN:
                total += model.setup_cost[item, t]
                costs.setup[item, at] = 0.0
                # Veinott (1969): some optimal plan never makes an item that is in stock, unless supply is limited.
                if not supply.shares_stock:
                    carried = np.inf
            price = min(carried, making[t])
            unpaid |= price < carried
            costs.free_price[item, at] = price
            costs.unpaid[item, at] = unpaid
            costs.carry[item, at] = min(carried - price, FORBIDDEN) if price < np.inf else FORBIDDEN
            making[t] = min(making[t] - price, FORBIDDEN) if price < np.inf else FORBIDDEN
            if supply.demand[item, t] > 0:
                total += supply.demand[item, t] * price
            carried = price + model.holding_cost[item, t]
    return total - 1e-13 * magnitude  # stock prices cancel each other, and their rounding errors need not
