"""The ways in which searches make and change a matrix of setups."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mlls_dist.kernels.bits import lowest_bit, unsigned
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.rng import Stream, below, random_bits
from mlls_dist.kernels.trial import Trial, begin_move, keep_if_better, set_setup
from mlls_dist.problem.instance import Flags, Ints

T = TypeVar("T")


@inline
def copy_span(source: Flags, target: Flags, item: int, first: int, end: int) -> None:
    for t in range(np.uint64(first), np.uint64(end)):
        target[item, t] = source[item, t]


@inline
def copy_rows(source: Flags, target: Flags, first: int, end: int) -> None:
    # As one run of bytes: rows are too short for a loop of their own to pay.
    periods = source.shape[1]
    flat_source, flat_target = source.flat, target.flat
    for cell in range(np.uint64(first * periods), np.uint64(end * periods)):
        flat_target[cell] = flat_source[cell]


@inline
def copy_all(source: Flags, target: Flags) -> None:
    copy_rows(source, target, 0, len(source))


@inline
def draw_setups(setups: Flags, stream: Stream, share: float) -> None:
    """Open each setup with the probability `share`, to 16 bits."""
    threshold, bits = np.uint64(share * 65536), np.uint64(0)
    for cell in range(setups.size):
        bits = bits >> np.uint64(16) if cell & 3 else random_bits(stream)
        setups.flat[unsigned(cell)] = bits & np.uint64(65535) < threshold


@inline
def flip_setup(trial: Trial, item: int, period: int) -> None:
    set_setup(trial, item, period, not trial.plan.setups[item, period])


@inline
def invert(trial: Trial, item: int, period: int) -> None:
    """Swap the first two unequal neighbours from `period` on, so that the draw is not wasted on equal ones."""
    setups = trial.plan.setups
    pairs = setups.shape[1] - 1
    for step in range(pairs):
        t = (period + step) % pairs
        if setups[item, t] != setups[item, t + 1]:
            flip_setup(trial, item, t)
            flip_setup(trial, item, t + 1)
            return


@inline
def set_with_components(model: Model, trial: Trial, top: int, period: int, value: bool, offsets: Ints) -> None:
    spread_to_components(model, set_setup, trial, top, period, value, offsets)


@inline
def spread_to_components(
    model: Model, put: Callable[[T, int, int, bool], None], plan: T, top: int, period: int, value: bool, offsets: Ints
) -> None:
    """The cumulative mutation: every item below gets the same value, a lead time earlier at each step.

    `offsets` is scratch, all 0 between calls: by item, the set of how many periods earlier, up to 63.
    """
    offsets[top] = 1
    for item in range(top, len(offsets)):
        reached, lead = offsets[item], model.lead[item]
        if reached:
            offsets[item] = 0
            if lead < 64:
                for arc in range(model.first_component[item], model.first_component[item + 1]):
                    offsets[unsigned(model.component[arc])] |= reached << lead
            while reached and lowest_bit(reached) <= period:
                put(plan, item, period - lowest_bit(reached), value)
                reached &= reached - 1


@kernel
def try_neighbour(model: Model, trial: Trial, stream: Stream) -> bool:
    """One step of iterative improvement: flip a setup or move it by a period, and keep that if it gains."""
    items, periods = model.demand.shape
    item, period = below(stream, items), below(stream, periods)
    begin_move(trial)
    if below(stream, 2):
        flip_setup(trial, item, period)
    else:
        invert(trial, item, period)
    return keep_if_better(model, trial)
