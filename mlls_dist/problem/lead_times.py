"""Finds demand that no plan can meet, because lead times would need components before the first period."""

import numpy as np

from mlls_dist.errors import MOST_LISTED, InputError, refuse
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.netting import lot_for_lot, with_firm_demand_only

MAX_REQUIREMENT = 1e100  # far beyond use, and far enough from overflow for any cost


def check_demand_can_be_met(instance: Instance) -> None:
    """Lot for lot makes everything as late as possible, so if that is too early, every plan is."""
    with np.errstate(over="ignore", invalid="ignore"):
        lots = lot_for_lot(instance)
        is_absurd = ~(lots.sum(axis=1) <= MAX_REQUIREMENT)
    if is_absurd.any():
        item = instance.items[is_absurd.argmax()]
        raise InputError(f"item {item!r}: the bom multiplies its requirement beyond any real number")
    if instance.may_be_late.any():
        instance = with_firm_demand_only(instance)
        lots = lot_for_lot(instance)
    too_early = np.argwhere((lots > 0) & (np.arange(instance.periods) < instance.earliest[:, None]))
    refuse([_explain(instance, lots, *lot) for lot in too_early[:MOST_LISTED].tolist()], len(too_early) - MOST_LISTED)


def _explain(instance: Instance, lots: Floats, item: int, period: int) -> str:
    names = instance.items
    late = f"{names[item]!r} has a lead time of {instance.lead_time[item]} and would need components before period 1"
    chain = [f"{names[item]!r} in {instance.period_name(period)}"]
    while not instance.demand[item, period]:
        for parent in instance.arc_parent[instance.arc_component == item]:
            due = period + instance.earliest[parent]
            if due < instance.periods and lots[parent, due]:
                item, period = parent, due
                break
        chain.append(f"{names[item]!r} in {instance.period_name(period)}")
    cause = f"it needs {', which needs '.join(chain[-2::-1])}, but " if len(chain) > 1 else ""
    later = "move the demand later" + (" or the start earlier" if instance.calendar else "")
    return (
        f"the demand for {chain[-1]} cannot be met: {cause}{late}; add initial stock, shorten a lead time, or {later}"
    )
