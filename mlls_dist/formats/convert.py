"""Saves an instance in the format that a name asks for."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from mlls_dist.errors import InputError
from mlls_dist.formats.files import write_files
from mlls_dist.formats.native import format_native
from mlls_dist.formats.tables.delimited import format_delimited
from mlls_dist.formats.tables.saved import SAVED_FILE, SAVED_SHEET, SHEET_HEADER, format_options
from mlls_dist.formats.tables.write import Rows, tables_of
from mlls_dist.problem.instance import Instance


def save_instance(instance: Instance, target: str) -> None:
    """Nothing is ever replaced: what is there may be a template that someone has filled in."""
    path = Path(target)
    is_folder = target.endswith(("/", os.sep)) or not path.suffix or os.path.isdir(path)  # noqa: PTH112
    if not is_folder and path.suffix.lower() not in (".json", ".xlsx"):
        raise InputError(f"{target}: end the name in .json or .xlsx, or in / for a folder of CSV files")
    try:
        if os.path.lexists(path) and not (path.is_dir() and not any(path.iterdir())):
            raise InputError(f"{target}: this exists already; choose another name")
        if is_folder:
            _save_folder(instance, path)
        elif path.suffix.lower() == ".json":
            write_files({path: format_native(instance).encode()})
        else:
            from mlls_dist.formats.tables.workbook_out import format_workbook

            saved: Rows = [SHEET_HEADER, *_rules(instance).items()]
            write_files({path: format_workbook(tables_of(instance) | ({SAVED_SHEET: saved} if saved[1:] else {}))})
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}); choose another place") from None


def _rules(instance: Instance) -> dict[str, str]:
    return {rule: "forbid" for rule in ("surplus", "past_due") if getattr(instance, rule) == "forbid"}


def _save_folder(instance: Instance, folder: Path) -> None:
    files = {f"{name}.csv": format_delimited(rows) for name, rows in tables_of(instance).items()}
    write_folder(folder, files | ({SAVED_FILE: format_options(_rules(instance))} if _rules(instance) else {}))


def write_folder(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Whole or not at all."""
    files = {folder / name: data for name, data in contents.items()}
    is_new = not folder.exists()
    folder.mkdir(exist_ok=True)
    try:
        write_files(files)
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise
