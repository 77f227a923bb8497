"""What the columns of each table may be called."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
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
# Only a table of items or of lines is known by these. Elsewhere they could be items' codes.
_EXPORTED_ITEM = ("default_code, product/internal reference, product_tmpl_id, ipn, part ipn", "product_id")
_DUE = (
    "due date, due period, delivery date, required date, requirement date, need date",
    "required by, need by, needed by, requested date, promised date, commitment date, target date, schedule date, "
    "scheduled date, ship date, expected date, expected arrival, expected delivery date, arrival date, receipt date, "
    "date planned, planned end date, end date, deadline, eta",
    "date",
    "period, week, month, day",
)
_RESOURCE = ("resource id, work center, work centre, workstation, machine",)
_FAMILY = ("setup family, family id",)
_OVER_TIME = {"item": _ITEM, "due": _DUE, "quantity": ITEM_FIELDS["demand"].columns}
# Where one of these is the quantity, a plain `Quantity` is how many parents the lines make.
PER_BATCH = ("BoM Lines/Quantity", "Qty (Items)", "bom_line_ids/product_qty", "Components/Quantity")
_PER_BATCH_IN_OWN_UNIT = "Stock Qty (Items)"
MULTIPLIED_THROUGH = "Comp. Qty (CUn)"
_OPEN = (
    "open qty, remaining qty, remaining quantity, remaining, outstanding qty, outstanding quantity, outstanding, "
    "pending qty, pending quantity, qty to deliver, qty to receive, deliver remainder, remaining open quantity",
)
_LINE_QUANTITY = ("product_uom_qty, product_qty, qty to manufacture, quantity to produce", f"open quantity, {_OPEN[0]}")
_LINE_ITEM = (*_ITEM[:2], *_EXPORTED_ITEM, "item to manufacture, production item", *_ITEM[2:])


def _amount_names(table: str) -> tuple[str, ...]:
    field = PERIOD_TABLES[table]
    if field.shape == "flow":
        return (*(field.columns or (table,)), *_LINE_QUANTITY)
    return (table, "cost" if field.unit.money else "qty")


# Fields take their columns in this order.
FIELDS: Mapping[str, Mapping[str, Sequence[str]]] = {
    "items": {
        "item": (*_ITEM[:3], _EXPORTED_ITEM[0], _ITEM[3], "name"),
        **{name: field.columns for name, field in ITEM_COLUMNS.items()},
        "family": _FAMILY,
    },
    "bom": {
        "component": (
            "BoM Lines/Component, Item Code (Items), component number, component item, component code, component id, "
            "child, child item",
            "bom_line_ids/product_id, Components/Component, sub part",
        ),
        "quantity": (
            ", ".join(PER_BATCH),
            f"component quantity, qty per, quantity per, {_PER_BATCH_IN_OWN_UNIT}",
            "quantity, qty",
            MULTIPLIED_THROUGH,
        ),
        "parent": ("parent item, parent code, parent id, parent part, assembly",),
        "item": _LINE_ITEM,  # the parent beside a component, and the component beside a level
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
    **{name: _OVER_TIME | {"item": _LINE_ITEM, "quantity": _amount_names(name)} for name in PERIOD_TABLES},
    "stock": {
        "item": _LINE_ITEM,
        "quantity": (
            "closing stock, closing inventory, closing balance, closing qty, ending inventory",
            f"initial stock, {', '.join(ITEM_FIELDS['initial_stock'].columns)}",
            "qty, inventoried quantity",
        ),
    },
    "orders": _OVER_TIME | {"release": ("release date, release period",), "stock": (), "holding_cost": ()},
}
_UNIT = (
    "uom, unit of measure, unit of measurement, product unit of measure, product_uom_id, product_uom, component unit, "
    "um, un, units",
)
_OWN_UNIT = ("stock uom, stock unit, base unit, base uom, base unit of measure, default unit of measure, uom_id",)
_MEASURED = {"unit": (*_UNIT, *_OWN_UNIT), "conversion_factor": ("uom conversion factor",)}
_PHANTOM = ("is phantom, phantom item, is phantom item",)
_STATUS = ("line status", "order status, document status", "state", "delivery status, receipt status")
_ON_LINES = _MEASURED | {
    "order": (
        "order reference, order no, order number, order id, order ref, sales order, purchase order, so number, "
        "po number, so, po",
        "reference, document, document no",
        "id",
        "name",
    ),
    "status": _STATUS,
    "open_quantity": _OPEN,
    "delivered": (
        "delivered qty, delivered quantity, qty delivered, quantity delivered, shipped, shipped qty, "
        "qty shipped, received, received qty, received quantity, qty received, quantity received, produced qty, "
        "qty produced, manufactured qty, delivery quantity",
    ),
    "delivered_percent": ("percent delivered, percent received, per_delivered, per_received",),
}
# A reader claims these only where its layout and the options give them a meaning.
EXTRA_FIELDS: Mapping[str, Mapping[str, Sequence[str]]] = {
    "items": {
        "unit": (*_OWN_UNIT, *_UNIT),
        "price": (
            "standard cost, standard price, cost price, valuation rate, moving average price",
            "cost",
            "price",
            "unit price, purchase price, value",
            "sales price, list price",
        ),
        "phantom": _PHANTOM,
        "type": ("item type, part type, procurement type, supply type",),
        "production_days": (
            "produce_delay, production lead time days, manufacturing lead time days, in-house production time",
            "production lead time, manufacturing lead time, manuf. lead time",
        ),
        "purchase_days": (
            "seller_ids/delay, purchase lead time days, supplier lead time days, vendor lead time days, "
            "planned delivery time",
            "vendors/delivery lead time, vendors/lead time",
        ),
    },
    "bom": _MEASURED
    | {
        "batch_unit": (*_UNIT, "item uom"),
        "scrap": (
            "scrap percent, scrap pct, scrap rate, scrap factor, component scrap, waste, wastage, attrition, overage",
        ),
        "phantom": _PHANTOM,
        "type": ("bom type",),
        "active": ("is active",),
        "is_default": (),
        "status": ("bom status",),
        "list": ("bom, bom no, bom number, bom version, bom revision, alternative bom",),
        "valid_from": ("effective from, effective date, effective start, effective_start",),
        "valid_to": ("valid until, effective to, effective until, effective end",),
    },
    "demand": _ON_LINES,
    "receipts": _ON_LINES,
    "stock": _MEASURED | {"status": ("stock status",), "warehouse": ("location, location_id, storage location",)},
}
ALL_FIELDS = {table: {**fields, **EXTRA_FIELDS.get(table, {})} for table, fields in FIELDS.items()}
# How Odoo and ERPNext mark a column that is of a line, and not of its order or bom.
_OF_A_LINE = re.compile(
    r"(?:order[ _]lines?|bom[ _]lines|bom_line_ids|components)/(.+)|(.+?) *\(items\)", re.IGNORECASE
)
# The same for what else hangs on an order, such as the components of a work order.
_OF_ANOTHER_LIST = re.compile(
    r".*\((?:\w+ items|operations|payment schedule|.*taxes.*)\)|move_raw_ids/.*", re.IGNORECASE
)
_BRACKETED = re.compile(r"[(\[\uff08]([^)\]\uff09]*)")
_NO_AMOUNT = re.compile(
    r".*[%$\u20ac\u00a3\u00a5].*"
    r"|.*[(\[](?:eur|usd|gbp|chf|inr|cad|aud|cny|jpy|value|amount|(?:in )?(?:day|week|month)s)[)\]]",
    re.IGNORECASE,
)
_AMOUNTS = {"delivered", "open_quantity", "batch_size", "initial_stock", "safety_stock", "min_lot", "lot_multiple"}
_TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "gesamtergebnis"}


def key_of(name: object) -> str:
    """Without case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)[:200]).casefold())


