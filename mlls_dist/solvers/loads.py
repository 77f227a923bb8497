"""What time on a resource is worth to a plan, and whether there is too little of it for any."""

import numpy as np

from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.resources import ResourceIndex, loads_of, overload_of, resources_of
from mlls_dist.problem.tolerances import QUANTITY_TOLERANCE
from mlls_dist.problem.verify import verify


def overload_penalty(instance: Instance, lots: Floats) -> float | None:
    """For a unit of this plan's overload: to be rid of it all is worth about as much as the whole plan."""
    resources = resources_of(instance)
    overload = overload_of(instance, lots).sum(axis=1)
    if not overload.any():
        return None
    usual = usual_prices(instance, resources, lots)[overload > 0].max()
    return float(np.clip(verify(instance, lots).cost / overload.sum(), 1e3 * usual, 1e6 * usual))


def cost_at_stake(instance: Instance, lots: Floats) -> Floats:
    """By item, and above 0: what its setups cost in a mean period, plus holding that period's units for one more."""
    setups = instance.setup_cost.mean(axis=1) * (lots > 0).mean(axis=1)
    at_stake: Floats = setups + instance.holding_cost.mean(axis=1) * lots.mean(axis=1)
    return np.maximum(at_stake, 1e-3 * at_stake.mean() or 1.0)


def usual_prices(instance: Instance, resources: ResourceIndex, lots: Floats) -> Floats:
    """By resource: a price of time at which work starts to move, from the harmonic mean of what it has at stake."""
    used, count = lots[resources.item], len(resources.capacity)
    work = np.maximum(resources.unit_time * used.mean(axis=1) + resources.setup_time * (used > 0).mean(axis=1), 1e-9)
    willingness = np.bincount(resources.resource, work**2 / cost_at_stake(instance, lots)[resources.item], count)
    return np.bincount(resources.resource, work, count) / willingness


def lacks_capacity(instance: Instance, resources: ResourceIndex, latest: Floats) -> bool:
    """Whether the lot-for-lot plan, with one setup for each item, needs more by some period than all up to it have."""
    is_real = latest > 10 * QUANTITY_TOLERANCE + 1e-9 * (latest.sum(axis=1) + instance.initial_stock)[:, None]
    work = loads_of(instance, latest, is_real & (is_real.cumsum(axis=1) == 1))
    # The margin is well beyond what the verifier takes for rounding.
    slack = 1e-5 * (1 + np.bincount(resources.resource, resources.unit_time + resources.setup_time, len(work)))[:, None]
    is_short = work.cumsum(axis=1) > (resources.capacity * (1 + 1e-7) + resources.tolerance + slack).cumsum(axis=1)
    return bool(is_short[resources.overtime_cost == np.inf].any())
