"""Parameters that a built-in method gained after a release. At their defaults, a run has the id that it had before."""

from typing import Any

from pydantic import BaseModel, Field

_MARK = {"mlls_later": True}


def later(default: Any, description: str) -> Any:
    return Field(default, description=description, json_schema_extra=dict(_MARK))


def later_at_default(params: BaseModel) -> tuple[str, ...]:
    marked = {name: field for name, field in type(params).model_fields.items() if field.json_schema_extra == _MARK}
    return tuple(name for name, field in marked.items() if getattr(params, name) == field.default)
