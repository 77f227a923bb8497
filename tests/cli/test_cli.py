import json
import os
import signal
import subprocess
import sys

import pytest

from mlls_dist import read_instance, solve
from mlls_dist.cli import generate, main
from mlls_dist.methods import registry
from mlls_dist.problem.generate import Recipe
from tests.helpers.commands import ROOT, invoke, running, wait_for

EXAMPLE = "example:weed-6x10"


def test_solve_prints_a_plan_or_json():
    shown = invoke("solve", EXAMPLE, "-a", "ivnd").stdout
    assert "1,493 (setup" in shown and "(matched)" in shown and shown.startswith("item \\ period")
    printed = json.loads(invoke("solve", EXAMPLE, "-a", "ivnd", "-p", "tries=50", "--seed", 3, "--json").stdout)
    solution = solve(EXAMPLE, "ivnd", {"tries": 50}, seed=3)
    for key in ("instance", "algorithm", "cost", "lower_bound", "work", "production"):
        assert printed[key] == getattr(solution, key)
    assert printed["seconds"] > 0


def test_a_long_horizon_is_listed_and_names_stay_text(tmp_path):
    item = {"id": "[b]\x1b[31m", "setup_cost": 1e6, "holding_cost": 0.001, "demand": 2}
    (tmp_path / "daily.json").write_text(json.dumps({"periods": 365, "items": [item]}))
    assert "[b]\\x1b[31m  1: 730\n" in invoke("solve", tmp_path / "daily.json", "-a", "sww").stdout


def test_verify_prices_a_plan_and_catches_edits(tmp_path):
    invoke("solve", EXAMPLE, "-a", "sww", "--out", tmp_path / "plan.json")
    verdict = invoke("verify", EXAMPLE, tmp_path / "plan.json")
    assert (verdict.exit_code, verdict.stdout[:20]) == (0, "Feasible. Cost 1,707")

    plan = json.loads((tmp_path / "plan.json").read_text())
    for change, status, words in [
        ({"cost": 1700}, 1, "states another cost"),
        ({"production": plan["production"] | {"1": [0] * 10}}, 1, "item '1', period 1: short by 32"),
        ({"production": {"1": [1]}}, 2, "1 lots for 10 periods"),
        ({"production": {"77": []}}, 2, "no item '77'"),
    ]:
        verdict = invoke("verify", EXAMPLE, stdin=json.dumps(plan | change))
        assert verdict.exit_code == status and words in verdict.output


def test_generate_writes_an_instance_and_offers_every_setting(tmp_path):
    invoke("generate", "--items", 12, "--periods", 5, "--seed", 4, "--out", tmp_path / "made.json")
    assert read_instance(tmp_path / "made.json").demand.shape == (12, 5)
    assert invoke("generate", "--items", 12, "--periods", 5, "--seed", 4).stdout == (tmp_path / "made.json").read_text()
    assert {option.name for option in generate.command.params} == {*Recipe.model_fields, "out"}


def test_init_writes_a_valid_spec_and_overwrites_nothing(tmp_path):
    spec = tmp_path / "study.toml"
    assert invoke("init", spec).exit_code == 0
    planned = invoke("sweep", spec, "--out", tmp_path / "out", "--dry-run")
    assert "12 instances x" in planned.stdout and not (tmp_path / "out").exists()
    spec.write_text("mine")
    assert invoke("init", spec).exit_code == 2 and spec.read_text() == "mine"


def test_algorithms_lists_methods_parameters_and_sources():
    listing = invoke("algorithms").stdout
    assert all(f"{name}: " in listing for name in registry.BUILT_IN)
    assert "patience = 50" in listing and "Kaku" in listing


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.json"], "missing.json: no instance file"),
        (["solve", EXAMPLE, "-a", "ivdn"], "did you mean 'ivnd'"),
        (["solve", EXAMPLE, "-a", "ivnd", "-p", "tries"], "write KEY=VALUE"),
        (["solve", EXAMPLE, "-a", "ivnd", "-p", "tries=many"], "tries: should be a valid integer"),
        (["solve", EXAMPLE, "--time-limit", "-1"], "time_limit: should be greater than 0"),
        (["solve", EXAMPLE, "--islands", "0"], "islands: count"),
        (["solve", EXAMPLE, "--islands", "2", "--topology", "moon"], "topology"),
        (["solve", EXAMPLE, "--out", "nowhere/plan.json"], "no folder"),
        (["sweep", "missing.toml"], "missing.toml: cannot be read"),
        (["sweep", "missing.toml", "--workers", "0"], "workers"),
        (["status", "tests"], "holds no results"),
        (["generate", "--items", "0"], "items"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(arguments, words):
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr and result.stderr.count("Error") == 1


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mlls_dist", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_commands_import_only_what_they_need():
    assert not imported_by("--help") & {"numpy", "pydantic", "rich"}
    solving = imported_by("solve", EXAMPLE, "-a", "sww")
    assert "numba" in solving and not solving & {"ray", "pandas", "pyarrow"}


@pytest.mark.parametrize("islands", [1, 4])
def test_ctrl_c_prints_the_best_plan_so_far(tmp_path, islands):
    flag = tmp_path / "flag"
    flag.touch()
    params = ["pause=0.05", "steps=1000000", "at_step=40", "once=true", f"while_exists={flag}"]
    arguments = [
        "solve",
        EXAMPLE,
        "-a",
        "tests.helpers.plugins:Troubled",
        "--json",
        "--islands",
        islands,
        "--workers",
        2,
    ]
    with running(*arguments, *(word for param in params for word in ("-p", param))) as process:
        wait_for(lambda: not flag.exists())
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (130, "Interrupted.\n")
    assert json.loads(output)["stop"] == "interrupted"
    assert invoke("verify", EXAMPLE, stdin=output).exit_code == 0


def test_the_manual_covers_every_command_and_option():
    manual = "".join((ROOT / f"docs/lookup/{page}.md").read_text() for page in ("commands", "tables"))
    for name, command in main.commands.items():
        assert f"mlls-dist {name}" in manual
        if name != "generate":
            assert all(option.opts[-1] in manual for option in command.params if option.opts[-1].startswith("--"))


def test_out_writes_through_a_link(tmp_path):
    (tmp_path / "link.json").symlink_to(tmp_path / "real.json")
    invoke("generate", "--out", tmp_path / "link.json")
    assert (tmp_path / "link.json").is_symlink() and read_instance(tmp_path / "real.json").periods == 12
