"""Prices for the initial stock of components, which commodities compete for.

See docs/mathematics.md, "Prices for stock".
"""

import numpy as np

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Floats
from mlls_dist.solvers.lagrangian.costs import Costs, Singles, Supply, new_costs, update_costs

STEP = 0.1
CHORD_STEPS = 20


class StockPrices:
    def __init__(self, model: Model, supply: Supply, lots: Floats) -> None:
        """`lots` is a plan, which shows when each stock runs out and how large lots are."""
        items, periods = lots.shape
        rows = np.arange(items)
        self.stock = supply.stock
        self.floor = _lowest_prices(model, supply)
        self.drawn = supply.stock.copy()

        # A unit of stock saves making one when the stock runs out, but must be held until then.
        costs = new_costs(model)
        update_costs(model, supply._replace(stock=np.zeros(items)), costs)
        runs_out = np.where(lots.any(axis=1), (lots > 0).argmax(axis=1), periods - 1)
        saved = np.nan_to_num(costs.free_price[rows, runs_out - periods], posinf=0.0)
        held = (model.holding_cost * (np.arange(periods) < runs_out[:, None])).sum(axis=1)
        self.opening_price = np.where(lots.any(axis=1), np.maximum(saved - held, self.floor), self.floor)
        self.opening_price[supply.stock == 0] = 0.0

        lot = np.maximum(lots.sum(axis=1) / np.maximum((lots > 0).sum(axis=1), 1), supply.stock)
        unit_cost = model.setup_cost.mean(axis=1) / np.where(lot > 0, lot, 1.0) + model.holding_cost.mean(axis=1)
        self.step = STEP * (unit_cost + saved / periods) * (supply.stock > 0)

    def adjust(self, model: Model, costs: Costs, let_off: Singles) -> None:
        """Raise the price of a stock that is overdrawn, and lower that of one that is left over."""
        drawn = np.zeros_like(self.stock)
        trace_let_off(model, costs, let_off, np.zeros_like(let_off), drawn)
        excess = (2 * drawn - self.drawn - self.stock) / np.where(self.stock > 0, self.stock, 1.0)
        self.drawn = drawn
        costs.stock_price[:] = np.fmax(costs.stock_price + self.step * np.clip(excess, -1, 1), self.floor)


def _lowest_prices(model: Model, supply: Supply) -> Floats:
    """Stock that nobody needs must still be held, so its price may be negative.

    The bound leaves such surplus out, which is valid only while no item can reach the end of the horizon at a negative
    price. Surplus may be built into parents that are cheaper to hold, so prices below those items are scaled back.
    """
    costs = new_costs(model)

    def ending_prices(stock_price: Floats) -> Floats:
        costs.stock_price[:] = stock_price
        update_costs(model, supply, costs)
        return costs.free_price[:, -1] + model.holding_cost[:, -1]

    wanted: Floats = -(1 - 1e-12) * model.holding_cost.sum(axis=1) * (supply.stock > 0)
    ending = ending_prices(wanted)
    negative = ending < 0
    if not negative.any():
        return wanted
    safe: Floats = np.zeros_like(wanted)
    for _ in range(CHORD_STEPS):
        # An ending price is concave in the stock prices, so it is not negative where a chord is not.
        room = np.maximum(ending_prices(safe)[negative], 0)
        step = np.ones_like(wanted)
        step[negative] = room / (room - ending[negative])
        _limit_components(model, step)
        safe += step * (wanted - safe)
    return safe


@kernel
def _limit_components(model: Model, step: Floats) -> None:
    for item in range(len(step)):
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            step[model.component[arc]] = min(step[model.component[arc]], step[item])


@kernel
def trace_let_off(model: Model, costs: Costs, let_off: Singles, made: Singles, drawn: Floats) -> None:
    """Follow the units that left their bands along the routes of the free prices, to lots and to stock."""
    for item in range(len(drawn)):
        units = 0.0
        for at in range(let_off.shape[1] - 1, -1, -1):
            units += let_off[item, at]
            if units > 0 and costs.make[item, at] < costs.carry[item, at]:
                for arc in range(model.first_component[item], model.first_component[item + 1]):
                    let_off[model.component[arc], at - model.lead[item]] += model.component_quantity[arc] * units
                made[item, at] += units
                units = 0.0
        drawn[item] = units
