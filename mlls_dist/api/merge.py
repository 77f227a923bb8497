"""Joins results folders into one."""

import os
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from mlls_dist.analysis.results import Folders, distinct_names, open_stores
from mlls_dist.errors import InputError
from mlls_dist.study.files import StoreFiles
from mlls_dist.study.merging import choose_runs, merged_manifest
from mlls_dist.study.names import COLUMNS, Names
from mlls_dist.study.sources import SOURCES
from mlls_dist.study.store import MANIFEST, Store, read_part
from mlls_dist.study.tables import SCHEMAS
from mlls_dist.study.writer import locked


class Merged(NamedTuple):
    runs: int
    copies_left_out: int


def merge(folders: Folders, out: str | os.PathLike[str], *, keep_first: bool = False) -> Merged:
    """Copy the runs of several results folders into one.

    A run that several hold is kept once, and a finished copy beats a failed one.

    Parameters
    ----------
    folders
        The folders to copy from. They are only read.
    out
        The folder to copy into. It keeps any runs that it has.
    keep_first
        Of two different results under one id, take that of `out`, or else of the first folder.

    Returns
    -------
    runs : int
        How many runs `out` now holds.
    copies_left_out : int
        How many were held twice.

    Raises
    ------
    InputError
        If two results under one id differ, without `keep_first`. Nothing is changed then.

    Examples
    --------
    >>> mlls_dist.merge(["results/rules"], "results/all").runs
    2
    """
    out = Path(out)
    others = [store for store in open_stores(folders) if store.folder.resolve() != out.resolve()]
    # So that a refusal leaves no new folder behind.
    choice = None if (out / MANIFEST).exists() else choose_runs(others, keep_first)
    with locked(out):
        own = [Store(out)] if (out / MANIFEST).exists() else []
        stores = [*own, *others]
        chosen, left_out = choice if choice and not own else choose_runs(stores, keep_first)
        labels, instances = (
            distinct_names(stores, "configurations", "label"),
            distinct_names(stores, "instances", "name"),
        )
        names = Names(chain.from_iterable(store.scan("runs", COLUMNS) for store in stores), labels, instances)

        files = StoreFiles(out, merged_manifest(stores, labels, instances))
        part = files.tidy(lambda runs: names.apply(_rows_of(runs, chosen[0])))
        for store, ids in zip(others, chosen[len(own) :], strict=True):
            _copy_files(store, files)
            for path in store.parts("runs"):
                if len(runs := _rows_of(read_part(path), ids)):
                    _copy_part(path, names.apply(runs), files, part)
                    part += 1
    return Merged(sum(map(len, chosen)), left_out)


def _rows_of(table: pa.Table, ids: pa.Array) -> pa.Table:
    return table.filter(pc.is_in(table["run_id"], ids))


def _copy_part(path: Path, runs: pa.Table, files: StoreFiles, number: int) -> None:
    for name in list(SCHEMAS)[:-1]:
        sibling = path.parent.parent / name / path.name
        if sibling.exists() and len(rows := _rows_of(read_part(sibling), runs["run_id"].combine_chunks())):
            files.write_part(name, number, rows)
    files.write_part("runs", number, runs)


def _copy_files(store: Store, files: StoreFiles) -> None:
    """A revision's index goes after its files. Links are not followed, since they may lead anywhere."""
    sources = [*store.folder.glob(f"{SOURCES}/*+*/**/*"), *store.folder.glob(f"{SOURCES}/*+*.json")]
    for path in [*store.folder.glob("instances/*.json"), *sources]:
        target = files.folder / path.relative_to(store.folder)
        if path.is_file() and path.resolve().is_relative_to(store.folder.resolve()) and not target.exists():
            try:
                content = path.read_bytes()
            except OSError as error:
                raise InputError(f"{path}: cannot be read ({error.strerror})") from None
            files.write(target, content)
