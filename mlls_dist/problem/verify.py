"""Prices a plan straight from the model's definition. It shares no code with the kernels, which it exists to check."""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import LOT_RULES, Flags, Floats, Instance, per_instance
from mlls_dist.problem.sums import plain_sum
from mlls_dist.problem.tolerances import COST_TOLERANCE, ROUNDING, excess_loads, tolerances_of

MOST_VIOLATIONS = 20  # of each kind


class Verdict(NamedTuple):
    """All that follows from a plan's lots. Whatever shows or stores a plan takes it from here."""

    setups: Flags  # this, the next two and each of `item_costs` are items x periods
    stock: Floats  # at the end of each period
    backlog: Floats  # the demand that is then still owed
    item_costs: dict[str, Floats]  # by kind
    family_setups: Flags  # this and the next are families x periods
    family_costs: Floats
    load: Floats  # this and the next two are resources x periods
    excess: Floats  # the load over capacity, whether that is allowed or not
    overtime_costs: Floats
    cost_by_kind: dict[str, float]
    violations: list[str]  # empty for a feasible plan

    @property
    def cost(self) -> float:
        return plain_sum(self.cost_by_kind.values())

    @property
    def cost_by_item(self) -> dict[str, Floats]:
        """By kind. Overtime and families' setups belong to no item."""
        return {kind: costs.sum(axis=1) for kind, costs in self.item_costs.items()}


def verify(instance: Instance, lots: Floats) -> Verdict:
    """`lots` is items x periods, in the order of `instance.items`."""
    if lots.shape != instance.demand.shape:
        raise ValueError(f"a plan for this instance has the shape {instance.demand.shape}, not {lots.shape}")
    violations: list[str] = []

    def report(faulty: np.ndarray, message: str, amounts: Floats) -> None:
        if faulty.any():
            for i in np.flatnonzero(faulty.any(axis=1))[:MOST_VIOLATIONS]:
                t = faulty[i].argmax()
                place = f"item {instance.items[i]!r}, {instance.period_name(int(t))}"
                violations.append(f"{place}: {message.format(amounts[i, t])}")

    valid = np.isfinite(lots) & (lots >= 0)
    report(~valid, "a lot of {:g} is not a quantity", lots)
    lots = np.where(valid, lots, 0.0)
    made = lots > 0
    too_early = made & (np.arange(instance.periods) < instance.earliest[:, None])
    report(too_early & instance.is_made[:, None], "the lot of {:g} would need components before period 1", lots)
    report(too_early & ~instance.is_made[:, None], "the lot of {:g} would be past due, which is forbidden", lots)
    tolerances = tolerances_of(instance)
    if instance.features & LOT_RULES:
        allowed, multiple = tolerances.shortage + ROUNDING / 100 * lots, instance.lot_multiple[:, None]
        report(made & (lots < instance.min_lot[:, None] - allowed), "the lot of {:g} is below the min_lot", lots)
        rest = lots % np.where(multiple > 0, multiple, 1)
        report(np.minimum(rest, multiple - rest) > allowed, "the lot of {:g} is no multiple of the lot_multiple", lots)

    required = _requirements(instance, lots)
    stock = instance.initial_stock[:, None] + (lots - required).cumsum(axis=1)
    total = required.sum(axis=1, keepdims=True)
    if instance.has_stock_rules:
        stock += instance.receipts.cumsum(axis=1)
        total += instance.safety_stock.max(axis=1, keepdims=True)
    backlog = np.zeros(stock.shape)
    if len(late := np.flatnonzero(instance.may_be_late)):
        # Demand is served as early as it can be without leaving a parent short later.
        lacking = np.maximum.accumulate(-(stock[late] + (due := instance.demand[late].cumsum(axis=1)))[:, ::-1], axis=1)
        owed = np.minimum(due + lacking[:, ::-1], due)
        backlog[late] = np.where(owed > ROUNDING * total[late], owed, 0.0)
        stock += backlog
    report(stock < -ROUNDING * total - tolerances.shortage, "short by {:g}", -stock)
    stock = np.maximum(stock, 0)
    if "safety stock" in instance.features:
        lack = (instance.safety_stock - stock) * ~instance.may_be_late[:, None]
        report(lack > ROUNDING * total + tolerances.shortage, "{:g} below the safety stock", lack)

    if instance.surplus == "forbid":
        most = needs_of(instance)[:, None]
        beyond = lots.cumsum(axis=1) - most
        message = "{:g} more has been made than is ever needed, and surplus is forbidden"
        report(beyond > ROUNDING * (most + instance.initial_stock[:, None]) + tolerances.shortage, message, beyond)

    family_setups = np.zeros((len(instance.families), instance.periods), np.bool_)
    family_costs = np.zeros(family_setups.shape)
    for place, family in enumerate(instance.families):
        family_setups[place] = made[family.items].any(axis=0)
        family_costs[place] = family.setup_cost * family_setups[place]

    loads = np.zeros(tolerances.capacity.shape)
    for resource, load in zip(instance.resources, loads, strict=True):
        load[:] = (resource.unit_time[:, None] * lots + resource.setup_time[:, None] * made).sum(axis=0)
        if instance.families:
            load += (np.array(resource.family_setup_time)[:, None] * family_setups).sum(axis=0)
    excess = excess_loads(instance, loads) if len(loads) else loads
    overtime_costs, overtime_cost = np.zeros(loads.shape), 0.0
    for r, t in np.argwhere(excess).tolist() if len(loads) else ():
        resource = instance.resources[r]
        if resource.overtime_cost is None:
            over = f"a load of {loads[r, t]:g} is over the capacity of {resource.capacity[t]:g}"
            violations.append(f"resource {resource.id!r}, {instance.period_name(int(t))}: {over}")
        else:
            overtime_costs[r, t] = resource.overtime_cost * excess[r, t]
            overtime_cost += float(overtime_costs[r, t])

    item_costs = {
        "setup": instance.setup_cost * made,
        "holding": instance.holding_cost * stock,
        "unit": instance.unit_cost * lots,
    }
    if len(late):
        missing = np.zeros(stock.shape)
        missing[late] = instance.safety_stock[late] - stock[late]
        missing = backlog + missing * (missing > ROUNDING * total)
        item_costs["backlog"] = np.where(missing > 0, instance.backlog_cost, 0.0) * missing
    by_kind = {kind: float(costs.sum()) for kind, costs in item_costs.items()} | {"overtime": overtime_cost}
    if instance.families:
        by_kind["family_setup"] = float(family_costs.sum())
    of_families = family_setups, family_costs
    return Verdict(made, stock, backlog, item_costs, *of_families, loads, excess, overtime_costs, by_kind, violations)


