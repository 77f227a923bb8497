"""`scale`: the copies that it makes, and how a race and a report treat them."""

import json

import numpy as np
import pytest
from pytest import approx

from mlls_dist import InputError, load_results, read_instance, report
from mlls_dist.formats.native import format_native, parse_native
from mlls_dist.problem.build import Arc, Item, ResourceRecord, Usage, build_instance
from mlls_dist.study.race import Outcome, Race
from mlls_dist.study.study import load_study
from tests.helpers.formulas import Bowl, scripted

EXAMPLE = "example:weed-6x10"
PLANT = build_instance(
    "plant",
    2,
    [Item("A", 10, 1, demand=[4, 6], lead_time=1, initial_stock=4), Item("B", 20, 0.5)],
    [Arc("A", "B")],
    [ResourceRecord("press", [8, np.inf], 3, [Usage("A", 1)]), ResourceRecord("oven", 50, None, [Usage("B", 1)])],
)


def spec(*instances, ns=(1,)):
    return {"instances": list(instances), "algorithm": [{"name": Bowl, "grid": {"n": list(ns)}}]}


def study(*instances):
    return load_study({"instances": list(instances), "algorithm": [{"name": "mip"}]})


def generated(count, **scale):
    return {"generate": {"items": 3, "periods": 3, "count": count}, "scale": scale}


def test_factors_multiply_out_and_one_is_the_instance_itself():
    base = read_instance(EXAMPLE)
    scaled = study({"path": EXAMPLE, "scale": {"demand": [1, 1.2], "setup_cost": [0.5, 1.0, 2, 2]}})
    by_name = {name: scaled.instances[key] for key, name in scaled.instance_names.items()}
    assert len(by_name) == 6 and by_name["weed-6x10"].fingerprint == base.fingerprint and not scaled.notes
    copy = by_name["weed-6x10 (setup_cost x0.5, demand x1.2)"]
    assert (copy.setup_cost == base.setup_cost / 2).all() and (copy.demand == base.demand * 1.2).all()
    assert (copy.holding_cost == base.holding_cost).all() and not copy.demand.flags.writeable
    assert parse_native(format_native(copy), "").fingerprint == copy.fingerprint


def test_every_form_of_entry_takes_a_scale(tmp_path):
    (tmp_path / "plant.json").write_text(format_native(PLANT))
    scale = {"capacity": 0, "overtime_cost": np.array([2])}
    entries = {"path": tmp_path / "*.json"}, {"instance": PLANT}, {"path": PLANT}
    (copy,) = study(*(entry | {"scale": scale} for entry in entries)).instances.values()
    assert [(r.capacity.tolist(), r.overtime_cost) for r in copy.resources] == [([0, 0], None), ([0, np.inf], 6)]
    assert len(study(generated(2, holding_cost=range(1, 4))).instances) == 6


def test_a_field_that_an_instance_lacks_gets_a_note():
    scaled = study({"path": EXAMPLE, "scale": {"capacity": [1, 2], "demand": [1, 2]}})
    assert len(scaled.instances) == 2 and scaled.notes == ["There is no capacity to scale in weed-6x10."]


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ({"demand": [1, 2]}, r"plant \(demand x2\): the demand for 'A' in period 1 cannot be met"),
        ({"setup_cost": 1e18}, r"plant \(setup_cost x1e\+18\): item 'A': setup_cost is 1e\+19"),
        ({"overtime_cost": 1e18}, "resource 'press': overtime_cost is 3e"),
        ({"setup_costs": [2]}, "did you mean 'setup_cost'"),
        ({"lead_time": [2]}, "'lead_time' cannot be scaled"),
        ({"demand": []}, "give a list of one or more"),
        *(({"demand": [bad]}, "a factor is a number from 0") for bad in (-1, np.nan, np.inf, True, "2")),
        ({"demand": range(200), "setup_cost": range(200)}, "40,000 copies"),
        (2, "give factors by field"),
    ],
)
def test_bad_scales_are_explained(scale, message):
    with pytest.raises(InputError, match=message):
        study({"instance": PLANT, "scale": scale})


