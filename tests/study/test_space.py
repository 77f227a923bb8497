"""`space` and `samples`, and the values that a spec takes from Python."""

import dataclasses
import json
import re
import tomllib
from collections import Counter

import numpy as np
import pytest

from mlls_dist import InputError, read_instance, solve
from mlls_dist.methods import registry
from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT, invoke
from tests.helpers.formulas import Bowl, Open

EXAMPLE = "example:weed-6x10"
SPACE = {"n": {"low": 10, "high": 1000, "log": True}, "a": {"low": 0, "high": 1}, "kind": ["good", "poor"]}


def study(*blocks, **keys):
    return load_study({"instances": [EXAMPLE], "algorithm": list(blocks)} | keys)


def sampled(space, samples=32, name=Bowl, **keys):
    return study({"name": name, "space": space, "samples": samples, **keys})


def params(one, key=None):
    every = [configuration.methods[0].params for _, configuration in one.variants]
    return [own[key] for own in every] if key else every


def ids(one):
    return [run.id for run in one.runs()]


def test_samples_cover_ranges_log_scales_and_choices_evenly():
    drawn = sampled(SPACE, 64)
    assert np.histogram(params(drawn, "a"), 4, (0, 1))[0].tolist() == pytest.approx([16] * 4, abs=1)
    assert np.histogram(params(drawn, "n"), [10, 98, 1001])[0].tolist() == pytest.approx([32, 32], abs=1)
    assert Counter(params(drawn, "kind")) == {"good": 32, "poor": 32}
    assert {(type(one["a"]), type(one["n"])) for one in params(drawn)} == {(float, int)}


def test_the_ends_of_a_whole_range_are_as_likely_as_the_rest():
    drawn = sampled({"n": {"low": 1, "high": 4}, "b": {"low": 0, "high": 1}}, 64)
    assert Counter(params(drawn, "n")) == dict.fromkeys([1, 2, 3, 4], 16)


def test_more_samples_keep_the_earlier_ones_whatever_the_order():
    few, many = sampled(SPACE, 5), sampled(dict(reversed((SPACE | {"kind": ["poor", "good"]}).items())), 70)
    assert ids(many)[:5] == ids(few) and many.variants[:5] == few.variants
    assert params(study({"name": Bowl, "space": SPACE, "samples": 5}, seed=2)) != params(few)


def test_the_samples_are_pinned_and_their_labels_are_exact():
    """Other samples from a new SciPy or NumPy would make every stored study run again."""
    assert [label for label, _ in sampled(SPACE, 2, label="x").variants] == [
        "x a=0.286 n=147 kind=good",
        "x a=0.946 n=22 kind=poor",
    ]
    for label, configuration in sampled({"b": {"low": 1e-9, "high": 1e-3, "log": True}}, 200).variants:
        shown = label.partition("b=")[2]
        assert float(shown) == configuration.methods[0].params["b"] and len(shown) <= 9


def test_without_a_declared_type_the_ends_decide():
    space = {"x": {"low": 1, "high": 9}, "y": {"low": 1.0, "high": 9}, "either": {"low": 0, "high": 9}}
    assert {tuple(type(one[key]) for key in space) for one in params(sampled(space, name=Open))} == {(int, float, int)}
    assert set(map(type, params(sampled({"limit": {"low": 1.0, "high": 1e3}}), "limit"))) == {int}


def test_island_and_budget_settings_are_sampled_too():
    space = {"islands": {"count": {"low": 2, "high": 9}}, "budget.max_work": {"low": 1e2, "high": 1e6, "log": True}}
    variants = sampled(space, name="ivnd").variants
    assert {one.islands.count for _, one in variants} == set(range(2, 10))
    assert all(label == f"ivnd islands={c.islands.count} max_work={c.budget.max_work}" for label, c in variants)


def test_every_sample_gets_the_whole_grid_and_each_change():
    drawn = sampled({"a": SPACE["a"]}, 4, grid={"n": [1, 2]}, vary={"b": [1], "kind": ["fair", "poor"]})
    assert list(Counter(params(drawn, "a")).values()) == [6] * 4
    assert len({label for label, _ in drawn.variants}) == 24


def test_a_small_space_gives_each_point_once():
    drawn = sampled({"n": {"low": 1, "high": 3}, "kind": ["good", "poor", "good"]}, 100)
    assert len(drawn.variants) == 6 and "only 6 distinct samples" in drawn.notes[0]
    assert sorted(params(sampled({"n": {"low": 1, "high": 900, "log": True}}, 900), "n")) == list(range(1, 901))
    # Hill climbing has no cooling, so three of these six points are one configuration.
    space = {"acceptance": ["hill-climbing", "threshold"], "cooling": ["geometric", "tempering", "endogenous"]}
    assert len(sampled(space, 4, name="single-point").variants) == 4


