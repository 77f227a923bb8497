"""With backlog or families, a plan's lots are the best ones for its setups, from the compiled simplex method.

The program is in standard units, and the rest is in the user's.
"""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.decode import Plan, gather_requirements, new_plan
from mlls_dist.kernels.jit import inline, subroutine
from mlls_dist.kernels.model import Model, model_of
from mlls_dist.kernels.reference import by_reference
from mlls_dist.problem.families import NO_FAMILY, FamilyIndex, families_of
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints
from mlls_dist.problem.netting import lot_for_lot, with_firm_demand_only
from mlls_dist.problem.resources import ResourceIndex, family_times, resources_of
from mlls_dist.problem.tolerances import ROUNDING
from mlls_dist.solvers.mip.program import ABSENT
from mlls_dist.solvers.simplex import pivots
from mlls_dist.solvers.simplex.pivots import Simplex
from mlls_dist.solvers.units import standard_units

LOT_DUST = 1e-9
TIE_BREAK = 1e-6  # so that the lots do not depend on which plans came before
MOST_EFFORT = 10**7  # for each row


class Facts(NamedTuple):
    columns: Ints  # this and the next two are items x periods
    most: Floats
    backlog_cost: Floats
    unit: Floats  # by item
    rows: Ints  # this and the next two are resources x periods
    room: Floats  # the right-hand side without setups
    load: Floats
    time_unit: Floats  # by resource
    resources: ResourceIndex
    families: FamilyIndex  # with times for these resources
    is_set_up: Flags  # families x periods
    position: Floats  # by period
    limits: Floats  # a cost above that of any plan, and the capacities' sum
    firm: Flags  # the setups of lot for lot, without the demand that may be late
    cover: Ints  # by item: the period of a setup that covers all firm requirements
    kept: Floats  # lots
    kept_fitness: Floats  # one number


class BestLots(NamedTuple):
    plan: Plan
    facts: Facts
    lp: Simplex


def new_best_lots(instance: Instance) -> BestLots:
    from mlls_dist.solvers.fix_and_optimize.part import PartModel, whole_plan
    from mlls_dist.solvers.fix_and_optimize.setup_annealing import MOST_PRICE, usual_prices_of
    from mlls_dist.solvers.simplex.program import new_simplex

    standard, resources, model = standard_units(instance), resources_of(instance), model_of(instance)
    part = whole_plan(standard.instance)
    program = PartModel(standard.instance, part, np.full(part.lots.shape, np.inf), 1.0, has_setups=False)
    arrays, columns = program.boxed_arrays(), program.layers[0].lots
    is_hard = (program.overtime != ABSENT) & (resources.overtime_cost == np.inf)[:, None]
    ceiling = 2 * (arrays.cost @ arrays.upper * standard.money + _costs_beside_the_program(instance)) + 1
    arrays.cost[program.overtime[is_hard]] = (MOST_PRICE * usual_prices_of(standard.instance) * is_hard)[is_hard]
    noise = TIE_BREAK * np.random.RandomState(0).uniform(1, 2, len(arrays.cost))
    noise[columns[columns != ABSENT]] = 0
    lp = new_simplex(arrays._replace(cost=arrays.cost + noise))
    families = families_of(instance)
    facts = Facts(
        columns=columns,
        most=lp.limit[columns],
        backlog_cost=np.array(instance.backlog_cost, order="C"),
        unit=standard.unit[:, 0].copy(),
        rows=program.loads,
        room=lp.due[program.loads],
        load=np.zeros(resources.capacity.shape),
        time_unit=_time_units(instance, standard.instance),
        resources=resources,
        families=families._replace(setup_time=family_times(instance)),
        is_set_up=np.zeros(families.setup_cost.shape, np.bool_),
        position=np.zeros(instance.periods),
        limits=np.array([ceiling, resources.capacity[np.isfinite(resources.capacity)].sum() or 1.0]),
        firm=lot_for_lot(with_firm_demand_only(instance)) > 0,
        cover=np.zeros(len(instance.items), np.int64),
        kept=np.zeros(part.lots.shape),
        kept_fitness=np.full(1, np.inf),
    )
    return BestLots(new_plan(model), by_reference(facts), lp)


