"""The options that settle what tables leave open. Commands, specs and Python share their names."""

from collections.abc import Mapping
from datetime import date
from typing import Literal, TypedDict

from pydantic import field_validator

from mlls_dist.errors import suggestion
from mlls_dist.formats.tables.names import FIELDS
from mlls_dist.problem.instance import Rule
from mlls_dist.problem.schema import Day, Settings


class ReadingOptions(TypedDict, total=False):
    column: Mapping[str, str] | None
    period: Literal["day", "week", "month"] | None
    start: date | str | None
    decimal: Literal["point", "comma"] | None
    dates: Literal["day-first", "month-first"] | None
    encoding: str | None
    surplus: Rule | None


class Reading(Settings):
    column: dict[str, str] | None = None
    period: Literal["day", "week", "month"] | None = None
    start: Day | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    encoding: str | None = None
    surplus: Rule | None = None

    @field_validator("column", mode="before")
    @classmethod
    def _known_columns(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        column: dict[str, object] = {}
        for name, header in given.items():  # TOML reads `bom.quantity = ...` as a table within the table
            column |= (
                {f"{name}.{inner}": h for inner, h in header.items()} if isinstance(header, dict) else {name: header}
            )
        for name in column:
            table, _, field = name.rpartition(".")
            if table and table not in FIELDS:
                raise ValueError(f"there is no table {table!r}; {suggestion(table, FIELDS)}")
            fields = set(FIELDS[table]) if table else set().union(*FIELDS.values())
            if field not in fields:
                raise ValueError(
                    f"{field!r} is not one of our column names, which go on the left; {suggestion(field, fields)}"
                )
        return column

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r:.40} is not an encoding; name one such as cp1252") from None
        return encoding

    def headers_for(self, table: str) -> dict[str, str]:
        """The header that the user gave for each field of this table."""
        given = self.column or {}
        found = ((field, given.get(f"{table}.{field}", given.get(field))) for field in FIELDS[table])
        return {field: header for field, header in found if header is not None}
