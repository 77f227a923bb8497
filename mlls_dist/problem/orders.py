"""A plan as a planner sees it: orders to release, and the load that they put on resources."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.tolerances import tolerances_of, without_dust
from mlls_dist.problem.verify import Verdict


class Order(NamedTuple):
    item: str
    release: date | int | None  # one lead time before it is due
    due: date | int | None
    quantity: float
    release_before_start: bool


def orders_of(instance: Instance, lots: Floats) -> list[Order]:
    items, due = np.nonzero(lots)
    release = due - instance.lead_time[items]
    label = {t: label_of(instance, t) for t in np.union1d(due, release).tolist()}
    columns = (items.tolist(), release.tolist(), due.tolist(), lots[items, due].tolist())
    return [Order(instance.items[i], label[r], label[t], lot, r < 0) for i, r, t, lot in zip(*columns, strict=True)]


def shown_stock(instance: Instance, verdict: Verdict) -> Floats:
    return without_dust(verdict.stock, tolerances_of(instance).amount)


def late_demand(instance: Instance, verdict: Verdict) -> dict[str, list[float]]:
    """By item that has any: what is still owed at the end of each period."""
    backlog = without_dust(verdict.backlog, tolerances_of(instance).amount)
    return {instance.items[i]: backlog[i].tolist() for i in np.flatnonzero(backlog.any(axis=1))}


def resource_loads(instance: Instance, verdict: Verdict) -> dict[str, dict[str, list[Any]]]:
    return {
        resource.id: {
            "load": load.tolist(),
            "capacity": resource.listed_capacity,
            "overtime": excess.tolist(),
        }
        for resource, load, excess in zip(instance.resources, verdict.load, verdict.excess, strict=True)
    }


def label_of(instance: Instance, t: int) -> date | int | None:
    """The date of a period, or else its number. It may lie before the first; None is before any calendar."""
    try:
        return instance.calendar.date_of(t) if instance.calendar else t + 1
    except (OverflowError, ValueError):
        return None
