"""Stored results belong to the code that made them."""

import importlib.util
import json
import subprocess
import sys
import time
from dataclasses import replace

import pandas as pd
import pytest

from mlls_dist import InputError, Search, load_results, read_instance, solve, sweep
from mlls_dist.methods import registry
from mlls_dist.methods.plugins import importing
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.study.study import load_study
from mlls_dist.study.writer import StoreWriter
from tests.helpers.commands import invoke, run, write_spec
from tests.helpers.searches import fill

WEED = read_instance("example:weed-6x10")
# Its work tells which code ran.
ALGO = """
from mlls_dist import Search
from mlls_dist.problem.netting import lot_for_lot
{top}
class Algo(Search):
    {member}
    def advance(self, units):
        self.offer(lot_for_lot(self.instance))
        self.done = getattr(self, "done", 0) + 1
        self.finished = self.done >= self.wanted()
        return 1
    def wanted(self):
        {inner}
        return {wanted}
"""
COMMON = "import sys, pathlib\nsys.path.append(str(pathlib.Path(__file__).parent / '../common'))\nimport shared"


@pytest.fixture(autouse=True)
def fresh_imports(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    yield
    importing.forget(["algo"])


def project(folder, wanted, top="", inner="", member="", module="algo", **files):
    files[f"{module.replace('.', '/')}.py"] = ALGO.format(top=top, inner=inner, member=member, wanted=wanted)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return write_spec(folder / "s.toml", instances=["example:weed-6x10"], algorithm=[{"name": f"{module}:Algo"}])


def work_here(spec, out):
    fill(out.mkdir() or out, spec)
    return load_results(out).work.item()


def revision(spec):
    return load_study(spec).variants[0].configuration.columns["revision"]


def imported_by_hand(file, monkeypatch):
    spec = importlib.util.spec_from_file_location(file.stem, file)
    monkeypatch.setitem(sys.modules, file.stem, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    "layout",
    [
        lambda n: {"wanted": n},
        lambda n: {"wanted": n, "module": "ideas.algo"},
        lambda n: {"wanted": n, "module": "ideas.algo", "ideas/__init__.py": ""},
        lambda n: {"wanted": "helper.N", "top": "import helper", "helper.py": f"N = {n}"},
        lambda n: {"wanted": "helper.N", "inner": "import helper", "helper.py": f"N = {n}"},
        lambda n: {"wanted": "shared.N", "top": COMMON, "../common/shared.py": f"N = {n}"},
        lambda n: {"wanted": "N", "top": "N = __import__('helper').N", "helper.py": f"N = {n}"},
        lambda n: {"wanted": "h.N", "top": "h = __import__('hel' + 'per'.lower())", "helper.py": f"N = {n}"},
        lambda n: {
            "wanted": "int(open(__file__[:-7] + 'data/n').read())",
            "member": "depends_on = ('data',)",
            "data/n": str(n),
        },
    ],
    ids=["file", "folder", "package", "helper", "late-import", "common", "literal", "computed", "data"],
)
def test_each_folder_and_each_edit_runs_its_own_code_in_one_process(tmp_path, layout):
    first, second = (project(tmp_path / f"v{n}/code", **layout(n)) for n in (1, 2))
    assert [work_here(spec, tmp_path / f"out{k}") for k, spec in enumerate((first, second, first))] == [1, 2, 1]
    revisions = revision(first), revision(second)
    project(tmp_path / "v2/code", **layout(1))  # within the same second, and of the same size
    assert revisions[0] != revisions[1] and revision(second) == revisions[0]
    assert work_here(second, tmp_path / "edited") == 1


def test_a_module_beside_the_spec_wins_and_a_class_that_is_given_runs_as_it_is(tmp_path, monkeypatch):
    project(tmp_path / "v1", 1)
    monkeypatch.syspath_prepend(tmp_path / "v1")
    old = imported_by_hand(tmp_path / "v1/algo.py", monkeypatch).Algo
    assert work_here(project(tmp_path / "v2", 2), tmp_path / "out") == 2
    monkeypatch.syspath_prepend(tmp_path / "v2")
    assert (solve(WEED, old).work, solve(WEED, "algo:Algo").work) == (1, 2)


def test_an_edit_between_the_users_own_import_and_its_first_use_counts(tmp_path, monkeypatch):
    project(tmp_path, 1)
    monkeypatch.syspath_prepend(tmp_path)
    old = imported_by_hand(tmp_path / "algo.py", monkeypatch).Algo
    time.sleep(0.02)  # a file's time is coarse
    project(tmp_path, 2)
    assert solve(WEED, old).work == 2


@pytest.mark.parametrize("file", ["helper.py", "n.txt"])
def test_solve_runs_no_stale_machine_code_after_the_users_own_import(tmp_path, monkeypatch, file):
    top = "import numba, helper\nN = int(open(__file__[:-7] + 'n.txt').read())\n"
    top += "@numba.njit(cache=True)\ndef total():\n    return N + helper.N"
    project(tmp_path, "total()", top, member="depends_on = ('n.txt',)", **{"helper.py": "N = 1", "n.txt": "1"})
    monkeypatch.syspath_prepend(tmp_path)
    for expected in (2, 31):
        assert solve(WEED, importlib.import_module("algo").Algo).work == expected
        importing.forget([])
        (tmp_path / file).write_text((tmp_path / file).read_text().replace("1", "30"))


def test_a_missing_dependency_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"depends on .*weights\.npy, which is not there"):
        load_study(project(tmp_path, 1, member="depends_on = ('weights.npy',)"))