def test_a_race_holds_out_whole_families_and_counts_each_once():
    def raced(count):
        loaded = load_study(spec(generated(count, setup_cost=[1, 2, 3]), ns=(1, 2, 3)))
        race, runs = Race(loaded, 0.25, None, 1), []
        while stage := race.stage():
            runs += stage
            race.advance({run.id: Outcome(run.configuration.methods[0].params["n"], 1) for run in stage})
        bases = {key: own[0].base for key, own in loaded.scalings.items()}
        held_out = race.record()["held_out"]
        assert {bases[key] for key in held_out}.isdisjoint(bases[key] for key in bases if key not in held_out)
        return race, len({bases[run.instance_id] for run in runs[:15]})

    race, bases_in_first_stage = raced(8)
    assert (len(race.held_out), bases_in_first_stage, race.stop) == (6, 5, "one_left")
    assert raced(5)[0].dropped == []  # 12 instances to race on, but they are 4
    with pytest.raises(InputError, match="its scaled copies go with it"):
        raced(1)


def root_law(params, instance):
    """Grows with the root of the setup costs, and by 1% for each n."""
    return float(np.sqrt(instance.setup_cost.sum()) * instance.demand.sum()) * (99 + params["n"])


def test_the_report_compares_each_instance_with_its_own_copies(tmp_path):
    scripted(tmp_path, spec(generated(3, setup_cost=[0.25, 1, 4], demand=[1, 1.5]), ns=(1, 3)), root_law)
    study = report(tmp_path)
    assert study.tables["scale"]["relative cost, %"].tolist() == approx([50, 100, 200, 100, 150])
    assert study.tables["configurations-by-scale"]["gap, %"].tolist() == approx([0, 2] * 5)
    assert "Against setup_cost x1, the lowest cost found is 50.0% at x0.25 and 200.0% at x4." in study.answer
    assert study.figures["scale-setup_cost"].axes[0].lines[1].get_ydata() == approx([51, 102, 204])
    # 18 wins would be significant.
    assert study.tables["wilcoxon"]["wins"].tolist() == [3] and "With 3 instances, no test" in study.answer
    assert "kruskal-wallis" not in study.tables

    runs = load_results(tmp_path).query("label.str.endswith('n=1') and scale_demand == 1")
    costs = runs.pivot(index="base_instance", columns="scale_setup_cost", values="cost")
    assert (costs[4] / costs[1]).tolist() == approx([2] * 3)


def test_many_copies_of_one_instance_do_not_outvote_the_others(tmp_path):
    others = {"generate": {"items": 4, "periods": 3, "count": 2}}
    both = spec(generated(1, demand=range(1, 10)), others, ns=(1, 2))
    scripted(tmp_path, both, lambda p, instance: 100 + ((p["n"] == 1) == (len(instance.items) == 3)))
    assert report(tmp_path).tables["summary"]["gap, %"].tolist() == approx([1 / 3, 2 / 3])


def test_a_factor_without_a_plan_is_blank_and_an_unscaled_store_is_factor_one(tmp_path):
    unsolved = next(iter(load_study(spec(generated(2, demand=0.5))).instance_names.values()))

    def cost(params, instance):
        return None if instance.name == unsolved else root_law(params, instance)

    plain = scripted(tmp_path / "plain", spec({"generate": generated(2)["generate"]}), cost)
    study = report([plain, scripted(tmp_path / "scaled", spec(generated(2, demand=[0.5, 2])), cost)])
    table = study.tables["scale"]
    assert table["relative cost, %"].tolist() == approx([np.nan, 100, 200], nan_ok=True)
    assert table["without a plan"].tolist() == [1, 0, 0] and "scale-demand" in study.html


@pytest.mark.parametrize("damage", [3, [], [{"base": "a"}], [{"base": "a", "base_name": "a", "factors": {"x": "2"}}]])
def test_a_damaged_record_gets_a_message(tmp_path, damage):
    path = scripted(tmp_path, spec(generated(1, demand=[1, 2])), root_law) / "manifest.json"
    manifest = json.loads(path.read_text())
    manifest["instances"][1]["scaled"] = damage
    path.write_text(json.dumps(manifest))
    for read in (report, load_results):
        with pytest.raises(InputError, match=r"manifest\.json: damaged: the instance"):
            read(tmp_path)
