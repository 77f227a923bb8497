"""An instance's setup families as arrays, for NumPy and for kernels."""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance, Ints, per_instance

NO_FAMILY = -1


class FamilyIndex(NamedTuple):
    """Nothing writes to these arrays."""

    family_of: Ints  # by item
    setup_cost: Floats  # families x periods
    setup_time: Floats  # the instance's resources x families


@per_instance
def families_of(instance: Instance) -> FamilyIndex:
    family_of, count = np.full(len(instance.items), NO_FAMILY), len(instance.families)
    for place, family in enumerate(instance.families):
        family_of[family.items] = place
    costs = np.array([family.setup_cost for family in instance.families]).reshape(count, instance.periods)
    times = np.array([resource.family_setup_time for resource in instance.resources], np.float64)
    return FamilyIndex(family_of, costs, times.reshape(len(instance.resources), count))


def family_setups(instance: Instance, setups: Flags) -> Flags:
    """Families x periods, for these setups of items."""
    family_of = families_of(instance).family_of
    found = np.zeros((len(instance.families), instance.periods), np.bool_)
    items, periods = np.nonzero(setups & (family_of != NO_FAMILY)[:, None])
    found[family_of[items], periods] = True
    return found