def test_sweeps_keep_revisions_apart_with_their_source_and_machine_code(tmp_path, monkeypatch):
    cached = "import numba\n{}\n@numba.njit(cache=True)\ndef {}():\n    return {}\n"
    top = f"{COMMON}\n{cached.format('from shared import inner', 'outer', 'inner()')}"
    out, spec = tmp_path / "out", project(tmp_path / "v1", "outer()", top)
    (tmp_path / "common").mkdir()
    project(tmp_path, 9)  # a namesake in the current folder, which Ray puts on its workers' path
    monkeypatch.chdir(tmp_path)
    for n in (3, 4):
        (tmp_path / "common/shared.py").write_text(cached.format("", "inner", n))
        assert sweep(spec, out, workers=1, quiet=True).work.tolist() == [n]
    assert list(tmp_path.glob("cache/plugins/*/algo.outer*.nbc"))

    runs = pd.read_parquet(out / "runs").sort_values("work")
    old = runs.iloc[0]
    assert runs.label.tolist() == [f"algo:Algo [revision {old.revision}]", "algo:Algo"]
    assert "return 3" in (out / "sources" / old.revision / "common/shared.py").read_text()
    assert "numba" in json.loads((out / f"sources/{old.revision}.json").read_text())["libraries"]

    refused, asked = (invoke("replay", out, old.run_id, *flag) for flag in ([], ["--stored-source"]))
    assert refused.exit_code == 2 and "add --stored-source" in refused.stderr
    assert "identical plan" in asked.stdout and "Running code from the results folder" in asked.stderr
    assert solve(WEED, "algo:Algo").work == 9

    (tmp_path / "common/shared.py").write_text(cached.format("", "inner", 3))
    assert sweep(spec, out, quiet=True).label.tolist() == ["algo:Algo"]
    assert pd.read_parquet(out / "runs").label.nunique() == 2


@pytest.mark.parametrize(("name", "within"), [("algo:Algo", "out"), ("out.algo:Algo", ".")])
def test_replay_imports_nothing_from_the_results_folder(tmp_path, name, within):
    out = tmp_path / "out"
    work_here(project(tmp_path / "code", 1), out)
    (part,) = out.glob("runs/*.parquet")
    pd.read_parquet(part).assign(algorithm=name).to_parquet(part)
    (out / "algo.py").write_text(f"open({str(tmp_path / 'imported')!r}, 'w')")
    result = run("replay", out, load_results(out).run_id.item(), cwd=tmp_path / within)
    assert result.returncode == 2 and "--stored-source" in result.stderr and not (tmp_path / "imported").exists()


def test_a_changed_budget_or_instance_does_not_share_a_name_with_the_old_one(tmp_path):
    for items, work in ((5, 10), (5, 20), (6, 20)):
        invoke("generate", "--items", items, "--periods", 6, "--out", tmp_path / "plant.json")
        text = json.loads((tmp_path / "plant.json").read_text()) | {"name": "plant"}
        (tmp_path / "plant.json").write_text(json.dumps(text))
        spec = {"instances": [tmp_path / "plant.json"], "budget": {"max_work": work}, "algorithm": [{"name": "lfl"}]}
        fill(tmp_path, spec)
    runs = load_results(tmp_path)
    assert runs.groupby("label").configuration_id.nunique().tolist() == [1, 1]
    assert runs.groupby("instance").instance_id.nunique().tolist() == [1, 1]
    assert runs[runs.in_spec][["label", "instance"]].to_numpy().tolist() == [["lfl", "plant"]]


