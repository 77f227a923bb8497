"""How much of each item every plan has made by each period, at least and at most.

Going down the bom, and rounding each sum up to the lot rules, gives the least `X` of any plan, `N`. Going up, what
the components allow before new ones can come gives the most, `U`. Where `N[i,t] > U[i,t-1]`, a setup is forced.
"""

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance, per_instance
from mlls_dist.problem.netting import add_draws, by_lead, closing_stock, least_lots, with_firm_demand_only
from mlls_dist.problem.tolerances import tolerances_of
from mlls_dist.solvers.plain import plain_of
from mlls_dist.solvers.stock_rules.draft import parts_of

MARGIN = 1e-9  # of an item's amounts
TIGHT_PERIODS = 6  # a limit on what is made counts while it is below so many more periods' needs


@per_instance
def limits_of(instance: Instance) -> tuple[Floats, Floats]:
    """The most is what the components allow, and a margin. It is infinite once they can be had in time."""
    firm, periods = with_firm_demand_only(instance), instance.periods
    lots = least_lots(firm)
    least, margin = lots.cumsum(axis=1), _margin(instance)
    spare = closing_stock(firm, lots) - firm.safety_stock - least + margin  # if the item itself made nothing
    most = np.where(np.arange(periods) < instance.earliest[:, None], 0.0, np.inf)
    for level in range(int(instance.level[-1]), -1, -1):
        items = slice(*instance.level.searchsorted([level, level + 1]))
        for lead, arcs in by_lead(instance, np.arange(*instance.arc_parent.searchsorted([items.start, items.stop]))):
            parents, components = instance.arc_parent[arcs], instance.arc_component[arcs]
            room = (spare[components] + most[components])[:, : periods - lead] / instance.arc_quantity[arcs, None]
            np.minimum.at(most[:, lead:], parents, least[parents, lead:] + room)
        most[items] = np.minimum.accumulate(most[items, ::-1], axis=1)[:, ::-1]
        multiple = instance.lot_multiple[items, None]
        whole = np.floor((most[items] + margin[items]) / np.where(multiple > 0, multiple, 1))
        np.multiply(whole, multiple, out=most[items], where=multiple > 0)
    return least, most + margin


def tight_limits(instance: Instance) -> tuple[Floats, Floats]:
    """New arrays, in which the most is infinite where it is far off, and keeps to the rule on surplus."""
    items, (least, most), periods = parts_of(plain_of(instance))[1], limits_of(instance), instance.periods
    later = least[:, np.minimum(np.arange(periods) + TIGHT_PERIODS, periods - 1)] + items.smallest[:, None]
    is_tight = np.logical_and.accumulate((most < later) | (np.arange(periods) < instance.earliest[:, None]), axis=1)
    return least.copy(), np.minimum(np.where(is_tight, most, np.inf), (items.most + 10 * items.dust)[:, None])


def least_requirements(instance: Instance) -> Floats:
    gross = instance.demand.copy()
    add_draws(instance, np.arange(len(instance.arc_parent)), np.diff(limits_of(instance)[0], axis=1, prepend=0), gross)
    return gross


def usual_lots(instance: Instance) -> Floats:
    """By item: the economic order quantity, as far as the horizon and the lot rules allow."""
    holding, mean = instance.holding_cost.mean(axis=1), np.maximum(least_requirements(instance).mean(axis=1), 1e-9)
    economic = np.sqrt(2 * instance.setup_cost.mean(axis=1) * mean / np.maximum(holding, 1e-100))
    lots: Floats = np.maximum(
        np.clip(economic, mean, instance.periods * mean), parts_of(plain_of(instance))[1].smallest
    )
    return lots


def forced_setups(instance: Instance) -> Flags:
    """Those of every plan: more must be there by that period than can be by the one before."""
    least, most = limits_of(instance)
    is_forced: Flags = np.column_stack([least[:, 0] > _margin(instance)[:, 0], least[:, 1:] > most[:, :-1]])
    return is_forced


def _margin(instance: Instance) -> Floats:
    tolerances = tolerances_of(instance)
    return MARGIN * tolerances.amount + tolerances.shortage
