import json
import re
import tomllib

import pytest

from mlls_dist import InputError, read_instance
from mlls_dist.formats.native import format_native
from mlls_dist.formats.sources import find_instance_files
from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT

EXAMPLE = "example:weed-6x10"


def study(*blocks, instances=(EXAMPLE,), **keys):
    return load_study({"instances": list(instances), "algorithm": list(blocks), **keys})


def labels(*blocks):
    return [variant.label for variant in study(*blocks).variants]


def ids(one):
    return {run.id for run in one.runs()}


def test_vary_changes_one_parameter_at_a_time_and_grid_all():
    varied = {"name": "ivnd", "params": {"tries": 9}, "vary": {"patience": [5, 50], "k_max": [1, 5]}}
    assert labels(varied) == ["ivnd patience=5 k_max=5", "ivnd patience=50 k_max=5", "ivnd patience=50 k_max=1"]
    assert {variant.configuration.methods[0].params["tries"] for variant in study(varied).variants} == {9}
    assert len(labels({"name": "ivnd", "grid": {"patience": [1, 2, 3], "k_max": [1, 2]}})) == 6
    assert len(labels({"name": "ivnd", "grid": {"patience": [1, 2, 3]}, "vary": {"k_max": [1], "tries": [1]}})) == 6


def test_island_and_budget_settings_vary_too():
    block = {"name": "hga", "label": "mine", "islands": {"count": 4}}
    dotted = block | {"grid": {"islands.topology": ["ring", "star"], "budget.max_work": [10]}}
    nested = block | {"grid": {"islands": {"topology": ["ring", "star"]}, "budget": {"max_work": [10]}}}
    assert labels(dotted) == labels(nested) == ["mine topology=ring", "mine topology=star"]
    assert labels({"name": "hga", "vary": {"islands.count": [1, 4]}}) == ["hga", "hga islands=4"]


def test_labels_always_tell_configurations_apart():
    found = labels(
        {"name": "ivnd"},
        {"name": "ivnd", "budget": {"max_work": 5}},
        {"name": "ivnd", "islands": {"count": 2}},
        {"name": "ivnd", "islands": {"count": 2, "mix": [{"name": "lfl"}]}},
        {"name": "lfl", "label": "ivnd"},
        {"name": "ga", "label": "x a=1"},
        {"name": "hga", "label": "x a=1"},
    )
    assert len(set(found)) == 7


def test_run_ids_ignore_order_labels_paths_and_spelt_out_defaults(tmp_path):
    (tmp_path / "copy.json").write_text(format_native(read_instance(EXAMPLE)).replace("weed-6x10", "renamed"))
    one = study(
        {"name": "lfl"}, {"name": "hga", "vary": {"inversion": [1, 0.2]}}, instances=[EXAMPLE, "example:weed-9x10"]
    )
    other = study(
        {"name": "hga", "label": "mine", "params": {"population": 50}, "grid": {"inversion": [0.2, 1.0]}},
        {"name": "lfl", "islands": {"count": 1}},
        instances=["example:weed-9x10", tmp_path / "copy.json"],
    )
    assert ids(one) == ids(other) and len(ids(one)) == 6


def test_run_ids_follow_all_that_decides_a_result():
    base = {"name": "ivnd"}
    studies = [
        study(base),
        study(base, seed=2),
        study(base, budget={"max_work": 9}),
        study(base, instances=["example:weed-6x12"]),
        study(base | {"params": {"tries": 3}}),
        study(base | {"islands": {"count": 2}}),
        study(base | {"islands": {"count": 2, "interval": 7}}),
        study(base | {"islands": {"count": 2, "mix": [{"name": "ivnd", "params": {"tries": 3}}]}}),
    ]
    assert len(set.union(*map(ids, studies))) == len(studies)
    assert ids(studies[0]) < ids(study(base, repetitions=2))


def test_configurations_share_streams_and_repetitions_do_not():
    runs = list(study({"name": "ivnd"}, {"name": "hga"}, repetitions=2).runs())
    assert [run.stream("island", 0) == runs[0].stream("island", 0) for run in runs] == [True, True, False, False]