def costs_agree(instance: Instance, claimed: float, verdict: Verdict) -> bool:
    """The claim may leave out the cost of holding stock that is only rounding."""
    tolerances = tolerances_of(instance)
    allowed, excess = max(COST_TOLERANCE * verdict.cost, tolerances.cost), verdict.cost - claimed
    if excess > allowed:
        allowed += float(verdict.item_costs["holding"].sum(where=verdict.stock < ROUNDING * tolerances.amount))
    return abs(excess) <= allowed


@per_instance
def needs_of(instance: Instance) -> Floats:
    """By item, the most that may be made without surplus.

    It is its demand, its highest safety stock and what its parents' needs draw, less its initial stock. If that leaves
    any, its `min_lot` and `lot_multiple` come on top.
    """
    needs = (instance.demand.sum(axis=1) + instance.safety_stock.max(axis=1) - instance.initial_stock).tolist()
    rounding = instance.min_lot + instance.lot_multiple
    dust = (ROUNDING / 10 * instance.initial_stock * (rounding > 0)).tolist()
    arcs = instance.arc_parent.tolist(), instance.arc_component.tolist(), instance.arc_quantity.tolist()
    for parent, component, quantity in zip(*arcs, strict=True):
        needs[component] += quantity * (needs[parent] + rounding[parent]) * (needs[parent] > dust[parent])
    return np.where(np.greater(needs, dust), needs + rounding, 0.0)


def surplus_of(instance: Instance, lots: Floats) -> Floats:
    """By item: what is made and then never used, by a demand, a parent or safety stock, unless lot rules force it."""
    required = _requirements(instance, lots)
    drawn = required.sum(axis=1)
    wanted = ((required - instance.receipts).cumsum(axis=1) + instance.safety_stock).max(axis=1)
    unused: Floats = lots.sum(axis=1) - np.maximum(wanted - instance.initial_stock, 0)
    unused *= unused >= instance.min_lot + instance.lot_multiple
    return np.where(
        unused > ROUNDING * (drawn + instance.initial_stock) + tolerances_of(instance).shortage[:, 0], unused, 0
    )


def _requirements(instance: Instance, lots: Floats) -> Floats:
    """Each item's own demand, plus what its parents' lots draw from it one lead time before they arrive."""
    periods = instance.periods
    drawn_in = np.arange(periods) - instance.earliest[instance.arc_parent, None]
    amount = instance.arc_quantity[:, None] * lots[instance.arc_parent] * (drawn_in >= 0)
    cell = instance.arc_component[:, None] * periods + np.maximum(drawn_in, 0)
    return instance.demand + np.bincount(cell.ravel(), amount.ravel(), minlength=lots.size).reshape(lots.shape)
