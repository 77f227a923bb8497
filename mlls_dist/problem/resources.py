"""An instance's limited resources, indexed both by item and by resource, for NumPy and for kernels."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.problem.families import families_of, family_setups
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints, per_instance
from mlls_dist.problem.tolerances import tolerances_of


class ResourceIndex(NamedTuple):
    """A *use* is one item on one resource, if only through its family.

    The resources of end items come first. Nothing writes to these arrays.
    """

    place: Ints  # by resource: its place among the instance's
    capacity: Floats  # this and the next are resources x periods
    tolerance: Floats  # an excess up to this is rounding
    overtime_cost: Floats  # by resource; inf where overtime is forbidden
    # Item i's uses are first_use[i] : first_use[i + 1] in these four.
    first_use: Ints
    item: Ints
    resource: Ints
    unit_time: Floats
    setup_time: Floats
    # The same uses by resource: r's are first_user[r] : first_user[r + 1] in these three.
    first_user: Ints
    user: Ints
    user_unit_time: Floats
    user_setup_time: Floats
    use_of: NDArray[np.int32]  # resources x items: the place among the uses by item, or -1


@per_instance
def resources_of(instance: Instance) -> ResourceIndex:
    count = len(instance.items)
    places = [r for r, resource in enumerate(instance.resources) if resource.is_limited]
    families = families_of(instance)
    family_time = np.pad(families.setup_time, ((0, 0), (0, 1)))  # the last column is for items without a family

    def users(place: int) -> Flags:
        resource = instance.resources[place]
        time: Floats = resource.unit_time + resource.setup_time + family_time[place, families.family_of]
        return time > 0

    places.sort(key=lambda r: int(users(r).argmax()))
    limited, tolerances = [instance.resources[r] for r in places], tolerances_of(instance)
    unit_time = np.reshape([resource.unit_time for resource in limited], (-1, count))
    setup_time = np.reshape([resource.setup_time for resource in limited], (-1, count))
    is_used = np.array([users(r) for r in places], np.bool_).reshape(-1, count)
    item, resource = (index.copy() for index in np.nonzero(is_used.T))
    used, user = (index.copy() for index in np.nonzero(is_used))
    use_of = np.full(is_used.shape, -1, np.int32)
    use_of[resource, item] = np.arange(len(item))
    return ResourceIndex(
        place=np.array(places, np.int64),
        capacity=tolerances.capacity[places],
        tolerance=tolerances.overload[places],
        overtime_cost=np.array([np.inf if r.overtime_cost is None else r.overtime_cost for r in limited], np.float64),
        first_use=item.searchsorted(np.arange(count + 1)),
        item=item,
        resource=resource,
        unit_time=unit_time[resource, item],
        setup_time=setup_time[resource, item],
        first_user=used.searchsorted(np.arange(len(limited) + 1)),
        user=user,
        user_unit_time=unit_time[used, user],
        user_setup_time=setup_time[used, user],
        use_of=use_of,
    )


def users_of(resources: ResourceIndex) -> list[Ints]:
    """The items on each resource."""
    return [resources.user[first:end] for first, end in pairwise(resources.first_user)]


def loads_of(instance: Instance, lots: Floats, setups: Flags | None = None) -> Floats:
    """Limited resources x periods. Without `setups`, each lot has one."""
    resources, setups = resources_of(instance), lots > 0 if setups is None else setups
    loads = np.zeros_like(resources.capacity)
    time = resources.unit_time[:, None] * lots[resources.item] + resources.setup_time[:, None] * setups[resources.item]
    np.add.at(loads, resources.resource, time)
    if instance.families:
        for times, is_set_up in zip(family_times(instance).T, family_setups(instance, setups), strict=True):
            loads += times[:, None] * is_set_up
    return loads


def family_times(instance: Instance) -> Floats:
    """Limited resources x families."""
    return families_of(instance).setup_time[resources_of(instance).place]


def overload_of(instance: Instance, lots: Floats) -> Floats:
    """Limited resources x periods, where it is forbidden."""
    resources = resources_of(instance)
    excess = loads_of(instance, lots) - resources.capacity
    return np.where((excess > resources.tolerance) & (resources.overtime_cost == np.inf)[:, None], excess, 0.0)
