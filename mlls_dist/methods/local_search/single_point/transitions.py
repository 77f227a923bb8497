"""The five transition rules of section 3.6."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.bits import lowest_bit
from mlls_dist.kernels.jit import inline
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import set_with_components
from mlls_dist.kernels.rng import Stream, below
from mlls_dist.kernels.trial import Trial, has_capacity, set_setup
from mlls_dist.problem.instance import Instance, Ints

ANY_BIT, NEXT_LEVEL, ALL_COMPONENTS, DIRECT_COMPONENTS, INSERT_OR_CANCEL = range(1, 6)


class Transitions(NamedTuple):
    rule: int
    first_of_level: Ints  # and, last, the number of items
    next_level: Ints  # one number
    offsets: Ints  # scratch
    undo_shared: bool = False


def new_transitions(instance: Instance, rule: int, undo_shared: bool = False) -> Transitions:
    first_of_level = np.searchsorted(instance.level, np.arange(instance.level[-1] + 2))
    next_level, offsets = np.zeros(1, np.int64), np.zeros(len(instance.items), np.int64)
    return Transitions(rule, first_of_level, next_level, offsets, undo_shared)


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

    if rule == ALL_COMPONENTS and transitions.undo_shared:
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
    """The first parent to reach a setup gives it its own value. Each further one flips it, once in as many times as
    the item has parents. `offsets` is as for `spread_to_components`.
    """
    setups, offsets[top] = trial.plan.setups, 1
    for item in range(top, len(offsets)):
        reached, offsets[item] = offsets[item], 0
        while reached:
            offset = lowest_bit(reached)
            reached &= reached - 1
            earlier = offset + model.lead[item]
            if earlier > min(period, 63):
                break
            for arc in range(model.first_component[item], model.first_component[item + 1]):
                component, t = model.component[arc], period - earlier
                if not offsets[component] >> earlier & 1:
                    offsets[component] |= 1 << earlier
                    set_setup(trial, component, t, setups[item, period - offset])
                elif below(stream, model.first_parent[component + 1] - model.first_parent[component]) == 0:
                    set_setup(trial, component, t, not setups[component, t])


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
