"""The spec as users write it."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from mlls_dist.errors import InputError
from mlls_dist.formats.text import read_text
from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.problem.instance import Instance
from mlls_dist.problem.schema import Schema
from mlls_dist.runs.configuration import Budget, Islands

MAX_SPEC_BYTES = 10 << 20
SECTIONS = ("islands", "budget")


def _instance_entry(entry: object) -> object:
    """A source alone is short for a table with only its `path`."""
    if isinstance(entry, str | Path):
        return {"path": str(entry)}
    if isinstance(entry, Instance):
        return {"instance": entry}
    if isinstance(entry, dict) and isinstance(entry.get("path"), str | Path):
        return entry | {"path": str(entry["path"])}
    for key, kind in (("generate", dict), ("instance", Instance)):
        if isinstance(entry, dict) and isinstance(entry.get(key), kind):
            if others := entry.keys() - {key, "scale"}:
                raise ValueError(f"unknown key {min(map(str, others))!r}; only 'scale' may stand beside {key!r}")
            return entry
    if isinstance(entry, dict) and isinstance(entry.get("path"), Instance):
        return _instance_entry({"instance" if key == "path" else key: value for key, value in entry.items()})
    forms = '{ path = "plant", period = "week" } or { generate = { items = 40 } }'
    raise ValueError(f"expected a name in quotes, {forms}, not {entry!r:.60}")


def _blocks(blocks: object) -> object:
    if isinstance(blocks, dict):
        raise ValueError("write [[algorithm]], with double brackets")
    return blocks


class AlgorithmBlock(Schema):
    name: str
    label: str | None = Field(None, min_length=1)
    params: dict[str, Any] = {}
    grid: dict[str, Any] = {}
    vary: dict[str, Any] = {}
    space: dict[str, Any] = {}
    samples: int | None = Field(None, ge=1)
    islands: Islands = Islands()
    budget: Budget = Budget()


class Spec(Schema):
    instances: list[Annotated[dict[str, Any], PlainValidator(_instance_entry)]] = Field(min_length=1)
    repetitions: int = Field(1, ge=1)
    seed: int = Field(1, ge=0, le=MAX_COUNT)
    budget: Budget = Budget()
    algorithm: Annotated[list[AlgorithmBlock], BeforeValidator(_blocks)] = Field(min_length=1)


def read_spec(path: Path) -> tuple[Spec, str]:
    """The spec and its text."""
    text = read_text(path, MAX_SPEC_BYTES)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}; check quotes, brackets and commas there") from None
    return Spec.parse(data), text


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `islands.count = [...]` as a table within the table; this gives the dotted key back."""
    flat: dict[str, Any] = {}
    for key, values in table.items():
        nested = key in SECTIONS and isinstance(values, dict)
        flat |= {f"{key}.{inner}": listed for inner, listed in values.items()} if nested else {key: values}
    return flat


def value_lists(table: Mapping[str, Any], what: str) -> dict[str, list[Any]]:
    flat = dotted(table)
    for key, values in flat.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{what}, {key}: give a list of one or more values, such as [1, 2], not {values!r:.40}")
    return flat
