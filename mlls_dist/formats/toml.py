"""TOML as we write it. The standard library only reads it."""

import json
import re
from collections.abc import Mapping
from typing import Any


def toml_pairs(table: Mapping[str, Any]) -> list[str]:
    """TOML has no null, so one in settings is a default, and can be left out."""
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"
        for key, value in table.items()
        if value is not None and not (isinstance(value, list) and None in value)
    ]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(toml_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
