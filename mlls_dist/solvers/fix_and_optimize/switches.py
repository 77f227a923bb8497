"""The setups that cost money or time, as switches on the linear program for the lots.

A *row* of switches belongs to an item or to a family, and has one for each period. A lot is locked by each of its
switches that is off.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mlls_dist.kernels.model import model_of
from mlls_dist.problem.families import families_of, family_setups
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints, per_instance
from mlls_dist.problem.resources import family_times, resources_of
from mlls_dist.solvers.simplex.factors import Sparse
from mlls_dist.solvers.simplex.program import lines_of

NO_ROW = -1
MOST_NEIGHBOURS = 64  # of a row, below it


class Switches(NamedTuple):
    """Items' rows come first. Each `Sparse` has a line for each row."""

    owner: Ints  # an item, or a family
    item_rows: int
    family_row: Ints  # of an item's row
    cost: Floats  # rows x periods
    items: Sparse  # whose lots it locks
    members: Sparse  # a family's items that have rows
    times: Sparse  # on resources
    uses: Sparse  # the resources that its lots take time on
    users: Sparse  # the same, with a line for each resource
    below: Sparse  # this and the next: the nearest rows in the bill of materials, and the lead times between
    above: Sparse


@per_instance
def switches_of(instance: Instance) -> Switches:
    resources, families, count = resources_of(instance), families_of(instance), len(instance.items)
    shape = count, len(resources.capacity)
    own_times = sparse.csr_array((resources.setup_time, (resources.item, resources.resource)), shape)
    uses = sparse.csr_array((np.ones(len(resources.item)), (resources.item, resources.resource)), shape)
    own = np.flatnonzero(instance.setup_cost.any(axis=1) | (own_times.sum(axis=1) > 0))
    shared = np.flatnonzero(families.setup_cost.any(axis=1) | family_times(instance).any(axis=0))
    row_of_family = np.full(len(instance.families) + 1, NO_ROW)
    row_of_family[shared] = len(own) + np.arange(len(shared))
    family_row, rows = row_of_family[families.family_of], len(own) + len(shared)

    in_family = np.flatnonzero(family_row != NO_ROW)
    pairs = np.concatenate([np.arange(len(own)), family_row[in_family]]), np.concatenate([own, in_family])
    items = sparse.csr_array((np.ones(len(pairs[0])), pairs), (rows, count))
    grouped = np.flatnonzero(family_row[own] != NO_ROW)
    members = sparse.csr_array((np.ones(len(grouped)), (family_row[own[grouped]], grouped)), (rows, rows))
    times = sparse.vstack([own_times[own], sparse.csr_array(family_times(instance).T[shared])], format="csr")
    times.eliminate_zeros()
    nearest = family_row.copy()
    nearest[own] = np.arange(len(own))
    below = _rows_below(instance, nearest, rows)
    return Switches(
        owner=np.concatenate([own, shared]),
        item_rows=len(own),
        family_row=np.concatenate([family_row[own], np.full(len(shared), NO_ROW)]),
        cost=np.concatenate([instance.setup_cost[own], families.setup_cost[shared]]),
        items=lines_of(items),
        members=lines_of(members),
        times=lines_of(times),
        uses=lines_of((items @ uses).sorted_indices()),
        users=lines_of((items @ uses).tocsc()),
        below=lines_of(below),
        above=lines_of(below.tocsc()),
    )


def switched_on(instance: Instance, setups: Flags) -> Flags:
    """Rows x periods, for these setups of items."""
    switches = switches_of(instance)
    own, shared = np.split(switches.owner, [switches.item_rows])
    return np.concatenate([setups[own], family_setups(instance, setups)[shared]])


def _rows_below(instance: Instance, row_of: Ints, rows: int) -> sparse.csr_array:
    """Items without a row are looked through."""
    model = model_of(instance)
    reached: dict[int, dict[int, int]] = {}
    lead_times: dict[tuple[int, int], int] = {}
    for item in reversed(range(len(row_of))):
        found, lead = reached.setdefault(item, {}), int(model.lead[item])
        for component in model.component[model.first_component[item] : model.first_component[item + 1]].tolist():
            further = reached[component] if row_of[component] == NO_ROW else {int(row_of[component]): 0}
            if len(found) < MOST_NEIGHBOURS:
                found.update((row, lead + more) for row, more in further.items())
        if row_of[item] != NO_ROW:
            lead_times.update(((int(row_of[item]), row), time) for row, time in found.items() if row != row_of[item])
    pairs = np.array(list(lead_times), np.int64).reshape(-1, 2).T
    return sparse.csr_array((np.array(list(lead_times.values()), np.float64), tuple(pairs)), (rows, rows))
