"""A bound that knows that a shared component is held for each parent as long as the longer of their two cycles.

Like the echelon bound, it knows no backlog and leaves capacity out.

The bound by arcs mends a weakness of the echelon bound: there, stock that a component holds for one parent can make
up for what it lacks for another. In a cycle whose last period is `e`, a component's `X[t]` is at least its level in
that bound. It is also at least `D[e]` plus, for each parent `p` with quantity `q` and lead time `L`, `q` times any
mix of `X[p,t+L]` and `N[p,e+L]`. The cost of `X[t]` is shared among these inequalities, and what falls on `X[p]`
joins the parent's own cost. From the bottom up, each item is then planned by the same recursion, and the shares
follow their gradient. A negative cost is counted on `U`; where surplus is allowed, holding costs are first lowered
until there is none.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import kernel, subroutine
from mlls_dist.kernels.model import Model
from mlls_dist.problem.instance import Floats, Instance, Ints
from mlls_dist.solvers.jobs import UNIT_EFFORT
from mlls_dist.solvers.plain import plain_of
from mlls_dist.solvers.stock_rules.draft import Items, parts_of
from mlls_dist.solvers.stock_rules.echelon import ROUNDING
from mlls_dist.solvers.stock_rules.limits import tight_limits, usual_lots

# A share moves by this much for a difference of one usual lot, and by less as iterations add up.
FIRST_STEP, HALVED_AFTER, MOMENTUM = 0.1, 100, 0.8
CYCLE_EFFORT, ARC_EFFORT, CALL_EFFORT = 0.9, 0.25, 5_000  # the first two are for each period squared
MOST_EFFORT = 100 * UNIT_EFFORT  # of one iteration


class Tables(NamedTuple):
    holding: Floats  # this and the next eight are items x periods
    own_cost: Floats  # of having made one more by then, if that took no components
    cost: Floats  # the same, with what the components pass on
    least: Floats
    most: Floats
    made: Floats
    cycle_end: Ints  # the last period before the next lot
    drawn_share: Floats  # of the cost, that is counted on what is drawn and not on the item's own least level
    drawn_direction: Floats
    passed_share: Floats  # of that, which goes on to the parent; this and the next are arcs by component x periods
    passed_direction: Floats
    lot: Floats  # by item
    cycles: Floats  # by end and start: the cost of holding for the parents
    rows: Floats
    start_of: Ints


class ArcBound:
    def __init__(self, instance: Instance) -> None:
        self.instance, (count, periods) = instance, instance.demand.shape
        least, most = tight_limits(instance)
        holding, unit = instance.holding_cost.copy(), instance.unit_cost.copy()
        if instance.surplus == "allow":
            _let_no_stock_pay(instance, holding, unit)
        cost, made, drawn_direction = np.zeros((3, count, periods))
        passed = np.full((len(instance.arc_parent), periods), 0.5)
        self._tables = Tables(
            holding=holding,
            own_cost=holding - np.diff(unit, axis=1, append=0),
            cost=cost,
            least=least,
            most=most,
            made=made,
            cycle_end=np.zeros((count, periods), np.int64),
            drawn_share=np.repeat(0.5 * (instance.level > 0)[:, None], periods, axis=1),
            drawn_direction=drawn_direction,
            passed_share=passed,
            passed_direction=np.zeros_like(passed),
            lot=usual_lots(instance),
            cycles=np.zeros((periods + 1, periods + 1)),
            rows=np.zeros((5, periods + 1)),
            start_of=np.zeros(periods + 1, np.int64),
        )
        self.bound, self.iterations = 0.0, 0

    @staticmethod
    def suits(instance: Instance) -> bool:
        """Without a shared component, the echelon bound is at least as good."""
        is_shared = len(np.unique(instance.arc_component)) < len(instance.arc_component)
        return is_shared and _effort_of(instance) <= MOST_EFFORT

    def advance(self) -> int:
        """About a unit of work. Returns its effort."""
        (model, items, _), effort = parts_of(plain_of(self.instance)), _effort_of(self.instance)
        count = min(UNIT_EFFORT // effort + 1, 50)
        for _ in range(count):
            bound = _iterate(model, items, self._tables, FIRST_STEP / (1 + self.iterations / HALVED_AFTER))
            self.bound = max(self.bound, bound) if bound < np.inf else self.bound
            self.iterations += 1
        return count * effort


def _effort_of(instance: Instance) -> int:
    each = CYCLE_EFFORT * len(instance.items) + ARC_EFFORT * len(instance.arc_parent)
    return int(each * instance.periods**2) + CALL_EFFORT


def _let_no_stock_pay(instance: Instance, holding: Floats, unit: Floats) -> None:
    """Lowers these costs, from the top down, until it never pays to have made more by some period."""
    periods = instance.periods
    for item in range(len(instance.items)):
        for t in range(1, periods * bool(unit[item].any())):
            unit[item, t] = min(unit[item, t], (unit[item, t - 1] + holding[item, t - 1]) * (1 - 1e-12))
        arcs = slice(*instance.arc_parent.searchsorted([item, item + 1]))
        if len(components := instance.arc_component[arcs]):
            due = np.minimum(np.arange(periods) + instance.lead_time[item], periods - 1)
            saved = np.bincount(due, instance.arc_quantity[arcs] @ holding[components], periods)
            room = (1 - 1e-9) * np.maximum(holding[item] - np.diff(unit[item], append=0), 0)
            holding[components] *= np.divide(room, saved, out=np.ones(periods), where=saved > room)[due]


@kernel
def _iterate(model: Model, items: Items, tables: Tables, step: float) -> float:
    """The bound at the present shares, which then take a step."""
    count, periods = tables.cost.shape
    bound = size = 0.0
    for item in range(count):
        for t in range(periods):
            tables.cost[item, t] = tables.own_cost[item, t]
            cost = tables.holding[item, t] * (items.safety[item, t] - items.own_need[item, t])
            bound, size = bound + cost, size + abs(cost)
    for item in range(count - 1, -1, -1):
        for t in range(periods):
            size += (tables.holding[item, t] + abs(tables.cost[item, t])) * tables.least[item, periods - 1]
            if tables.cost[item, t] < 0:
                bound += tables.cost[item, t] * tables.most[item, t]
        _pass_on(model, tables, item)
        cost = _plan_alone(model, items, tables, item)
        bound, size = bound + cost, size + abs(cost)
    for item in range(count):
        _take_step(model, items, tables, item, step)
    return bound - ROUNDING * size


@subroutine
def _pass_on(model: Model, tables: Tables, item: int) -> None:
    """Gives the parents their shares of the item's cost, and prices each cycle with the rest."""
    periods, kept = tables.cost.shape[1], tables.rows[0]
    for end in range(periods + 1):
        for start in range(end):
            tables.cycles[end, start] = 0.0
    kept[0] = 0.0
    for arc in range(model.first_parent[item], model.first_parent[item + 1]):
        parent, quantity = model.parent[arc], model.parent_quantity[arc]
        lead = model.lead[parent]
        for t in range(periods):
            cost = max(tables.cost[item, t], 0.0) * tables.drawn_share[item, t]
            passed = cost * tables.passed_share[arc, t]
            kept[t + 1] = kept[t] + cost - passed
            tables.cost[parent, min(t + lead, periods - 1)] += quantity * (passed - tables.holding[item, t])
        for end in range(1, periods + 1):
            drawn, total = quantity * tables.least[parent, min(end - 1 + lead, periods - 1)], kept[end]
            cycles = tables.cycles[end]
            for start in range(end):
                cycles[start] += drawn * (total - kept[start])


