"""The one writer of a results folder.

Every file is replaced whole, by a rename, and none that a reader might have listed is removed. The newest part of
each table is rewritten with more rows until it is full, so files stay few though results are saved every two seconds.
"""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from mlls_dist.errors import InputError, RunError
from mlls_dist.formats.native import format_native
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.result import WORKER_LOST, RunResult
from mlls_dist.study.manifest import manifest_of, this_environment
from mlls_dist.study.store import LOCK, MANIFEST, Store, in_spec, read_part
from mlls_dist.study.study import Study
from mlls_dist.study.tables import SCHEMAS, to_tables

SAVE_SECONDS = 2.0
PART_RUNS = 5_000
PART_ROWS = 250_000  # in all tables together: what keeps a rewrite under some tens of milliseconds
_FOLDERS = (*SCHEMAS, "instances", "checkpoints")


def finished_runs(folder: Path) -> set[str]:
    """The ids that need not run again. Changes nothing, and refuses a folder that is neither a store nor free."""
    if not (folder / MANIFEST).exists():
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file; name a folder for the results")
        if taken := [name for name in _FOLDERS if (folder / name).exists()]:
            raise InputError(f"{folder}: it holds {taken[0]!r} but no {MANIFEST}; choose a new folder for the results")
        return set()
    finished: set[str] = set()
    for part in Store(folder).scan("runs", ["run_id", "status"]):
        finished.update(part.filter(pc.field("status") != "failed")["run_id"].to_pylist())
    return finished


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    if not (folder / LOCK).exists():
        finished_runs(folder)  # a folder that is refused is left without a lock file
    lock = FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0.5)  # `status` holds it for an instant
    except Timeout:
        raise InputError(f"{folder}: another sweep is writing here; wait for it, or choose another folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}); choose another folder") from None
    try:
        yield
    finally:
        lock.release()


class RaceWatcher(NamedTuple):
    """What ties a race to the store."""

    on_result: Callable[[Run, RunResult], None]
    record: Callable[[], dict[str, Any]]  # for the manifest


