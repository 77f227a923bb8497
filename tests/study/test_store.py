"""The store, filled without Ray."""

import json
import threading

import pandas as pd
import pyarrow.parquet as pq
import pytest

from mlls_dist import InputError, load_results, solve
from mlls_dist.runs.result import RunResult
from mlls_dist.study import writer as writer_module
from mlls_dist.study.store import read_part
from mlls_dist.study.study import load_study
from mlls_dist.study.writer import StoreWriter, finished_runs
from tests.helpers.commands import files_of, invoke, write_spec
from tests.helpers.searches import fill

SPEC = {"instances": ["example:weed-6x10"], "repetitions": 3, "algorithm": [{"name": "ivnd", "params": {"tries": 5}}]}


def test_an_empty_store_reads_with_its_columns(tmp_path):
    StoreWriter(tmp_path, load_study(SPEC))
    assert {"run_id", "cost", "lower_bound", "status"} <= set(pd.read_parquet(tmp_path / "runs"))
    assert [len(load_results(tmp_path, table)) for table in ("runs", "plans", "traces", "migrations")] == [0] * 4
    assert "0 of 3 runs ok, 0 failed, 3 missing" in invoke("status", tmp_path).stdout


def test_plans_and_traces_belong_to_their_runs(tmp_path):
    items = [
        {"id": "007", "setup_cost": 9, "demand": 4},
        {"id": "=NA()", "setup_cost": 1, "holding_cost": 1, "demand": 1},
    ]
    (tmp_path / "odd.json").write_text(json.dumps({"periods": 3, "items": items}))
    fill(tmp_path, SPEC | {"instances": ["example:weed-6x10", tmp_path / "odd.json"], "repetitions": 1})
    plans, traces = pd.read_parquet(tmp_path / "plans"), pd.read_parquet(tmp_path / "traces")
    for run, source in zip(
        load_results(tmp_path).itertuples(), [tmp_path / "odd.json", "example:weed-6x10"], strict=True
    ):
        solution = solve(source, "ivnd", {"tries": 5})
        lots = [(item, t + 1, lot) for item, row in solution.production.items() for t, lot in enumerate(row) if lot]
        assert list(plans[plans.run_id == run.run_id].iloc[:, 1:].itertuples(index=False, name=None)) == lots
        assert (run.cost, run.work) == (solution.cost, solution.work)
        assert traces[traces.run_id == run.run_id].cost.iloc[-1] == pytest.approx(run.cost)


def test_a_reader_never_sees_a_broken_or_doubled_table(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "PART_RUNS", 40)
    spec = SPEC | {"repetitions": 200}
    StoreWriter(tmp_path, load_study(spec))
    writing = threading.Thread(target=fill, args=(tmp_path, spec))
    writing.start()
    sizes = set()
    while writing.is_alive():
        runs = pd.read_parquet(tmp_path / "runs")
        assert runs.run_id.is_unique
        sizes.add(len(runs))
    assert len(sizes) > 3
    assert (len(load_results(tmp_path)), len(list((tmp_path / "runs").iterdir()))) == (200, 5)


def test_rows_left_by_a_kill_between_two_writes_are_removed(tmp_path):
    study = fill(tmp_path, SPEC)
    part = tmp_path / "runs/part-000000.parquet"
    runs = read_part(part)
    pq.write_table(runs.slice(0, 2), part)
    (tmp_path / "runs/.part-000000.parquet.tmp").write_text("half a file")
    assert load_results(tmp_path, "plans").run_id.nunique() == 2

    StoreWriter(tmp_path, study)
    assert pd.read_parquet(tmp_path / "plans").run_id.nunique() == len(finished_runs(tmp_path)) == 2
    assert not list(tmp_path.rglob("*.tmp"))


def test_a_failed_run_is_forgotten_only_by_a_spec_that_retries_it(tmp_path):
    study = load_study(SPEC)
    writer = StoreWriter(tmp_path, study)
    for run in study.runs():
        writer.add(run, RunResult(run.id, "failed", "broke"))
    writer.close()
    assert not finished_runs(tmp_path)
    StoreWriter(tmp_path, load_study(SPEC | {"repetitions": 2}))
    assert load_results(tmp_path)[["repetition", "in_spec"]].to_numpy().tolist() == [[2, False]]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda out: (out / "runs/part-000000.parquet").write_text("junk"), "part-000000.parquet: damaged"),
        (lambda out: (out / "manifest.json").write_text('{"format": "mlls-store/9"}'), "upgrade mlls-dist"),
        (lambda out: (out / "manifest.json").write_text("{}"), "not the manifest of a sweep"),
        (lambda out: (out / "manifest.json").unlink(), "no manifest.json"),
    ],
)
def test_a_damaged_newer_or_foreign_folder_is_refused_and_left_alone(tmp_path, damage, message):
    out = tmp_path / "out"
    out.mkdir()
    fill(out, SPEC)
    damage(out)
    before = files_of(out)
    result = invoke("sweep", write_spec(tmp_path / "spec.toml", **SPEC), "--out", out)
    assert result.exit_code == 2 and message in result.stderr
    with pytest.raises(InputError, match=message):
        load_results(out)
    assert files_of(out) == before


def test_replay_repeats_work_and_time_budgets(tmp_path):
    islands = {"name": "hga", "islands": {"count": 3, "interval": 100}, "budget": {"time_limit": 0.05}}
    fill(tmp_path, SPEC | {"repetitions": 1, "algorithm": [*SPEC["algorithm"], islands]})
    for run in load_results(tmp_path).itertuples():
        result = invoke("replay", tmp_path, run.run_id[:8])
        assert result.exit_code == 0 and "identical plan" in result.stdout and f"work {run.work:,}." in result.stdout
    assert invoke("replay", tmp_path, "zz").exit_code == invoke("replay", tmp_path, "").exit_code == 2

    part = tmp_path / "plans/part-000000.parquet"
    pd.read_parquet(part).eval("quantity = quantity + 1").to_parquet(part)
    result = invoke("replay", tmp_path, run.run_id)
    assert result.exit_code == 1 and "differs" in result.stderr
