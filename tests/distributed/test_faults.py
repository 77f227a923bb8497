"""Real signals, real kills and a really full disk."""

import os
import signal

import pandas as pd
import pytest

from mlls_dist import load_results, sweep
from tests.helpers.commands import (
    alive,
    assert_same_results,
    invoke,
    run,
    running,
    stored_runs,
    wait_for,
    workers_under,
    write_spec,
)
from tests.helpers.namespaces import needs_namespaces

EXAMPLE = ["example:weed-6x10"]
SLOW = {
    "instances": EXAMPLE,
    "repetitions": 150,
    "algorithm": [{"name": "tests.helpers.plugins:RandomSetups", "params": {"pause": 0.01, "steps": 15}}],
}


def troubled(label, **params):
    return {"name": "tests.helpers.plugins:Troubled", "label": label, "params": params}


def test_a_sweep_survives_signals_kills_and_a_rival(tmp_path):
    out = tmp_path / "out"
    arguments = "sweep", write_spec(tmp_path / "spec.toml", **SLOW), "--out", out, "--workers", 2
    for number, status in ((signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)):
        before = len(stored_runs(out))
        with running(*arguments) as process:
            wait_for(lambda before=before: len(stored_runs(out)) > before)
            family = process.children(recursive=True)
            if number == signal.SIGINT:
                rival = invoke(*arguments)
                assert rival.exit_code == 2 and "another sweep is writing" in rival.stderr
                assert "A sweep is running" in invoke("status", out).stdout
                os.killpg(process.pid, number)  # as a terminal does
            else:
                process.send_signal(number)
            errors = process.communicate(timeout=60)[1]
        assert process.returncode == status and "Traceback" not in errors
        assert ("Run the same command again" in errors) == (status == 130)
        wait_for(lambda family=family: not alive(family), 30)
        assert before < len(stored_runs(out)) < 150

    kept = stored_runs(out)
    with running(*arguments) as process:
        wait_for(lambda: len(stored_runs(out)) > len(kept))
        workers_under(process)[0].kill()
        errors = process.communicate(timeout=180)[1]
    assert process.returncode == 0 and "Lost a worker" in errors
    pd.testing.assert_frame_equal(stored_runs(out).head(len(kept)), kept)
    sweep(SLOW, tmp_path / "calm", workers=4, quiet=True)
    assert_same_results(out, tmp_path / "calm")


def test_failures_are_stored_bounded_and_tried_again(tmp_path):
    flag, single_use = tmp_path / "broken", tmp_path / "once"
    flag.touch(), single_use.touch()
    blocks = [
        {"name": "lfl"},
        troubled("raises", trouble="raise", while_exists=str(flag)),
        troubled("raises late", trouble="raise", pause=0.06, at_step=25, while_exists=str(flag)),
        troubled("exits", trouble="exit", while_exists=str(flag)),
        troubled("dies", trouble="die", while_exists=str(flag)),
        troubled("dies late", trouble="die", pause=0.06, at_step=22, while_exists=str(flag)),
        troubled("dies once", trouble="die", while_exists=str(single_use), once=True),
        troubled("hangs", trouble="hang", while_exists=str(flag)) | {"budget": {"time_limit": 0.2}},
        {"name": "sww"},
    ]
    arguments = (
        "sweep",
        write_spec(tmp_path / "spec.toml", instances=EXAMPLE, algorithm=blocks),
        "--out",
        tmp_path / "out",
    )
    result = run(*arguments, "--workers", 2)
    runs = load_results(tmp_path / "out").set_index("label")
    assert result.returncode == 1 and "2 x ZeroDivisionError: no luck" in result.stdout
    assert set(runs.index[runs.status == "ok"]) == {"lfl", "sww", "dies once"}
    assert "plugins.py" in runs.error["raises late"] and "SystemExit" in runs.error["exits"]
    assert "died" in runs.error["dies"] and "died" in runs.error["dies late"] and "hung" in runs.error["hangs"]
    assert "at plugins.py, line" in runs.error["hangs"]
    assert runs.cost[runs.status == "failed"].isna().all()

    flag.unlink()
    result = run(*arguments, "--workers", 2)
    assert result.returncode == 0 and "3 stored, 6 to run" in result.stderr
    assert stored_runs(tmp_path / "out").status.tolist() == ["ok"] * 9


@needs_namespaces
def test_a_full_disk_stops_the_sweep_and_leaves_a_store_that_resumes(tmp_path):
    disk, copy = tmp_path / "disk", tmp_path / "copy"
    disk.mkdir()
    spec = write_spec(tmp_path / "spec.toml", instances=EXAMPLE, repetitions=12_000, algorithm=[{"name": "lfl"}])
    script = f'mount -t tmpfs -o size=400k none {disk}; "$@"; status=$?; cp -r {disk} {copy}; exit $status'
    result = run("sweep", spec, "--out", disk, prefix=["unshare", "-rm", "sh", "-c", script, "sh"])
    assert result.returncode == 1 and "No space left" in result.stderr and "Traceback" not in result.stderr
    assert 0 < len(stored_runs(copy)) < 12_000 and not list(copy.rglob("*.tmp"))

    assert run("sweep", spec, "--out", copy).returncode == 0
    assert sorted(stored_runs(copy).repetition) == list(range(12_000))
    assert len(pd.read_parquet(copy / "plans")) == 12_000 * 60
    assert len(list(copy.rglob("*.parquet"))) < 100


@pytest.mark.parametrize("address", ["nonsense", "127.0.0.1:99999"])
def test_a_malformed_address_is_refused(tmp_path, address):
    result = invoke(
        "sweep", write_spec(tmp_path / "spec.toml", **SLOW), "--out", tmp_path / "out", "--address", address
    )
    assert result.exit_code == 2 and "HOST:PORT" in result.stderr
