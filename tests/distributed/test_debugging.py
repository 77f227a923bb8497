"""What a user's algorithm says on a real worker reaches the store."""

import pytest

from mlls_dist import load_results, report, sweep
from mlls_dist.runs.notes import LOG_BYTES
from tests.helpers.commands import ROOT, invoke


def block(name, label, **params):
    return {"name": f"tests.helpers.plugins:{name}", "label": label, "params": params}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    (out / "logs").mkdir()
    (out / "logs/slurm-1.out").write_text("the user's own")
    blocks = [
        block("Talkative", "short", tag="short"),
        {"name": "lfl"},
        block("Talkative", "long", tag="long", pause=0.05),
        block("Talkative", "flood", tag="flood", flood=100_000, pause=0.04),
        block("Troubled", "crash", trouble="crash"),
        block("Leaky", "leaky") | {"vary": {"steps": [1, 2, 3, 4]}},
    ]
    runs = sweep({"instances": ["example:weed-6x10"], "algorithm": blocks}, out, workers=1, quiet=True)
    return out, runs.set_index("label")


def test_each_run_has_its_own_log_and_records_and_leaks_and_crashes_are_dealt_with(swept):
    out, runs = swept
    logs = load_results(out, "logs").set_index("run_id").text
    records = load_results(out, "records").merge(runs.reset_index()[["run_id", "label"]])
    assert set(logs.index) == set(runs.run_id[["short", "long", "flood", "crash"]])
    for label in ("short", "long"):
        log, steps = logs[runs.run_id[label]], records.query("label == @label and name == 'steps'")
        assert log.startswith(f"print {label}\nINFO:mine:log {label}\n") and log.count("print") == 1
        assert "UserWarning: a warning" in log and "from C" in log and f"closing {label}\n" in log
        assert steps.work.tolist() == steps.value.tolist() == list(range(1, 31))
        assert records.query("label == @label and name == 'closed'").work.tolist() == [30]
    flood = logs[runs.run_id["flood"]]
    assert flood.startswith("print flood") and flood.endswith("closing flood\n") and "[2,93" in flood
    assert LOG_BYTES < len(flood) < LOG_BYTES + 40

    line = (ROOT / "tests/helpers/plugins.py").read_text().splitlines().index(" " * 20 + "ctypes.string_at(8)") + 1
    assert f"SIGSEGV (Segmentation fault) at plugins.py, line {line}, in step" in runs.error["crash"]
    assert logs[runs.run_id["crash"]].startswith("about to crash")

    processes = records.query("name == 'process'").value
    assert len(processes) == 4 and processes.nunique() == 2

    table = report(out).tables["records"].set_index(["name", "configuration"])
    assert table.loc[("steps", "long"), "mean"] == 30 and table.loc[("is_odd", "short"), "most"] == 0

    shown = invoke("logs", out, runs.run_id["short"][:8]).stdout
    assert "short on weed-6x10" in shown and "closing short" in shown and "\x1b" not in shown and "long" not in shown
    assert "SIGSEGV" in (failed := invoke("logs", out, "--failed").stdout) and "closing" not in failed
    assert "4 runs printed something" in invoke("status", out).stdout
    assert (out / "logs/slurm-1.out").exists()
