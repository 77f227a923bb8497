"""Resources for a random instance, sized so that one known plan always fits."""

import numpy as np

from mlls_dist.problem.build import ResourceRecord, Usage
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.netting import rounded_lot_for_lot


def draw_resources(
    instance: Instance,
    count: int,
    utilisation: float,
    setup_share: float,
    overtime_cost: float | None,
    random: np.random.RandomState,
) -> list[ResourceRecord]:
    """Capacity is the known plan's mean load over `utilisation`, and more in any period where that plan needs it."""
    resource_of = random.permutation(len(instance.items)) % count
    unit_time = (0.5 + random.random_sample(len(instance.items))).round(2)
    lots = rounded_lot_for_lot(instance) if instance.has_stock_rules else level_plan(instance)
    mean_lot = lots.sum(axis=1) / np.maximum((lots > 0).sum(axis=1), 1)
    setup_time = (setup_share * unit_time * mean_lot).round(2)
    loads = unit_time[:, None] * lots + setup_time[:, None] * (lots > 0)

    records = []
    for resource in range(count):
        users = np.flatnonzero(resource_of == resource)
        load = loads[users].sum(axis=0)
        family_usage = []
        for family in instance.families:
            if len(members := np.intersect1d(family.items, users)):
                family_usage.append((family.id, time := float(setup_time[members].mean().round(2))))
                load = load + time * (lots[family.items] > 0).any(axis=0)
        usual = load.sum() / max(np.count_nonzero(load), 1) / utilisation
        # Rounding first hides last-bit differences between machines.
        capacity = np.ceil(np.maximum(usual, load).round(7))
        usage = [Usage(instance.items[i], unit_time[i], setup_time[i]) for i in users]
        records.append(ResourceRecord(f"R{resource + 1}", capacity, overtime_cost, usage, family_usage))
    return records


def level_plan(instance: Instance) -> Floats:
    """Demand is made as evenly as it can be from its first period on, and components follow lot for lot."""
    lots = np.zeros_like(instance.demand)
    for item in np.flatnonzero(instance.demand.any(axis=1)):
        first = int(np.argmax(instance.demand[item] > 0))
        lots[item, first:] = _levelled(instance.demand[item, first:])
    for parent, component, quantity in zip(
        instance.arc_parent, instance.arc_component, instance.arc_quantity, strict=True
    ):
        lead = instance.earliest[parent]
        lots[component, : instance.periods - lead] += quantity * lots[parent, lead:]
    return lots


def _levelled(demand: Floats) -> Floats:
    """Pools each period with those before it for as long as their mean is the lower one."""
    totals: list[float] = []
    spans: list[int] = []
    for total in demand.tolist():
        span = 1
        while totals and totals[-1] * span < total * spans[-1]:
            total, span = total + totals.pop(), span + spans.pop()
        totals.append(total)
        spans.append(span)
    return np.repeat(np.divide(totals, spans), spans)
