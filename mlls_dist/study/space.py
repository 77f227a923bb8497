"""A block's space of settings, the points in it, and what a manifest keeps of both."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.errors import InputError, located
from mlls_dist.problem.instance import Floats
from mlls_dist.study.dimensions import Dimension, choices_of, dimension_of

VARY = "(vary)"  # the key of a block's `vary`, which is one dimension: its values are the changes
BATCH = 64  # Sobol points are balanced in powers of two
MOST_REPEATS = 2048  # in a row, after which the sequence has found what it will

Point = dict[str, Any]  # values, by the keys of dimensions


@dataclass(frozen=True)
class Space:
    id: str  # the same for blocks that differ only in their label or their number of samples
    name: str
    sampled: tuple[Dimension, ...]  # sorted by key
    listed: tuple[Dimension, ...]  # from `grid` and `vary`: a sweep gives every sample each of their values

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return (*self.sampled, *self.listed)

    @property
    def size(self) -> float:
        return math.prod(one.size for one in self.dimensions)

    def units_of(self, points: Sequence[Point]) -> Floats:
        """Points x dimensions."""
        return np.array([[one.unit_of(point[one.key]) for one in self.dimensions] for point in points])

    def point_at(self, units: Floats) -> Point:
        return _point_at(self.dimensions, units)

    @cached_property
    def record(self) -> dict[str, Any]:
        sampled, listed = ({one.key: one.record() for one in group} for group in (self.sampled, self.listed))
        return {"id": self.id, "name": self.name, "sampled": sampled, "listed": listed}


class Sample(NamedTuple):
    space: Space
    point: Point

    def record(self) -> dict[str, Any]:
        return {"space": self.space.record, "point": self.point}


def sobol_points(dimensions: Sequence[Dimension], seed: int) -> Iterator[Point]:
    """A scrambled Sobol sequence without its repeats. Of a finite space, every point comes in the end."""
    from scipy.stats import qmc  # slow to import, and most specs have no space

    engine = qmc.Sobol(len(dimensions), rng=np.random.default_rng(seed))
    size = math.prod(one.size for one in dimensions)
    seen: set[str] = set()
    repeats = 0
    while repeats < MOST_REPEATS and len(seen) < size:
        for units in engine.random(BATCH):
            point = _point_at(dimensions, units)
            repeats = repeats + 1 if repr(point) in seen else 0
            if not repeats:
                seen.add(repr(point))
                yield point
    if size < 2 * len(seen):  # the rare end of a log scale
        yield from (point for point in every_point(dimensions) if repr(point) not in seen)


def every_point(dimensions: Sequence[Dimension]) -> Iterator[Point]:
    keys = [one.key for one in dimensions]
    return (dict(zip(keys, values, strict=True)) for values in itertools.product(*(one.values for one in dimensions)))


def changes_at(point: Point) -> dict[str, Any]:
    """The settings that a point stands for."""
    return {key: value for key, value in point.items() if key != VARY} | dict(point.get(VARY, {}))


def read_sample(record: Any, spaces: dict[str, Space]) -> Sample:
    """`spaces` holds those read so far, by id. Raises InputError for a damaged record."""
    space_record = _field(record, "space", dict)
    space = spaces.get(_field(space_record, "id", str))
    if space is None or space.record != space_record:
        space = spaces.setdefault(space_record["id"], _read_space(space_record))
    point = _field(record, "point", dict)
    for dimension in space.dimensions:
        if dimension.key not in point or not dimension.holds(point[dimension.key]):
            raise InputError(f"its point has no value of {dimension.key!r} that lies in its space")
    return Sample(space, point)


def _read_space(record: Mapping[str, Any]) -> Space:
    sampled = tuple(itertools.starmap(_read_dimension, _field(record, "sampled", dict).items()))
    listed = tuple(itertools.starmap(_read_dimension, _field(record, "listed", dict).items()))
    if not sampled:
        raise InputError("its space is empty")
    return Space(record["id"], _field(record, "name", str), sampled, listed)


def _read_dimension(key: str, record: Any) -> Dimension:
    with located(repr(key)):
        if isinstance(record, list) and record:
            return choices_of(key, record)
        is_whole = _field(record, "whole", bool)
        return dimension_of(key, {name: record[name] for name in ("low", "high", "log") if name in record}, is_whole)


def _field(record: Any, key: str, kind: type) -> Any:
    if not isinstance(record, dict) or not isinstance(record.get(key), kind):
        raise InputError(f"no valid {key!r} in {record!r:.40}")
    return record[key]


def _point_at(dimensions: Sequence[Dimension], units: Floats) -> Point:
    return {one.key: one.value_at(unit) for one, unit in zip(dimensions, units.tolist(), strict=True)}
