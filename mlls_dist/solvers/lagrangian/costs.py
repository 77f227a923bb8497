"""The costs that commodities see, by item and period, given some fixed setups and prices for shared stock.

The *free price* of an item in a period is the least cost of a unit if setups were free. Commodities pay it in any case,
so iterations work with what making and carrying cost beyond it. That keeps float32 accurate. A commodity that leaves
its band is let off with the free price, which keeps the bound valid however narrow the band.
See docs/lookup/mathematics.md, "Bands".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Floats
from mlls_dist.solvers.lagrangian.supply import Supply, margin_for

Singles = NDArray[np.float32]
Fixings = NDArray[np.int8]

# Stands for infinity where infinity would make NaN. A finite cost only relaxes a prohibition.
FORBIDDEN = 1e20
OPEN, FREE, CLOSED = 1, 0, -1


class Costs(NamedTuple):
    fixed: Fixings  # this and the next are items x periods
    stock_price: Floats  # of taking no more of an initial stock than there is, until it runs out
    ending_price: Floats  # by item: of a unit that is left at the end
    free_price: Floats  # this and the rest are tables: items x (margin + periods)
    setup: Floats
    make: Floats
    carry: Floats  # from the period before
    borrow: Floats  # from the stock, until the next period
    draw: Floats  # of a unit that the stock is meant for


def new_costs(model: Model) -> Costs:
    items, periods = model.demand.shape
    free_price, setup, make, carry, borrow, draw = (np.zeros((items, margin_for(periods) + periods)) for _ in range(6))
    make[:, :-periods] = borrow[:] = FORBIDDEN
    fixed = np.zeros((items, periods), np.int8)
    return Costs(fixed, np.zeros((items, periods)), np.zeros(items), free_price, setup, make, carry, borrow, draw)


@kernel
def update_costs(model: Model, supply: Supply, costs: Costs) -> float:
    """Fill in the tables. Returns the part of the bound that does not depend on the shares; inf if nothing fits."""
    items, periods = model.demand.shape
    margin = costs.make.shape[1] - periods
    total, magnitude = supply.settled_cost, 0.0
    for item in range(items - 1, -1, -1):
        lead, runs_out = model.lead[item], supply.runs_out[item]
        making, carry, price = costs.make[item, margin:], costs.carry[item, margin:], costs.free_price[item, margin:]
        for t in range(periods):
            making[t] = np.inf if t < lead or costs.fixed[item, t] == CLOSED else model.unit_cost[item, t]
        later = making[lead:]
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            quantity, component_price = model.component_quantity[arc], costs.free_price[model.component[arc], margin:]
            for t in range(len(later)):
                later[t] += quantity * component_price[t]

        carried, stock_price = np.inf, 0.0
        if runs_out == periods:  # a unit that is drawn is one that need not be held
            stock_price = costs.stock_price[item, periods - 1]
            for t in range(periods):
                stock_price -= model.holding_cost[item, t]
                making[t] = making[t] if supply.may_pay_surplus else np.inf
            carried = stock_price
        for t in range(periods):
            costs.setup[item, margin + t] = model.setup_cost[item, t]
            if costs.fixed[item, t] == OPEN:
                total += model.setup_cost[item, t]
                costs.setup[item, margin + t] = 0.0
                if supply.is_nested and t > runs_out:
                    carried = np.inf
            price[t] = min(carried, making[t])
            carry[t] = min(carried - price[t], FORBIDDEN) if price[t] < np.inf else FORBIDDEN
            carried = price[t] + model.holding_cost[item, t]
        if 0 < runs_out < periods and price[runs_out] == np.inf:
            return np.inf
        # Until it runs out, a unit may be borrowed from the stock, and made up for by then.
        drawn, lends = 0.0, supply.borrows[item]
        for t in range(runs_out - 1 if runs_out < periods else -1, -1, -1):
            borrowed = price[t + 1] - model.holding_cost[item, t] + costs.stock_price[item, t]
            price[t] = min(price[t], borrowed) if lends else borrowed
            carry[t + 1] = max(price[t] + model.holding_cost[item, t] - price[t + 1], 0.0) * lends
            if lends:
                drawn += borrowed - price[t]
                costs.borrow[item, margin + t], costs.draw[item, margin + t] = borrowed - price[t], drawn
                total += supply.demand[item, t] * drawn
        costs.ending_price[item] = carried

        for t in range(periods):
            making[t] = min(max(making[t] - price[t], 0.0), FORBIDDEN) if price[t] < np.inf else FORBIDDEN
            if supply.demand[item, t] > 0:
                total += supply.demand[item, t] * price[t]
        if supply.stock[item] > 0:
            stock_price = stock_price if runs_out == periods else price[0] + drawn
            total -= stock_price * supply.stock[item]
            magnitude += (abs(stock_price) + drawn + abs(price[min(runs_out, periods - 1)])) * supply.stock[item]
        if carried < 0:
            total += carried * supply.most_left[item]
            magnitude -= carried * supply.most_left[item]
    return total - 1e-13 * magnitude  # the terms for stock cancel others, and their rounding errors need not
