"""The functional analysis of variance of a surrogate, over a space on which samples are uniform.

The surrogate is f(x) = sum_i a_i prod_j g_j(x_j, X_ij). Averaging it over dimension j puts the mean m_j of g_j in
place of g_j, so marginals and their variances are sums over the known points, and need no sampling. A share of
the variance is a Sobol index.
"""

import itertools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats
from mlls_dist.study.dimensions import Dimension
from mlls_dist.study.surrogate import Surrogate

STEPS = 64  # across a range
MOST_LEVELS = 256


class Levels(NamedTuple):
    """Values that stand for a whole dimension."""

    values: list[Any]
    units: Floats
    chances: Floats


def levels_of(dimension: Dimension) -> Levels:
    if dimension.size <= (STEPS if dimension.is_ordered else MOST_LEVELS):
        values = list(dimension.values)
        chances = np.array([dimension.chance_of(value) for value in values])
    else:
        steps = [dimension.value_at(unit) for unit in ((np.arange(STEPS) + 0.5) / STEPS).tolist()]
        runs = [(value, len(list(equal))) for value, equal in itertools.groupby(steps)]
        values, chances = [value for value, _ in runs], np.array([count / STEPS for _, count in runs])
    return Levels(values, np.array([dimension.unit_of(value) for value in values]), chances)


class Anova:
    """Dimensions go by their place in `levels`."""

    def __init__(self, model: Surrogate, levels: list[Levels]) -> None:
        self.levels = levels
        self._offset = model.mean
        # Each factor is divided by its mean, so that averaging over a dimension is leaving its factor out.
        factors = [model.factor(j, one.units, model.units[:, j]) for j, one in enumerate(levels)]
        means = [one.chances @ factor for one, factor in zip(levels, factors, strict=True)]
        self._swings = [factor / mean - 1 for factor, mean in zip(factors, means, strict=True)]  # levels x points
        self._terms = model.deviation * model.scale * model.coefficients * np.prod(means, axis=0)

    def marginal(self, *dimensions: int) -> Floats:
        """The mean over all other dimensions, at each level of one or two."""
        if len(dimensions) == 1:
            return np.asarray(self._offset + (1 + self._swings[dimensions[0]]) @ self._terms)
        one, other = (1 + self._swings[j] for j in dimensions)
        return np.asarray(self._offset + (one * self._terms) @ other.T)

    @cached_property
    def alone(self) -> Floats:
        """First-order indices."""
        variances = [
            one.chances @ (swing @ self._terms) ** 2 for one, swing in zip(self.levels, self._swings, strict=True)
        ]
        return np.array(variances) / self._variance

    @cached_property
    def total(self) -> Floats:
        """Total indices: with every interaction that the dimension is part of."""
        parts = (self._moments * (1 - 1 / (1 + self._covariances(j))) for j in range(len(self.levels)))
        return np.clip(np.array([self._terms @ part @ self._terms for part in parts]) / self._variance, self.alone, 1)

    @cached_property
    def pairs(self) -> dict[tuple[int, int], float]:
        """Second-order indices, the largest first."""
        shares = {}
        for j, k in itertools.combinations(range(len(self.levels)), 2):
            effect = (self._swings[j] * self._terms) @ self._swings[k].T
            shares[j, k] = float(self.levels[j].chances @ effect**2 @ self.levels[k].chances / self._variance)
        return dict(sorted(shares.items(), key=lambda entry: -entry[1]))

    def _covariances(self, dimension: int) -> Floats:
        swing = self._swings[dimension]
        return np.asarray((swing.T * self.levels[dimension].chances) @ swing)

    @cached_property
    def _moments(self) -> Floats:
        moments = np.ones((len(self._terms),) * 2)
        for dimension in range(len(self.levels)):
            moments *= 1 + self._covariances(dimension)
        return moments

    @cached_property
    def _variance(self) -> float:
        return max(float(self._terms @ (self._moments - 1) @ self._terms), np.finfo(float).tiny)
