"""What initial stock settles before any search: which requirements it meets, and when it runs out.

See docs/lookup/mathematics.md, "Initial stock".
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.model import Model, model_of
from mlls_dist.kernels.simd import VECTOR_SIZE
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints, per_instance
from mlls_dist.problem.netting import add_draws, lot_for_lot, net_requirements
from mlls_dist.solvers.lot_limits import useful_surplus


class Supply(NamedTuple):
    """An item without parents uses its stock for its first demands, which is settled here. Other stock is *shared*."""

    demand: Floats  # net of the settled stock
    settled_cost: float
    stock: Floats
    shares_stock: bool
    net: Floats  # the lots of lot for lot
    # This and the next are tables, with a margin.
    net_share: Floats  # of the gross requirement under lot for lot
    demand_table: Floats  # without what stock meets in full
    runs_out: Ints  # the period of its first lot under lot for lot, or the horizon's length; 0 without shared stock
    borrows: Flags  # a plan may give its stock to other requirements than lot for lot does
    most_left: Floats  # the most stock that an item has at the end of some optimal plan, if that can exceed the least
    may_pay_surplus: bool
    is_nested: bool  # some optimal plan never makes an item of which it still has an earlier lot


def margin_for(periods: int) -> int:
    """The columns before period 1: enough for a vector to hang over the start, and to make rows whole vectors long."""
    return VECTOR_SIZE + -periods % VECTOR_SIZE


def pays_early(model: Model) -> Flags:
    """By item: a unit costs less in some period than in the next, holding and its components' included."""
    is_possible = np.arange(1, model.price.shape[1]) > model.lead[:, None]
    return np.asarray(((np.diff(model.price, axis=1) > 0) & is_possible).any(axis=1))


@per_instance
def settle_stock(instance: Instance) -> Supply:
    model, periods = model_of(instance), instance.periods
    parents = np.diff(model.first_parent)
    alone = np.where(parents == 0, model.initial_stock, 0.0)[:, None]
    held = np.maximum(alone - np.cumsum(model.demand, axis=1), 0)
    stock, demand, net = model.initial_stock - alone[:, 0], net_requirements(model.demand, alone), lot_for_lot(instance)
    gross = demand.copy()
    add_draws(instance, np.arange(len(instance.arc_parent)), net, gross)
    is_made = net > 0
    runs_out = np.where(is_made.any(axis=1), is_made.argmax(axis=1), periods) * (stock > 0)
    net_share = np.where((stock > 0)[:, None], np.minimum(net / np.where(is_made, gross, 1), 1), is_made)

    paths = np.array(demand.any(axis=1), np.int64)
    for parent, component in zip(instance.arc_parent.tolist(), instance.arc_component.tolist(), strict=True):
        paths[component] += min(paths[parent], 2)
    surplus = useful_surplus(instance)[:, 0]
    never_pays_early = not pays_early(model).any()
    is_nested = "capacity" not in instance.features and (never_pays_early or not stock.any()) and not surplus.any()

    def table(values: Floats) -> Floats:
        return np.pad(values, ((0, 0), (margin_for(periods), 0)))

    return Supply(
        demand=demand,
        settled_cost=float((model.holding_cost * held).sum()),
        stock=stock,
        shares_stock=bool(stock.any()),
        net=net,
        net_share=table(net_share),
        demand_table=table(demand * is_made),
        runs_out=runs_out,
        borrows=(runs_out > 0) & (runs_out < periods) & ((paths > 1) | (not is_nested)),
        most_left=(np.maximum(stock - gross.sum(axis=1), 0) + surplus) * surplus.any(),
        may_pay_surplus=bool(surplus.any()),
        is_nested=is_nested,
    )