def test_samples_that_break_a_rule_are_replaced_and_counted():
    drawn = sampled({"n": {"low": 1, "high": 100}, "limit": {"low": 1, "high": 100}})
    assert len(drawn.variants) == 32 and all(one["n"] <= one["limit"] for one in params(drawn))
    assert re.search(r"left out \d\d samples .* n is over the limit", drawn.notes[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("space.tries = { low = 9, high = 3 }", "space, tries: the range is empty.*swap"),
        ("space.tries = { low = 3, high = 3 }", "the range is empty.*use params"),
        ("space.tries = { low = 0, high = 3, log = true }", "a log scale needs low above 0"),
        ("space.tries = { low = 0, high = 3 }", r"space: tries: should be greater than or equal to 1 \(found 0\)"),
        ("space.tries = { low = 1.5, high = 3 }", "must be whole too"),
        ("space.tries = { low = 1, high = inf }", "high: should be a finite number"),
        ("space.tries = { low = true, high = 3 }", "low: should be a finite number"),
        ("space.tries = { low = 1 }", "the key 'high' is missing"),
        ("space.tries = { low = 1, hihg = 3 }", "did you mean 'high'"),
        ("space.tries = []", "give a range"),
        ("space.tries = 4", "give a range"),
        ("space.tries = [1, nan]", "finite number"),
        ("space.tries = [1, 2.5]", "tries: should be a valid integer"),
        ("space.trys = [1, 2]", "unknown key 'trys'; did you mean 'tries'"),
        ("space.budget.max_wrok = [1, 2]", "did you mean 'budget.max_work'"),
        ("space.record_moves = { low = 0, high = 1 }", "should be a valid boolean"),
        ('space.islands.topology = ["ring", "rnig"]', "topology: should be 'none'"),
        ('space.islands.topology = ["ring", "star"]', "no sample of the space can run: islands: say how many"),
        ("space.islands.mix = [[]]", "list its values under grid"),
        ("space.tries = [1, 2]\ngrid.k_max = [1, 0]", "no sample .* k_max: should be greater"),
        ("space.tries = [1, 2]\nvary.tries = [3]", "in both space and vary"),
        ("samples = 4", "samples need a space"),
        ("space = {}", "samples need a space"),
        ("space.tries = [1, 2]\nsamples = 0", "samples: should be greater"),
        ("space.tries = [1, 2]\nsamples = 1e9", "over the limit of 100,000; take fewer samples"),
        ("budget.max_work = 1.5", "max_work: should be a valid integer"),
        ("params.tries = 1e30", "tries: should be less"),
    ],
)
def test_bad_blocks_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        study({"name": "ivnd"} | tomllib.loads(text))


def test_whole_floats_give_the_ids_of_integers():
    def spec(number):
        islands = {"count": number(2), "mix": [{"name": "ivnd", "params": {"tries": number(3)}}]}
        first = {"name": "ivnd", "islands": islands, "grid": {"tries": [number(1000)]}}
        second = {"name": Open, "params": {"sizes": [number(1), number(2)]}}
        instances = [{"generate": {"items": number(4), "count": number(2)}}]
        budget = {"max_work": number(10**6)}
        return study(first, second, instances=instances, budget=budget, seed=number(7), repetitions=number(2))

    assert ids(spec(float)) == ids(spec(int)) == ids(spec(np.float32)) == ids(spec(np.int32))
    # What may be a float stays one, so that stored runs keep their ids.
    assert repr(params(study({"name": Open, "params": {"either": 2.0, "sizes": [1.0]}}), "either")) == "[2.0]"


def test_solve_and_its_command_take_whole_floats():
    name = registry.name_of(Bowl)
    result = invoke("solve", EXAMPLE, "-a", name, "-p", "n=1e3", "--max-work", "1e6", "--seed", "2e0", "--json")
    solution = solve(EXAMPLE, Bowl, {"n": 1e3}, max_work=1e6, seed=2.0)
    assert json.loads(result.stdout)["cost"] == solution.cost == solve(EXAMPLE, Bowl, {"n": 1000}, seed=2).cost
    for bad in ("1.5", "inf", "many"):
        result = invoke("solve", EXAMPLE, "--max-work", bad)
        assert result.exit_code == 2 and f"'{bad}' is not a valid integer" in result.stderr


def test_python_values_give_the_same_study_and_a_text_that_loads():
    name = registry.name_of(Bowl)
    plain = study(
        {"name": name, "grid": {"n": [1, 2], "a": [0.5, 1]}, "islands": {"count": 2, "mix": [{"name": name}]}},
        {"name": name, "space": {"n": {"low": 1, "high": 999}, "kind": ["good", "fair"]}, "samples": 4},
    )
    islands = {"count": np.int8(2), "mix": ({"name": Bowl},)}
    blocks = (
        {"name": Bowl, "grid": {"n": range(1, 3), np.str_("a"): np.linspace(0.5, 1, 2)}, "islands": islands},
        {"name": Bowl, "space": {"n": range(1, 1000), "kind": np.array(["good", "fair"])}, "samples": np.int64(4)},
    )
    rich = load_study({"instances": (EXAMPLE,), "algorithm": blocks})
    assert ids(rich) == ids(plain) == ids(load_study(json.loads(rich.spec_text)))


def test_instance_objects_are_checked_and_named_in_the_text():
    instance = read_instance(EXAMPLE)
    given = study({"name": "lfl"}, instances=[instance])
    assert ids(given) == ids(study({"name": "lfl"}))
    assert json.loads(given.spec_text)["instances"] == ["<Instance weed-6x10>"]
    for demand, message in ((-instance.demand, "item .*: demand is -"), (instance.demand[0], "demand has the shape")):
        with pytest.raises(InputError, match=f"weed-6x10: {message}"):
            study({"name": "lfl"}, instances=[dataclasses.replace(instance, demand=demand)])


def test_python_values_without_an_end_are_refused():
    loop = []
    loop.append(loop)
    for values, message in ((range(10**30), "over 1,000,000 values"), (loop, "holds itself")):
        with pytest.raises(InputError, match=message):
            study({"name": "ivnd", "grid": {"tries": values}})


def test_the_manuals_examples_load(tmp_path):
    page = (ROOT / "docs/lookup/studies.md").read_text()
    space, scale = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", page, re.DOTALL))
    assert len(load_study(space).variants) == 64
    assert len(load_study(scale).instances) == 6
