"""Scaled copies of an instance. They are one piece of evidence, however many there are."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Ints


class Scaling(NamedTuple):
    """One way in which an instance follows from another. It has several if two scalings happen to meet."""

    base: str  # a fingerprint
    base_name: str
    factors: dict[str, float]  # by field; any other is 1


def origins_of(instances: Iterable[str], scalings: Mapping[str, Sequence[Scaling]]) -> dict[str, str]:
    """By fingerprint, a key that is the same for an instance and its copies. Without any, it is the fingerprint."""
    links: dict[str, str] = {}

    def origin(key: str) -> str:
        while links.get(key, key) != key:
            key = links[key]
        return key

    for key, own in scalings.items():
        for scaling in own:
            low, high = sorted((origin(key), origin(scaling.base)))
            links[high] = low
    return {key: origin(key) for key in instances}


def pooled(table: Floats, origins: Ints) -> Floats:
    """One column for each origin: the mean of its columns, over the values that are not NaN."""
    distinct, places = np.unique(origins, return_inverse=True)
    if len(distinct) == len(origins):
        return table
    sums, counts = np.zeros((2, len(distinct), len(table)))
    np.add.at(sums, places, np.nan_to_num(table.T))
    np.add.at(counts, places, ~np.isnan(table.T))
    return np.asarray(sums / np.where(counts, counts, np.nan)).T