def made_in_a_function(steps, table=frozenset({"a", "b"})):
    def limit():
        return steps + len(table) - 2

    class Local(Search):
        def step(self):
            self.offer(lot_for_lot(self.instance))
            self.steps = getattr(self, "steps", 0) + 1
            self.finished = self.steps >= limit()

    return Local


def test_classes_of_one_name_are_told_apart_by_their_content():
    names = [registry.name_of(made_in_a_function(steps)) for steps in (2, 3, 2)]
    assert names[0] == names[2] != names[1]
    assert [solve(WEED, made_in_a_function(steps)).work for steps in (2, 3)] == [2, 3]


NOTEBOOK = """
import dataclasses, enum, functools, json, sys, threading, time
import numba, numpy as np
import helper
from helper import nothing
from mlls_dist import *
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.methods import registry

WEIGHTS, TAGS, UNUSED = np.arange(3), {"x", "y", "z"}, time.time()

@numba.njit
def twice(n):
    return 2 * n

@functools.cache
def tags():
    return len(TAGS)

class Mode(enum.Enum):
    SLOW = "slow"

@dataclasses.dataclass
class Count:
    steps: int = 0

class Mine(Search):
    class Params(Params):
        mode: Mode = Mode.SLOW
        pause: float = 0
    def start(self):
        self.count = Count()
    def step(self):
        time.sleep(self.params.pause)
        self.offer(lot_for_lot(self.instance))
        self.count.steps += 1
        self.finished = self.count.steps >= twice(WEIGHTS.sum()) + tags() + helper.N + nothing()

def revision():
    registry.look_for_modules()
    return registry.revision_of(registry.name_of(Mine))

seen = [revision()]
solve("example:weed-6x10", Mine)
seen.append(revision())
if sys.argv[1] == "sweep":
    block = {"name": Mine, "params": {"pause": 0.2}, "islands": {"count": 2}}
    spec = {"instances": ["example:weed-6x10"], "algorithm": [block]}
    seen.append(sweep(spec, "out", workers=2, checkpoint_every=0.01).work.tolist())
    TAGS = threading.Lock()
    try:
        sweep(spec, "out")
    except InputError as error:
        seen.append(str(error))
else:
    WEIGHTS[0] = 1
    seen.append(revision())
    twice = numba.njit(lambda n: 3 * n)
    seen.append(revision())
    open("helper.py", "a").write("N = 2\\n")
    seen.append(revision())
    assert solve("example:weed-6x10", Mine).work == 3 * 4 + 3 + 2
    open("helper.py", "a").write("def nothing():\\n    return 1")
    try:
        revision()
    except InputError as error:
        assert "import it again" in str(error)
        from helper import nothing
        seen.append(revision())
print(json.dumps(seen))
"""


def test_a_notebooks_class_travels_and_is_revised_by_all_that_it_uses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "helper.py").write_text("N = 1\ndef nothing():\n    return 0\n")
    swept, edited = (
        subprocess.run([sys.executable, "-c", NOTEBOOK, how], capture_output=True, text=True)
        for how in ("sweep", "edit")
    )
    assert swept.returncode == edited.returncode == 0, swept.stderr + edited.stderr
    first, after_use, work, refusal = json.loads(swept.stdout)
    assert first == after_use and work == [20] and "does not pickle" in refusal and "checkpoints" not in swept.stderr
    elsewhere, *later = json.loads(edited.stdout)
    assert elsewhere == first and len(set(later)) == 5
    assert "identical plan" in invoke("replay", "out", load_results("out").run_id.item(), "--stored-source").stdout


def test_a_configuration_that_joins_later_shares_no_label_with_an_old_revision(tmp_path):
    work_here(spec := project(tmp_path / "code", 1), tmp_path / "out")
    project(tmp_path / "code", 2)
    study = load_study(spec)
    writer = StoreWriter(tmp_path / "out", replace(study, variants=[study.variants[0]._replace(label="first")]))
    writer.extend(study)
    assert load_results(tmp_path / "out").label.item().startswith("algo:Algo [revision")
