"""What a planner must see first: what to release now, and what is past due, late or short."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import counted, listed, printable
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.lead_times import too_early
from mlls_dist.problem.netting import least_lots, with_firm_demand_only
from mlls_dist.problem.orders import label_of
from mlls_dist.problem.tolerances import ROUNDING, tolerances_of, without_dust
from mlls_dist.problem.verify import verify


class Alert(NamedTuple):
    action: str
    item: str
    quantity: float
    due: date | int | None
    detail: str


def releases_of(instance: Instance, lots: Floats, serves: Sequence[str]) -> list[Alert]:
    """The orders to release in the first period or before it, the most overdue first."""
    items, due = np.nonzero(lots)
    overdue = instance.lead_time[items] - due
    return [
        Alert(
            f"release now, {counted(int(overdue[n]), 'period')} past due" if overdue[n] else "release now",
            instance.items[items[n]],
            float(lots[items[n], due[n]]),
            label_of(instance, int(due[n])),
            f"serves {serves[n]}",
        )
        for n in np.argsort(-overdue, kind="stable")[: np.count_nonzero(overdue >= 0)].tolist()
    ]


def delays_of(instance: Instance, lots: Floats) -> list[Alert]:
    """By item and due period. The earliest demand is served first."""
    if not instance.may_be_late.any():
        return []
    backlog, amount, alerts = verify(instance, lots).backlog, tolerances_of(instance).amount[:, 0], []
    causes = _Causes(instance)
    for t, item in np.argwhere(((backlog > 0) & (instance.demand > 0)).T).tolist():
        due = instance.demand[item].cumsum()
        is_served = (due - backlog[item])[t:] >= due[t] - ROUNDING * amount[item]
        when = (
            f"complete in {instance.period_name(t + int(is_served.argmax()))}" if is_served.any() else "never complete"
        )
        orders = (instance.order_names or {}).get((instance.items[item], t), ())
        late = float(without_dust(np.minimum(backlog[item, t], instance.demand[item, t]), amount[item]))
        detail = f"{listed(orders)}: " * bool(orders) + f"{when}; {causes.of(item, t)}"
        alerts.append(Alert("late", instance.items[item], late, label_of(instance, t), detail))
    return alerts


def shortages_of(instance: Instance, lots: Floats) -> list[Alert]:
    """By item: the most that it lacks of its safety stock, and from when."""
    wanted = instance.safety_stock if instance.wanted_safety_stock is None else instance.wanted_safety_stock
    if not wanted.any():
        return []
    tolerances, causes, alerts = tolerances_of(instance), _Causes(instance), []
    lack = without_dust(wanted - verify(instance, lots).stock, tolerances.amount)
    is_short = lack > ROUNDING * tolerances.amount + tolerances.shortage
    for item in np.flatnonzero(is_short.any(axis=1)).tolist():
        first, last = np.flatnonzero(is_short[item])[[0, -1]].tolist()
        cause = causes.of(item, first) if instance.may_be_late[item] else "it cannot be rebuilt sooner"
        detail = f"below its safety stock up to {instance.period_name(last)}; {cause}"
        alerts.append(Alert("short", instance.items[item], float(lack[item].max()), label_of(instance, first), detail))
    return alerts


def past_due_text(instance: Instance, lots: Floats) -> str:
    """An item that is needed within its lead time has one such order in any plan. The others are a choice."""
    is_early = np.arange(instance.periods) < instance.lead_time[:, None]
    counts = ((lots > 0) & is_early).sum(axis=1)
    if not counts.any():
        return ""
    needed = int((((least_lots(with_firm_demand_only(instance)) > 0) & is_early).any(axis=1) & (counts > 0)).sum())
    total, names = int(counts.sum()), listed(printable(instance.items[item]) for item in np.flatnonzero(counts))
    option = "--past-due forbid avoids " + ("it" if total == 1 else "them all")
    late = ", and with --backlog-cost plans what is then late" * bool(needed)
    avoidable = f"{total - needed or 'None':} could be avoided" + " with all demand on time" * bool(needed)
    return f"{counted(total, 'order')} to release before period 1: {names}. {avoidable}. {option}{late}."


class _Causes:
    def __init__(self, instance: Instance) -> None:
        """By item: one that would be needed too early for it, and from when that no longer matters."""
        self._instance, self._blocked = instance, dict[int, tuple[int, int]]()
        for item in np.flatnonzero(too_early(instance, least_lots(instance)).any(axis=1)).tolist():
            self._blocked[item] = int(instance.earliest[item]), item
        for parent, component in zip(
            instance.arc_parent[::-1].tolist(), instance.arc_component[::-1].tolist(), strict=True
        ):
            if component in self._blocked:
                until, cause = self._blocked[component]
                through = until + int(instance.earliest[parent]), cause
                self._blocked[parent] = max(self._blocked.get(parent, through), through)

    def of(self, item: int, t: int) -> str:
        instance, (until, cause) = self._instance, self._blocked.get(item, (0, item))
        if t < until:
            return f"{instance.items[cause]} is short and has a lead time of {instance.lead_time[cause]}"
        return "capacity is short, or " * ("capacity" in instance.features) + "to be on time would cost more"
