"""A results folder, as its readers see it. Reading takes no lock and works during a sweep."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, reduce
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mlls_dist.errors import InputError, counted, located, suggestion
from mlls_dist.formats.retrying import retrying
from mlls_dist.formats.sources import read_instance_file
from mlls_dist.formats.text import parse_json, read_text
from mlls_dist.problem.instance import Instance
from mlls_dist.problem.netting import least_lots, with_firm_demand_only
from mlls_dist.study.lock import is_held
from mlls_dist.study.tables import SCHEMAS

FORMAT = "mlls-store/1"
MANIFEST = "manifest.json"
CHECKING_THREADS = 4
SPEC_COLUMNS = ("configuration_id", "instance_id", "repetition", "seed")
# What readers rely on. A list stands for any number of its one entry.
_MANIFEST_SHAPE = {
    "spec": str,
    "repetitions": int,
    "seed": int,
    "instances": [{"id": str, "name": str, "items": int, "periods": int}],
    "configurations": [{"id": str, "label": str, "settings": {"algorithm": str}}],
    "environments": [{"versions": dict, "hardware": dict}],
}
_MERGED_SHAPE = {
    "merged": [
        {"spec": str, "repetitions": int, "seed": int, "instances": [{"id": str}], "configurations": [{"id": str}]}
    ]
}


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        if not retrying((self.folder / MANIFEST).is_file):
            raise InputError(f"{self.folder}: this holds no results (no {MANIFEST}); name the --out folder of a sweep")
        with located(self.folder / MANIFEST):
            manifest = parse_json(read_text(self.folder / MANIFEST))
            found = manifest.get("format") if isinstance(manifest, dict) else None
            if not str(found).startswith("mlls-store/"):
                raise InputError("this is not the manifest of a sweep; choose another folder")
            if found != FORMAT:
                raise InputError(f"the format is {found!r}, but this version reads {FORMAT!r}; upgrade mlls-dist")
            if fault := next(_manifest_faults(manifest), None):
                raise InputError(f"damaged: {fault}; restore the file from a copy")
        self.manifest: dict[str, Any] = manifest

    @property
    def is_being_written(self) -> bool:
        return is_held(self.folder)

    def damage(self) -> list[str]:
        """Reads every table in full, and says what is wrong with each part."""
        with ThreadPoolExecutor(CHECKING_THREADS) as pool:
            return [fault for faults in pool.map(self._damage_beside, self.parts("runs")) for fault in faults]

    def _damage_beside(self, runs: Path) -> list[str]:
        """The runs come first, since a sweep writes them last."""
        faults, solved = [], None
        for table in reversed(SCHEMAS):
            path = self.folder / table / runs.name
            try:
                rows = read_part(path) if retrying(path.exists) else _stored_schema(table, None).empty_table()
                if table == "runs":
                    solved = rows.filter(pc.field("status") == "ok")
                elif solved is not None and table in ("traces", "plans"):
                    absent = solved.filter(pc.invert(pc.is_in(solved["run_id"], rows["run_id"].unique())))
                    instances = absent["instance_id"].unique().to_pylist()
                    if any(table == "traces" or self._needs_lots(one) for one in instances):
                        faults.append(f"{path}: it lacks the rows of {counted(len(absent), 'run')}; {_remedy(path)}")
            except InputError as error:
                faults.append(str(error))
        return faults

    def _needs_lots(self, instance_id: str) -> bool:
        return bool(least_lots(with_firm_demand_only(self.instance(instance_id))).any())

    def parts(self, table: str) -> list[Path]:
        """The parts of one name, across the tables, hold the same runs."""
        if table not in SCHEMAS:
            raise InputError(f"there is no table {table!r}; {suggestion(table, SCHEMAS)}")
        try:  # not by `glob`, which takes a folder that cannot be read for an empty one
            paths = retrying(lambda: sorted((self.folder / table).iterdir()))
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise _unreadable(self.folder / table, error) from None
        return [path for path in paths if path.match("part-*.parquet")]

    def scan(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """Part by part, so that memory does not grow with the study."""
        return (read_part(path, columns) for path in self.parts(table))

    def read(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        parts = list(self.scan(table, columns))
        return pa.concat_tables(parts) if parts else _stored_schema(table, columns).empty_table()

    def find_run(self, prefix: str) -> tuple[dict[str, Any], str]:
        """The row of the one run whose id starts like this, and the name of its parts."""
        matches = [
            (path, row)
            for path in self.parts("runs")
            for row, run_id in enumerate(read_part(path, ["run_id"])["run_id"].to_pylist())
            if run_id.startswith(prefix)
        ]
        if len(matches) != 1:
            raise InputError(
                f"{self.folder}: {len(matches) or 'no'} run ids start with {prefix!r}; copy one from the runs table"
            )
        path, row = matches[0]
        return read_part(path).slice(row, 1).to_pylist()[0], path.name

    def logs(self) -> Iterator[tuple[dict[str, Any], str]]:
        """The runs that have a log or an error, each with its log."""
        for path in self.parts("runs"):
            runs, texts = read_part(path), {}
            if (beside := self.folder / "logs" / path.name).exists():
                texts = {row["run_id"]: row["text"] for row in read_part(beside).to_pylist()}
            has_log = pc.is_in(runs["run_id"], pa.array(texts.keys(), pa.string()))
            for run in runs.filter(pc.or_(has_log, runs["error"].is_valid())).to_pylist():
                yield run, texts.get(run["run_id"], "")

    def instance(self, instance_id: str) -> Instance:
        path = self.folder / "instances" / f"{instance_id}.json"
        instance = read_instance_file(path)
        if instance.fingerprint != instance_id:
            raise InputError(f"{path}: this is no longer the instance that was run; restore the file")
        return instance


def specs_in(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    """What was asked for: the manifest's own spec, or those of the stores that were merged into it."""
    specs: list[dict[str, Any]] = manifest.get("merged", [manifest])
    return specs


