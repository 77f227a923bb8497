"""The table of items, and what its prices and lead times come to in one period."""

import re
from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import counted, listed
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.horizon import Horizon
from mlls_dist.formats.tables.measures import Measures, claim_unit, times
from mlls_dist.formats.tables.names import ITEM_COLUMNS, key_of
from mlls_dist.formats.tables.records import ends_in_totals, own_codes
from mlls_dist.formats.tables.table import EMPTY, Mask, Table
from mlls_dist.formats.tables.values import text_of
from mlls_dist.problem.build import check_size
from mlls_dist.problem.calendar import Calendar
from mlls_dist.problem.fields import QUANTITY
from mlls_dist.problem.instance import Floats

_UNITS = {"day": "day|daily", "week": r"week|\bwks?\b", "month": "month", "year": r"year|annu|\bp\. ?a\b", "%": "%"}
_DAYS = {"day": 1, "week": 7, "month": 365 / 12, "year": 365}
_IN_DAYS = ("production_days", "purchase_days")
_WITH_DEFAULTS = ("setup_cost", "holding_cost", "lead_time")


class Items(NamedTuple):
    table: Table
    codes: Codes
    measures: Measures
    fields: dict[str, Floats]  # those with defaults, the price and the days hold EMPTY until `settled_fields`
    is_phantom: Mask


def read_items(table: Table, tables: Collection[str]) -> Items:
    """`tables` has the names of the others."""
    reading = table.reading
    if "item" not in table.columns:
        table.refuse_header("item")
    check_size(max(len(table.rows), 1), 1)
    if ends_in_totals(table, "item"):
        table.rows = table.rows[:-1]
    if "families" not in tables and "family" in table.columns:
        table.unclaim("family")
    extras = [field for field in _IN_DAYS if table.claim(field) is not None]
    if reading.holding_rate is not None:
        if table.claim("price") is None and "unit_cost" not in table.columns:
            table.expect("price")
        extras.append("price")
    options = {
        "setup_cost": ("--setup-cost", reading.setup_cost),
        "holding_cost": ("--holding-rate", reading.holding_rate),
    }
    for name, (option, value) in options.items():
        if name not in tables and value is None:
            table.expect(name, otherwise=f", and no {option},")
        elif value is not None:
            table.check_spelling(name)
    has_days = any(field in extras for field in _IN_DAYS)
    table.check_spelling(
        *(n for n, field in ITEM_COLUMNS.items() if not field.is_expected and not (has_days and n == "lead_time"))
    )
    fields = {n: table.field(n, EMPTY if n in _WITH_DEFAULTS else field.default) for n, field in ITEM_COLUMNS.items()}
    fields |= {name: table.field(name, EMPTY) for name in extras}
    if not len(table.rows):
        table.note(table.header_row, None, "there are no items below the header")
    for name, field in ITEM_COLUMNS.items():
        if field.is_whole and name in table.columns and not (name == "lead_time" and _lead_unit(table)):
            advice = "is not a whole number of periods; round it up"
            table.note_each(fields[name] % 1 > 0, [table.columns[name]], lambda cell: f"{text_of(cell)} {advice}")  # noqa: B023
    codes, unit = own_codes(table, "item"), claim_unit(table)
    at, units = (np.zeros(0, np.int64), []) if unit is None else table.words(unit)
    measures = Measures(codes, [units[place] if key_of(units[place]) else "" for place in at.tolist()])
    for name, field in ITEM_COLUMNS.items():
        if field.unit == QUANTITY and name in table.columns and len(at):
            fields[name] = measures.converted(table, table.columns[name], fields[name], np.arange(len(at)), None)
    return Items(table, codes, measures, fields, table.flags("phantom") | typed_as_phantom(table))


def typed_as_phantom(table: Table) -> Mask:
    """By row. A column for the type is of use for nothing else."""
    if (column := table.claim("type")) is None:
        return np.zeros(len(table.rows), np.bool_)
    at, words = table.words(column)
    names = ("phantom", "kit") if table.kind == "bom" else ("phantom",)
    is_phantom: Mask = np.array([key_of(word) in names for word in words], np.bool_)[at]
    if not is_phantom.any():
        del table.columns["type"]
    return is_phantom


def settled_fields(items: Items, horizon: Horizon, is_made: Mask, is_planned: Mask) -> dict[str, Floats]:
    table, fields = items.table, dict(items.fields)
    if (default := table.reading.setup_cost) is not None:
        lacks = fields["setup_cost"] == EMPTY
        fields["setup_cost"] = np.where(lacks, default, fields["setup_cost"])
        table.remarks.append(f"{counted(int((lacks & is_planned).sum()), 'item')} given the setup cost {default:g}.")
    _check_holding_unit(table, horizon.pace)
    if table.reading.holding_rate is not None:
        fields["holding_cost"] = _holding_costs(items, table.reading.holding_rate, horizon.pace, is_planned)
    fields["lead_time"] = _lead_times(items, horizon.pace, is_made)
    return {name: np.where(fields[name] == EMPTY, 0.0, fields[name]) for name in ITEM_COLUMNS}


