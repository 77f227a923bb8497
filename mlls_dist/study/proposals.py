"""Which points of a space to race next: Thompson sampling on a surrogate of the results so far."""

from collections.abc import Iterator, Sequence

import numpy as np

from mlls_dist.problem.instance import Floats
from mlls_dist.study.space import Point, Space
from mlls_dist.study.surrogate import Surrogate, one_thread

NEAR_POINTS = 400  # to choose from, around the best so far
FAR_POINTS = 100  # and from all over the space
PARENTS = 6
LEAST_STEP, MOST_STEP = 0.03, 0.4  # the deviation of a step, in units
CHANGE_CHANCE = 0.25  # of a choice without an order
BOLDNESS = 0.5  # the share of the model's doubt that is acted on; at 1, many dimensions leave too much to explore


def propose(
    space: Space, points: Sequence[Point], losses: Floats, runs: Floats, count: int, random: np.random.RandomState
) -> Iterator[Iterator[Point]]:
    """`count` rankings of candidates, the most promising first. Each loss is a mean over that many `runs`."""
    units, is_ordered = space.units_of(points), [one.is_ordered for one in space.dimensions]
    with one_thread():
        model = Surrogate(units, is_ordered, _evened(losses), 1 / runs)
        parents = units[np.argsort(model.predict(units), kind="stable")[:PARENTS]]
        drawn = np.vstack([_near(parents, is_ordered, random), random.random_sample((FAR_POINTS, units.shape[1]))])
        candidates = list({repr(point): point for point in map(space.point_at, drawn)}.values())
        places = space.units_of(candidates)
        mean, imagined = model.predict(places), model.imagine(places, count, random)
    for order in np.argsort(mean + BOLDNESS * (imagined - mean), kind="stable"):
        yield (candidates[place] for place in order)


def _evened(losses: Floats) -> Floats:
    """On a log scale, so that a few bad points do not take the model's attention from the good ones."""
    behind = losses - losses.min()
    return np.asarray(np.log1p(behind / np.quantile(behind[behind > 0], 0.5))) if behind.any() else behind


def _near(parents: Floats, is_ordered: Sequence[bool], random: np.random.RandomState) -> Floats:
    units = parents[random.randint(len(parents), size=NEAR_POINTS)]
    deviations = LEAST_STEP * (MOST_STEP / LEAST_STEP) ** random.random_sample((NEAR_POINTS, 1))
    stepped = np.clip(units + deviations * random.standard_normal(units.shape), 0, 1)  # the best is often at an end
    changed = np.where(random.random_sample(units.shape) < CHANGE_CHANCE, random.random_sample(units.shape), units)
    return np.where(is_ordered, stepped, changed)
