"""How much of each item every plan has made by each period, at least and at most."""

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance, per_instance
from mlls_dist.problem.netting import by_lead, closing_stock, least_lots, with_firm_demand_only
from mlls_dist.problem.tolerances import tolerances_of

MARGIN = 1e-9  # of an item's amounts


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


def forced_setups(instance: Instance) -> Flags:
    """Those of every plan: more must be there by that period than can be by the one before."""
    least, most = limits_of(instance)
    is_forced: Flags = np.column_stack([least[:, 0] > _margin(instance)[:, 0], least[:, 1:] > most[:, :-1]])
    return is_forced


def _margin(instance: Instance) -> Floats:
    tolerances = tolerances_of(instance)
    return MARGIN * tolerances.amount + tolerances.shortage