def in_spec(runs: pa.Table, manifest: dict[str, Any]) -> pa.ChunkedArray:
    """Which of these runs the manifest's spec asks for. The others are left from earlier versions of it."""

    def asked_by(spec: dict[str, Any]) -> pa.ChunkedArray:
        conditions = [
            pc.is_in(runs["configuration_id"], pa.array([one["id"] for one in spec["configurations"]])),
            pc.is_in(runs["instance_id"], pa.array([one["id"] for one in spec["instances"]])),
            pc.less(runs["repetition"], spec["repetitions"]),
            pc.equal(runs["seed"], spec["seed"]),
        ]
        return reduce(pc.and_, conditions)

    return reduce(pc.or_, map(asked_by, specs_in(manifest)))


def planned_runs(manifest: dict[str, Any]) -> dict[str, int]:
    """How many, by configuration id."""
    specs, homes = specs_in(manifest), defaultdict(list)
    for place, spec in enumerate(specs):
        for configuration in spec["configurations"]:
            homes[configuration["id"]].append(place)

    @cache
    def count(*places: int) -> int:
        by_size = sorted((specs[place] for place in places), key=lambda spec: spec["repetitions"])
        most = {(spec["seed"], one["id"]): spec["repetitions"] for spec in by_size for one in spec["instances"]}
        return sum(most.values())

    return {key: count(*places) for key, places in homes.items()}


def read_part(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    def read() -> pa.Table:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            return file.read(columns, use_threads=False)

    try:
        table = retrying(read)
        schema = _stored_schema(path.parent.name, columns)
        if missing := set(schema.names) - set(table.column_names):
            raise ValueError(f"no column {min(missing)!r}")
        return table.select(schema.names).cast(schema)
    except (pa.ArrowException, OSError, ValueError) as error:
        if isinstance(error, OSError) and error.errno:  # the file system's fault, and not the content's
            raise _unreadable(path, error) from None
        raise InputError(f"{path}: damaged ({' '.join(str(error).split())}); {_remedy(path)}") from None


def _unreadable(path: Path, error: OSError) -> InputError:
    advice = "nothing shows that it is damaged, so keep it and try again"
    return InputError(f"{path}: cannot be read ({os.strerror(error.errno or 0)}); {advice}")


def _remedy(path: Path) -> str:
    return f"restore it, or delete runs/{path.name} and sweep again to redo its runs"


def _stored_schema(table: str, columns: Sequence[str] | None) -> pa.Schema:
    """As Parquet gives it back, with plain text for dictionaries."""
    fields = map(SCHEMAS[table].field, SCHEMAS[table].names if columns is None else columns)
    return pa.schema([(field.name, getattr(field.type, "value_type", field.type)) for field in fields])


def _manifest_faults(manifest: dict[str, Any]) -> Iterator[str]:
    """Only the first is sound, since the later checks rest on the earlier."""
    yield from _faults(manifest, _MANIFEST_SHAPE | (_MERGED_SHAPE if "merged" in manifest else {}), "")
    for spec in specs_in(manifest):
        yield from _faults(spec, {"race": {"hold_out": object, "max_runs": int}} if "race" in spec else {}, "")


def _faults(value: Any, shape: Any, key: str) -> Iterator[str]:
    kind: Any = shape if isinstance(shape, type) else type(shape)
    if (
        not isinstance(value, kind)
        or (kind is int and not 0 <= value < 2**63)
        or (value == [] and key != "environments")
    ):
        yield f"the key {key!r} holds {value!r:.40}"
    elif isinstance(shape, list):
        for entry in value:
            yield from _faults(entry, shape[0], key)
    elif isinstance(shape, dict):
        for name, inner in shape.items():
            yield from _faults(value[name], inner, name) if name in value else [f"the key {name!r} is missing"]
