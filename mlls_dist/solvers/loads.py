"""An instance's limited resources by item, and what a plan asks of them."""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, Ints
from mlls_dist.problem.verify import CAPACITY_TOLERANCE, QUANTITY_TOLERANCE, verify


class Uses(NamedTuple):
    """Item i's uses of resources are first[i] : first[i + 1]."""

    first: Ints
    item: Ints  # this and the next three are by use
    resource: Ints
    unit_time: Floats
    setup_time: Floats
    capacity: Floats  # resources x periods
    overtime_cost: Floats  # by resource; inf where overtime is forbidden


def uses_of(instance: Instance) -> Uses:
    limited = [resource for resource in instance.resources if resource.is_limited]
    shape = len(limited), len(instance.items)
    unit_time = np.reshape([resource.unit_time for resource in limited], shape).T
    setup_time = np.reshape([resource.setup_time for resource in limited], shape).T
    item, resource = (index.copy() for index in np.nonzero(unit_time + setup_time))
    return Uses(
        item.searchsorted(np.arange(len(instance.items) + 1)),
        item,
        resource,
        unit_time[item, resource],
        setup_time[item, resource],
        np.array([resource.capacity for resource in limited]).reshape(len(limited), instance.periods),
        np.array([np.inf if r.overtime_cost is None else r.overtime_cost for r in limited], np.float64),
    )


def loads_of(uses: Uses, lots: Floats) -> Floats:
    loads, used = np.zeros_like(uses.capacity), lots[uses.item]
    np.add.at(loads, uses.resource, uses.unit_time[:, None] * used + uses.setup_time[:, None] * (used > 0))
    return loads


def overload_of(uses: Uses, lots: Floats) -> Floats:
    """Resources x periods, where it is forbidden."""
    excess = loads_of(uses, lots) - uses.capacity
    is_over = excess > CAPACITY_TOLERANCE * uses.capacity + QUANTITY_TOLERANCE
    return np.where(is_over & (uses.overtime_cost == np.inf)[:, None], excess, 0.0)


def overload_penalty(instance: Instance, lots: Floats) -> float | None:
    """For a unit of this plan's overload: to be rid of it all is worth about as much as the whole plan."""
    uses = uses_of(instance)
    overload = overload_of(uses, lots).sum(axis=1)
    if not overload.any():
        return None
    usual = usual_prices(instance, uses, lots)[overload > 0].max()
    return float(np.clip(verify(instance, lots).cost / overload.sum(), 1e3 * usual, 1e6 * usual))


def cost_at_stake(instance: Instance, lots: Floats) -> Floats:
    """By item, and above 0: what its setups cost in a mean period, plus holding that period's units for one more."""
    setups = instance.setup_cost.mean(axis=1) * (lots > 0).mean(axis=1)
    at_stake: Floats = setups + instance.holding_cost.mean(axis=1) * lots.mean(axis=1)
    return np.maximum(at_stake, 1e-3 * at_stake.mean() or 1.0)


def usual_prices(instance: Instance, uses: Uses, lots: Floats) -> Floats:
    """By resource: a price of time at which work starts to move, from the harmonic mean of what it has at stake."""
    used, count = lots[uses.item], len(uses.capacity)
    work = np.maximum(uses.unit_time * used.mean(axis=1) + uses.setup_time * (used > 0).mean(axis=1), 1e-9)
    willingness = np.bincount(uses.resource, work**2 / cost_at_stake(instance, lots)[uses.item], count)
    return np.bincount(uses.resource, work, count) / willingness


def lacks_capacity(instance: Instance, uses: Uses, latest: Floats) -> bool:
    """Whether the lot-for-lot plan, with one setup for each item, needs more by some period than all up to it have."""
    is_real = latest > 10 * QUANTITY_TOLERANCE + 1e-9 * (latest.sum(axis=1) + instance.initial_stock)[:, None]
    first_lots = latest * is_real * (is_real.cumsum(axis=1) == 1)
    work = loads_of(uses._replace(setup_time=0 * uses.setup_time), latest)
    work += loads_of(uses._replace(unit_time=0 * uses.unit_time), first_lots)
    # The margin is well beyond what the verifier takes for rounding.
    slack = 1e-5 * (1 + np.bincount(uses.resource, uses.unit_time + uses.setup_time, len(work)))[:, None]
    is_short = work.cumsum(axis=1) > (uses.capacity * (1 + 1e-7) + slack).cumsum(axis=1)
    return bool(is_short[uses.overtime_cost == np.inf].any())
