"""Plans as cumulative amounts: what each item must have made by each period, and what it then has in stock."""

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, Ints


def latest_lots(instance: Instance, least: Floats, most: Floats) -> Floats:
    """No plan with lots from `least` to `most`, which is finite, has made less than these by any period."""
    lots = instance.demand.copy()
    for level in range(int(instance.level[-1]) + 1):
        items = slice(*instance.level.searchsorted([level, level + 1]))
        forced, possible = least[items].cumsum(axis=1), most[items].cumsum(axis=1)
        made = lots[items].cumsum(axis=1) - instance.initial_stock[items, None]
        made = forced + np.maximum.accumulate(np.maximum(made - forced, 0), axis=1)
        made = possible + np.maximum.accumulate((made - possible)[:, ::-1], axis=1)[:, ::-1]
        found = np.diff(made, axis=1, prepend=0)
        lots[items] = np.where(found > 1e-12 * possible[:, -1:], found, 0)
        arcs = np.arange(*instance.arc_parent.searchsorted([items.start, items.stop]))
        add_draws(instance, arcs, lots, lots)
    return lots


def closing_stock(instance: Instance, lots: Floats) -> Floats:
    """Unlike the verifier's, it keeps a shortage that is only rounding, so that such errors cannot pile up unseen."""
    required = instance.demand.copy()
    add_draws(instance, np.arange(len(instance.arc_parent)), lots, required)
    stock: Floats = instance.initial_stock[:, None] + (lots - required).cumsum(axis=1)
    return stock


def add_draws(instance: Instance, arcs: Ints, lots: Floats, required: Floats) -> None:
    """Add what these lots draw along these arcs."""
    for lead, some in by_lead(instance, arcs):
        drawn = instance.arc_quantity[some, None] * lots[instance.arc_parent[some], lead:]
        np.add.at(required[:, : instance.periods - lead], instance.arc_component[some], drawn)


def by_lead(instance: Instance, arcs: Ints) -> list[tuple[int, Ints]]:
    """These arcs, grouped by their parents' lead times. Those that outlast the horizon are left out."""
    leads = instance.earliest[instance.arc_parent[arcs]]
    return [(lead, arcs[leads == lead]) for lead in sorted(set(leads[leads < instance.periods].tolist()))]