class StoreWriter:
    """Use it under `locked`."""

    def __init__(self, folder: Path, study: Study, watcher: RaceWatcher | None = None) -> None:
        self.failed = 0
        self.warned: list[str] = []  # the ids of runs whose bound was dropped
        self._watcher = watcher
        self._folder = folder
        self._study = study
        self._labels = {configuration.id: label for label, configuration in study.variants}
        environments = Store(folder).manifest["environments"] if (folder / MANIFEST).exists() else []
        self._manifest = manifest_of(study, environments, watcher.record() if watcher else None)
        self._unsaved: list[tuple[Run, RunResult]] = []
        self._unsaved_bytes = 0
        self._saved_at = time.monotonic()
        self._open = {name: schema.empty_table() for name, schema in SCHEMAS.items()}

        self._write_manifest()
        with self._reporting_disk_errors():
            for name in _FOLDERS:
                (folder / name).mkdir(exist_ok=True)
                for leftover in (folder / name).glob(".*.tmp"):
                    leftover.unlink()
        for key, instance in study.instances.items():
            if not (path := folder / "instances" / f"{key}.json").exists():
                self._write_bytes(path, format_native(instance).encode())
        self._part = self._tidy()
        self.checkpoints = {path.stem for path in (folder / "checkpoints").glob("*.checkpoint")}

    def extend(self, study: Study) -> None:
        """Go on with a study that has more configurations, on the same instances."""
        self._study = study
        self._labels |= {configuration.id: label for label, configuration in study.variants}
        self._manifest = manifest_of(study, self._manifest["environments"], self._manifest.get("race"))
        self._write_manifest()

    def note_environment(self) -> None:
        if (environment := this_environment()) not in self._manifest["environments"]:
            self._manifest["environments"].append(environment)
            self._write_manifest()

    def note_race(self) -> None:
        if self._watcher and (race := self._watcher.record()) != self._manifest["race"]:
            self._save()  # the manifest names no winner whose runs could still be lost
            self._manifest["race"] = race
            self._write_manifest()

    def add(self, run: Run, result: RunResult) -> None:
        if self._watcher:
            self._watcher.on_result(run, result)
        self._unsaved.append((run, result))
        self.failed += result.status != "ok"
        if result.status == "ok" and result.error:
            self.warned.append(run.id)
        self._unsaved_bytes += sum(
            map(len, (result.plan.quantities, result.trace, result.migrations, result.moves, result.load))
        )

    def save_if_due(self) -> None:
        is_much = len(self._unsaved) >= PART_RUNS or self._unsaved_bytes >= 32 * PART_ROWS
        if is_much or time.monotonic() - self._saved_at >= SAVE_SECONDS:
            self._save()

    def close(self) -> None:
        self._save()

    def _save(self) -> None:
        self._saved_at = time.monotonic()
        # Taken first, so that whatever interrupts this, no run is written twice.
        unsaved, self._unsaved, self._unsaved_bytes = self._unsaved, [], 0
        if not unsaved:
            return
        fresh = to_tables(self._study, self._labels, unsaved)
        grown = {name: pa.concat_tables([self._open[name], fresh[name]]) for name in SCHEMAS}
        for name, table in grown.items():
            if len(fresh[name]):
                # One dictionary a column: Parquet falls back to plain text when chunks bring their own.
                grown[name] = table = table.combine_chunks()
                self._write_table(self._path(name, self._part), table)
        self._open = grown
        if len(grown["runs"]) >= PART_RUNS or sum(map(len, grown.values())) >= PART_ROWS:
            self._part += 1
            self._open = {name: schema.empty_table() for name, schema in SCHEMAS.items()}
        for run, result in unsaved:
            if run.id in self.checkpoints and result.stop != WORKER_LOST:  # the next try goes on from there
                self.checkpoints.remove(run.id)
                self._checkpoint_path(run.id).unlink(missing_ok=True)

    def save_checkpoint(self, run_id: str, state: bytes) -> None:
        self._write_bytes(self._checkpoint_path(run_id), state)
        self.checkpoints.add(run_id)

    def has_checkpoint(self, run_id: str) -> bool:
        return run_id in self.checkpoints

    def load_checkpoint(self, run_id: str) -> bytes | None:
        return self._checkpoint_path(run_id).read_bytes() if run_id in self.checkpoints else None

    def _tidy(self) -> int:
        """Bring earlier parts in line with the spec and with each other. Returns the number of the part to fill."""
        store = Store(self._folder)
        numbers = sorted({int(path.stem[5:]) for name in SCHEMAS for path in store.parts(name)})
        if not numbers:  # so that the tables can be read, with their columns, before any run has ended
            for name, table in self._open.items():
                self._write_table(self._path(name, 0), table)
            return 0
        for number in numbers:
            path = self._path("runs", number)
            stored = read_part(path) if path.exists() else None
            runs = self._open["runs"] if stored is None else self._renamed(self._without_retries(stored))
            if stored is None or not runs.equals(stored):
                self._write_table(path, runs)
            # A kill between two writes leaves rows without a run. Those of failed runs go too, now or next time.
            for name in list(SCHEMAS)[:-1]:
                if (path := self._path(name, number)).exists():
                    known = pc.is_in(read_part(path, ["run_id"])["run_id"], runs["run_id"]) if len(runs) else None
                    if known is None or not pc.all(known, min_count=0).as_py():
                        self._write_table(path, self._open[name] if known is None else read_part(path).filter(known))
        for name, table in self._open.items():
            if not store.parts(name):
                self._write_table(self._path(name, numbers[0]), table)
        return numbers[-1] + bool(len(runs))

    def _without_retries(self, runs: pa.Table) -> pa.Table:
        is_retried = pc.and_(pc.equal(runs["status"], "failed"), in_spec(runs, self._manifest))
        return runs.filter(pc.invert(is_retried))

    def _renamed(self, runs: pa.Table) -> pa.Table:
        """Labels and names are no part of a run's identity, so stored runs take those of the latest spec."""
        for column, key, names in (
            ("label", "configuration_id", self._labels),
            ("instance", "instance_id", self._study.instance_names),
        ):
            latest = pa.array(names.values()).take(pc.index_in(runs[key], pa.array(names.keys())))
            runs = runs.set_column(runs.column_names.index(column), column, pc.coalesce(latest, runs[column]))
        return runs

    def _path(self, table: str, part: int) -> Path:
        return self._folder / table / f"part-{part:06}.parquet"

    def _checkpoint_path(self, run_id: str) -> Path:
        return self._folder / "checkpoints" / f"{run_id}.checkpoint"

    def _write_manifest(self) -> None:
        self._write_bytes(self._folder / MANIFEST, json.dumps(self._manifest, indent=1).encode())

    def _write_table(self, path: Path, table: pa.Table) -> None:
        self._replace(path, lambda file: pq.write_table(table, file, compression="zstd", store_schema=False))

    def _write_bytes(self, path: Path, content: bytes) -> None:
        self._replace(path, lambda file: file.write(content))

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
                f"{self._folder}: cannot write ({error.strerror or error}). What was saved is intact; "
                "mend that and run the same command again to go on"
            ) from None
