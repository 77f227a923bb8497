"""The values that one setting may take. A *unit* is a place among them, from 0 to 1, on which samples are uniform."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import PlainValidator

from mlls_dist.errors import InputError
from mlls_dist.problem.schema import Schema, as_json

STEPS = 1000  # a real value is rounded, to at least this many steps in its range, so that its label is short and exact
MAX_END = 1e100
LONG_RUN = 12  # consecutive integers, beyond which choices are kept as their range


@dataclass(frozen=True)
class Range:
    key: str
    low: float
    high: float
    is_log: bool
    is_whole: bool
    is_ordered = True

    @property
    def size(self) -> float:
        return float(self.high - self.low + 1) if self.is_whole else math.inf

    @property
    def values(self) -> Sequence[Any]:
        """Only if it is whole."""
        return range(int(self.low), int(self.high) + 1)

    def value_at(self, unit: float) -> Any:
        start, length = self._span
        place = start + unit * length
        value = math.exp(place) if self.is_log else place
        if self.is_whole:
            return min(max(round(value), self.low), self.high)
        step = math.log10(length) + (math.log10(value) if self.is_log else 0) - math.log10(STEPS)
        return min(max(round(value, math.ceil(-step)), self.low), self.high) + 0.0

    def unit_of(self, value: Any) -> float:
        start, length = self._span
        return float(((math.log(value) if self.is_log else value) - start) / length)

    def chance_of(self, value: Any) -> float:
        """Only if it is whole."""
        return self.unit_of(value + 0.5) - self.unit_of(value - 0.5)

    def holds(self, value: Any) -> bool:
        return _is_number(value) and self.low <= value <= self.high

    def record(self) -> Any:
        return {"low": self.low, "high": self.high, "log": self.is_log, "whole": self.is_whole}

    @cached_property
    def _span(self) -> tuple[float, float]:
        """A whole value stands for all that rounds to it, so that the ends are as likely as their neighbours."""
        ends = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        start, end = map(math.log, ends) if self.is_log else ends
        return start, end - start


@dataclass(frozen=True)
class Choices:
    key: str
    values: Sequence[Any]  # distinct and sorted, so that their order in the spec plays no part

    @property
    def size(self) -> float:
        return float(len(self.values))

    @cached_property
    def is_ordered(self) -> bool:
        return all(map(_is_number, self.values))

    def value_at(self, unit: float) -> Any:
        return self.values[min(int(unit * len(self.values)), len(self.values) - 1)]

    def unit_of(self, value: Any) -> float:
        return (self._places[_sort_key(value)] + 0.5) / len(self.values)

    def chance_of(self, value: Any) -> float:
        return 1 / len(self.values)

    def holds(self, value: Any) -> bool:
        return _sort_key(value) in self._places

    def record(self) -> Any:
        return list(self.values)

    @cached_property
    def _places(self) -> dict[tuple[int, Any], int]:
        return {_sort_key(value): place for place, value in enumerate(self.values)}


Dimension = Range | Choices


def _end(value: Any) -> Any:
    if not _is_number(value) or not abs(value) <= MAX_END:
        raise ValueError(f"should be a finite number (found {value!r:.40})")
    return value


class _Ends(Schema):
    low: Annotated[float, PlainValidator(_end)]  # an integer stays one
    high: Annotated[float, PlainValidator(_end)]
    log: bool = False


def dimension_of(key: str, given: object, is_whole: bool | None) -> Dimension:
    """From a spec's value. Where `is_whole` is None, a range is whole if both of its ends are integers."""
    if isinstance(given, list) and given:
        choices = choices_of(key, given)
        values = choices.values
        if len(values) > LONG_RUN and all(type(v) is int for v in values) and values[-1] - values[0] < len(values):
            return Range(key, values[0], values[-1], is_log=False, is_whole=True)
        return choices
    if not isinstance(given, dict):
        raise InputError(f"give a range, such as {{ low = 1, high = 10 }}, or a list of choices, not {given!r:.40}")
    ends = _Ends.parse(given)
    low, high = ends.low, ends.high
    if low >= high:
        advice = "for one value, use params" if low == high else "swap them"
        raise InputError(f"the range is empty, since low ({low}) is not below high ({high}); {advice}")
    if ends.log and low <= 0:
        raise InputError(f"a log scale needs low above 0, not {low}")
    if is_whole is None:
        is_whole = type(low) is type(high) is int
    if is_whole and (low % 1 or high % 1):
        raise InputError(f"this is a whole number, so low and high must be whole too, not {low} and {high}")
    number = int if is_whole else float
    dimension = Range(key, number(low), number(high), ends.log, is_whole)
    if not dimension._span[1] > 0:
        raise InputError(f"low ({low}) and high ({high}) are too close to tell apart")
    return dimension


def choices_of(key: str, values: Sequence[Any]) -> Choices:
    try:
        distinct = {_sort_key(value): value for value in as_json(values)}
        json.dumps(list(distinct.values()), allow_nan=False)
    except ValueError:
        raise InputError("a choice must be a finite number") from None
    return Choices(key, [distinct[place] for place in sorted(distinct)])


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def _sort_key(value: Any) -> tuple[int, Any]:
    return (0, value) if _is_number(value) else (1, json.dumps(value, sort_keys=True))
