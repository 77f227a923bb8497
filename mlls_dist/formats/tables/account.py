"""What a table was read for, in one line."""

from mlls_dist.errors import listed
from mlls_dist.formats.tables.names import key_of
from mlls_dist.formats.tables.table import Table
from mlls_dist.formats.tables.values import moment_readings, number_readings

MOST_UNUSED = 15


def account_of(table: Table) -> str:
    header = table.header
    fields = [*((column, field) for field, column in table.columns.items()), *table.further_columns.items()]
    used = [
        field if key_of(header[column]) == key_of(field) else f"{field} from {header[column]!r:.40}"
        for column, field in sorted(fields)
    ]
    if read := sorted(table.read_columns):
        used.append(f"{header[read[0]]!r:.40}" + f" to {header[read[-1]]!r:.40}" * (len(read) > 1))
    taken = {*(column for column, _ in fields), *read}
    widest = int(table.grid.widths[table.rows].max(initial=0))
    filled = [column for column in range(widest) if column not in taken and table.cells(column).any()]
    if len(filled) > MOST_UNUSED:  # the list is cut, so those that are likelier to matter come first
        filled.sort(key=lambda column: not _holds_figures(table, column))
    titles = (f"{header[c]!r:.40}" if c < len(header) and header[c] else f"column {c + 1}" for c in filled)
    unused = f" Not used: {listed(titles, MOST_UNUSED)}." if filled else ""
    name = table.name if key_of(table.kind) in key_of(table.name) else f"{table.name} ({table.kind})"
    remarks = "".join(f" {remark[0].upper()}{remark[1:]}" for remark in table.remarks)
    return f"{name}: {', '.join(used)}.{unused}{remarks}"


def _holds_figures(table: Table, column: int) -> bool:
    places = table.cells(column)
    cells = [table.grid.values[place] for place in set(places[places > 0][:200].tolist())]
    return any(any(number_readings(cell)) or any(moment_readings(cell)) for cell in cells)
