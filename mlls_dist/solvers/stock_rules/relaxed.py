"""An instance without stock rules whose bounds hold for one with them.

The guide's instance has a `D` that never falls, so that it is plain demand and initial stock. For an item without
parents it is `N`. For the others it is the highest such curve below `D`, as if receipts were there from the start.
What that changes in holding cost is a constant, and so are the forced setups, which cost the guide nothing. With
backlog, lacking a unit of safety stock costs the backlog cost less the holding cost, and components' safety stock is
left out.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.problem.instance import LEFT_OUT, Instance
from mlls_dist.problem.netting import (
    STOCK_DUST,
    least_for,
    net_totals,
)
from mlls_dist.solvers.lot_limits import explode, least_prices, useful_surplus
from mlls_dist.solvers.stock_rules.limits import forced_setups

ROUNDING = 1e-13


class Relaxed(NamedTuple):
    instance: Instance
    offset: float  # to add to its bounds
    is_exact: bool  # its plans are the real ones


def relaxed_of(instance: Instance) -> Relaxed:
    is_late, is_top = instance.may_be_late, instance.level == 0
    holding = instance.holding_cost
    # Lacking a unit of safety stock saves holding it. Where that makes no backlog cost, the safety stock is left out.
    keeps = ~is_late | (is_top & (instance.backlog_cost >= holding).all(axis=1))
    safety = instance.safety_stock * keeps[:, None]
    backlog_cost = instance.backlog_cost - holding * safety.any(axis=1, keepdims=True)
    backlog_cost[~is_late] = np.inf

    supplied = instance.initial_stock[:, None] + instance.receipts.cumsum(axis=1)
    needed = instance.demand.cumsum(axis=1) + safety - supplied
    dust = STOCK_DUST * (supplied[:, -1:] + safety.max(axis=1, keepdims=True))
    lower = np.minimum.accumulate(needed[:, ::-1], axis=1)[:, ::-1]
    lower = np.where((is_late & ~is_top)[:, None], instance.demand.cumsum(axis=1) - supplied[:, -1:], lower)
    stock = np.where(is_late & ~is_top, supplied[:, -1], np.maximum(-lower[:, 0], 0))
    demand = np.diff(lower, axis=1, prepend=-stock[:, None])
    demand *= demand > dust
    is_plain = ~(instance.receipts.any(axis=1) | safety.any(axis=1))
    demand[is_plain], stock[is_plain] = instance.demand[is_plain], instance.initial_stock[is_plain]
    tops = slice(0, int(is_top.sum()))
    demand[tops] = np.where(is_late[tops, None], demand[tops], least_for(instance, tops, instance.demand[tops]))
    stock *= is_late | ~is_top

    is_exact = (
        not (instance.min_lot.any() or instance.lot_multiple.any())
        and (safety == instance.safety_stock).all()
        and np.all((needed - lower <= dust)[is_late | ~is_top])
    )
    is_forced = np.zeros(demand.shape, np.bool_) if is_exact else forced_setups(instance)
    changes: dict[str, Any] = dict.fromkeys(("receipts", "safety_stock", "min_lot", "lot_multiple"), LEFT_OUT)
    changes |= {"demand": demand, "initial_stock": stock, "setup_cost": instance.setup_cost * ~is_forced}
    relaxed = replace(
        instance, **changes, backlog_cost=np.where(demand.any(axis=1, keepdims=True), backlog_cost, np.inf)
    )

    held = holding * (demand.cumsum(axis=1) - stock[:, None] - needed + safety)
    offset = held.sum() - ROUNDING * abs(held).sum() + instance.setup_cost[is_forced].sum()
    return Relaxed(relaxed, float(offset - _most_gained_by_surplus(instance, relaxed)), bool(is_exact))


def _most_gained_by_surplus(instance: Instance, relaxed: Instance) -> float:
    """Where surplus is forbidden, the real instance still allows a little more than the relaxed one."""
    if instance.surplus == "allow":
        return 0.0
    nothing = np.zeros(instance.demand.shape)
    useful = explode(relaxed, nothing + useful_surplus(replace(relaxed, surplus="allow")))[:, 0]
    allowed = np.maximum(net_totals(instance)[0] - net_totals(relaxed)[0], 0)
    return float(np.minimum(useful, allowed) @ np.maximum(-least_prices(relaxed), 0))
