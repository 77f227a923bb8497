"""What to make beyond all needs, because stock is cheaper to hold once it is built into something else."""

from dataclasses import replace

import numpy as np

from mlls_dist.kernels.model import model_of
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.netting import closing_stock
from mlls_dist.problem.verify import surplus_of, verify
from mlls_dist.solvers.lagrangian.costs import new_costs, update_costs
from mlls_dist.solvers.lagrangian.free_setups import solve_with_free_setups
from mlls_dist.solvers.lagrangian.stock import least_stock_prices, trace_let_off
from mlls_dist.solvers.lagrangian.supply import settle_stock
from mlls_dist.solvers.lot_limits import useful_surplus

MOST_CANDIDATES = 6
DUST = 1e-9  # of an item's stock


def with_surplus(instance: Instance, surplus: Floats) -> Instance:
    """In which it is demanded in the last period. Plans then cost less by holding it through that period."""
    demand = instance.demand.copy()
    demand[:, -1] += surplus
    return replace(instance, demand=demand)


def surplus_if_setups_were_free(instance: Instance) -> Floats | None:
    """By item, and a little less, so that HiGHS's rounding overdraws no stock. None if none is known."""
    free = solve_with_free_setups(instance) if least_stock_prices(instance).any() else None
    if free is None or verify(instance, free.lots).violations:
        return None
    surplus = surplus_of(instance, free.lots)
    return surplus * (1 - DUST) if surplus.any() else None


def best_addition(instance: Instance, lots: Floats) -> Floats | None:
    """The lots for more of one item, along its cheapest route, until some stock that is left over runs out.

    None unless that pays but for the setups. It may not pay with them, yet lead on to an addition that does.
    """
    model, periods, closing = model_of(instance), instance.periods, closing_stock(instance, lots)
    spare = closing.min(axis=1).clip(min=0) * (instance.level > 0)
    spare *= spare > DUST * instance.initial_stock
    supply = settle_stock(instance)._replace(stock=spare, runs_out=periods * (spare > 0), may_pay_surplus=True)
    costs = new_costs(model)
    update_costs(model, supply, costs)
    gain = -costs.ending_price.clip(max=0)
    gain *= gain > DUST * instance.holding_cost.sum(axis=1)
    found = []
    for item in np.argsort(-gain * useful_surplus(instance)[:, 0], kind="stable")[:MOST_CANDIDATES].tolist():
        let_off, made = np.zeros((2, *costs.make.shape))
        let_off[item, -1] = gain[item] > 0
        trace_let_off(model, supply, costs, let_off, made)
        made = made[:, -periods:]
        used = np.bincount(
            instance.arc_component, instance.arc_quantity * made.sum(axis=1)[instance.arc_parent], len(spare)
        )
        drawn = used - made.sum(axis=1)
        is_drawn = (drawn > DUST * used) & (spare > 0)
        if is_drawn.any():
            amount = float((spare[is_drawn] / drawn[is_drawn]).min())
            change = instance.setup_cost[(made > 0) & (lots == 0)].sum() - gain[item] * amount
            found.append((float(change), amount * made))
    return min(found, key=lambda addition: addition[0])[1] if found else None
