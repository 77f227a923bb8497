"""Standard units, in which every instance has amounts, loads and costs of about one size.

HiGHS's tolerances are absolute, and the relaxation works in float32.

The units are powers of two, so converting rounds nothing. They are chosen so that:
- an item's mean requirement in a period is about 2^7. The unit is smaller if a requirement would be below 2^-4, as far
  as the total stays within 2^22;
- a resource's mean load in a period is about 2^10;
- a rough estimate of a plan's cost is about 2^10 for each item and period, and more where amounts are unusually large.

A cost above 2^40 goes to HiGHS as 2^40, which keeps its bounds valid.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, per_instance
from mlls_dist.problem.netting import rounded_lot_for_lot
from mlls_dist.problem.units import in_units
from mlls_dist.solvers.lot_limits import useful_lots

# What an item's requirement, a resource's load and an item's cost come to in a mean period.
USUAL_AMOUNT = 2.0**7
USUAL_LOAD = 2.0**10
USUAL_COST = 2.0**10
# An item's unit is smaller where a requirement would be less than the first, but its total stays within the second.
LEAST_AMOUNT = 2.0**-4
LARGEST_TOTAL = 2.0**22
# How far the money may be from fitting a plan's cost, for the sake of costs that are of quite another size.
MONEY_LEEWAY = 2.0**13


class StandardUnits(NamedTuple):
    """The units are powers of two, so nothing is rounded on the way in or out."""

    instance: Instance
    unit: Floats  # of each item's lots, as a column
    money: float


@per_instance
def standard_units(instance: Instance) -> StandardUnits:
    required = rounded_lot_for_lot(instance)
    total = _totals(instance, required)
    mean, most = total / instance.periods, np.maximum(total, largest_amounts(instance, required))
    wanted = np.minimum(mean / USUAL_AMOUNT, np.where(required > 0, required, np.inf).min(axis=1) / LEAST_AMOUNT)
    unit = _power_of_two(np.maximum(wanted, np.minimum(most / LARGEST_TOTAL, mean / LEAST_AMOUNT)))
    time = _power_of_two(np.array([r.unit_time @ mean + r.all_setup_time for r in instance.resources]) / USUAL_LOAD)
    money = money_for(instance, _rough_cost(instance, required, mean), float((most / unit).max()))
    return StandardUnits(in_units(instance, unit, time, money), unit[:, None], money)


def largest_amounts(instance: Instance, required: Floats) -> Floats:
    """By item: its stock, and all that it may pay to make of it. `required` is the plan of lot for lot."""
    may_make_more = instance.initial_stock[instance.level > 0].any() or instance.has_stock_rules
    made = useful_lots(instance)[:, 0] if may_make_more else required.sum(axis=1)
    largest: Floats = instance.initial_stock + instance.receipts.sum(axis=1) + made
    return largest


def money_for(instance: Instance, cost: float, largest_amount: float) -> float:
    """The unit of money for plans of about this cost. It shrinks as amounts grow, or a unit's costs would vanish."""
    growth = max(min(largest_amount, LARGEST_TOTAL) / instance.periods / USUAL_AMOUNT, 1.0)
    return float(_power_of_two(np.array(cost / instance.demand.size / USUAL_COST / growth)))


def _totals(instance: Instance, required: Floats) -> Floats:
    """By item: its stock and net requirements. Without either, the most of it that the items below could become."""
    total: Floats = required.sum(axis=1) + instance.initial_stock + instance.receipts.sum(axis=1)
    for arc in np.flatnonzero(total[instance.arc_parent] == 0)[::-1]:
        parent = instance.arc_parent[arc]
        total[parent] = max(total[parent], total[instance.arc_component[arc]] / instance.arc_quantity[arc])
    for arc in np.flatnonzero(total[instance.arc_component] == 0):  # or what its parents' stock is made of
        component = instance.arc_component[arc]
        total[component] = max(total[component], total[instance.arc_parent[arc]] * instance.arc_quantity[arc])
    return total


def _rough_cost(instance: Instance, required: Floats, mean: Floats) -> float:
    """The order of a plan's cost, too low rather than too high. A cost that only serves to forbid plays no part."""
    setup, unit = (np.minimum.accumulate(cost, axis=1) for cost in (instance.setup_cost, instance.unit_cost))
    is_required = required > 0
    holding = required * np.roll(instance.holding_cost, 1, axis=1)
    holding[is_required.cumsum(axis=1) == 1] = np.inf  # the first requirement has no lot to join
    cost = float((np.minimum(setup, holding) * is_required + unit * required).sum())

    setup, holding, unit = (
        np.where(one > 0, one, np.inf).min(axis=1)
        for one in (instance.setup_cost, instance.holding_cost * mean[:, None], instance.unit_cost * mean[:, None])
    )
    overtime = [(r.overtime_cost or 0) * (r.unit_time @ mean + r.all_setup_time) for r in instance.resources]
    late = instance.backlog_cost[instance.may_be_late].min(axis=1) * mean[instance.may_be_late]
    shared = [family.setup_cost.min(where=family.setup_cost > 0, initial=np.inf) for family in instance.families]
    every = np.concatenate([setup, holding, unit, overtime, late, shared])
    every = every[(every > 0) & (every < np.inf)]
    usual = float(np.median(every)) * required.size if len(every) else 0.0
    return min(max(cost, usual / MONEY_LEEWAY), max(cost / MONEY_LEEWAY, usual * MONEY_LEEWAY)) if cost else usual


def _power_of_two(size: Floats) -> Floats:
    """The next one above it, and 1 for 0."""
    power: Floats = np.ldexp(1.0, np.frexp(size)[1])
    return power
