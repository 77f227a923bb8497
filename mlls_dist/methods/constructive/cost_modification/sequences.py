"""Random orders in which to plan the items, each after all of its parents."""

from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.rng import Stream, below, uniform
from mlls_dist.problem.instance import Floats, Ints


class Sequencer(NamedTuple):
    """While a sequence is drawn, the items that may come next follow the placed ones in `sequence`."""

    sequence: Ints
    visibility: Floats  # by item: its mean setup cost, scaled to at most 1
    unplaced_parents: Ints  # by item
    wheel: Floats  # by position: the cumulated weights of the items that may come next


def new_sequencer(model: Model) -> Sequencer:
    setup_cost = model.setup_cost.sum(axis=1)
    sequence, unplaced_parents = np.zeros((2, len(setup_cost)), dtype=np.int64)
    return Sequencer(sequence, setup_cost / (setup_cost.max() or 1), unplaced_parents, np.zeros(len(setup_cost)))


@kernel
def draw_by_setup_cost(model: Model, sequencer: Sequencer, stream: Stream) -> None:
    end = list_end_items(model, sequencer)
    for position in range(len(sequencer.sequence)):
        total = 0.0
        for at in range(np.uint64(position), np.uint64(end)):
            total += sequencer.visibility[np.uint64(sequencer.sequence[at])]
            sequencer.wheel[at] = total
        end = place_next(model, sequencer, stream, position, end)


@inline
def list_end_items(model: Model, sequencer: Sequencer) -> int:
    """Begin a sequence. Returns how many items may come first."""
    end = 0
    for item in range(len(sequencer.sequence)):
        sequencer.unplaced_parents[item] = model.first_parent[item + 1] - model.first_parent[item]
        if sequencer.unplaced_parents[item] == 0:
            sequencer.sequence[end] = item
            end += 1
    return end


@inline
def place_next(model: Model, sequencer: Sequencer, stream: Stream, position: int, end: int) -> int:
    """Spin `wheel[position:end]`, on which items without any weight have even chances. Returns the new end."""
    sequence, wheel = sequencer.sequence, sequencer.wheel
    chosen, count = position, end - position
    if wheel[end - 1] > 0:
        mark = uniform(stream) * wheel[end - 1]
        while count > 1:  # a bisection without branches to mispredict
            half = count >> 1
            chosen += half * (wheel[np.uint64(chosen + half - 1)] <= mark)
            count -= half
    else:
        chosen += below(stream, count)
    item = sequence[chosen]
    sequence[chosen], sequence[position] = sequence[position], item
    for arc in range(model.first_component[item], model.first_component[item + 1]):
        component = model.component[arc]
        sequencer.unplaced_parents[component] -= 1
        if sequencer.unplaced_parents[component] == 0:
            sequence[end] = component
            end += 1
    return end