def _unit_in(title: str) -> str | None:
    return next((unit for unit, words in _UNITS.items() if re.search(words, title, re.IGNORECASE)), None)


def _lead_unit(table: Table) -> str | None:
    """None for periods."""
    title = table.header[table.columns["lead_time"]]
    unit = _unit_in(title) or table.reading.lead_time_unit or ("day" if key_of(title).endswith("delay") else None)
    return unit if unit in _DAYS else None


def _check_holding_unit(table: Table, pace: Calendar | None) -> None:
    if "holding_cost" in table.columns:
        title = table.header[column := table.columns["holding_cost"]]
        if (unit := _unit_in(title)) and (unit != pace.unit if pace else unit in ("year", "%")):
            period = f" (here {pace.unit})" if pace else ""
            advice = f"add a column holding_cost in money for one unit and period{period}"
            rate = "give --holding-rate with --column holding_cost="
            table.note(table.header_row, column, f"{title!r} is not by the period; {advice}, or {rate}")


def _holding_costs(items: Items, rate: float, pace: Calendar | None, is_planned: Mask) -> Floats:
    table, given = items.table, items.fields["holding_cost"]
    if pace is None:
        table.note(table.header_row, None, "--holding-rate needs the length of a period; give --period")
        return given
    years = pace.months / 12 + (pace.days / 365 if pace.days % 7 else pace.days / 7 / 52)
    price = items.fields["price"] if "price" in table.columns else items.fields["unit_cost"]
    source = "price" if "price" in table.columns else "unit cost"
    if "price" in table.columns and _is_a_sales_price(table) and (has_cost := items.fields["unit_cost"] > 0).any():
        price, source = np.where(has_cost, items.fields["unit_cost"], price), "unit cost, or else the price,"
    lacks = (given == EMPTY) & is_planned
    remark = f"{counted(int(lacks.sum()), 'item')} held at {100 * rate:g}% of the {source} a year."
    if free := list(compress(items.codes.names, lacks & (price <= 0))):
        remark += f" Without one, these are free to hold: {listed(free)}."
    table.remarks.append(remark)
    return np.where(lacks, times(price.clip(min=0), rate * years), given)


def _is_a_sales_price(table: Table) -> bool:
    title = key_of(table.header[table.columns["price"]])
    return not table.is_given("price") and title.startswith(("unitprice", "salesprice", "listprice"))


def _lead_times(items: Items, pace: Calendar | None, is_made: Mask) -> Floats:
    table, lead = items.table, items.fields["lead_time"]
    if "lead_time" in table.columns:
        title = table.header[table.columns["lead_time"]]
        if unit := _lead_unit(table):
            lead = _in_periods(table, "lead_time", lead, unit, pace)
        elif title != "lead_time" and not table.reading.lead_time_unit and (lead > 0).any():
            table.remarks.append(f"{title!r} is taken to be in periods. If it is in days, give --lead-time-unit day.")
    # A column for made or for bought items outranks one for all, unless that is ours or the user's choice.
    yields = "lead_time" in table.columns and title != "lead_time" and not table.is_given("lead_time")
    for field, is_meant in zip(_IN_DAYS, (is_made, ~is_made), strict=True):
        if field in table.columns:
            is_alone = not table.columns.keys() & {"lead_time", *_IN_DAYS} - {field}
            unit = _unit_in(table.header[table.columns[field]]) or ""
            periods = _in_periods(table, field, items.fields[field], unit if unit in _DAYS else "day", pace)
            lead = np.where(((lead == EMPTY) | (yields & (periods > 0))) & (is_meant | is_alone), periods, lead)
    return lead


def _in_periods(table: Table, field: str, lead: Floats, unit: str, pace: Calendar | None) -> Floats:
    title = table.header[table.columns[field]]
    if pace is None:
        if (lead > 0).any():
            advice = "say how long one is with --period"
            table.remarks.append(
                f"{title!r} is in {unit}s, so a period is taken to be a {unit}. If it is not, {advice}."
            )
        return np.where(lead > 0, np.ceil(lead), lead)
    length = pace.days + pace.months * _DAYS["month"]
    is_working = unit == "day" and length > 1 and bool(re.search("work|business", title, re.IGNORECASE))
    if pace.unit != unit or (lead % 1).any():
        week = ", five to a week," * is_working
        table.remarks.append(f"{title!r} is in {unit}s{week} and is rounded up to whole periods.")
    days = lead * _DAYS[unit] * (7 / 5 if is_working else 1)
    return np.where(lead > 0, np.ceil(days / length - 1e-9), lead)
