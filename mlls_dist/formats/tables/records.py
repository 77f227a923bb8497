"""The tables with one row an item, a resource, a family, or a use of a resource."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.names import ITEM_COLUMNS, is_total
from mlls_dist.formats.tables.series import Series, periods_as_columns, read_keys
from mlls_dist.formats.tables.table import EMPTY, Table
from mlls_dist.formats.tables.values import number_readings, text_of
from mlls_dist.problem.build import Usage, check_size
from mlls_dist.problem.calendar import Calendar
from mlls_dist.problem.instance import Floats

_UNITS = {"day": "day|daily", "week": r"week|\bwks?\b", "month": "month", "year": r"year|annu|\bp\. ?a\b", "%": "%"}


class Items(NamedTuple):
    table: Table
    codes: Codes
    fields: dict[str, Floats]


class Resources(NamedTuple):
    codes: Codes
    capacity: Floats
    overtime_cost: Floats  # EMPTY forbids overtime
    capacity_by_period: Series


class Families(NamedTuple):
    codes: Codes
    setup_cost: Floats
    cost_by_period: Series


class Uses(NamedTuple):
    """Each is by resource."""

    of_items: dict[int, list[Usage]]
    of_families: dict[int, list[tuple[str, float]]]


def read_items(table: Table, by_period: set[str]) -> Items:
    """`by_period` has the fields that have a table of their own."""
    if "item" not in table.columns:
        table.refuse_header("item")
    check_size(max(len(table.rows), 1), 1)
    table.expect(*(name for name, field in ITEM_COLUMNS.items() if field.is_expected and name not in by_period))
    table.check_spelling(*(name for name, field in ITEM_COLUMNS.items() if not field.is_expected))
    if _ends_in_totals(table, "item"):
        table.rows = table.rows[:-1]
    fields = {name: table.field(name, field.default) for name, field in ITEM_COLUMNS.items()}
    if not len(table.rows):
        table.note(table.header_row, None, "there are no items below the header")
    for name, field in ITEM_COLUMNS.items():
        if field.is_whole and name in table.columns:
            table.note_each(
                fields[name] % 1 > 0,
                [table.columns[name]],
                lambda cell: f"{text_of(cell)} is not a whole number of periods; round it up",
            )
    return Items(table, _own_codes(table, "item"), fields)


def check_units(table: Table, calendar: Calendar | None) -> None:
    """A header that names a unit must name the period."""
    for field, meaning in (("lead_time", "whole periods"), ("holding_cost", "money for one unit and period")):
        title = table.header[table.columns[field]] if field in table.columns else ""
        unit = next((unit for unit, words in _UNITS.items() if re.search(words, title, re.IGNORECASE)), None)
        if unit and (unit != calendar.unit if calendar else unit in ("year", "%")):
            period = f" (here {calendar.unit})" if calendar else ""
            advice = f"add a column {field} in {meaning}{period}"
            table.note(table.header_row, table.columns[field], f"{title!r} is not by the period; {advice}")


def read_resources(table: Table) -> Resources:
    if "resource" not in table.columns:
        table.refuse_header("resource")
    check_size(1, 1, resources=len(table.rows))
    if not table.period_columns:
        table.expect("capacity")
    table.check_spelling("overtime_cost")
    if _ends_in_totals(table, "resource"):
        table.rows = table.rows[:-1]
    codes = _own_codes(table, "resource")
    capacity, overtime_cost = table.field("capacity", math.inf), table.field("overtime_cost", EMPTY)
    return Resources(codes, capacity, overtime_cost, periods_as_columns(table, np.arange(len(table.rows))))


def read_families(table: Table) -> Families:
    if "family" not in table.columns:
        table.refuse_header("family")
    check_size(1, 1, families=len(table.rows))
    if not table.period_columns and table.other_columns:
        table.expect("setup_cost")
    table.check_spelling("setup_cost")
    if _ends_in_totals(table, "family"):
        table.rows = table.rows[:-1]
    codes = _own_codes(table, "family")
    return Families(codes, table.field("setup_cost"), periods_as_columns(table, np.arange(len(table.rows))))


def read_members(items: Items, families: Codes) -> dict[int, list[str]]:
    """By family. The column of `items` counts only beside a table of families: exports have many other kinds."""
    table = items.table
    if families.names:
        table.expect("family")
    members: dict[int, list[str]] = {}
    if "family" in table.columns and families.names:
        for item, family in zip(
            items.codes.names, table.indices(table.columns["family"], families).tolist(), strict=True
        ):
            members.setdefault(family, []).append(item)
    return members


def read_usage(table: Table, items: Codes, resources: Codes, families: Codes | None) -> Uses:
    """A row is a family's if it names one and no item."""
    if missing := [field for field in ("resource", "item") if field not in table.columns]:
        table.refuse_header(*missing)
    if "setup_time" not in table.columns or table.other_columns:
        table.expect("unit_time")
    table.check_spelling("setup_time")
    table.drop_totals(table.columns["resource"], resources)
    uses, rows = Uses({}, {}), table.rows
    if families and "family" in table.columns:
        is_shared = (table.cells(table.columns["item"]) == 0) & (table.cells(table.columns["family"]) != 0)
        table.rows = rows[is_shared]
        for resource, family, _, setup_time in _read_uses(table, "family", families, resources):
            uses.of_families.setdefault(resource, []).append((family, setup_time))
        if "unit_time" in table.columns:
            problem = "a family has only a setup_time; give the unit_time to each of its items"
            table.note_each(table.field("unit_time") > 0, [table.columns["unit_time"]], lambda _: problem)
        table.rows = rows[~is_shared]
    for resource, *use in _read_uses(table, "item", items, resources):
        uses.of_items.setdefault(resource, []).append(Usage(*use))  # type: ignore[arg-type]
    return uses


def _read_uses(table: Table, field: str, users: Codes, resources: Codes) -> Iterator[tuple[int, str, float, float]]:
    resource, user = read_keys(table, "resource", resources, once=False), read_keys(table, field, users, once=False)
    is_known = (resource >= 0) & (user >= 0)
    table.note_repeats(np.where(is_known, resource * len(users.names) + user, EMPTY), table.columns[field])
    columns = (resource, user, table.field("unit_time"), table.field("setup_time"))
    for r, place, unit_time, setup_time in zip(*(column[is_known].tolist() for column in columns), strict=True):
        yield r, users.names[place], unit_time, setup_time


def _own_codes(table: Table, field: str) -> Codes:
    column = table.columns[field]
    places = table.cells(column)
    table.note_each(places == 0, [column], lambda _: f"the {field} is missing; fill it in or remove the row")
    names = table.texts(column)
    first: dict[str, int] = {}  # by text, since a workbook may hold 417 both as a number and as text
    table.note_repeats(
        np.array([first.setdefault(name, i) if name else EMPTY for i, name in enumerate(names)], np.int64), column
    )
    return Codes(field, names)


def _ends_in_totals(table: Table, field: str) -> bool:
    """An item may be called Total, so the row must add something up as well."""
    grid = table.grid
    if len(table.rows) < 2 or not any(map(is_total, grid.row(table.rows[-1]))):
        return False
    code = grid.values[table.cells(table.columns[field])[-1]]
    if not code or not is_total(code):
        return not code
    for column in range(len(table.header)):
        readings = np.array([number_readings(grid.values[place]) for place in table.cells(column)], dtype=float)
        if ((readings[-1] > 0) & np.isclose(readings[-1], np.nansum(readings[:-1], axis=0), rtol=1e-3)).any():
            return True
    return False
