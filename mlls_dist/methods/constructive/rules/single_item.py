"""One item's setups. Each rule opens a lot at the first uncovered requirement, and differs in where it ends it."""

import math

from mlls_dist.kernels.decode import Plan
from mlls_dist.kernels.jit import inline
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.wagner_whitin import Workspace, wagner_whitin

# Those up to WAGNER_WHITIN compete for the best single-level plan.
EOQ, POQ, LUC, PPB, SILVER_MEAL, WAGNER_WHITIN, INCREMENTAL_PPB = range(7)


@inline
def apply_rule(model: Model, plan: Plan, settings: tuple[Workspace, int, int], item: int, first: int) -> None:
    """Write the item's setups from period `first` on."""
    work, rule, cycle = settings
    required, setups = plan.required[item, first:], plan.setups[item, first:]
    setup_cost, unit_cost = model.setup_cost[item, first:], model.unit_cost[item, first:]
    holding_cost = model.holding_cost[item, first:]
    if rule == WAGNER_WHITIN:
        wagner_whitin(required, setup_cost, unit_cost, holding_cost, setups, work)
        return

    economic_lot = 0.0
    if rule == EOQ or (rule == POQ and cycle == 0):
        rate, economic_cycle = _wilson(model, plan, item, first)
        economic_lot = rate * economic_cycle
        cycle = max(1, int(economic_cycle + 0.5))

    opened = -1
    lot = carrying = per_unit = 0.0
    for t in range(len(required)):
        setups[t] = False
        if required[t] > 0:
            added = required[t] * (per_unit - unit_cost[t])  # what it costs to make this requirement early
            if opened < 0:
                joins = False
            elif rule == EOQ:
                joins = lot + required[t] / 2 < economic_lot
            elif rule == POQ:
                joins = t - opened < cycle
            elif rule == LUC:
                joins = added * lot <= (setup_cost[opened] + carrying) * required[t]
            elif rule == SILVER_MEAL:
                joins = added * (t - opened) <= setup_cost[opened] + carrying
            elif rule == PPB:
                joins = carrying + added / 2 <= setup_cost[opened]
            else:
                joins = added < setup_cost[t]
            if joins:
                lot, carrying = lot + required[t], carrying + added
            else:
                setups[t] = True
                opened, lot, carrying, per_unit = t, required[t], 0.0, unit_cost[t]
        per_unit += holding_cost[t]


@inline
def _wilson(model: Model, plan: Plan, item: int, first: int) -> tuple[float, float]:
    """The requirement per period and the economic time between lots, on means from the first requirement on."""
    total = setup = holding = 0.0
    span = 0
    for t in range(first, plan.required.shape[1]):
        total += plan.required[item, t]
        if total > 0:
            span += 1
            setup += model.setup_cost[item, t]
            holding += model.holding_cost[item, t]
    rate = total / max(span, 1)
    if 2 * setup >= holding * rate * span**2:  # also where holding is free
        return rate, float(span)
    return rate, math.sqrt(2 * setup / (holding * rate))
