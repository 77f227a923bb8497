"""From gross requirements to net ones: what is left to make once initial stock has met the earliest of them.

The kernels compile `net_of_stock`, so every method nets as this module does. Only the verifier has no part in it.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mlls_dist.problem.instance import LEFT_OUT, Floats, Instance, Ints

# A shortfall below this share of an item's initial stock is rounding (0.1 + 0.2 against 0.3), not demand.
STOCK_DUST = 1e-12


def net_of_stock(gross: Any, gross_so_far: Any, stock: Any) -> Any:
    """The part of one period's requirement that the stock does not cover. For numbers and for arrays."""
    shortfall = gross_so_far - stock
    is_short = shortfall > STOCK_DUST * stock
    # The lesser of the two. With np.minimum, the searches that decode whole plans are a fifth slower.
    return gross * (is_short & (shortfall >= gross)) + shortfall * (is_short & (shortfall < gross))


def net_requirements(gross: Floats, stock: Floats) -> Floats:
    """For some items' rows, and a column of their stocks."""
    net: Floats = net_of_stock(gross, gross.cumsum(axis=1), stock)
    return net


def lot_for_lot(instance: Instance) -> Floats:
    """Everything as late as it can be. A lot that is too early to get its components is listed, but draws none."""
    lots = instance.demand.copy()
    first_arc = np.searchsorted(instance.arc_parent, np.arange(len(lots) + 1)).tolist()
    components, quantities = instance.arc_component.tolist(), instance.arc_quantity.tolist()
    leads, stock = instance.earliest.tolist(), instance.initial_stock
    for first, end in pairwise(instance.level.searchsorted(np.arange(instance.level[-1] + 2)).tolist()):
        if stock[first:end].any():
            lots[first:end] = net_requirements(lots[first:end], stock[first:end, None])
        for item in range(first, end):
            drawing = lots[item, leads[item] :]
            for arc in range(first_arc[item], first_arc[item + 1]):
                lots[components[arc], : len(drawing)] += quantities[arc] * drawing
    return lots


def with_firm_demand_only(instance: Instance) -> Instance:
    """Without the demand that may be late, and so need never be met."""
    return replace(instance, demand=instance.demand * ~instance.may_be_late[:, None], backlog_cost=LEFT_OUT)


def net_totals(instance: Instance) -> tuple[Floats, Floats]:
    """By item: what a plan without surplus makes over the horizon, and the initial stock that it never uses."""
    gross, made = instance.demand.sum(axis=1), np.zeros(len(instance.items))
    first_arc = np.searchsorted(instance.arc_parent, np.arange(len(made) + 1)).tolist()
    for item, stock in enumerate(instance.initial_stock):
        made[item] = net_of_stock(gross[item], gross[item], stock) if stock else gross[item]
        arcs = slice(first_arc[item], first_arc[item + 1])
        gross[instance.arc_component[arcs]] += instance.arc_quantity[arcs] * made[item]
    return made, np.maximum(instance.initial_stock - gross, 0)


def latest_lots(instance: Instance, least: Floats, most: Floats) -> Floats:
    """No plan with lots from `least` to `most`, which is finite, has made less than these by any period."""
    lots = instance.demand.copy()
    for level in range(int(instance.level[-1]) + 1):
        items = slice(*instance.level.searchsorted([level, level + 1]))
        forced, possible = least[items].cumsum(axis=1), most[items].cumsum(axis=1)
        made = net_requirements(lots[items], instance.initial_stock[items, None]).cumsum(axis=1)
        made = forced + np.maximum.accumulate(np.maximum(made - forced, 0), axis=1)
        made = possible + np.maximum.accumulate((made - possible)[:, ::-1], axis=1)[:, ::-1]
        found = np.diff(made, axis=1, prepend=0)
        lots[items] = np.where(found > STOCK_DUST * possible[:, -1:], found, 0)
        arcs = np.arange(*instance.arc_parent.searchsorted([items.start, items.stop]))
        add_draws(instance, arcs, lots, lots)
    return lots


def closing_stock(instance: Instance, lots: Floats) -> Floats:
    """Unlike the verifier's, it keeps a shortage that is only rounding, so that such errors cannot pile up unseen.

    Demand that is late counts as a shortage too.
    """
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