def is_total(cell: object) -> bool:
    return key_of(cell) in _TOTALS


def _ranks(field: str, ranked: Sequence[str]) -> dict[str, int]:
    return {key_of(name): rank for rank, names in enumerate([field, *ranked]) for name in names.split(",")}


_RANKS = {
    table: {field: _ranks(field, names) for field, names in fields.items()} for table, fields in ALL_FIELDS.items()
}


class Match(NamedTuple):
    columns: dict[str, int]
    rivals: dict[str, int]  # a second column with as good a claim to the field


def is_of_a_line(title: str) -> bool:
    return bool(_OF_A_LINE.fullmatch(title))


def bracketed(title: str) -> str:
    return found[1].strip() if (found := _BRACKETED.search(title)) else ""


def is_in_own_unit(title: str) -> bool:
    """Whatever unit its line has."""
    return bool(re.match(r"stock[ _]qty|.*\((?:base|(?:in )?(?:stock|base) (?:uom|unit))\)", title, re.IGNORECASE))


def _may_hold(table: str, field: str, title: str) -> bool:
    """Neither a share, a value nor days of cover are an amount, and a work order does not deliver its components."""
    if _OF_ANOTHER_LIST.fullmatch(title) or (table == "receipts" and title.lower().startswith("components/")):
        return False
    is_cost = table in PERIOD_TABLES and PERIOD_TABLES[table].unit.money
    return not ((field in _AMOUNTS or (field == "quantity" and not is_cost)) and _NO_AMOUNT.fullmatch(title))


