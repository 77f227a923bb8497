"""From what a user names (a file, folder, glob, example or benchmark set) to instances."""

import dataclasses
import glob
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Unpack

import platformdirs

from mlls_dist.errors import InputError, located, suggestion
from mlls_dist.formats.adjusting import adjusted
from mlls_dist.formats.multilsb import is_multilsb, read_multilsb
from mlls_dist.formats.native import parse_native
from mlls_dist.formats.req import parse_req
from mlls_dist.formats.stadtler import is_stadtler, read_stadtler
from mlls_dist.formats.tables.horizon import given_calendar
from mlls_dist.formats.tables.places import (
    WORKBOOK_SUFFIXES,
    holds_an_instance,
    holds_any_table,
    may_hold_tables,
    table_in,
)
from mlls_dist.formats.tables.read import read_tables
from mlls_dist.formats.tables.reading import Reading, ReadingOptions
from mlls_dist.formats.td import is_td, read_td
from mlls_dist.formats.text import parse_json, read_text
from mlls_dist.problem.build import natural_key
from mlls_dist.problem.instance import Instance

READERS: dict[str, Callable[[Path], Instance]] = {
    ".json": lambda path: parse_native(read_text(path), path.stem, checks_demand=False),
    ".req": lambda path: parse_req(read_text(path), path.stem),
    ".tmp": read_td,
}
BENCHMARK_SETS = ("dj2000", "td1996", "stadtler", "multilsb")
STADTLER_FOLDERS = {"A": "classap", "B": "classbp", "C": "classc", "D": "classd"}
EXAMPLE_PREFIX = "example:"
_EXAMPLES = Path(__file__).parent.parent / "examples"
_FORMATS = "a .json, .req or .xlsx file, or a folder with items.csv, bom.csv and demand.csv"


def read_instance(source: str | os.PathLike[str], **options: Unpack[ReadingOptions]) -> Instance:
    """Read an instance, and check it.

    Parameters
    ----------
    source
        A folder of tables, a workbook, a `.json` or `.req` file, `"example:NAME"`, or a file of a benchmark set, such
        as `"dj2000/large/ph3in1.req"`.
    **options
        The reading options of `mlls-dist solve`, with `_` for `-`, such as `period="week"`, `holding_rate=0.25` or
        `column={"quantity": "Menge"}`.

    Returns
    -------
    Instance
        Its `notes` say how it was read.

    Raises
    ------
    InputError
        With the place of each problem in the input.

    Examples
    --------
    >>> instance = mlls_dist.read_instance("example:weed-9x15")
    >>> len(instance.items), instance.periods
    (9, 15)
    """
    return read_instance_file(find_one_instance(os.fspath(source)), Reading.parse(options))


def find_one_instance(source: str) -> Path:
    paths = find_instance_files(source, Path())
    if len(paths) > 1:
        raise InputError(f"{source}: this names {len(paths)} instances; name one, such as {paths[0]}, or use a sweep")
    return paths[0]


def read_instance_file(path: Path, reading: Reading | None = None) -> Instance:
    reading, suffix = reading or Reading(), path.suffix.lower()
    with located(path):
        reader = read_multilsb if is_multilsb(path) else read_stadtler if _is_stadtler(path) else READERS.get(suffix)
        if reader is not read_multilsb and (suffix in WORKBOOK_SUFFIXES or path.is_dir()):
            return adjusted(*read_tables(path, reading), is_from_tables=True)
        if reader is None:
            advice = "save it as .xlsx" if suffix in (".xls", ".xlsb", ".ods") else "rename or convert it"
            advice = f"name its folder, {path.parent}" if table_in(path) else advice
            raise InputError(f"an instance is {_FORMATS}; {advice}")
        instance = reader(path)
        instance = _dated(instance, reading) if reading.period or reading.start else instance
        return adjusted(instance, reading, is_from_tables=False)


def _dated(instance: Instance, reading: Reading) -> Instance:
    if instance.calendar:
        raise InputError("this file has its own periods and dates; leave out --period and --start")
    if calendar := given_calendar(reading):
        calendar.check_reach(instance.periods)
    return dataclasses.replace(instance, calendar=calendar)


