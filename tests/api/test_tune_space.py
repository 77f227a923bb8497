"""The search of a space. One test has a real Ray; in the others, outcomes are scripted and the store is real."""

import json

import numpy as np
import pytest

from mlls_dist import InputError, RunError, load_results, report, tune
from mlls_dist.api.dispatch import Dispatcher
from mlls_dist.runs.result import RunResult
from mlls_dist.study.study import load_study
from tests.helpers.commands import invoke
from tests.helpers.formulas import Bowl, bowl, scripted

SPACE = {"a": {"low": 0, "high": 1}, "n": {"low": 1, "high": 1000, "log": True}, "kind": ["good", "fair", "poor"]}


def spec(*blocks, **keys):
    instances = [{"generate": {"items": 3, "periods": 3, "count": 8}}]
    blocks = blocks or [{"name": Bowl, "label": "bowl", "space": SPACE}]
    return {"instances": instances, "budget": {"max_work": 1}, "algorithm": blocks} | keys


class Script:
    """Stands in for the workers."""

    def __init__(self):
        self.runs, self.limit, self.fails = [], np.inf, lambda params: False

    def run(self, dispatcher, runs):
        runs = list(runs)
        while runs and len(self.runs) < self.limit:
            self.runs.append(run := runs.pop())
            params = run.configuration.methods[0].params
            cost = 100 + bowl(params) + np.random.default_rng(int(run.id, 16)).normal(0, 0.05)
            ok = RunResult(run.id, "ok", cost=cost, island_work=[1], seconds=1.0)
            dispatcher.writer.add(run, RunResult(run.id, "failed", "no luck") if self.fails(params) else ok)
        dispatcher.writer.close()
        return len(runs)


@pytest.fixture
def script(monkeypatch):
    script = Script()
    monkeypatch.setattr(Dispatcher, "run", lambda dispatcher, runs, *_: script.run(dispatcher, runs))
    monkeypatch.setattr("os.fsync", lambda _: None)
    return script


