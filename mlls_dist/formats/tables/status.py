"""Which lines of orders or of stock still count."""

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
    "fully received, to bill, storniert, erledigt, geschlossen, abgeschlossen, geliefert, annulé, annulée, fermé, "
    "cerrado, anulado, draft, quotation, quotation sent, quote, inquiry, rfq, rfq sent, proposed"
)
_UNUSABLE = _keys(_GONE + "damaged, destroyed, scrapped, quarantine, quarantined, blocked, gesperrt")


def counting_rows(table: Table, sources: Ints) -> Mask:
    """`sources` has, for each row, the row that holds its status. A status that we do not know counts."""
    if (column := table.claim("status")) is None:
        return np.ones(len(sources), np.bool_)
    at, words = table.words(column, sources)
    given = {key_of(word): state == "open" for word, state in (table.reading.status or {}).items()}
    closed = _UNUSABLE if table.kind == "stock" else _OVER
    counts = [given.get(key, key not in closed and not key.startswith("cancel")) for key in map(key_of, words)]
    lines = np.bincount(at, minlength=len(words)).tolist()
    left_out, kept = (
        listed((f"{n:,} {w or 'empty'!r:.30}" for w, n, c in zip(words, lines, counts, strict=True) if c == side), 8)
        for side in (False, True)
    )
    parts = [f"left out {left_out}"] * bool(left_out) + [f"kept {kept}"] * bool(kept)
    table.remarks.append(f"by status, {' and '.join(parts)}. --status WORD=open or WORD=closed changes that.")
    is_counted: Mask = np.array(counts, np.bool_)[at]
    return is_counted