def find_instance_files(entry: str, base: Path) -> list[Path]:
    """The files and folders of tables that `entry` names, beside `base` or else among the benchmark sets."""
    with located(entry):
        if entry.startswith(EXAMPLE_PREFIX):
            return [_example(entry.removeprefix(EXAMPLE_PREFIX))]
        if not entry.strip() or "\0" in entry:
            raise InputError("this is not a path; name a file, folder or glob")
        name = entry.split("/")[0]
        for folder in [base, data_folder()] if name in BENCHMARK_SETS else [base]:
            path = os.path.expanduser(entry)  # noqa: PTH111 (Path.expanduser raises on ~typo)
            if files := _match(path, folder) or _match(_unabridged(path), folder):
                return files
        if name in BENCHMARK_SETS:
            fetch = f"mlls-dist data fetch {name}"
            if (data_folder() / name).is_dir():
                raise InputError(
                    f"nothing matches this in {data_folder()}; check the name, or complete the set with: {fetch}"
                )
            raise InputError(
                f"this set is not in {data_folder()} (MLLS_DATA names another folder); get it with: {fetch}"
            )
        raise InputError(
            f"no instance file matches this in {base.resolve()}; name {_FORMATS}, "
            f"or try {EXAMPLE_PREFIX}{example_names()[0]}"
        )


def _unabridged(entry: str) -> str:
    """`stadtler/B` is short for the folder that the set's public copy has."""
    return re.sub(r"^stadtler/([A-D])\+?(?=/|$)", lambda match: f"stadtler/{STADTLER_FOLDERS[match[1]]}", entry)


def is_part_of_instance(file: Path) -> bool:
    """Whether to write this file would destroy an instance, or change what a folder of tables says."""
    real = Path(os.path.realpath(file))
    if any(table_in(one) and _is_tables(one.parent) for one in (file, real)):
        return True
    if not os.path.isfile(real) or not real.stat().st_size:  # noqa: PTH113
        return False
    if real.suffix.lower() in WORKBOOK_SUFFIXES:
        return may_hold_tables(real)
    with suppress(InputError):
        return (
            real.suffix.lower() == ".json" and isinstance(data := parse_json(read_text(real)), dict) and "items" in data
        )
    return False


def data_folder() -> Path:
    return Path(os.environ.get("MLLS_DATA") or platformdirs.user_data_dir("mlls-dist"))


def example_names() -> list[str]:
    return sorted(path.stem for path in _EXAMPLES.glob("*.json"))


def _example(name: str) -> Path:
    if name not in example_names():
        raise InputError(f"there is no such example; {suggestion(name, example_names())}")
    return _EXAMPLES / f"{name}.json"


def _match(entry: str, folder: Path) -> list[Path]:
    path = folder / entry
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on names that are too long)
        # With one table and nothing else, the reader can say which are missing.
        found = list(_instances_under(path)) or [path] * holds_any_table(path)
    elif os.path.exists(path):  # noqa: PTH110
        return [path]
    else:
        matches = [folder / name for name in glob.glob(entry, root_dir=folder, recursive=True)]  # noqa: PTH207
        fixed = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
        folders = {match for match in matches if _is_tables(match)}
        found = [match for match in matches if match in folders or _is_instance_file(match)]
        found = [one for one in found if folders.isdisjoint(one.parents) and not _is_in_store(one, fixed)]
    return sorted(found, key=lambda file: natural_key(str(file)))


def _instances_under(top: Path) -> Iterator[Path]:
    for name, subfolders, files in os.walk(top):
        folder = Path(name)
        if _is_tables(folder):
            subfolders.clear()
            yield folder
        elif folder != top and "manifest.json" in files:
            subfolders.clear()
        else:
            yield from filter(_is_instance_file, (folder / file for file in files))


def _is_tables(folder: Path) -> bool:
    return holds_an_instance(folder) or is_multilsb(folder)


def _is_stadtler(file: Path) -> bool:
    return file.suffix.lower() == ".txt" and is_stadtler(file)


def _is_instance_file(file: Path) -> bool:
    """Of one that the user did not name, but that lies in a folder or fits a glob."""
    suffix = file.suffix.lower()
    if file.name.startswith((".", "~$")) or not file.is_file():
        return False
    if suffix in WORKBOOK_SUFFIXES:
        return may_hold_tables(file)
    return is_td(file) if suffix == ".tmp" else suffix in READERS or _is_stadtler(file)


def _is_in_store(file: Path, top: Path) -> bool:
    """Results kept inside a folder of instances hold JSON files too, old copies of the instances among them."""
    return any((top / folder / "manifest.json").exists() for folder in file.relative_to(top).parents[:-1])