@subroutine
def _plan_alone(model: Model, items: Items, tables: Tables, item: int) -> float:
    """Wagner and Whitin's recursion. No cost is negative, so each lot is as small as it can be."""
    least, most, need, start_of = tables.least[item], tables.most[item], items.own_need[item], tables.start_of
    on_level, on_drawn, best, level = tables.rows[1], tables.rows[2], tables.rows[3], tables.rows[4]
    periods = len(least)
    on_level[0] = on_drawn[0] = best[0] = 0.0
    for end in range(1, periods + 1):
        cost, share = max(tables.cost[item, end - 1], 0.0), tables.drawn_share[item, end - 1]
        on_level[end], on_drawn[end] = on_level[end - 1] + cost * (1 - share), on_drawn[end - 1] + cost * share
        lowest = np.inf if least[end - 1] > 0 else tables.cycles[end, 0] + on_drawn[end] * need[end - 1]
        start_of[end], level[end] = -1, 0.0
        for start in range(model.lead[item], end):
            amount = max(least[end - 1], (least[start - 1] if start else 0.0) + items.smallest[item])
            total = best[start] + model.setup_cost[item, start] + tables.cycles[end, start]
            total += (on_drawn[end] - on_drawn[start]) * need[end - 1] + (on_level[end] - on_level[start]) * amount
            if total < lowest and amount <= most[start]:
                lowest, start_of[end], level[end] = total, start, amount
        best[end] = lowest
    end = periods
    while end > 0:
        start = max(start_of[end], 0)
        for t in range(start, end):
            tables.made[item, t], tables.cycle_end[item, t] = level[end], end - 1
        end = start
    return float(best[periods])


@subroutine
def _take_step(model: Model, items: Items, tables: Tables, item: int, step: float) -> None:
    """Leaves in `made` the amount that the item's cost was counted on, which its components' steps need."""
    periods, drawn, ends = tables.cost.shape[1], tables.rows[0], tables.cycle_end[item]
    for t in range(periods):
        drawn[t] = items.own_need[item, ends[t]]
    for arc in range(model.first_parent[item], model.first_parent[item + 1]):
        parent, shares, directions = model.parent[arc], tables.passed_share[arc], tables.passed_direction[arc]
        lead, pace = model.lead[parent], (1 - MOMENTUM) / tables.lot[parent]
        for t in range(periods):
            by_cycle = tables.least[parent, min(ends[t] + lead, periods - 1)]
            ahead = tables.made[parent, min(t + lead, periods - 1)] - by_cycle
            drawn[t] += model.parent_quantity[arc] * (by_cycle + shares[t] * ahead)
            directions[t] = MOMENTUM * directions[t] + pace * ahead
            shares[t] = min(max(shares[t] + step * directions[t], 0.0), 1.0)
    shares, directions = tables.drawn_share[item], tables.drawn_direction[item]
    pace = (1 - MOMENTUM) / tables.lot[item] * (model.first_parent[item] < model.first_parent[item + 1])
    for t in range(periods):
        ahead, most = drawn[t] - tables.made[item, t], tables.most[item, t]
        is_full = tables.cost[item, t] < 0 and most < np.inf
        tables.made[item, t] = most if is_full else tables.made[item, t] + shares[t] * ahead
        directions[t] = MOMENTUM * directions[t] + pace * ahead
        shares[t] = min(max(shares[t] + step * directions[t], 0.0), 1.0)
