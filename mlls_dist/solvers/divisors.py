"""Greatest common divisors of real numbers. They come from ratios, not from decimals, so units play no part."""

import math
from collections.abc import Iterable

import numpy as np

from mlls_dist.problem.instance import Floats, Instance

# A number is a multiple of a step if it is within this share of one, which is more than products lose.
CLOSENESS = 1e-14
# A step that goes into one number more often than this is of no use.
MOST_STEPS = 1e12


def amount_steps(instance: Instance, own: Floats) -> Floats | None:
    """By item, the divisor of its row of `own` and of what its parents' steps draw. None if some item has none."""
    drawn: list[list[float]] = [[] for _ in instance.items]
    for item in np.flatnonzero(own.sum(axis=1)):
        drawn[item] = own[item].tolist()
    first = np.searchsorted(instance.arc_parent, np.arange(len(drawn) + 1)).tolist()
    components, quantities = instance.arc_component.tolist(), instance.arc_quantity.tolist()
    steps = []
    for parent, amounts in enumerate(drawn):
        if (step := common_divisor(sorted(set(amounts)))) is None:
            return None
        steps.append(step)
        for arc in range(first[parent], first[parent + 1]):
            drawn[components[arc]].append(quantities[arc] * step)
    return np.array(steps)


def common_divisor(values: Iterable[float]) -> float | None:
    """Of numbers in rising order. 0 if all are 0, and None if they have none."""
    least, parts = 0.0, 1
    for value in values:
        least = least or value
        if value:
            parts *= _denominator(value / least * parts)
            if not 0 < value / least * parts <= MOST_STEPS:
                return None
    return least / parts


def _denominator(ratio: float) -> int:
    """The least whole number that makes `ratio` whole, by its continued fraction. 0 if that is too large."""
    before, denominator, rest = 0, 1, ratio % 1
    while ratio * denominator <= MOST_STEPS:
        if abs(math.remainder(ratio * denominator, 1)) <= CLOSENESS * ratio * denominator:
            return denominator
        if not rest:
            break
        whole, rest = divmod(1 / rest, 1)
        before, denominator = denominator, int(whole) * denominator + before
    return 0
