"""From a configuration back to the `[[algorithm]]` block that gives it."""

import json
from collections.abc import Mapping
from typing import Any

from mlls_dist.formats.toml import toml_pairs
from mlls_dist.runs.configuration import Configuration


def block_of(configuration: Configuration) -> dict[str, Any]:
    """With every parameter, so that a later change of a default does not change it."""
    method = configuration.methods[0]
    sections = {section: json.loads(configuration.columns[section]) for section in ("islands", "budget")}
    block = {"name": method.name, "params": dict(method.params), **sections}
    return {key: value for key, value in block.items() if value}


def format_block(block: Mapping[str, Any]) -> str:
    return "\n".join(["[[algorithm]]", *toml_pairs(block)])
