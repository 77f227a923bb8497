"""Where the tables of an instance are: the files of a folder, or the sheets of a workbook."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mlls_dist.errors import InputError, listed, suggestion
from mlls_dist.formats.tables.delimited import read_delimited
from mlls_dist.formats.tables.file_names import Naming, naming_of, table_named
from mlls_dist.formats.tables.grid import Grid
from mlls_dist.formats.tables.names import HEADER_ROWS, NEEDED_TABLES, key_of, match_header
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.formats.tables.saved import SAVED_FILE, SAVED_SHEET, saved_in_folder, saved_in_sheet
from mlls_dist.formats.text import read_bytes

if TYPE_CHECKING:
    from mlls_dist.formats.tables.workbook import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)


class Place(NamedTuple):
    name: str  # in messages
    grid: Callable[[], Grid]


class Found(NamedTuple):
    places: dict[str, list[Place]]  # by table. Only receipts may have several.
    reading: Reading  # with the saved options
    notes: list[str]


def table_in(file: Path) -> str | None:
    """The table that a file of this name would be in an instance's folder."""
    return table_named(file.stem) if _may_be_table(file) else None


def holds_an_instance(folder: Path) -> bool:
    """Two of our own names show it, but it takes all three of exports', which are common words."""
    files = _files(folder)
    return SAVED_FILE in (file.name for file in files) or _are_tables([f.stem for f in files if _may_be_table(f)], 2)


def holds_any_table(folder: Path) -> bool:
    return any(_may_be_table(file) and (table_in(file) or file.suffix.lower() != ".txt") for file in _files(folder))


def may_hold_tables(workbook: Path) -> bool:
    """A damaged one may, and must not be passed over in silence."""
    with suppress(InputError):
        return _are_tables(_open(workbook).sheets, 1)
    return True


def find_tables(path: Path, given: Reading) -> Found:
    if path.is_dir():
        reading, notes = given.over(saved_in_folder(path), SAVED_FILE)
        files = {file.name: naming_of(file.stem) for file in _files(path) if _may_be_table(file)}
        files |= {name: None for name in reading.named_tables - files.keys() if os.path.isfile(path / name)}  # noqa: PTH113
        names, what = _by_table(files, reading, "file", ".csv"), "Files"
        places = {
            table: [Place(name, partial(_file_grid, path / name, table, reading)) for name in some]
            for table, some in names.items()
        }
    else:
        book = _open(path)
        saved = saved_in_sheet(book)
        reading, notes = given.over(saved or {}, f"sheet {SAVED_SHEET}")
        files = {sheet: naming_of(sheet) for sheet in book.sheets if saved is None or sheet != SAVED_SHEET}
        names, what = _by_table(files, reading, "sheet", ""), "Sheets"
        places = {table: [Place(f"sheet {n}", partial(book.grid, n)) for n in some] for table, some in names.items()}
    if unused := [name for name in files if not any(name in some for some in names.values())]:
        notes.append(
            f"{what} not used: {listed(map(repr, unused), 12)}. --table NAME={what[:-1].upper()} takes one in."
        )
    return Found(places, reading, notes)


def with_saved_options(path: Path, given: Reading) -> Reading:
    if path.is_dir():
        return given.over(saved_in_folder(path), SAVED_FILE)[0]
    saved = saved_in_sheet(_open(path)) if path.suffix.lower() in WORKBOOK_SUFFIXES else None
    return given.over(saved or {}, f"sheet {SAVED_SHEET}")[0]


def is_workbook(data: bytes) -> bool:
    """The second mark is that of old .xls files and of workbooks with a password."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def grid_of(data: bytes, table: str, reading: Reading) -> Grid:
    """One table from a file. In a workbook it is the sheet of that name, or else the only one with known headers."""
    if not is_workbook(data):
        return read_delimited(data, table, reading)
    from mlls_dist.formats.tables.workbook import Workbook

    book = Workbook(data)
    if named := [sheet for sheet in book.sheets if naming_of(sheet) == (table, "") or key_of(sheet) == table]:
        return book.grid(named[0])
    grids = [book.grid(sheet) for sheet in book.sheets]
    fitting = [grid for grid in grids if len(grids) == 1 or _has_headers(grid, table, reading)]
    if len(fitting) != 1:
        raise InputError(
            f"there is no sheet {table!r} among {listed(map(repr, book.sheets), 12)}; rename the right one"
        )
    return fitting[0]


def _has_headers(grid: Grid, table: str, reading: Reading) -> bool:
    rows = (list(map(str, grid.row(row))) for row in grid.filled_rows[:HEADER_ROWS])
    return any(match_header(table, row, reading.headers_for(table)).columns for row in rows)


def _file_grid(file: Path, table: str, reading: Reading) -> Grid:
    return grid_of(read_bytes(file), table, reading)


def _files(folder: Path) -> list[Path]:
    with suppress(OSError), os.scandir(folder) as entries:
        return sorted(Path(entry.path) for entry in entries if not entry.is_dir())
    return []


def _open(workbook: Path) -> "Workbook":
    from mlls_dist.formats.tables.workbook import Workbook

    return Workbook(read_bytes(workbook))


def _may_be_table(file: Path) -> bool:
    is_hidden = file.name.startswith((".", "~$"))  # Excel marks an open workbook with ~$
    return file.suffix.lower() in TABLE_SUFFIXES and not is_hidden


def _are_tables(names: Collection[str], least_own: int) -> bool:
    needed = {naming for naming in map(naming_of, names) if naming and naming.table in NEEDED_TABLES}
    return sum(not one.usual_name for one in needed) >= least_own or len({one.table for one in needed}) == 3


def _by_table(namings: Mapping[str, Naming | None], reading: Reading, what: str, suffix: str) -> dict[str, list[str]]:
    if unknown := sorted(reading.named_tables - namings.keys()):
        raise InputError(f"--table: there is no {what} {unknown[0]!r}; {suggestion(unknown[0], namings)}")
    fitting: dict[str, dict[str, str]] = {}
    for name, naming in namings.items():
        if naming and naming.table not in (reading.table or {}) and name not in reading.named_tables:
            fitting.setdefault(naming.table, {})[name] = naming.usual_name
    names = {table: some for table, some in (reading.table or {}).items() if some}
    for table, usual in fitting.items():
        some = names[table] = [name for name in usual if not usual[name]] or list(usual)
        # Purchase orders and work orders add up, but two exports of one of them may be the same orders.
        if len(some) > (len({usual[name] for name in some}) if table == "receipts" else 1):
            advice = f"keep one, or say which with --table {table}={what.upper()}"
            raise InputError(f"{some[0]!r} and {some[1]!r} both hold the {table}; {advice}")
    needed = [*NEEDED_TABLES, *["resources"] * ("usage" in names), *["usage"] * ("resources" in names)]
    if missing := [table for table in needed if table not in names]:
        found, option = listed(map(repr, namings), 12), f"--table {missing[0]}={what.upper()}"
        lacking = " or ".join(table + suffix for table in missing)
        raise InputError(
            f"there is no {what} {lacking} among {found}; add it, or name the one that is meant with {option}"
        )
    return names
