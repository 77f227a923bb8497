"""Writes a store's files. Each is replaced whole, by a rename, and none that a reader might have listed is removed."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mlls_dist.errors import RunError
from mlls_dist.study.store import MANIFEST, Store, read_part
from mlls_dist.study.tables import SCHEMAS

FOLDERS = (*SCHEMAS, "instances", "checkpoints")


class StoreFiles:
    """Use it under `locked`."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder = folder
        self.write_manifest(manifest)
        with self._reporting_disk_errors():
            for name in FOLDERS:
                (folder / name).mkdir(exist_ok=True)
                for leftover in (folder / name).glob(".*.tmp"):
                    leftover.unlink()

    def tidy(self, change: Callable[[pa.Table], pa.Table]) -> int:
        """Change each part of `runs`, and bring the other tables in line. Returns the number of the part to fill."""
        store, empty = Store(self.folder), {name: schema.empty_table() for name, schema in SCHEMAS.items()}
        numbers = sorted({int(path.stem[5:]) for name in SCHEMAS for path in store.parts(name)})
        runs = empty["runs"]
        for number in numbers:
            path = self._path("runs", number)
            stored = read_part(path) if path.exists() else None
            runs = empty["runs"] if stored is None else change(stored)
            if stored is None or not runs.equals(stored):
                self.write_part("runs", number, runs)
            # A kill between two writes leaves rows without a run. Those of removed runs go too, now or next time.
            for name in list(SCHEMAS)[:-1]:
                if (path := self._path(name, number)).exists():
                    known = pc.is_in(read_part(path, ["run_id"])["run_id"], runs["run_id"]) if len(runs) else None
                    if known is None or not pc.all(known, min_count=0).as_py():
                        self.write_part(name, number, empty[name] if known is None else read_part(path).filter(known))
        for name, table in empty.items():  # so that each can be read, with its columns, before it has a row
            if not store.parts(name):
                self.write_part(name, min(numbers, default=0), table)
        return max(numbers, default=0) + bool(len(runs))

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        self.write(self.folder / MANIFEST, json.dumps(manifest, indent=1).encode())

    def write_part(self, name: str, number: int, table: pa.Table) -> None:
        options = {"compression": "zstd", "store_schema": False, "write_page_checksum": True}
        self._replace(self._path(name, number), lambda file: pq.write_table(table, file, **options))

    def write(self, path: Path, content: bytes) -> None:
        with self._reporting_disk_errors():
            path.parent.mkdir(parents=True, exist_ok=True)
        self._replace(path, lambda file: file.write(content))

    def _path(self, name: str, number: int) -> Path:
        return self.folder / name / f"part-{number:06}.parquet"

    def _replace(self, path: Path, write: Callable[[BinaryIO], Any]) -> None:
        temporary = path.with_name(f".{path.name}.tmp")  # Parquet readers pass over names that start with a dot
        with self._reporting_disk_errors():
            try:
                with temporary.open("wb") as file:
                    write(file)
                    file.flush()
                    os.fsync(file.fileno())
                temporary.replace(path)
            finally:
                temporary.unlink(missing_ok=True)

    @contextmanager
    def _reporting_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"{self.folder}: cannot write ({error.strerror or error}). What was saved is intact; "
                "mend that and run the same command again to go on"
            ) from None
