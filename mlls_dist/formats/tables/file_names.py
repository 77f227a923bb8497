"""What the file or sheet of each table may be called."""

import re
from typing import NamedTuple

from mlls_dist.formats.tables.names import FIELDS, key_of

TABLES = tuple(table for table in FIELDS if table != "orders")
_EXPORTS = {
    "items": "item master, product, product variant, product.product, product.template, part, material, "
    "material master, article",
    "bom": "mrp.bom, bom item, bom line, bills of material, product structure",
    "demand": "sales order, sale.order, sale.order.line, sales order line, sales order item, sales order line item, "
    "open sales order, customer order, forecast",
    "receipts": "purchase order, purchase.order, purchase.order.line, purchase order line, purchase order item, "
    "purchase order line item, open purchase order, scheduled receipt, work order, manufacturing order, "
    "production order, mrp.production",
    "stock": "inventory, on hand, stock on hand, stock balance, stock level, stock item, stock.quant, quant, bin, "
    "buffer",
}
_DECORATION = re.compile(r"[0-9]+|(?<![a-z])(?:exports?|inventree|erpnext|odoo|frepple|list|report)(?![a-z])")


def _singular(name: str) -> str:
    return key_of(name).removesuffix("s")


_OWN = {_singular(table): table for table in TABLES} | {"billofmaterial": "bom", "family": "families"}
_USUAL = {_singular(name): table for table, names in _EXPORTS.items() for name in [table, *names.split(",")]}
_USUAL["billofmaterial"] = "bom"


class Naming(NamedTuple):
    table: str
    usual_name: str  # empty for the table's own, which outranks those of exports


def naming_of(name: str) -> Naming | None:
    if table := _OWN.get(_singular(name)):
        return Naming(table, "")
    for part in reversed(re.split(r"[()]", _DECORATION.sub(" ", name.casefold()))):  # as in `Product (product.product)`
        if table := _USUAL.get(_singular(part)):
            return Naming(table, _singular(part))
    return None


def table_named(name: str) -> str | None:
    """The table of an instance that a file or sheet of this name holds."""
    naming = naming_of(name)
    return naming.table if naming else None
