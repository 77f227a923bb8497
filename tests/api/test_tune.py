"""Races on a real private Ray."""

import json
import shutil
import signal
import tomllib

import pytest

from mlls_dist import load_results, sweep, tune
from mlls_dist.runs.result import RunResult
from mlls_dist.study.study import load_study
from mlls_dist.study.writer import StoreWriter
from tests.helpers.commands import (
    assert_same_results,
    files_of,
    invoke,
    run,
    running,
    stored_runs,
    wait_for,
    write_spec,
)

SPEC = {
    "instances": [{"generate": {"items": 6, "periods": 8, "count": 12}}],
    "repetitions": 2,
    "budget": {"max_work": 100},
    "algorithm": [
        {
            "name": "tests.helpers.plugins:RandomSetups",
            "params": {"pause": 0.002},
            "grid": {"steps": [1, 2, 20, 21, 22, 23]},
        }
    ],
}


def race_in(folder):
    return json.loads((folder / "manifest.json").read_text()).get("race")


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    """With one more configuration, which raises as long as the file `broken` exists."""
    folder = tmp_path_factory.mktemp("tuned")
    (folder / "broken").touch()
    params = {"trouble": "raise", "while_exists": str(folder / "broken"), "steps": 3}
    blocks = [*SPEC["algorithm"], {"name": "tests.helpers.plugins:Troubled", "params": params}]
    spec = write_spec(folder / "spec.toml", **SPEC | {"algorithm": blocks})
    return spec, folder / "out", run("tune", spec, "--out", folder / "out", "--workers", 2)


def test_the_winner_is_a_block_that_loads_with_its_result_held_out(tuned):
    _, out, result = tuned
    race, runs = race_in(out), load_results(out)
    (variant,) = load_study({"instances": SPEC["instances"]} | tomllib.loads(result.stdout)).variants
    assert variant.configuration.id == race["winner"] and variant.configuration.methods[0].params["steps"] >= 20
    held_out = runs[runs.instance_id.isin(race["held_out"])]
    assert len(held_out) == 2 * 3 * 2 and f"took {len(runs)} runs" in result.stdout
    cost = held_out[held_out.configuration_id == race["winner"]].cost.mean()
    assert f"{cost:,.2f}" in result.stdout.partition("held out")[2].splitlines()[1]
    assert runs[runs.configuration_id.isin(race["dropped"])].groupby("label").size().min() == 5


def test_the_status_of_a_race_names_its_winner(tuned):
    _, out, result = tuned
    winner = result.stdout.partition("The winner is ")[2].partition("\n")[0]
    assert f"the means do not compare. Its winner is {winner}" in invoke("status", out).stdout


def test_failed_runs_are_shown_and_lose(tuned):
    _, out, result = tuned
    assert result.returncode == 1 and "5 x ZeroDivisionError: no luck" in result.stdout
    assert set(load_results(out).query("status == 'failed'").configuration_id) < set(race_in(out)["dropped"])


def test_a_race_stopped_twice_ends_the_same_on_other_workers(tuned, tmp_path):
    spec, out, result = tuned
    arguments = "tune", spec, "--out", tmp_path, "--workers", 1
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        stored = len(stored_runs(tmp_path))
        with running(*arguments) as process:
            wait_for(lambda stored=stored: len(stored_runs(tmp_path)) > stored)
            process.send_signal(number)
            process.communicate(timeout=60)
        assert process.returncode == status and race_in(tmp_path)["winner"] is None
    kept = load_results(tmp_path).query("status == 'ok'").set_index("run_id").seconds
    assert run(*arguments).stdout == result.stdout
    assert_same_results(tmp_path, out)
    assert load_results(tmp_path).set_index("run_id").seconds[kept.index].equals(kept)


def test_a_sweep_fills_in_the_rest_and_a_race_on_that_needs_no_ray(tuned, tmp_path, monkeypatch):
    spec, out = tuned[0], shutil.copytree(tuned[1], tmp_path / "out")
    kept = load_results(out).query("status == 'ok'").set_index("run_id").seconds
    spec.with_name("broken").unlink()
    try:
        runs = sweep(spec, out, workers=1, quiet=True)
    finally:
        spec.with_name("broken").touch()
    assert len(runs) == len(load_results(out)) == 7 * 12 * 2 and race_in(out) is None
    assert runs.set_index("run_id").seconds[kept.index].equals(kept)

    monkeypatch.setattr("mlls_dist.api.dispatch.open_pool", None)
    tuning = tune(spec, out, quiet=True)
    assert [tuning.winner] == tomllib.loads(tuned[2].stdout)["algorithm"] and not tuning.errors
    short = invoke("tune", spec, "--out", out, "--hold-out", 0, "--max-runs", 35)
    assert short.exit_code == 0 and "a higher --max-runs" in short.stdout and "No instance was held" in short.stdout


def test_without_any_plan_there_is_no_winner(tmp_path):
    spec = write_spec(tmp_path / "spec.toml", **SPEC)
    writer = StoreWriter(tmp_path, study := load_study(spec))
    for one in study.runs():
        writer.add(one, RunResult(one.id, "infeasible", "too little capacity"))
    writer.close()
    result = invoke("tune", spec, "--out", tmp_path)
    assert (result.exit_code, result.stdout) == (1, "") and "no run found a plan: too little capacity" in result.stderr


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"budget": {}}, [], "spec.toml: 'tests.helpers.plugins:RandomSetups steps=1' has no budget"),
        ({"algorithm": [{"name": "ivnd"}]}, [], "two or more configurations"),
        ({"instances": ["example:weed-6x10"]}, [], "--hold-out 0"),
        ({}, ["--max-runs", 41], "raise --max-runs to 42"),
        ({}, ["--hold-out", 1], "less than 1"),
        ({}, ["--hold-out", "nan"], "hold_out"),
    ],
)
def test_bad_input_changes_nothing(tmp_path, change, options, message):
    spec = write_spec(tmp_path / "spec.toml", **SPEC | change)
    result = invoke("tune", spec, "--out", tmp_path / "out", *options)
    assert result.exit_code == 2 and message in result.stderr
    assert list(files_of(tmp_path)) == [spec]
