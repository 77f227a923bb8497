"""Sweeps on a real private Ray."""

import json
import os
import pty
import shutil
import subprocess

import pandas as pd
import pytest

from mlls_dist import load_results, read_instance, solve, sweep
from mlls_dist.formats.native import format_native
from tests.helpers.commands import COMMAND, ROOT, assert_same_results, files_of, invoke, run, write_spec

GENERATED = {"generate": {"items": 20, "periods": 15, "complexity": 0.1, "max_lead_time": 1}}
MIXED = {"count": 5, "topology": "random", "interval": 400, "mix": [{"name": "ivnd"}]}
SPEC = {
    "instances": ["example:weed-9x15", GENERATED],
    "repetitions": 2,
    "budget": {"max_work": 3000},
    "algorithm": [
        {"name": "sww"},
        {"name": "ivnd", "vary": {"tries": [5, 50]}},
        {"name": "hga", "islands": MIXED},
    ],
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    result = run("sweep", write_spec(folder / "spec.toml", **SPEC), "--out", folder / "out", "--workers", 2)
    return folder / "out", result


@pytest.fixture
def out(swept, tmp_path):
    return shutil.copytree(swept[0], tmp_path / "out")


def test_a_sweep_fills_the_store_and_says_little(swept):
    out, result = swept
    runs = pd.read_parquet(out / "runs")
    assert result.returncode == 0
    assert len(runs) == runs.run_id.nunique() == 16 and set(runs.status) == {"ok"}
    first, *progress, last = result.stderr.splitlines()
    assert (first, last) == ("16 runs: 2 instances x 4 configurations x 2 repetitions.", f"Results are in {out}.")
    waiting = "Waiting for the cluster to have a free CPU"  # on a busy machine, a worker is slow to start
    assert [line.partition(".")[0] for line in progress if "of 16 runs" not in line] in ([], [waiting])
    assert f"{runs[runs.label == 'sww'].cost.mean():,.2f}" in result.stdout
    assert result.stdout == invoke("status", out).stdout
    manifest = json.loads((out / "manifest.json").read_text())
    assert "repetitions = 2" in manifest["spec"] and "ray" in manifest["environments"][0]["versions"]


def test_results_do_not_depend_on_the_workers_and_the_function_sweeps_twice(swept, tmp_path):
    assert len(sweep(SPEC | {"repetitions": 1}, tmp_path, workers=1, quiet=True)) == 8
    before = load_results(tmp_path)
    after = sweep(SPEC, tmp_path, workers=3, quiet=True)
    assert_same_results(tmp_path, swept[0])
    pd.testing.assert_frame_equal(after[after.repetition == 0].reset_index(drop=True), before)  # the same times too


def test_solve_on_ray_gives_the_plan_of_repetition_0(swept):
    runs = load_results(swept[0]).query("algorithm == 'hga' and repetition == 0 and instance == 'weed-9x15'")
    here, spread = (solve("example:weed-9x15", "hga", max_work=3000, islands=MIXED, workers=n) for n in (1, 2))
    assert here.production == spread.production
    assert (spread.cost, spread.work) == (runs.cost.item(), runs.work.item())


def test_a_reordered_relabelled_spec_runs_nothing_and_needs_no_ray(out, tmp_path, monkeypatch):
    monkeypatch.setattr("mlls_dist.api.dispatch.open_pool", None)
    blocks = [
        SPEC["algorithm"][2] | {"label": "[bold]=1+1"},
        {"name": "ivnd", "grid": {"tries": [50, 5]}},
        {"name": "sww"},
    ]
    spec = write_spec(tmp_path / "spec.toml", **SPEC | {"algorithm": blocks, "instances": SPEC["instances"][::-1]})
    result = invoke("sweep", spec, "--out", out)
    assert "16 stored, 0 to run" in result.stderr and "[bold]=1+1" in result.stdout
    assert (pd.read_parquet(out / "runs").label == "[bold]=1+1").sum() == 4


def test_bad_input_changes_nothing(out, tmp_path):
    before = files_of(out)
    spec = write_spec(tmp_path / "spec.toml", **SPEC | {"instances": ["example:weed-6x10", "nothing/*.req"]})
    assert invoke("sweep", spec, "--out", out).exit_code == 2
    assert files_of(out) == before


def test_a_changed_instance_or_plugin_runs_anew(tmp_path):
    instance = format_native(read_instance("example:weed-6x10"))
    (tmp_path / "plant.json").write_text(instance)
    shutil.copy(ROOT / "tests/helpers/plugins.py", tmp_path / "mine.py")
    blocks = [{"name": "lfl"}, {"name": "mine:RandomSetups"}]
    arguments = (
        "sweep",
        write_spec(tmp_path / "spec.toml", instances=["plant.json"], algorithm=blocks),
        "--out",
        tmp_path / "out",
    )
    assert run(*arguments).returncode == 0

    with (tmp_path / "mine.py").open("a") as file:
        file.write("# edited\n")
    assert "1 stored, 1 to run" in run(*arguments, "--dry-run").stdout
    stale = load_results(tmp_path / "out").run_id.iloc[1]
    assert "replay it with the code that made it" in run("replay", tmp_path / "out", stale, cwd=tmp_path).stderr

    (tmp_path / "plant.json").write_text(instance.replace('"setup_cost": 130', '"setup_cost": 131'))
    assert "Left out: 2 stored runs" in run(*arguments).stdout
    lot_for_lot = load_results(tmp_path / "out").query("algorithm == 'lfl'").set_index("in_spec").cost
    assert lot_for_lot[True] == lot_for_lot[False] + 10


def test_a_terminal_gets_one_bar_with_an_estimate(tmp_path):
    slow = {"name": "tests.helpers.plugins:RandomSetups", "params": {"pause": 0.01}}
    spec = write_spec(tmp_path / "spec.toml", instances=["example:weed-6x10"], repetitions=8, algorithm=[slow])
    screen, terminal = pty.openpty()
    command = [*COMMAND, "sweep", spec, "--out", tmp_path / "out", "--workers", "1"]
    environment = {key: value for key, value in os.environ.items() if key != "CI"} | {"TERM": "xterm"}
    with subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):  # how Linux says that the terminal is closed
            while True:
                shown += os.read(screen, 4096)
    assert process.returncode == 0
    assert "━" in shown.decode() and " left" in shown.decode() and shown.count(b"\n") <= 3
