"""Real programs, well and badly behaved."""

import json
import shutil
import subprocess
import sys

import psutil
import pytest

from mlls_dist import InputError, RunError, load_results, solve, sweep
from mlls_dist.problem.build import Item, build_instance
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.local import run_here
from tests.helpers.commands import alive, invoke, running, wait_for, workers_under, write_spec

ONE = build_instance("one", 3, [Item("A", 15, 1, demand=10)], [])
DEAR, CHEAP = ('{"production": {"A": %s}}' % lots for lots in ("[10, 10, 10]", "[20, 0, 10]"))  # noqa: UP031
LOT_FOR_LOT = """
import json, sys
instance = json.load(open(sys.argv[1]))
print("arguments", json.dumps(sys.argv[2:]))
print(json.dumps({"production": {item["id"]: item["demand"] for item in instance["items"]}, "record": {"n": 1}}))
"""
# Each of these leaves its id in the file `pids`: a child, one in a session of its own, and an orphan.
FAMILY = (
    "sleep 999 & echo $! > new; setsid sleep 999 & echo $! >> new; (setsid sleep 999 & echo $! >> new); mv new pids"
)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(text, **options):
    return solve(ONE, "external", {"command": ["sh", "-c", text]} | options.pop("params", {}), **options)


def family_in(folder):
    wait_for((folder / "pids").exists)
    return [psutil.Process(int(pid)) for pid in (folder / "pids").read_text().split() if psutil.pid_exists(int(pid))]


def revision(command, **params):
    return Configuration.resolve("external", {"command": command, **params}, Budget(), Islands()).columns["revision"]


def test_every_plan_is_verified_and_the_best_is_kept(capsys):
    solution = script(f"""echo '{DEAR}'; echo hello; echo '{{"lower_bound": 30}}'; echo '{CHEAP}'; printf '{DEAR}'""")
    assert (solution.cost, solution.lower_bound, solution.work, solution.stop) == (40, 30, 3, "finished")
    assert capsys.readouterr().out == "hello\n"
    assert script(f"while true; do echo '{DEAR}'; done", max_work=5).work == 5
    assert script(f"echo '{DEAR}'; echo '{CHEAP}'; sleep 999", target_cost=41).stop == "target_cost"


def test_no_value_reaches_a_shell_or_another_argument(tmp_path, capsys):
    (tmp_path / "my solver.py").write_text(LOT_FOR_LOT)
    command = f"{sys.executable} 'my solver.py' {{instance}} {{text}} --x={{x}} {{{{x}}}} {{seed}} {{time_limit}}"
    text = "a b'; touch hacked $(touch hacked) {seed} é"
    assert solve(ONE, "external", {"command": command, "text": text, "x": [1, True]}, time_limit=60).cost == 45
    *arguments, seed, limit = json.loads(capsys.readouterr().out.removeprefix("arguments"))
    assert arguments == [text, "--x=[1, true]", "{x}"] and 0 <= int(seed) < 2**31 and limit == "60.0"
    assert not (tmp_path / "hacked").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("echo 42", "ended without a plan.*\n.*42"),
        ("head -c 5000 /bin/sh", "ended without a plan"),
        ("""echo '{"production": {"A": [10, 10'""", "not valid JSON"),
        (f"echo best: '{DEAR}'", "alone on one line"),
        ("""echo '{"production": {"A": [10, 10, 9]}}'""", "infeasible: item 'A', period 3: short by 1"),
        ("""echo '{"production": {"A": [30]}}'""", "1 lots for 3 periods"),
        ("""echo '{"production": {"B": [30, 0, 0]}}'""", "no item 'B'"),
        ("""echo '{"production": {"A": [NaN, 0, 0]}}'""", "finite"),
        ("""echo '{"production": {"A": [30, 0, 0]}, "cost": 40}'""", "claims a cost of 40"),
        (f"echo '{DEAR}'; echo 'no licence' >&2; exit 3", "ended with status 3\n.*no licence"),
        (f"echo '{DEAR}'; kill -SEGV $$", "SIGSEGV"),
        ("yes | tr -d '\\n'", "without ending the line"),
        ("sleep 999", "printed nothing for 0.5 s"),
    ],
)
def test_rubbish_a_crash_or_a_hang_is_a_clear_failure(text, message):
    with pytest.raises(RunError, match=message):
        script(text, params={"silence": 0.5 if "sleep" in text else 60})


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({}, "'command' is missing"),
        ({"command": " "}, "is empty"),
        ({"command": "sh 'a"}, "no closing quotation"),
        ({"command": "./nothing"}, "no program ./nothing"),
        ({"command": "nothing-like-it"}, "on the PATH"),
        ({"command": "./plain"}, "chmod"),
        ({"command": "plain"}, "write ./plain"),
        ({"command": "sh a > b"}, "no shell"),
        ({"command": "sh {alpah}", "alpha": 1}, "did you mean 'alpha'"),
        ({"command": "sh", "alpha": 1}, "would change nothing"),
        ({"command": "sh {seed}", "seed": 1}, "filled in for each run"),
        ({"command": "sh {time_limit}"}, "sets no time_limit"),
        ({"command": "sh", "depends_on": ["lib"]}, "there is no"),
        ({"command": "./garbage"}, "could not be started: Exec format error"),
    ],
)
def test_a_bad_command_is_refused(tmp_path, params, message):
    (tmp_path / "plain").touch()
    (tmp_path / "garbage").write_bytes(b"\0\1")
    (tmp_path / "garbage").chmod(0o755)
    with pytest.raises(RunError if "started" in message else InputError, match=message):
        solve(ONE, "external", params)


