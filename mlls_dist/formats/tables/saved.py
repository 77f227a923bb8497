"""Reading options that are kept with the tables: in a file of their folder, or in a sheet of their workbook."""

import os
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mlls_dist.errors import InputError, located
from mlls_dist.formats.files import write_files
from mlls_dist.formats.tables.reading import merged_options
from mlls_dist.formats.text import read_text
from mlls_dist.formats.toml import toml_pairs

if TYPE_CHECKING:
    from mlls_dist.formats.tables.workbook import Workbook

SAVED_FILE, SAVED_SHEET = "reading.toml", "reading"
SHEET_HEADER = ["option", "value"]


def saved_in_folder(folder: Path) -> dict[str, Any]:
    if not os.path.lexists(file := folder / SAVED_FILE):
        return {}
    with located(SAVED_FILE):
        try:
            return {key.replace("-", "_"): value for key, value in tomllib.loads(read_text(file)).items()}
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f'{error}; write one option a line, such as period = "week"') from None


def saved_in_sheet(book: "Workbook") -> dict[str, Any] | None:
    """None if it has no such sheet. An option with pairs has a row for each, such as `column.bom.quantity`."""
    if SAVED_SHEET not in book.sheets:
        return None
    grid = book.grid(SAVED_SHEET)
    header, *rows = [[*grid.row(row), "", ""][:2] for row in grid.filled_rows.tolist()] or [[]]
    if header != SHEET_HEADER:
        return None
    options: dict[str, Any] = {}
    for option, value in rows:
        name, _, key = str(option).partition(".")
        name, plain = name.removeprefix("--").replace("-", "_"), str(value) if isinstance(value, date) else value
        options = merged_options(options, {name: {key: plain} if key else plain if plain != "" else None})
    return options


def format_options(options: Mapping[str, Any]) -> bytes:
    return "".join(f"{line}\n" for line in toml_pairs(options)).encode()


def save_options(folder: Path, options: Mapping[str, Any]) -> Path:
    """On top of those that are saved already."""
    write_files({folder / SAVED_FILE: format_options(merged_options(saved_in_folder(folder), options))})
    return folder / SAVED_FILE
