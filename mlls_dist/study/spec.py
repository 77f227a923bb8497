"""The spec as users write it."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from mlls_dist.errors import InputError
from mlls_dist.formats.text import read_text
from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.problem.schema import Schema
from mlls_dist.runs.configuration import Budget, Islands

MAX_SPEC_BYTES = 10 << 20


def _instance_entry(entry: object) -> object:
    """A source alone is short for a table with only its `path`."""
    if isinstance(entry, str | Path):
        return {"path": str(entry)}
    if isinstance(entry, dict) and isinstance(entry.get("path"), str | Path):
        return entry | {"path": str(entry["path"])}
    if isinstance(entry, dict) and list(entry) == ["generate"] and isinstance(entry["generate"], dict):
        return entry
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
