"""A Gaussian process that predicts a result from a point's units.

Its kernel is a product with one factor for each dimension,

    k(x, y) = scale * prod_j (1 - w_j + w_j * c_j(x_j, y_j)),

where c_j is Matérn's 5/2 correlation for ordered values and equality for the others. A small weight w_j switches a
dimension off, and small weights make interactions weaker than main effects. Being a product, it can be averaged over
any of its dimensions one at a time.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np
from scipy import linalg, optimize, special
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from mlls_dist.problem.instance import Flags, Floats, Ints

MOST_POINTS = 1024
MOST_TUNING_POINTS = 192  # for the kernel's parameters, whose search solves the system many times
MOST_ITERATIONS = 40
# Mean, deviation and limits of a normal prior on: logit weight, log length, log scale and log noise.
_PRIORS = np.array([(-1, 2.5, -9, 6), (-0.5, 1, -3.5, 2.5), (1, 2, -4, 6), (-3, 3, -9, 3)], float)


def one_thread() -> AbstractContextManager[object]:
    """For work with surrogates. On matrices this small, BLAS's threads mostly wait for each other."""
    limit: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limit


class Surrogate:
    def __init__(self, units: Floats, is_ordered: Sequence[bool], values: Floats, noise: Floats | None = None) -> None:
        """`units` is points x dimensions. `noise` is each value's variance, up to a common factor."""
        self._is_ordered: Flags = np.array(is_ordered)
        self.mean, self.deviation = float(values.mean()), float(values.std()) or 1.0
        values = (values - self.mean) / self.deviation
        noise = np.ones(len(values)) if noise is None else noise / noise.mean()

        few = _some_of(len(values), MOST_TUNING_POINTS)
        parameters = _likeliest(units[few], self._is_ordered, values[few], noise[few])
        self._weights, self._lengths, self.scale, noise_level = _unpacked(parameters)
        used = _some_of(len(values), MOST_POINTS)
        self.units = units[used]
        covariance = self._covariance(self.units, self.units) + np.diag(noise_level * noise[used])
        self._cholesky = linalg.cholesky(covariance, lower=True)
        self.coefficients: Floats = linalg.cho_solve((self._cholesky, True), values[used])

    def predict(self, units: Floats) -> Floats:
        return self.mean + self.deviation * (self._covariance(units, self.units) @ self.coefficients)

    def imagine(self, units: Floats, count: int, random: np.random.RandomState) -> Floats:
        """`count` x points: results that the points might have, given what is known."""
        explained = linalg.solve_triangular(self._cholesky, self._covariance(self.units, units), lower=True)
        covariance = self._covariance(units, units) - explained.T @ explained + 1e-8 * self.scale * np.eye(len(units))
        errors = random.standard_normal((count, len(units))) @ linalg.cholesky(covariance)
        return np.asarray(self.predict(units) + self.deviation * errors)

    def factor(self, dimension: int, units: Floats, others: Floats) -> Floats:
        """One dimension's factor of the kernel, `units` x `others`."""
        apart, weight = np.abs(units[:, None] - others), self._weights[dimension]
        correlation = _matern(apart / self._lengths[dimension])[0] if self._is_ordered[dimension] else apart == 0
        return np.asarray(1 - weight + weight * correlation)

    def _covariance(self, units: Floats, others: Floats) -> Floats:
        covariance = np.full((len(units), len(others)), self.scale)
        for dimension in range(units.shape[1]):
            covariance *= self.factor(dimension, units[:, dimension], others[:, dimension])
        return covariance


def _some_of(count: int, most: int) -> Ints:
    return np.sort(np.random.RandomState(0).permutation(count)[:most])


def _matern(distances: Floats) -> tuple[Floats, Floats]:
    """The correlation, and its derivative by the logarithm of the length."""
    r = np.sqrt(5) * distances
    decay, square = np.exp(-r), r * r / 3
    return (1 + r + square) * decay, square * (1 + r) * decay


def _unpacked(parameters: Floats) -> tuple[Floats, Floats, float, float]:
    weights, lengths = np.split(parameters[:-2], 2)
    return special.expit(weights), np.exp(lengths), float(np.exp(parameters[-2])), float(np.exp(parameters[-1]))


def _likeliest(units: Floats, is_ordered: Flags, values: Floats, noise: Floats) -> Floats:
    """The kernel's parameters of highest posterior density."""
    count, dimensions = units.shape
    means, deviations, lows, highs = np.repeat(_PRIORS, [dimensions, dimensions, 1, 1], axis=0).T
    pairs = np.triu_indices(count, 1)
    apart = np.abs(units[pairs[0]] - units[pairs[1]]).T.copy()
    apart[~is_ordered] = 1e3 * (apart[~is_ordered] > 0)  # beyond the reach of any length

    def loss(parameters: Floats) -> tuple[float, Floats]:
        weights, lengths, scale, noise_level = _unpacked(parameters)
        correlations, slopes = _matern(np.minimum(apart / lengths[:, None], 50))
        factors = 1 - weights[:, None] * (1 - correlations)
        between = scale * factors.prod(axis=0)
        covariance = np.diag(scale + noise_level * noise)
        covariance[pairs] = between
        cholesky = linalg.cho_factor(covariance, check_finite=False)  # reads the upper triangle only
        inverse = linalg.cho_solve(cholesky, np.eye(count), check_finite=False)
        solved = inverse @ values
        # The loss changes by half the sum of `pull` times the change of the covariance.
        pull = inverse - np.outer(solved, solved)
        pulled = pull[pairs] * between
        gradient = np.r_[
            ((correlations - 1) / factors) @ pulled * weights * (1 - weights),
            (slopes / factors) @ pulled * weights,
            pulled.sum() + scale * np.trace(pull) / 2,
            noise_level * (np.diag(pull) @ noise) / 2,
        ]
        surprise = (parameters - means) / deviations
        value = (values @ solved + surprise @ surprise) / 2 + np.log(np.diag(cholesky[0])).sum()
        return float(value), gradient + surprise / deviations

    options = {"maxiter": MOST_ITERATIONS, "ftol": 1e-5}
    start = means + np.repeat([0, -0.7, 0, 1], [dimensions, dimensions, 1, 1])  # long lengths take waves for noise
    return np.asarray(optimize.minimize(loss, start, jac=True, bounds=np.c_[lows, highs], options=options).x)