def _costs_beside_the_program(instance: Instance) -> float:
    """At most: setups, and the stock and backlog that no lot can change."""
    owed = np.where(instance.may_be_late[:, None], instance.backlog_cost, 0) * instance.demand.cumsum(axis=1)
    held = instance.holding_cost.sum(axis=1) @ instance.initial_stock
    return float(instance.setup_cost.sum() + families_of(instance).setup_cost.sum() + owed.sum() + held)


def _time_units(instance: Instance, standard: Instance) -> Floats:
    def setup_times(of: Instance) -> Floats:
        resources = resources_of(of)
        own = np.bincount(resources.resource, resources.setup_time, len(resources.place))
        total: Floats = own + family_times(of).sum(axis=1)
        return total

    given, scaled = setup_times(instance), setup_times(standard)
    units: Floats = np.divide(given, scaled, out=np.ones(len(given)), where=scaled > 0)
    return units


@subroutine
def size_best_lots(model: Model, facts: Facts, lp: Simplex, plan: Plan) -> float:
    """Fill in the plan's lots and the setups that they use, and return its fitness, as the decoders do.

    Where no lots meet all firm demand, each item gets a setup that is early enough, or else those of lot for lot.
    """
    items, periods = plan.lots.shape
    attempt = 0
    while not _solve(facts, lp, plan.setups):
        if attempt == 2:
            return np.inf
        attempt += 1
        _repair(model, facts, plan.setups, attempt == 2)
    for item in range(items):
        for t in range(periods):
            lot = pivots.value_of(lp, facts.columns[item, t]) if facts.columns[item, t] != ABSENT else 0.0
            plan.setups[item, t] &= lot > LOT_DUST
            plan.lots[item, t] = lot * facts.unit[item] if plan.setups[item, t] else 0.0
    return _fitness(model, facts, plan)


@subroutine
def _repair(model: Model, facts: Facts, setups: Flags, is_lot_for_lot: bool) -> None:
    periods = setups.shape[1]
    for item in range(len(setups)):
        due = periods
        for t in range(periods):
            setups[item, t] |= facts.firm[item, t] & is_lot_for_lot
            due = min(due, t if facts.firm[item, t] else periods)
        for arc in range(model.first_parent[item], model.first_parent[item + 1] * (due < periods)):
            parent = model.parent[arc]
            if facts.cover[parent] < periods:
                due = min(due, max(facts.cover[parent] - model.lead[parent], model.lead[item]))
        facts.cover[item] = due
        for t in range(model.lead[item], (due + 1) * (due < periods)):
            if setups[item, t]:
                facts.cover[item] = t
        if due < periods:
            setups[item, facts.cover[item]] = True


@subroutine
def _solve(facts: Facts, lp: Simplex, setups: Flags) -> bool:
    for item in range(len(setups)):
        for t in range(setups.shape[1]):
            if facts.columns[item, t] != ABSENT:
                lp.limit[facts.columns[item, t]] = facts.most[item, t] * setups[item, t]
    _load_setups(facts, setups)
    for resource in range(len(facts.rows)):
        for t in range(facts.rows.shape[1]):
            if facts.rows[resource, t] != ABSENT:
                taken = facts.load[resource, t] / facts.time_unit[resource]
                lp.due[facts.rows[resource, t]] = facts.room[resource, t] - taken
    return pivots.solve(lp, lp.counts[pivots.EFFORT] + MOST_EFFORT * len(lp.basis)) == pivots.OPTIMAL


