"""Where a plan needs more of a resource than there is."""

from typing import NamedTuple

import numpy as np

from mlls_dist.errors import listed
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.verify import verify

MOST_RESOURCES = 10


class Shortfall(NamedTuple):
    amount: float  # over all resources that allow no overtime
    text: str


def shortfall_of(instance: Instance, lots: Floats) -> Shortfall | None:
    amount, parts = 0.0, []
    for resource, excess in zip(instance.resources, verify(instance, lots).excess, strict=True):
        if resource.overtime_cost is None and excess.any():
            amount += float(excess.sum())
            periods = [f"{excess[t]:.6g} in {instance.period_name(int(t))}" for t in np.flatnonzero(excess)]
            parts.append(f"resource {resource.id!r} by {listed(periods)}")
    more = [f"and {len(parts) - MOST_RESOURCES} more resources"] if len(parts) > MOST_RESOURCES else []
    return Shortfall(amount, "; ".join(parts[:MOST_RESOURCES] + more)) if parts else None
