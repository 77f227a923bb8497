"""Which lines of orders, of stock or of a bill of materials still count."""

import numpy as np

from mlls_dist.errors import listed
from mlls_dist.formats.tables.names import key_of
from mlls_dist.formats.tables.table import Mask, Table
from mlls_dist.problem.instance import Ints


def _keys(words: str) -> frozenset[str]:
    return frozenset(map(key_of, words.split(",")))


_GONE = "void, voided, rejected, deleted, lost, returned, expired, "
_OVER = _keys(
    _GONE + "closed, complete, completed, done, finished, delivered, fully delivered, shipped, fulfilled, received, "
    "fully received, to bill, invoiced, billed, fully billed, pending billing, bost_Close, storniert, erledigt, "
    "geschlossen, abgeschlossen, geliefert, annulé, annulée, fermé, cerrado, anulado, draft, quotation, "
    "quotation sent, quote, inquiry, rfq, rfq sent, proposed"
)
_CLOSED = {
    "stock": _keys(_GONE + "damaged, destroyed, scrapped, quarantine, quarantined, blocked, gesperrt"),
    "bom": _keys(_GONE + "obsolete, inactive, superseded, retired, archived, closed"),
}
# A word that means closed only beside some of these, and no others: SAP's and Odoo's own codes.
_DIALECTS = {
    "C": {"O", "C"},
    "sent": {"draft", "sent", "to approve", "sale", "purchase", "done", "cancel"},
    "full": {"pending", "started", "partial", "full"},
}


def are_counted(table: Table, words: list[str]) -> list[bool]:
    """A status that we do not know counts."""
    given = {key_of(word): state == "open" for word, state in (table.reading.status or {}).items()}
    closed = _CLOSED.get(table.kind) or _OVER | {
        key_of(word) for word, dialect in _DIALECTS.items() if {word} < set(words) - {""} <= dialect
    }
    return [given.get(key, key not in closed and not key.startswith("cancel")) for key in map(key_of, words)]


def counting_rows(table: Table, column: int, sources: Ints) -> Mask:
    """`sources` has, for each row, the row that holds its status."""
    at, words = table.words(column, sources)
    counts, lines = are_counted(table, words), np.bincount(at, minlength=len(words)).tolist()
    left_out, kept = (
        listed((f"{n:,} {w or 'empty'!r:.30}" for w, n, c in zip(words, lines, counts, strict=True) if c == side), 8)
        for side in (False, True)
    )
    parts = " and ".join([f"left out {left_out}"] * bool(left_out) + [f"kept {kept}"] * bool(kept))
    if column == table.columns["status"]:
        table.remarks.append(f"by status, {parts}. --status WORD=open or WORD=closed changes that.")
    else:
        table.remarks.append(f"by {table.header[column]!r:.40}, {parts}.")
    is_counted: Mask = np.array(counts, np.bool_)[at]
    return is_counted
