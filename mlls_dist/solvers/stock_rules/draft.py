"""A plan as *marks*: the periods in which each item may have a lot, from which all amounts follow.

A lot covers what is needed up to the next mark, rounded up to the lot rules. A mark above 0 is an amount: the least
that the lot has, and for an item that may be late also all that it has for the item's own demand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.bits import words_for
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.problem.families import families_of
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints, per_instance
from mlls_dist.problem.lot_rules import smallest_lots
from mlls_dist.problem.netting import STOCK_DUST, closing_stock, inflow_of
from mlls_dist.problem.resources import ResourceIndex, family_times, resources_of
from mlls_dist.problem.tolerances import tolerances_of
from mlls_dist.problem.verify import needs_of

NO_MARK = 0.0
SLIDING = -1.0  # the lot comes when the stock runs out
PINNED = -2.0


class Items(NamedTuple):
    """What a draft needs beyond the `Model`. Kernels never write to it."""

    own_need: Floats  # this and the next four are items x periods; up to each: demand and safety stock, less supplies
    firm_need: Floats  # the same without what may be late
    due: Floats
    safety: Floats
    backlog_cost: Floats
    is_late: Flags  # this and the next five are by item
    smallest: Floats
    multiple: Floats
    most: Floats  # of all its lots together
    dust: Floats
    inherited: Floats  # its share of the setup costs of all that goes into it


class Shared(NamedTuple):
    """Resources and families."""

    resources: ResourceIndex
    family_of: Ints
    family_cost: Floats  # families x periods
    family_time: Floats  # limited resources x families


class Draft(NamedTuple):
    marks: Floats  # this and the next two are items x periods
    lots: Floats
    drawn: Floats  # by parents
    cost: Floats  # this and the next two are by item
    total_price: Floats  # on all that it makes, which leads away from plans whose last lots are rounded up far
    shortage: Floats  # 0 or, for any, at least 1
    loads: Floats  # this and the next are limited resources x periods
    overload_price: Floats
    members: Ints  # families x periods: how many have a lot


class Journal(NamedTuple):
    """What a move has changed, and room to work."""

    before: Floats  # by entry: an item's marks, lots and draws
    totals: Floats  # by entry: its cost and shortage
    items: Ints  # by entry
    entry_of: Ints  # by item, or -1
    counts: Ints  # of entries, and of rows that were planned
    pending: Ints  # the items to plan again, as bits
    hints: NDArray[np.int8]  # items x periods: whether a parent has opened or closed a lot that draws then
    rows: Floats


@per_instance
def parts_of(instance: Instance) -> tuple[Model, Items, Shared]:
    model, is_late, families = model_of(instance), instance.may_be_late, families_of(instance)
    own_need = (instance.demand - inflow_of(instance)).cumsum(axis=1)
    supplied = instance.initial_stock[:, None] + instance.receipts.cumsum(axis=1)
    inherited, setup, parents = np.zeros(len(is_late)), instance.setup_cost.mean(axis=1), np.diff(model.first_parent)
    for parent, component in zip(
        instance.arc_parent[::-1].tolist(), instance.arc_component[::-1].tolist(), strict=True
    ):
        inherited[parent] += (setup[component] + inherited[component]) / parents[component]
    items = Items(
        own_need=own_need,
        firm_need=np.where(is_late[:, None], -supplied, own_need),
        due=instance.demand.cumsum(axis=1),
        safety=instance.safety_stock.copy(order="C"),
        backlog_cost=instance.backlog_cost.copy(order="C"),
        is_late=is_late.copy(),
        smallest=smallest_lots(instance).copy(),
        multiple=instance.lot_multiple.copy(),
        most=needs_of(instance).copy() if instance.surplus == "forbid" else np.full(len(is_late), np.inf),
        dust=STOCK_DUST * tolerances_of(instance).amount[:, 0],
        inherited=inherited,
    )
    times = np.ascontiguousarray(family_times(instance))
    return model, items, Shared(resources_of(instance), families.family_of, families.setup_cost.copy(), times)


def new_draft(instance: Instance) -> Draft:
    shared = parts_of(instance)[2]
    marks, lots, drawn = np.zeros((3, *instance.demand.shape))
    cost, total_price, shortage = np.zeros((3, len(lots)))
    loads, price = np.zeros((2, *shared.resources.capacity.shape))
    return Draft(
        marks, lots, drawn, cost, total_price, shortage, loads, price, np.zeros(shared.family_cost.shape, np.int64)
    )


def new_journal(count: int, periods: int) -> Journal:
    return Journal(
        before=np.zeros((count, 3, periods)),
        totals=np.zeros((count, 2)),
        items=np.zeros(count, np.int64),
        entry_of=np.full(count, -1),
        counts=np.zeros(2, np.int64),
        pending=np.zeros(words_for(count), np.int64),
        hints=np.zeros((count, periods), np.int8),
        rows=np.zeros((8, periods + 1)),
    )


def marks_of(instance: Instance, lots: Floats) -> Floats:
    """The loosest marks that give these lots."""
    free, dust = (
        closing_stock(instance, lots) - instance.safety_stock,
        100 * STOCK_DUST * tolerances_of(instance).amount,
    )
    lowest = free.copy()  # until the next lot
    for t in range(instance.periods - 2, -1, -1):
        lowest[:, t] = np.where(lots[:, t + 1] > 0, free[:, t], np.minimum(free[:, t], lowest[:, t + 1]))
    is_early = free - lots >= -dust
    could_shrink = (lowest > np.maximum(instance.lot_multiple[:, None] - dust, dust)) & (
        lots > smallest_lots(instance)[:, None] + dust
    )
    has_amount = could_shrink | (lowest - lots >= -dust) | ((lowest < -dust) & instance.may_be_late[:, None])
    marks: Floats = np.where(has_amount, lots, np.where(is_early, PINNED, SLIDING)) * (lots > 0) + 0.0
    return marks
