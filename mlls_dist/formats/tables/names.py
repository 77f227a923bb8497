"""What tables and their columns may be called."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mlls_dist.problem.instance import ITEM_FIELDS

HEADER_ROWS = 40  # a header is looked for in this many filled rows
NEEDED_TABLES = ("items", "bom", "demand")
# The fields of an item that are columns of `items`, and those that have, or may have, a table by period.
ITEM_COLUMNS = {name: field for name, field in ITEM_FIELDS.items() if field.shape != "flow"}
PERIOD_TABLES = {name: field for name, field in ITEM_FIELDS.items() if field.is_by_period}

# Each string holds names of equal rank. A field's own name outranks them all.
_ITEM = (
    "item code, item id, item no, item number, sku, part no, part number, product code, material number, "
    "internal reference",
    "product, part, material, article",
    "code, row labels",
    "id",
)
_DUE = (
    "due date, due period, delivery date, required date, requirement date, need date",
    "date",
    "period, week, month, day",
)
_RESOURCE = ("resource id, work center, work centre, workstation, machine",)
_FAMILY = ("setup family, family id",)
_OVER_TIME = {"item": _ITEM, "due": _DUE, "quantity": ITEM_FIELDS["demand"].columns}
# Where one of these is the quantity, a plain `Quantity` is how many parents the lines make.
PER_BATCH = ("BoM Lines/Quantity", "Qty (Items)")


def _amount_names(table: str) -> tuple[str, ...]:
    field = PERIOD_TABLES[table]
    return (field.columns or (table,)) if field.shape == "flow" else (table, "cost" if field.unit.money else "qty")


# Fields take their columns in this order.
FIELDS: Mapping[str, Mapping[str, Sequence[str]]] = {
    "items": {"item": _ITEM, **{name: field.columns for name, field in ITEM_COLUMNS.items()}, "family": _FAMILY},
    "bom": {
        "component": (
            "BoM Lines/Component, Item Code (Items), component number, component item, component code, component id, "
            "child, child item",
        ),
        "quantity": (
            ", ".join(PER_BATCH),
            "Comp. Qty (CUn), component quantity, qty per, quantity per",
            "quantity, qty",
        ),
        "parent": ("parent item, parent code, parent id, parent part, assembly",),
        "item": _ITEM,  # the parent beside a component, and the component beside a level
        "level": ("explosion level, bom level, lvl",),
        "batch_size": ("base quantity, base qty",),
        "position": ("pos, line, line no, line number, find no, sequence",),
    },
    "resources": {"resource": (*_RESOURCE, "id"), "capacity": (), "overtime_cost": ("overtime costs",)},
    "usage": {
        "resource": _RESOURCE,
        "item": _ITEM,
        "unit_time": ("run time, time per unit",),
        "setup_time": (),
        "family": _FAMILY,
    },
    "families": {"family": (*_FAMILY, "id"), "setup_cost": ("setup costs",)},
    **{name: _OVER_TIME | {"quantity": _amount_names(name)} for name in PERIOD_TABLES},
    "orders": _OVER_TIME | {"release": ("release date, release period",), "stock": (), "holding_cost": ()},
}
_TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "gesamtergebnis"}


def key_of(name: object) -> str:
    """Without case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)[:200]).casefold())


def is_total(cell: object) -> bool:
    return key_of(cell) in _TOTALS


_TABLES = {key_of(table).removesuffix("s"): table for table in FIELDS} | {"billofmaterial": "bom", "family": "families"}


def table_named(name: str) -> str | None:
    """The table of an instance that a file or sheet of this name holds."""
    table = _TABLES.get(key_of(name).removesuffix("s"))
    return None if table == "orders" else table


def _ranks(field: str, ranked: Sequence[str]) -> dict[str, int]:
    return {key_of(name): rank for rank, names in enumerate([field, *ranked]) for name in names.split(",")}


_RANKS = {table: {field: _ranks(field, names) for field, names in fields.items()} for table, fields in FIELDS.items()}


class Match(NamedTuple):
    columns: dict[str, int]
    rivals: dict[str, int]  # a second column with as good a claim to the field


def match_header(table: str, header: Sequence[str], given: Mapping[str, str]) -> Match:
    """`given` has the user's own headers, where an empty one says that no column holds the field."""
    keys = list(map(key_of, header))
    without_unit = [key_of(re.split(r"[(\[\uff08]", name)[0]) for name in header]
    match = Match({}, {})

    def take(field: str, claims: Sequence[tuple[float, int]]) -> None:
        free = sorted(claim for claim in claims if claim[1] not in match.columns.values())
        if free:
            match.columns[field] = free[0][1]
        if len(free) > 1 and free[0][0] == free[1][0]:
            match.rivals[field] = free[1][1]

    for field, name in given.items():
        if name:
            key = key_of(name)
            take(
                field,
                [(header[c] != name, c) for c in range(len(keys)) if keys[c] == key and (key or header[c] == name)],
            )
    for field, ranks in _RANKS[table].items():
        if field not in match.columns and given.get(field) != "":
            exact = [(ranks[key], c) for c, key in enumerate(keys) if key in ranks]
            take(
                field,
                [
                    *exact,
                    *(
                        (ranks[key] + 0.5, c)
                        for c, key in enumerate(without_unit)
                        if key in ranks and keys[c] not in ranks
                    ),
                ],
            )
    if table == "bom":
        is_per_batch = "quantity" in match.columns and keys[match.columns["quantity"]] in map(key_of, PER_BATCH)
        if is_per_batch and "batch_size" not in match.columns and given.get("batch_size") != "":
            take("batch_size", [(0, c) for c, key in enumerate(keys) if key == "quantity"])
        match.rivals.pop("position", None)
        if "component" in match.columns and match.columns.keys() & {"parent", "level"}:
            match.rivals.pop("item", None)  # it plays no part then
    return match
