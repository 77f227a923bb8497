"""What an earlier release stored opens whole, and its unfinished run goes on. Never rewrite these files."""

import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from mlls_dist import load_results, read_instance, report, sweep
from mlls_dist.distributed.long_run import LongRun
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.local import drive
from mlls_dist.runs.result import TRACE
from mlls_dist.runs.shard import Shard
from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT, invoke

RELEASE = ROOT / "tests/released/1"
CHECKPOINTS = json.loads((RELEASE / "checkpoints.json").read_text())


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(RELEASE / "store", tmp_path / "store")


@pytest.mark.parametrize(
    ("release", "table"),
    [
        *(("1", table) for table in ("runs", "plans", "traces", "migrations", "moves", "loads")),
        *(("2", table) for table in ("runs", "backlog", "records", "logs")),
    ],
)
def test_every_stored_row_and_column_is_read(tmp_path, release, table):
    store = shutil.copytree(RELEASE.parent / release / "store", tmp_path / "store")
    stored = pd.read_parquet(store / table).astype({"run_id": str})
    loaded = load_results(store, table).astype({"run_id": str})[stored.columns]
    assert len(stored)
    pd.testing.assert_frame_equal(
        loaded.sort_values("run_id", kind="stable", ignore_index=True),
        stored.sort_values("run_id", kind="stable", ignore_index=True),
    )


def test_its_instances_keep_their_identity(store):
    files = list(store.glob("instances/*.json"))
    assert len(files) == 3 and all(read_instance(file).fingerprint == file.stem for file in files)


def test_its_runs_are_recognised_reported_and_repeated(store):
    stored = load_results(store)
    runs = sweep(RELEASE / "finished.toml", store, quiet=True)
    assert runs.seconds.tolist() == stored.seconds.tolist()
    assert runs.status.value_counts().to_dict() == {"ok": 6, "infeasible": 6}
    assert len(report(store).tables["summary"]) == 3
    for run_id in runs.query("status == 'ok'").run_id:
        assert invoke("replay", store, run_id).exit_code == 0


def test_its_checkpoint_is_resumed(store):
    (run,) = load_study(RELEASE / "unfinished.toml").runs()
    saved = LongRun.resume(run, (store / f"checkpoints/{run.id}.checkpoint").read_bytes()).controller
    assert 0 < sum(saved.work) < 6_000_000
    (resumed,) = sweep(RELEASE / "unfinished.toml", store, workers=1, quiet=True).itertuples()
    assert resumed.work == 6_000_000 and not list(store.glob("checkpoints/*"))

    # A fresh start would give the same plan, but not the same times.
    first_time = np.frombuffer(saved.result(read_instance("example:weed-9x15")).trace, TRACE)["seconds"][0]
    assert load_results(store, "traces").query("run_id == @run.id").seconds.iloc[0] == first_time
    assert invoke("replay", store, run.id).exit_code == 0


@pytest.mark.parametrize("case", CHECKPOINTS, ids=lambda case: f"{case['algorithm']} {case['instance']}")
def test_each_search_goes_on_from_its_checkpoint_as_the_release_did(case):
    instance = read_instance(case["instance"])
    configuration = Configuration.resolve(case["algorithm"], {}, Budget(max_work=600), Islands(count=2, interval=150))
    run = new_run(instance.fingerprint, configuration, 0, 1)
    assert run.id == case["run_id"]
    with zipfile.ZipFile(RELEASE / "checkpoints.zip") as archive:
        resumed = LongRun.resume(run, archive.read(f"{run.id}.checkpoint"))
    controller = resumed.controller
    assert sum(controller.work) == case["saved_work"]
    resumed.settle([0])
    drive(controller, Shard(controller.run, instance, resumed.arrival_at(0).snapshots), 600)
    result = controller.result(instance)
    found = result.cost, sum(result.island_work), len(np.frombuffer(result.trace, TRACE))
    assert found == (pytest.approx(case["cost"], rel=1e-12), case["work"], case["improvements"])


def test_a_program_written_against_it_still_runs(tmp_path):
    for name in ("program.py", "user_algorithms.py"):
        shutil.copy(RELEASE / name, tmp_path)
    result = subprocess.run([sys.executable, "program.py"], cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stderr[-4000:]
