"""The strict pydantic base of everything that users write, and its errors in their words."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from enum import Enum
from functools import reduce
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError
from pydantic_core import ErrorDetails

from mlls_dist.errors import MOST_LISTED, InputError, printable, suggestion


def _day(value: object) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError(f"{value!r:.40} is not a date; write year-month-day, such as 2027-01-04") from None


Day = Annotated[date, PlainValidator(_day)]


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate, or raise an InputError that names each faulty key."""
        try:
            return _validated(cls, data)
        except ValidationError as error:
            # A misspelt key also leaves the right one missing, and is the more useful of the two.
            details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
            problems = [_describe(cls, data, detail) for detail in details[:MOST_LISTED]]
            if len(details) > MOST_LISTED:
                problems.append(f"and {len(details) - MOST_LISTED:,} more")
            raise InputError("\n  ".join(problems)) from None

    @classmethod
    def _validate(cls, data: object) -> Self:
        return cls.model_validate(data)


class Settings(Schema):
    """Validated as JSON, which is how settings are stored: a list may fill a tuple, and NumPy's numbers will do."""

    @classmethod
    def _validate(cls, data: object) -> Self:
        return cls.model_validate_json(json.dumps(data, default=_plain))


S = TypeVar("S", bound=Schema)


def as_json(data: object) -> Any:
    """In the types that settings are stored in."""
    return json.loads(json.dumps(data, default=_plain))


def check_field(model: type[Schema], key: str, value: object) -> None:
    """Refuse what the key's declaration refuses. Validators are not heard, since they may look at other keys."""
    try:
        _validated(model, {key: value})
    except ValidationError as error:
        for detail in error.errors():
            if detail["loc"][:1] == (key,) and detail["type"] not in ("value_error", "assertion_error"):
                raise InputError(_describe(model, {key: value}, detail)) from None


def _validated(model: type[S], data: object) -> S:
    """A float that is whole, such as 1e6, will do where only an integer does. Anywhere else it stays a float."""
    try:
        return model._validate(data)
    except ValidationError as error:
        places = [
            detail["loc"]
            for detail in error.errors()
            if detail["type"] in ("int_type", "literal_error", "enum") and _is_whole_float(detail["input"])
        ]
        if not places:
            raise
    return model._validate(reduce(_with_integer, places, as_json(data) if issubclass(model, Settings) else data))


def _is_whole_float(value: object) -> bool:
    return isinstance(value, float) and value.is_integer()


def _with_integer(data: Any, place: Sequence[int | str]) -> Any:
    if not place:
        return int(data) if _is_whole_float(data) else data
    step, rest = place[0], place[1:]
    if isinstance(data, dict) and step in data:
        return data | {step: _with_integer(data[step], rest)}
    if isinstance(data, list) and isinstance(step, int) and step < len(data):
        return [*data[:step], _with_integer(data[step], rest), *data[step + 1 :]]
    return _with_integer(data, rest)  # the step names a member of a union


def _plain(value: Any) -> object:
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _describe(model: type[BaseModel], data: Any, detail: ErrorDetails) -> str:
    steps: list[str] = []
    keys: Mapping[str, Any] = model.model_fields
    for step in detail["loc"]:
        if isinstance(step, int) and isinstance(data, list):
            data = data[step]
            name = data.get("id") if isinstance(data, dict) else None
            steps[-1] += f" {name!r}" if isinstance(name, str) else f" #{step + 1}"
        elif isinstance(data, dict) and (step in data or step == detail["loc"][-1]):
            data = data.get(step)
            steps.append(str(step))
            if step in keys and (inner := _model_within(keys[str(step)].annotation)):
                keys = inner.model_fields

    if detail["type"] == "extra_forbidden":
        key = steps.pop()
        problem = f"unknown key {key!r}; {suggestion(key, keys)}"
    elif detail["type"] == "missing":
        problem = f"the key {steps.pop()!r} is missing"
    elif detail["type"] == "value_error":
        problem = str(detail["ctx"]["error"])
    else:
        expected = "should be a table of keys and values" if detail["type"] == "model_type" else detail["msg"]
        problem = f"{expected.removeprefix('Input ')} (found {detail['input']!r:.60})"
    return f"{printable(', '.join(steps))}: {problem}" if steps else problem


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