def test_generate_tables_multiply_out():
    instances = study({"name": "lfl"}, instances=[{"generate": {"complexity": [0, 0.5], "count": 3}}]).instance_names
    assert len(set(instances.values())) == 6


def test_twins_run_once_and_namesakes_are_told_apart(tmp_path):
    data = json.loads(format_native(read_instance(EXAMPLE)))
    (tmp_path / "twin.json").write_text(json.dumps(data | {"name": "twin"}))
    data["items"][0]["setup_cost"] += 1
    (tmp_path / "namesake.json").write_text(json.dumps(data))
    loaded = study({"name": "lfl"}, instances=[EXAMPLE, tmp_path])
    assert len(set(loaded.instance_names.values())) == len(loaded.instances) == 2
    assert loaded.notes == ["twin has the same content as weed-6x10, so it runs once, under that name."]


GOOD = f'instances = ["{EXAMPLE}"]\n[[algorithm]]\nname = "ivnd"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("repetition = 3\n" + GOOD, "unknown key 'repetition'; did you mean 'repetitions'"),
        ("repetitions = 0\n" + GOOD, "repetitions: should be greater"),
        ("repetitions = 100_000_000\n" + GOOD, "over the limit"),
        (GOOD + "[budget]\ntime_limt = 3", "budget: unknown key 'time_limt'; did you mean 'time_limit'"),
        (GOOD + "[budget]\ntime_limit = nan", "budget, time_limit: should be a finite"),
        (GOOD.replace("ivnd", "ivdn"), "algorithm #1: unknown algorithm 'ivdn'; did you mean 'ivnd'"),
        (GOOD.replace("ivnd", "nowhere:Thing"), "cannot load .*put the module beside the spec"),
        (GOOD.replace("ivnd", "json:JSONDecoder"), "derive it from mlls_dist.Search"),
        (GOOD + "params = { patients = 3 }", "parameters of ivnd: unknown key 'patients'; did you mean 'patience'"),
        (GOOD + "vary = { tries = [1, 0] }", "parameters of ivnd: tries: should be greater"),
        (GOOD + "vary = { tries = 3 }", "vary, tries: give a list"),
        (GOOD + "vary = { tries = [1] }\ngrid = { tries = [2] }", "in both grid and vary"),
        (GOOD + 'islands = { count = 2, topology = "rnig" }', "islands, topology: should be 'none', 'ring'"),
        (GOOD + 'islands = { topology = "ring" }', "islands: say how many"),
        (GOOD + 'islands = { count = 1, mix = [{ name = "lfl" }] }', "needs at least 2 islands"),
        (GOOD.replace("[[algorithm]]", "[algorithm]"), "double brackets"),
        (GOOD.replace(EXAMPLE, "data/*.req"), r"instances: data/\*\.req: no instance file"),
        (
            GOOD.replace(EXAMPLE, "example:xie-dong-7x6").replace("ivnd", "lagrangian"),
            "lagrangian cannot honour capacity",
        ),
        (GOOD.replace(f'"{EXAMPLE}"', "{ generate = { item = 3 } }"), "generate: unknown key 'item'"),
        (GOOD.replace(EXAMPLE, "td1996/none"), "mlls-dist data fetch td1996"),
        (
            GOOD.replace(f'"{EXAMPLE}"', '{ path = "a", perod = "week" }'),
            "a: unknown key 'perod'; did you mean 'period'",
        ),
        (GOOD[:20], "not valid TOML"),
    ],
)
def test_bad_specs_are_explained(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.toml: .*{message}"):
        load_study(tmp_path / "bad.toml")


@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/**/*.toml")), ids=lambda path: path.name)
def test_the_experiments_are_valid(dj2000, path, monkeypatch):
    """On one instance of each kind: reading or generating them all would take minutes."""
    monkeypatch.chdir(path.parent)
    spec = tomllib.loads(re.sub(r"count = 50\b", "count = 1", path.read_text()))
    for place, entry in enumerate(spec["instances"]):
        if isinstance(entry, str) and not entry.startswith("example:"):
            spec["instances"][place] = find_instance_files(entry, path.parent)[0]
    assert load_study(spec).run_count > 0
