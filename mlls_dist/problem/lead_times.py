"""Finds demand that no plan can meet, because lead times would need an order before the first period."""

from dataclasses import replace

import numpy as np

from mlls_dist.errors import MOST_LISTED, InputError, refuse
from mlls_dist.problem.instance import LEFT_OUT, Flags, Floats, Instance
from mlls_dist.problem.netting import least_lots, with_firm_demand_only

MAX_REQUIREMENT = 1e100  # far beyond use, and far enough from overflow for any cost


def check_demand_can_be_met(instance: Instance) -> None:
    """Lot for lot makes everything as late as possible, so if that is too early, every plan is."""
    with np.errstate(over="ignore", invalid="ignore"):
        lots = least_lots(instance)
        is_absurd = ~(lots.sum(axis=1) <= MAX_REQUIREMENT)
    if is_absurd.any():
        item = instance.items[is_absurd.argmax()]
        raise InputError(f"item {item!r}: the bom multiplies its requirement beyond any real number")
    if instance.may_be_late.any():
        instance = with_firm_demand_only(instance)
        lots = least_lots(instance)
    cells = np.argwhere(too_early(instance, lots))
    try:
        refuse([_explain(instance, lots, *lot) for lot in cells[:MOST_LISTED].tolist()], len(cells) - MOST_LISTED)
    except InputError as error:
        raise InputError(f"{error}\n{_advice(instance, lots)}") from None


def too_early(instance: Instance, lots: Floats) -> Flags:
    is_early: Flags = (lots > 0) & (np.arange(instance.periods) < instance.earliest[:, None])
    return is_early


def periods_to_catch_up(instance: Instance) -> int:
    """In how many the demand can be delivered that lead times make late. 0 if none is."""
    with np.errstate(over="ignore", invalid="ignore"):
        is_short = too_early(instance, least_lots(replace(instance, safety_stock=LEFT_OUT))).any(axis=1)
    ready = np.where(is_short, instance.lead_time, 0)
    for parent, component in zip(instance.arc_parent[::-1], instance.arc_component[::-1], strict=True):
        if ready[component]:
            ready[parent] = max(ready[parent], ready[component] + instance.lead_time[parent])
    last = int(ready[instance.demand.any(axis=1)].max(initial=0))
    return last + 1 if last else 0


def _explain(instance: Instance, lots: Floats, item: int, period: int) -> str:
    names = instance.items
    need = "need components" if instance.is_made[item] else "have to be ordered"
    late = f"{names[item]!r} has a lead time of {instance.lead_time[item]} and would {need} before period 1"
    lack = f" ({lots[item, period]:.6g} short)"
    chain = [f"{names[item]!r} in {instance.period_name(period)}"]
    while not instance.demand[item, period] and (drawing := _drawing_lot(instance, lots, item, period)):
        item, period = drawing
        chain.append(f"{names[item]!r} in {instance.period_name(period)}")
    cause = f"it needs {', which needs '.join(chain[-2::-1])}, but " if len(chain) > 1 else ""
    what = "demand for" if instance.demand[item, period] else "safety stock of"
    return f"the {what} {chain[-1]} cannot be met: {cause}{late}{lack}"


def _drawing_lot(instance: Instance, lots: Floats, item: int, period: int) -> tuple[int, int] | None:
    for parent in instance.arc_parent[instance.arc_component == item].tolist():
        due = period + int(instance.earliest[parent])
        if due < instance.periods and lots[parent, due]:
            return parent, due
    return None


def _advice(instance: Instance, lots: Floats) -> str:
    is_early, unsafe = too_early(instance, lots), least_lots(replace(instance, safety_stock=LEFT_OUT))
    later = "move the demand later" + (" or the start earlier" if instance.calendar else "")
    options = ["--backlog-cost COST plans the rest, and delivers this as soon as it can"]
    options += ["--phase-in allow builds safety stock up in time"] * bool((lots > unsafe)[is_early].any())
    options += ["--past-due allow lists the orders that are overdue"] * bool(is_early[~instance.is_made].any())
    return f"{'; '.join(options)}. Or add initial stock, shorten a lead time, or {later}."
