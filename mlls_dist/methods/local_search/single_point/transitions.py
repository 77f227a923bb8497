"""The five transition rules of section 3.6."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.bits import lowest_bit
from mlls_dist.kernels.jit import inline
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import set_with_components
from mlls_dist.kernels.rng import Stream, below
from mlls_dist.kernels.trial import Trial, has_capacity, set_setup
from mlls_dist.problem.instance import Flags, Instance, Ints

ANY_BIT, NEXT_LEVEL, ALL_COMPONENTS, DIRECT_COMPONENTS, INSERT_OR_CANCEL = range(1, 6)


class Transitions(NamedTuple):
    rule: int
    first_of_level: Ints  # and, last, the number of items
    next_level: Ints  # one number
    offsets: Ints  # scratch
    heed_parents: bool = False


def new_transitions(instance: Instance, rule: int, heed_parents: bool = False) -> Transitions:
    first_of_level = np.searchsorted(instance.level, np.arange(instance.level[-1] + 2))
    next_level, offsets = np.zeros(1, np.int64), np.zeros(len(instance.items), np.int64)
    return Transitions(rule, first_of_level, next_level, offsets, heed_parents)


@inline
def propose(model: Model, trial: Trial, stream: Stream, transitions: Transitions) -> None:
    rule, (items, periods) = transitions.rule, model.demand.shape
    first, end = 0, items
    if rule == NEXT_LEVEL:
        level = transitions.next_level[0]
        first, end = transitions.first_of_level[level], transitions.first_of_level[level + 1]
        transitions.next_level[0] = level + 1 if end < items else 0
    item = first + below(stream, end - first)
    if rule == INSERT_OR_CANCEL:
        value = below(stream, 2) == 1
        period = _period_to_change(model, trial, stream, item, value)
        if period < 0:
            return
    else:
        period = below(stream, periods)
        value = not trial.plan.setups[item, period]

    if rule == ALL_COMPONENTS and transitions.heed_parents:
        set_setup(trial, item, period, value)
        _pass_down(model, trial, stream, item, period, transitions.offsets)
        return
    if rule == ALL_COMPONENTS:
        set_with_components(model, trial, item, period, value, transitions.offsets)
        return
    set_setup(trial, item, period, value)
    if rule >= DIRECT_COMPONENTS and period >= model.lead[item]:
        for arc in range(model.first_component[item], model.first_component[item + 1]):
            set_setup(trial, model.component[arc], period - model.lead[item], value)


@inline
def _pass_down(model: Model, trial: Trial, stream: Stream, top: int, period: int, offsets: Ints) -> None:
    """R3 with its rule for shared components. `offsets` is as for `spread_to_components`."""
    offsets[top] = 1
    for item in range(top, len(offsets)):
        reached, lead = offsets[item], model.lead[item]
        if reached and lead < 64:
            for arc in range(model.first_component[item], model.first_component[item + 1]):
                offsets[model.component[arc]] |= reached << lead
        while item > top and reached and lowest_bit(reached) <= period:
            offset = lowest_bit(reached)
            value = _from_parents(model, trial.plan.setups, stream, offsets, item, period, offset)
            set_setup(trial, item, period - offset, value)
            reached &= reached - 1
    for item in range(top, len(offsets)):
        offsets[item] = 0


@inline
def _from_parents(
    model: Model, setups: Flags, stream: Stream, offsets: Ints, item: int, period: int, offset: int
) -> bool:
    """The setup of the first parent that changed. Each later parent puts in its own, with a chance of 1 / parents."""
    first, end = model.first_parent[item], model.first_parent[item + 1]
    value = is_set = False
    for arc in range(first, end):
        parent = model.parent[arc]
        before = offset - model.lead[parent]
        if is_set:
            if period - before < setups.shape[1] and below(stream, end - first) == 0:
                value = setups[parent, period - before]
        elif before >= 0 and offsets[parent] >> before & 1:
            value, is_set = setups[parent, period - before], True
    return value


@inline
def _period_to_change(model: Model, trial: Trial, stream: Stream, item: int, inserts: bool) -> int:
    """A random period after the first setup in which one can be inserted or cancelled, or -1."""
    setups, required = trial.plan.setups[item], trial.plan.required[item]
    anywhere = model.anticipates[item] or has_capacity(trial)
    chosen = -1
    for _ in range(2):  # count them, then find the chosen one
        count, has_begun = 0, False
        for t in range(len(setups)):
            is_possible = has_begun & (setups[t] != inserts) & (anywhere | (required[t] > 0))
            if count == chosen and is_possible:
                return t
            count += is_possible
            has_begun |= setups[t]
        chosen = below(stream, count)
    return -1
