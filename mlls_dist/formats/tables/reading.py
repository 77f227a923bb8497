"""The options that settle what tables leave open. Commands, specs and Python share their names."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, Self, TypedDict

from pydantic import Field, field_validator

from mlls_dist.errors import located, suggestion
from mlls_dist.formats.tables.file_names import TABLES
from mlls_dist.formats.tables.names import ALL_FIELDS
from mlls_dist.formats.toml import toml_pairs
from mlls_dist.problem.build import MAX_NUMBER
from mlls_dist.problem.instance import Rule
from mlls_dist.problem.schema import Day, Settings, as_json

Period = Literal["day", "week", "month"]
MOST_HOLDING_RATE = 2


class ReadingOptions(TypedDict, total=False):
    column: Mapping[str, str] | None
    table: Mapping[str, str | Sequence[str]] | None
    status: Mapping[str, Literal["open", "closed"]] | None
    period: Period | None
    start: date | str | None
    lead_time_unit: Literal[Period, "period"] | None
    decimal: Literal["point", "comma"] | None
    dates: Literal["day-first", "month-first"] | None
    encoding: str | None
    surplus: Rule | None
    past_due: Rule | None
    phase_in: Rule | None
    holding_rate: float | None
    setup_cost: float | None
    backlog_cost: float | None


def merged_options(saved: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(saved)
    for name, value in given.items():
        if isinstance(value, dict) and isinstance(merged.get(name), dict):
            merged[name] = merged[name] | value
        elif value is not None and value != {}:
            merged[name] = value
    return merged


class Reading(Settings):
    column: dict[str, str] | None = None
    table: dict[str, list[str]] | None = None
    status: dict[str, Literal["open", "closed"]] | None = None
    period: Period | None = None
    start: Day | None = None
    lead_time_unit: Literal[Period, "period"] | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    encoding: str | None = None
    surplus: Rule | None = None
    past_due: Rule | None = None
    phase_in: Rule | None = None
    holding_rate: float | None = Field(None, ge=0)
    setup_cost: float | None = Field(None, ge=0, le=MAX_NUMBER)
    backlog_cost: float | None = Field(None, ge=0, le=MAX_NUMBER)

    @field_validator("start", mode="before")
    @classmethod
    def _today(cls, start: object) -> object:
        return date.today().isoformat() if start == "today" else start

    @field_validator("holding_rate")
    @classmethod
    def _is_a_share(cls, rate: float | None) -> float | None:
        if rate is not None and rate > MOST_HOLDING_RATE:
            raise ValueError(f"{rate:g} is over {MOST_HOLDING_RATE:.0%} a year; write {rate:g}% as {rate / 100:g}")
        return rate

    @field_validator("table", mode="before")
    @classmethod
    def _known_tables(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        for table, names in given.items():
            if table not in TABLES:
                raise ValueError(f"there is no table {table!r}; {suggestion(table, TABLES)}")
            if isinstance(names, list) and len(names) > (len(set(map(str, names))) if table == "receipts" else 1):
                raise ValueError(f"{table} is named twice; only receipts may come from several files")
        listed = {table: [names] if isinstance(names, str) else names for table, names in given.items()}
        return {table: [] if names == [""] else names for table, names in listed.items()}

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
            if table and table not in ALL_FIELDS:
                raise ValueError(f"there is no table {table!r}; {suggestion(table, ALL_FIELDS)}")
            fields = set(ALL_FIELDS[table]) if table else set().union(*ALL_FIELDS.values())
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
        found = ((field, given.get(f"{table}.{field}", given.get(field))) for field in ALL_FIELDS[table])
        return {field: header for field, header in found if header is not None}

    @property
    def named_tables(self) -> set[str]:
        return {name for names in (self.table or {}).values() for name in names}

    def over(self, saved: Mapping[str, Any], place: str) -> tuple[Self, list[str]]:
        """These options on top of saved ones, and a note of those that then count."""
        if not saved:
            return self, []
        with located(place):
            checked = self.parse(dict(saved))
        given = merged_options({}, vars(self))
        counting = {name: value for name, value in saved.items() if name not in given or isinstance(value, dict)}
        notes = [f"{place}: {', '.join(toml_pairs(as_json(counting)))}."] if counting else []
        return self.parse(merged_options(vars(checked), given)), notes