def listed(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    return manifest["configurations"], manifest["race"]


def test_a_real_search_beats_its_samples_and_resumes_without_ray(tmp_path, monkeypatch):
    tuning = tune(spec(), tmp_path, max_runs=300, workers=1, quiet=True)
    samples = [bowl(one.methods[0].params) for _, one in load_study(spec()).variants]
    assert bowl(tuning.winner["params"]) < min(samples) / 4 and tuning.winner["params"]["kind"] == "good"
    runs, (configurations, race) = load_results(tmp_path), listed(tmp_path)
    assert len(runs) == tuning.runs <= 300 and runs.in_spec.all()
    assert set(runs.label) == {one["label"] for one in configurations} and runs.label.nunique() == len(configurations)
    assert runs[runs.instance_id.isin(race["held_out"])].label.unique().size == len(tuning.held_out) == 2

    monkeypatch.setattr("mlls_dist.api.dispatch.open_pool", None)
    assert tune(spec(), tmp_path, max_runs=300, quiet=True) == tuning and listed(tmp_path) == (configurations, race)
    assert f"Its winner is {tuning.survivors[0].label}." in invoke("status", tmp_path).stdout
    study = report(tmp_path)
    assert study.tables["importance"]["setting"][0] == "n" and "no longer asks" not in study.answer


def test_a_stop_or_a_lower_limit_changes_nothing_in_the_end(tmp_path, script):
    whole = tune(spec(), tmp_path / "whole", max_runs=200, quiet=True)
    script.runs, script.limit = [], 100
    with pytest.raises(KeyboardInterrupt):
        tune(spec(), tmp_path / "parts", max_runs=200, quiet=True)
    assert listed(tmp_path / "parts")[1]["winner"] is None and "no winner so far" in report(tmp_path / "parts").answer
    script.limit = np.inf
    assert tune(spec(), tmp_path / "parts", max_runs=150, quiet=True).runs <= 150
    assert tune(spec(), tmp_path / "parts", max_runs=200, quiet=True) == whole
    assert listed(tmp_path / "parts") == listed(tmp_path / "whole")
    assert len({run.id for run in script.runs}) == len(script.runs) <= whole.runs + 4  # the other finalists


def test_failed_runs_of_proposed_configurations_are_tried_again(tmp_path, script):
    clean = tune(spec(), tmp_path / "clean", max_runs=160, quiet=True)
    sampled = [one.methods[0].params for _, one in load_study(spec()).variants]
    script.fails = lambda params: params not in sampled and params["n"] % 2
    broken = tune(spec(), out := tmp_path / "out", max_runs=160, quiet=True)
    assert broken.errors["no luck"] > 0 and not script.fails(broken.winner["params"])
    script.runs = []
    assert tune(spec(), out, max_runs=160, quiet=True) == broken and len(script.runs) == broken.errors.total()
    assert len(load_results(out)) == broken.runs
    script.fails = lambda params: False
    assert tune(spec(), out, max_runs=160, quiet=True) == clean
    assert load_results(out).run_id.is_unique and listed(out) == listed(tmp_path / "clean")


def test_blocks_grids_and_rules_are_searched_together_in_any_order(tmp_path, script):
    space = {"a": SPACE["a"], "n": SPACE["n"]}
    blocks = [
        {"name": Bowl, "params": {"limit": 30}, "space": space, "grid": {"kind": ["good", "fair"]}, "samples": 8},
        {"name": Bowl, "params": {"kind": "poor"}, "space": space, "samples": 4},
        {"name": Bowl, "label": "plain"},
    ]
    tuning = tune(spec(*blocks), tmp_path, max_runs=220, quiet=True)
    assert tuning.winner["params"]["limit"] == 30 and bowl(tuning.winner["params"]) < 0.5
    assert "plain" in set(load_results(tmp_path).label)
    script.limit = 0
    assert tune(spec(*blocks[::-1]), tmp_path, max_runs=220, quiet=True) == tuning


def test_a_small_space_runs_out(tmp_path, script):
    block = {"name": Bowl, "space": {"n": [10, 20, 40, 80], "kind": SPACE["kind"]}}
    for samples, first_stage in ((1, 3), (12, 12 * 5)):  # all of the points make one plain race
        script.runs = []
        tuning = tune(spec(block | {"samples": samples}), tmp_path / str(samples), quiet=True)
        assert tuning.stop != "max_runs" and bowl(tuning.winner["params"] | {"a": 0.3}) == 0
        assert len({run.configuration.id for run in script.runs[:first_stage]}) == samples


def test_a_sweeps_runs_are_used_and_stay_in_the_report(tmp_path, script):
    scripted(tmp_path, spec(), lambda params, _: 100 + bowl(params))
    tuning = tune(spec(), tmp_path, max_runs=140, quiet=True)
    assert 0 < len(script.runs) < tuning.runs - 48 and load_results(tmp_path).in_spec.all()


def test_without_any_plan_there_is_no_winner(tmp_path, script):
    script.fails = lambda params: True
    with pytest.raises(RunError, match="no run found a plan: no luck"):
        tune(spec(), tmp_path, max_runs=150, quiet=True)


@pytest.mark.parametrize(
    ("space", "max_runs", "message"),
    [
        (SPACE, 51, "raise --max-runs to 52"),
        (SPACE | {"budget.max_work": [1, 2]}, None, "take budget.max_work out of the space"),
        (SPACE | {"islands.count": [1, 2]}, None, "take islands.count out of the space, or set time_limit"),
    ],
)
def test_bad_input_changes_nothing(tmp_path, space, max_runs, message):
    with pytest.raises(InputError, match=message):
        tune(spec({"name": Bowl, "space": space}), tmp_path / "out", max_runs=max_runs)
    assert not list(tmp_path.iterdir())