def test_the_time_limit_holds_and_no_child_is_left(tmp_path):
    solution = script(f"trap '' TERM; {FAMILY}; echo '{DEAR}'; printf '{CHEAP[:-3]}'; sleep 999", time_limit=1)
    assert (solution.cost, solution.stop) == (45, "time_limit") and not alive(family_in(tmp_path))
    with pytest.raises(RunError, match="no plan within the time limit"):
        script("yes thinking", time_limit=0.1)


def test_programs_that_share_a_worker_start_together(tmp_path):
    text = f"echo >> started; until [ $(wc -l < started) = 3 ]; do sleep 0.01; done; echo '{CHEAP}'"
    assert script(text, time_limit=60, islands=3, workers=1).work == 3


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_c_program_that_never_flushes_loses_no_plan(tmp_path):
    (tmp_path / "a.c").write_text(f"#include <stdio.h>\nint main() {{ puts({json.dumps(CHEAP)}); for (;;); }}")
    subprocess.run(["cc", "a.c", "-o", "solver"], check=True)
    assert solve(ONE, "external", {"command": "./solver"}, time_limit=30, max_work=1).cost == 40


def test_the_revision_follows_the_programs_files(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir(), (tmp_path / "lib").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    files = {"bin/java": "", "a.py": "import helper", "helper.py": "", "a.cfg": "", "Main.class": "", "lib/a.so": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "bin/java").chmod(0o755)
    seen = [revision("java Main a.py --config=a.cfg", depends_on=["lib"])]
    for name, text in [*files.items(), ("notes.txt", "")]:
        (tmp_path / name).write_text(f"{text}\n")
        seen.append(revision("java Main a.py --config=a.cfg", depends_on=["lib"]))
    assert len(set(seen)) == 1 + len(files) and seen[-1] == seen[-2]

    whole_folder, module = revision("java Main", depends_on=["."]), revision("java -m helper")
    for name in ("runs/part-0.parquet", "instances/a.json", "sources/1+a/Main.class", "manifest.json"):
        (tmp_path / "results" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "results" / name).touch()
    assert revision("java Main", depends_on=["."]) == whole_folder
    (tmp_path / "helper.py").write_text("# edited")
    assert revision("java -m helper") != module

    configuration = Configuration.resolve("external", {"command": "sh a.cfg"}, Budget(), Islands())
    (tmp_path / "a.cfg").write_text(f"echo '{CHEAP}'")
    with pytest.raises(InputError, match="not what it was when the sweep began"):
        run_here(RunController(new_run(ONE.fingerprint, configuration, 0, 1)), ONE)


def test_a_sweep_varies_traces_and_stores_a_program_and_a_kill_leaves_no_child(tmp_path):
    (project := tmp_path / "project").mkdir()
    (project / "solver.sh").write_text(
        f"""case $1 in
            good) echo '{DEAR}'; sleep 1.2; echo noise >&2; echo '{CHEAP}'; sleep 999;;
            mute) sleep 999;;
            family) {FAMILY}; sleep 999;;
        esac"""
    )
    block = {"name": "external", "params": {"command": "sh solver.sh {how}"}, "vary": {"how": ["good", "mute"]}}
    (project / "one.json").write_text(
        '{"format": "mlls-instance/1", "periods": 3, "items": [{"id": "A", "setup_cost": 15, "holding_cost": 1, '
        '"demand": [10, 10, 10]}]}'
    )
    spec = {"instances": ["one.json"], "budget": {"time_limit": 2.5}, "algorithm": [block]}
    runs = sweep(write_spec(project / "s.toml", **spec), "out", workers=2, quiet=True)
    assert runs.status.tolist() == ["ok", "failed"] and "within the time limit" in runs.error[1]
    assert load_results("out", "traces").cost.tolist() == [45, 40]
    assert load_results("out", "logs").text.tolist() == ["noise\n"]
    assert (tmp_path / "out/sources" / runs.revision[0] / "solver.sh").is_file()
    assert "not replayed" in invoke("replay", "out", runs.run_id[0], "--stored-source").stderr

    spec |= {"budget": {}, "algorithm": [block | {"vary": {"how": ["family"]}}]}
    with running("sweep", write_spec(project / "s.toml", **spec), "--out", tmp_path / "out") as process:
        for victim in (lambda: workers_under(process)[0], lambda: process):
            family = family_in(project)
            (project / "pids").unlink()
            assert len(alive(family)) == 3
            victim().kill()
            wait_for(lambda family=family: not alive(family), 60)
