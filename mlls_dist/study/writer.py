"""The one writer of a results folder.

The newest part of each table is rewritten with more rows until it is full, so files stay few though results are saved
every two seconds.

It is written under a hidden name and renamed into place, so readers never see half a file, a missing one or a
doubled row. `runs` is written last. Rows of other tables that a kill left without a run are removed when the next
sweep starts.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from mlls_dist.errors import InputError
from mlls_dist.formats.native import format_native
from mlls_dist.formats.retrying import retrying
from mlls_dist.methods import registry
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.result import WORKER_LOST, RunResult
from mlls_dist.study.files import FOLDERS, StoreFiles
from mlls_dist.study.lock import LOCK, holding
from mlls_dist.study.manifest import manifest_of, this_environment
from mlls_dist.study.names import COLUMNS, Names
from mlls_dist.study.sources import files_to_store
from mlls_dist.study.store import MANIFEST, Store, in_spec
from mlls_dist.study.study import Study
from mlls_dist.study.tables import SCHEMAS, to_tables

SAVE_SECONDS = 2.0
PART_RUNS = 5_000
PART_ROWS = 250_000  # in all tables together: what keeps a rewrite under some tens of milliseconds
# Users may have folders of these names there, and keep what is in them.
_SHARED_FOLDERS = ("backlog", "logs", "records")


def finished_runs(folder: Path) -> set[str]:
    """The ids that need not run again. Changes nothing, and refuses a folder that is neither a store nor free."""
    if not (folder / MANIFEST).exists():
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file; name a folder for the results")
        if taken := [name for name in FOLDERS if name not in _SHARED_FOLDERS and (folder / name).exists()]:
            raise InputError(f"{folder}: it holds {taken[0]!r} but no {MANIFEST}; choose a new folder for the results")
        return set()
    finished: set[str] = set()
    for part in Store(folder).scan("runs", ["run_id", "status"]):
        finished.update(part.filter(pc.field("status") != "failed")["run_id"].to_pylist())
    return finished


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    if not (folder / LOCK).exists():
        finished_runs(folder)  # a folder that is refused is left without a lock file
    with holding(folder):
        yield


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

        self._files = StoreFiles(folder, self._manifest)
        for key, instance in study.instances.items():
            if not (path := folder / "instances" / f"{key}.json").exists():
                self._files.write(path, format_native(instance).encode())
        self._store_sources()
        self._names = Names(Store(folder).scan("runs", COLUMNS), self._labels, study.instance_names)
        self._part = self._files.tidy(lambda runs: self._names.apply(self._without_retries(runs)))
        self.checkpoints = {path.stem for path in (folder / "checkpoints").glob("*.checkpoint")}

    def extend(self, study: Study) -> None:
        """Go on with a study that has more configurations, on the same instances."""
        self._study = study
        self._labels |= {configuration.id: label for label, configuration in study.variants}
        self._manifest = manifest_of(study, self._manifest["environments"], self._manifest.get("race"))
        self._files.write_manifest(self._manifest)
        self._store_sources()
        if self._names.would_change(self._labels):
            self._names = Names(Store(self._folder).scan("runs", COLUMNS), self._labels, study.instance_names)
            self._files.tidy(self._names.apply)

    def note_environment(self) -> None:
        if (environment := this_environment()) not in self._manifest["environments"]:
            self._manifest["environments"].append(environment)
            self._files.write_manifest(self._manifest)

    def note_race(self) -> None:
        if self._watcher and (race := self._watcher.record()) != self._manifest["race"]:
            self._save()  # the manifest names no winner whose runs could still be lost
            self._manifest["race"] = race
            self._files.write_manifest(self._manifest)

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
        self._unsaved_bytes += len(result.notes.log.kept) + 32 * len(result.notes.records)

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
                self._files.write_part(name, self._part, table)
        self._open = grown
        rows = sum(map(len, grown.values())) + grown["logs"].nbytes // 32
        if len(grown["runs"]) >= PART_RUNS or rows >= PART_ROWS:
            self._part += 1
            self._open = {name: schema.empty_table() for name, schema in SCHEMAS.items()}
        for run, result in unsaved:
            if run.id in self.checkpoints and result.stop != WORKER_LOST:  # the next try goes on from there
                self.checkpoints.remove(run.id)
                self._checkpoint_path(run.id).unlink(missing_ok=True)

    def save_checkpoint(self, run_id: str, state: bytes) -> None:
        self._files.write(self._checkpoint_path(run_id), state)
        self.checkpoints.add(run_id)

    def has_checkpoint(self, run_id: str) -> bool:
        return run_id in self.checkpoints

    def load_checkpoint(self, run_id: str) -> bytes | None:
        return retrying(self._checkpoint_path(run_id).read_bytes) if run_id in self.checkpoints else None

    def _store_sources(self) -> None:
        methods = [method for _, configuration in self._study.variants for method in configuration.methods]
        codes = {(one.target, one.revision): (one.code, registry.code_of(one.target)) for one in methods if one.code}
        for (target, _), both in codes.items():
            for code in filter(None, both):  # two, if the user's own class runs a program
                for path, content in files_to_store(self._folder, target, code).items():
                    self._files.write(path, content)

    def _without_retries(self, runs: pa.Table) -> pa.Table:
        is_retried = pc.and_(pc.equal(runs["status"], "failed"), in_spec(runs, self._manifest))
        return runs.filter(pc.invert(is_retried))

    def _checkpoint_path(self, run_id: str) -> Path:
        return self._folder / "checkpoints" / f"{run_id}.checkpoint"
