"""From a configuration back to the `[[algorithm]]` block that gives it."""

import json
import re
from collections.abc import Mapping
from typing import Any

from mlls_dist.runs.configuration import Configuration


def block_of(configuration: Configuration) -> dict[str, Any]:
    """With every parameter, so that a later change of a default does not change it."""
    method = configuration.methods[0]
    sections = {section: json.loads(configuration.columns[section]) for section in ("islands", "budget")}
    block = {"name": method.name, "params": dict(method.params), **sections}
    return {key: value for key, value in block.items() if value}


def format_block(block: Mapping[str, Any]) -> str:
    return "\n".join(["[[algorithm]]", *_pairs(block)])


def _pairs(table: Mapping[str, Any]) -> list[str]:
    """TOML has no null, so one in a spec's settings is a default, and can be left out."""
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"
        for key, value in table.items()
        if value is not None and not (isinstance(value, list) and None in value)
    ]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
