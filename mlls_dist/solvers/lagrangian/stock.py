"""Prices that keep commodities from borrowing more of a component's initial stock than there is.

See docs/lookup/mathematics.md, "Initial stock".
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.problem.instance import Floats, Instance, Ints, per_instance
from mlls_dist.solvers.lagrangian.certificate import ROUNDING
from mlls_dist.solvers.lagrangian.costs import FORBIDDEN, Costs, new_costs, update_costs
from mlls_dist.solvers.lagrangian.free_setups import solve_with_free_setups
from mlls_dist.solvers.lagrangian.iteration import Tables
from mlls_dist.solvers.lagrangian.supply import Supply, settle_stock

# For a shortage of one usual lot, a price moves by this share of the usual price and of the item's prices so far.
STEP = 0.012
LEAST_SHORTAGE = 1e-3  # of a lot
CHORD_STEPS = 60
DUST = 1e-12


class StockPrices(NamedTuple):
    usual_price: Floats  # this and the next are by item
    usual_lot: Floats
    least_price: Floats  # this and the next are items x periods
    last_stock: Floats


def new_stock_prices(instance: Instance, lots: Floats) -> StockPrices:
    """`lots` is a plan, which shows how large lots are."""
    model, supply = model_of(instance), settle_stock(instance)
    lot = lots.sum(axis=1) / np.maximum((lots > 0).sum(axis=1), 1)
    lot = np.where(lot > 0, lot, np.maximum(supply.stock, 1e-9))
    usual = model.holding_cost.mean(axis=1) + model.setup_cost.mean(axis=1) / lot / lots.shape[1]
    return StockPrices(
        np.where(usual > 0, usual, usual.mean()), lot, least_stock_prices(instance), np.zeros(lots.shape)
    )


def periods_drawing_on_stock(model: Model, supply: Supply) -> Ints:
    """By item: its lots before this period bear on some stock that has a price."""
    until, parent = supply.runs_out.copy(), np.repeat(np.arange(len(model.lead)), np.diff(model.first_component))
    runs_out = supply.runs_out[model.component]
    np.maximum.at(until, parent, (runs_out + model.lead[parent]) * (runs_out > 0))
    return until


@per_instance
def least_stock_prices(instance: Instance) -> Floats:
    """Items x periods. At these prices or higher, no surplus seems to pay, so a bound may leave it out.

    Surplus pays where the stock below an item has too low a price. A linear program gives the best prices. Without it,
    they fall from what holding the stock costs, as far as they can.
    """
    model, supply = model_of(instance), settle_stock(instance)
    costs, is_dead = new_costs(model), supply.runs_out == instance.periods

    def while_stocked(by_period: Floats) -> Floats:
        prices: Floats = by_period * (np.arange(instance.periods) < supply.runs_out[:, None])
        prices[is_dead, -1], prices[is_dead, :-1] = prices[is_dead].sum(axis=1), 0.0  # only its last price counts
        return prices

    def ending_prices(prices: Floats) -> Floats:
        costs.stock_price[:] = prices
        update_costs(model, supply, costs)
        return costs.ending_price.copy()

    nothing, safe = np.zeros_like(costs.stock_price), while_stocked(model.holding_cost * (1 + DUST))
    ending = ending_prices(nothing)
    negative = (ending < -DUST * safe.sum(axis=1)) & (supply.most_left > 0)
    if not negative.any():
        return nothing
    if free := solve_with_free_setups(instance):
        return while_stocked(free.stock_price)
    for _ in range(CHORD_STEPS):
        # An ending price is concave in the stock prices, so it is not negative where a chord is not.
        room, step = np.maximum(ending_prices(safe)[negative], 0), np.ones(len(safe))
        step[negative] = (1 - DUST) * room / (room - ending[negative])
        _limit_components(model, step)
        safe *= 1 - step[:, None]
    return safe


@kernel
def _limit_components(model: Model, step: Floats) -> None:
    for item in range(len(step)):
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            step[model.component[arc]] = min(step[model.component[arc]], step[item])


def bound_without_setups(instance: Instance) -> float:
    model = model_of(instance)
    costs = new_costs(model)
    costs.stock_price[:] = least_stock_prices(instance)
    supply = settle_stock(instance)
    return max(update_costs(model, supply, costs), supply.settled_cost) * (1 - ROUNDING)


@kernel
def trace_let_off(model: Model, supply: Supply, costs: Costs, let_off: NDArray[Any], made: NDArray[Any]) -> None:
    """Follow the units that left their bands along the routes of the free prices, and add their lots to `made`."""
    periods = model.demand.shape[1]
    margin = let_off.shape[1] - periods
    for item in range(len(let_off)):
        runs_out, units = supply.runs_out[item], 0.0
        for at in range(margin, margin + (runs_out if runs_out < periods else 0)):
            if costs.borrow[item, at] == 0 or costs.borrow[item, at] == FORBIDDEN:
                let_off[item, at + 1] += let_off[item, at]
                let_off[item, at] = 0
        for at in range(let_off.shape[1] - 1, margin + model.lead[item] - 1, -1):
            units += let_off[item, at]
            if units > 0 and costs.make[item, at] <= 1e-9 * abs(costs.free_price[item, at]):
                for arc in range(model.first_component[item], model.first_component[item + 1]):
                    let_off[model.component[arc], at - model.lead[item]] += model.component_quantity[arc] * units
                made[item, at] += units
                units = 0.0


@kernel
def adjust_stock_prices(
    model: Model, supply: Supply, costs: Costs, prices: StockPrices, tables: Tables, pace: float, urgency: float
) -> None:
    """Each price follows its shortage, extrapolated as the flows are. Lots that wait for a later need do not count."""
    made = tables.made
    items, periods = model.demand.shape
    margin = made.shape[1] - periods
    for item in range(items):
        if not supply.borrows[item]:
            continue
        price, stock, worth = costs.stock_price[item], supply.stock[item], prices.usual_price[item]
        for t in range(supply.runs_out[item]):
            worth += price[t]
        for t in range(supply.runs_out[item]):
            stock += made[item, margin + t] - supply.demand[item, t]
            for arc in range(model.first_parent[item], model.first_parent[item + 1]):
                due = t + model.lead[model.parent[arc]]
                if due < periods:
                    stock -= model.parent_quantity[arc] * made[model.parent[arc], margin + due]
            left = stock - (tables.carried[item, margin + t + 1] if t + 1 < periods else 0.0)
            shortage = (prices.last_stock[item, t] - 2 * left) / prices.usual_lot[item]
            prices.last_stock[item, t] = left
            is_short = left < -LEAST_SHORTAGE * prices.usual_lot[item]
            shortage = max(shortage, urgency) if is_short and urgency else shortage * (1 - urgency)
            price[t] = max(price[t] + pace * STEP * worth * min(max(shortage, -1.0), 1.0), prices.least_price[item, t])