class _Header:
    def __init__(self, table: str, titles: Sequence[str]) -> None:
        self.table, self.titles, self.keys = table, titles, list(map(key_of, titles))
        self._without_unit = [key_of(_BRACKETED.split(title)[0]) for title in titles]
        found = map(_OF_A_LINE.fullmatch, titles)
        self._of_a_line = [key_of(one[1] or one[2]) if one else None for one in found]
        self.match = Match({}, {})

    def take(self, field: str, claims: Sequence[tuple[float, int]], taken: Collection[int] = ()) -> None:
        free = sorted(claim for claim in claims if claim[1] not in (*self.match.columns.values(), *taken))
        if free:
            self.match.columns[field] = free[0][1]
        if len(free) > 1 and free[0][0] == free[1][0]:
            self.match.rivals[field] = free[1][1]

    def claims(self, field: str, prefers_lines: bool) -> list[tuple[float, int]]:
        ranks, claims = _RANKS[self.table][field], list[tuple[float, int]]()
        for c, (key, line, bare) in enumerate(zip(self.keys, self._of_a_line, self._without_unit, strict=True)):
            if field == "delivered_percent" and "%" in self.titles[c]:
                key = f"percent{key}"
            if key in ranks:
                claims.append((ranks[key], c))
            elif prefers_lines and line and line in ranks:
                claims.append((ranks[line] - 0.25, c))
            elif bare in ranks and "payment" not in key:
                claims.append((ranks[bare] + 0.5, c))
        return [claim for claim in claims if _may_hold(self.table, field, self.titles[claim[1]])]

    def tell_lines_from_lists(self, given: Mapping[str, str]) -> None:
        """Where a bom marks its component as a line's, a quantity or position without that mark is the whole list's."""
        columns = self.match.columns
        if "component" in columns and self._of_a_line[columns["component"]]:
            for field in {"quantity", "position"} & columns.keys() - given.keys():
                if not self._of_a_line[columns[field]] and self.keys[columns[field]] in ("quantity", "sequence"):
                    del columns[field]
        per_batch = map(key_of, (*PER_BATCH, _PER_BATCH_IN_OWN_UNIT))
        is_per_batch = "quantity" in columns and self.keys[columns["quantity"]] in per_batch
        if is_per_batch and "batch_size" not in columns and given.get("batch_size") != "":
            self.take("batch_size", [(0, c) for c, key in enumerate(self.keys) if key in ("quantity", "productqty")])


def match_header(table: str, titles: Sequence[str], given: Mapping[str, str]) -> Match:
    """`given` has the user's own headers, where an empty one says that no column holds the field."""
    header = _Header(table, titles)
    match, keys = header.match, header.keys
    for field, name in given.items():
        if name:
            key = key_of(name)
            fitting = (c for c in range(len(keys)) if keys[c] == key and (key or titles[c] == name))
            header.take(field, [(titles[c] != name, c) for c in fitting])
    for field in FIELDS[table]:
        if field not in match.columns and given.get(field) != "":
            header.take(field, header.claims(field, table in PERIOD_TABLES))
    if table == "bom":
        header.tell_lines_from_lists(given)
        match.rivals.pop("position", None)
        if "component" in match.columns and match.columns.keys() & {"parent", "level"}:
            match.rivals.pop("item", None)  # it plays no part then
    return match


def match_extra(table: str, field: str, titles: Sequence[str], taken: Collection[int]) -> Match:
    header = _Header(table, titles)
    header.take(field, header.claims(field, field not in ("order", "list")), taken)
    return header.match


def all_claims(table: str, field: str, titles: Sequence[str]) -> list[int]:
    """Every column that could hold the field, the likeliest first."""
    return [column for _, column in sorted(_Header(table, titles).claims(field, prefers_lines=True))]
