"""A spec that was given in Python, brought to the values that TOML has."""

import json
from collections.abc import Mapping
from typing import Any

from mlls_dist.errors import InputError
from mlls_dist.methods import registry
from mlls_dist.problem.instance import Instance
from mlls_dist.study.spec import Spec

MAX_RANGE = 1_000_000
OBJECT_MARK = "<Instance "  # how the text shows an instance that came from no file


def parse_spec(source: Mapping[str, Any]) -> tuple[Spec, str]:
    """The spec and its text, which is JSON."""
    try:
        data = plain_values(source)
    except RecursionError:
        raise InputError("a list or mapping in it holds itself") from None
    return Spec.parse(data), json.dumps(data, indent=1, default=_text)


def plain_values(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {
            _key(key): registry.name_of(inner) if key == "name" and isinstance(inner, type) else plain_values(inner)
            for key, inner in value.items()
        }
    if isinstance(value, range) and value[MAX_RANGE:]:
        raise InputError(f"{value} has over {MAX_RANGE:,} values; in a space, give its low and high instead")
    if isinstance(value, list | tuple | range):
        return [plain_values(inner) for inner in value]
    if hasattr(value, "tolist") and not isinstance(value, type):  # NumPy's and pandas' arrays and scalars
        plain = value.tolist()
        return float(plain) if type(plain) is type(value) else plain_values(plain)  # a long double gives itself
    return value


def _key(key: Any) -> Any:
    plain = plain_values(key)
    if not isinstance(plain, str | int | float | None):
        raise InputError(f"the key {key!r:.40} must be text")
    return plain


def _text(value: object) -> str:
    return f"{OBJECT_MARK}{value.name}>" if isinstance(value, Instance) else str(value)
