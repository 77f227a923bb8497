"""Two good plans differ in patches that barely touch each other, so the better version of each can be chosen alone."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.decode import TOLERANCE
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.walk import keep_moves, undo_moves
from mlls_dist.problem.instance import Flags, Ints
from mlls_dist.solvers.lagrangian.polish import Polisher, make_move, put


class Patches(NamedTuple):
    """Patch p is the setups with the flat indices cell[first[p] : first[p + 1]]."""

    first: Ints
    cell: Ints


def find_patches(model: Model, one: Flags, other: Flags) -> Patches:
    """Differences hang together within an item up to its next common setup, and from a lot to its components."""
    leader = np.full(one.size, -1)
    _join_differences(model, one, other, leader)
    cells = np.flatnonzero(one != other)
    cells = cells[np.argsort(leader[cells], kind="stable")]
    return Patches(np.flatnonzero(np.diff(leader[cells], prepend=-1, append=-1)), cells)


@kernel
def _join_differences(model: Model, one: Flags, other: Flags, leader: Ints) -> None:
    items, periods = one.shape
    for item in range(items):
        stretch = -1
        for t in range(periods):
            if one[item, t] and other[item, t]:
                stretch = -1
            elif stretch < 0 and one[item, t] != other[item, t]:
                stretch = item * periods + t
            leader[item * periods + t] = stretch
    for item in range(items):
        for t in range(model.lead[item], periods):
            if one[item, t] != other[item, t]:
                for arc in range(model.first_component[item], model.first_component[item + 1]):
                    below = model.component[arc] * periods + t - model.lead[item]
                    if leader[below] >= 0:
                        leader[_find(leader, below)] = _find(leader, item * periods + t)
    for cell in range(len(leader)):
        if leader[cell] >= 0:
            leader[cell] = _find(leader, cell)


@inline
def _find(leader: Ints, cell: int) -> int:
    while leader[cell] != cell:
        leader[cell] = leader[leader[cell]]
        cell = leader[cell]
    return cell


@kernel
def take_better_patches(polisher: Polisher, patches: Patches, other: Flags) -> float:
    """Into the polisher's plan, from `other`. Returns the cost."""
    model, walk, periods = polisher.model, polisher.walk, other.shape[1]
    for patch in range(len(patches.first) - 1):
        for cell in patches.cell[patches.first[patch] : patches.first[patch + 1]]:
            put(polisher, cell // periods, cell % periods, other.flat[cell])
        if make_move(polisher) < walk.status[0]["kept_cost"] * (1 - TOLERANCE):
            keep_moves(model, walk, polisher.scratch)
        else:
            undo_moves(walk)
    return float(walk.status[0]["cost"])