@subroutine
def _load_setups(facts: Facts, setups: Flags) -> None:
    """Set `is_set_up`, and `load` to the setups' time."""
    families, resources = facts.families, facts.resources
    for family in range(len(facts.is_set_up)):
        for t in range(facts.is_set_up.shape[1]):
            facts.is_set_up[family, t] = False
    for item in range(len(setups)):
        for t in range(setups.shape[1]):
            if setups[item, t] and families.family_of[item] != NO_FAMILY:
                facts.is_set_up[families.family_of[item], t] = True
    for resource in range(len(facts.load)):
        for t in range(facts.load.shape[1]):
            load = 0.0
            for family in range(len(facts.is_set_up)):
                load += families.setup_time[resource, family] * facts.is_set_up[family, t]
            for use in range(resources.first_user[resource], resources.first_user[resource + 1]):
                load += resources.user_setup_time[use] * setups[resources.user[use], t]
            facts.load[resource, t] = load


@subroutine
def _fitness(model: Model, facts: Facts, plan: Plan) -> float:
    resources, cost, overload = facts.resources, 0.0, 0.0
    for item in range(len(plan.lots)):
        cost += _item_cost(model, facts, plan.lots, item)
    _load_setups(facts, plan.setups)
    for family in range(len(facts.is_set_up)):
        for t in range(facts.is_set_up.shape[1]):
            cost += facts.families.setup_cost[family, t] * facts.is_set_up[family, t]
    for resource in range(len(facts.load)):
        for t in range(facts.load.shape[1]):
            excess = facts.load[resource, t] - resources.capacity[resource, t]
            for use in range(resources.first_user[resource], resources.first_user[resource + 1]):
                excess += resources.user_unit_time[use] * plan.lots[resources.user[use], t]
            if excess > resources.tolerance[resource, t] and resources.overtime_cost[resource] < np.inf:
                cost += excess * resources.overtime_cost[resource]
            elif excess > resources.tolerance[resource, t]:
                overload += excess
    return float(facts.limits[0] * (1 + overload / facts.limits[1]) + 1e-6 * cost) if overload else cost


@inline
def _item_cost(model: Model, facts: Facts, lots: Floats, item: int) -> float:
    """As the verifier has it: demand is served as early as it can be without leaving a parent short later."""
    periods, stock, due, total = lots.shape[1], model.initial_stock[item], 0.0, 0.0
    for t in range(periods):
        required = model.demand[item, t]
        for arc in range(model.first_parent[item], model.first_parent[item + 1]):
            then = t + model.lead[model.parent[arc]]
            required += model.parent_quantity[arc] * lots[model.parent[arc], then] if then < periods else 0.0
        stock, due, total = stock + lots[item, t] - required, due + model.demand[item, t], total + required
        facts.position[t] = stock
    cost, least_free = 0.0, np.inf
    for t in range(periods - 1, -1, -1):
        least_free = min(least_free, facts.position[t] + due)
        owed = due - max(least_free, 0.0)
        owed = owed if owed > ROUNDING * total and facts.backlog_cost[item, t] < np.inf else 0.0
        cost += facts.backlog_cost[item, t] * owed if owed else 0.0
        cost += model.holding_cost[item, t] * max(facts.position[t] + owed, 0.0)
        cost += model.unit_cost[item, t] * lots[item, t] + model.setup_cost[item, t] * (lots[item, t] > 0)
        due -= model.demand[item, t]
    return cost


@subroutine
def keep_best_lots(best: BestLots, fitness: float) -> None:
    best.facts.kept_fitness[0] = fitness
    for item in range(len(best.plan.lots)):
        for t in range(best.plan.lots.shape[1]):
            best.facts.kept[item, t] = best.plan.lots[item, t]


@subroutine
def undo_best_lots(best: BestLots) -> float:
    for item in range(len(best.facts.kept)):
        for t in range(best.facts.kept.shape[1]):
            best.plan.lots[item, t], best.plan.setups[item, t] = best.facts.kept[item, t], best.facts.kept[item, t] > 0
    return float(best.facts.kept_fitness[0])


@subroutine
def requirement_in(model: Model, plan: Plan, item: int, period: int) -> float:
    gather_requirements(model, plan, item)
    return float(plan.required[item, period])
