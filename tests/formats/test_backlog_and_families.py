"""Late demand and shared setups in files, in the verifier and in what `solve` writes."""

import json

import numpy as np
import pandas as pd
import pytest

from mlls_dist import InputError, load_results, read_instance, solve, sweep
from mlls_dist.formats.convert import save_instance
from mlls_dist.formats.native import format_native, parse_native
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.scaling import scaled
from mlls_dist.problem.verify import verify
from tests.helpers.commands import invoke

SHOP = {
    "periods": 3,
    "items": [
        {"id": "A", "holding_cost": 2, "demand": [4, 0, 6], "backlog_cost": 5, "family": "F"},
        {"id": "B", "holding_cost": 1, "demand": [3, 0, 0], "backlog_cost": [1, 2, 3], "family": "F"},
        {"id": "C", "backlog_cost": None},
    ],
    "bom": [{"parent": "A", "component": "B"}],
    "families": [{"id": "F", "setup_cost": [300, 20, 20]}, {"id": "unused"}],
    "resources": [{"id": "R", "capacity": 99, "usage": [{"family": "F", "setup_time": 10}]}],
}


def shop(**changes):
    return parse_native(json.dumps(SHOP | changes), "shop")


def test_demand_waits_for_what_a_parent_will_draw_and_a_family_is_set_up_once():
    verdict = verify(shop(), np.array([[0, 0, 7], [0, 0, 0], [0, 8, 0]], float))
    assert shop().items == ("A", "C", "B") and not verdict.violations
    assert verdict.backlog.tolist() == [[4, 4, 3], [0, 0, 0], [3, 2, 2]] and verdict.stock[2].tolist() == [0, 7, 0]
    assert verdict.cost_by_kind == {
        "setup": 0,
        "holding": 7,
        "unit": 0,
        "backlog": 68,
        "overtime": 0,
        "family_setup": 40,
    }
    assert verdict.load.tolist() == [[0, 10, 10]]


def test_what_a_parent_draws_is_never_late():
    assert verify(shop(), np.array([[0, 5, 0], [0, 0, 0], [0, 0, 9]], float)).violations == [
        "item 'B', period 2: short by 5"
    ]


@pytest.mark.parametrize("name", ["copy.json", "copy.xlsx", "copy/"])
@pytest.mark.parametrize(
    "instance", [shop(), generate(Recipe(items=9, families=2, backlog=3, utilisation=0.8, setup_time=0.2))]
)
def test_every_format_keeps_them(tmp_path, name, instance):
    save_instance(instance, f"{tmp_path}/{name}")
    assert read_instance(tmp_path / name).fingerprint == instance.fingerprint


def test_each_part_of_a_family_counts_in_the_fingerprint():
    texts = [format_native(shop())]
    texts += [
        texts[0].replace(old, new, 1) for old, new in [("300", "301"), (": 10}", ": 11}"), (', "family": "F"', "")]
    ]
    assert len({parse_native(text, "").fingerprint for text in texts}) == 4
    assert scaled(shop(), {"setup_cost": 2}).families[0].setup_cost.tolist() == [600, 40, 40]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"families": [{"id": "G"}]}, "item 'A': 'F' is not among the families"),
        ({"families": [{"id": "F"}, {"id": "F"}]}, "family 'F' is listed 2 times"),
        ({"families": [{"id": "F", "setup_cost": [1, 2]}]}, "family 'F': setup_cost has 2 values"),
        ({"resources": [{"id": "R", "capacity": 1, "usage": [{"family": "G"}]}]}, "'G' is not among the families"),
        ({"resources": [{"id": "R", "capacity": 1, "usage": [{"family": "F", "unit_time": 1}]}]}, "only a setup_time"),
        ({"resources": [{"id": "R", "capacity": 1, "usage": [{"family": "F", "item": "A"}]}]}, "either an item or"),
        ({"items": [{"id": "A", "backlog_cost": -1}, {"id": "B"}]}, "backlog_cost is -1"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        shop(**changes)


def tables(folder, **texts):
    usual = {
        "items": "item,setup_cost,holding_cost,family\nA,1,1,F\n",
        "bom": "parent,component\n",
        "demand": "item,1,2\nA,3,4\n",
    }
    for name, text in (usual | texts).items():
        (folder / f"{name}.csv").write_text(text)
    return read_instance(folder)


def test_a_column_of_families_counts_only_beside_their_table(tmp_path):
    assert not tables(tmp_path).families
    assert tables(tmp_path, families="family,setup_cost,2\nF,5,7\n").families[0].setup_cost.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"families": "family,setup_cost\nG,5\n"}, r"row 2, column D \(family\): 'F' is not among the families"),
        ({"families": "family,price\nF,5\n"}, "no column for setup_cost"),
        (
            {"families": "family,setup_cost\nF,5\n", "items": "item,setup_cost,holding_cost\nA,1,1\n"},
            "no column for family",
        ),
        ({"backlog_cost": "item,1,2\nA,3,\n"}, "backlog_cost has no value in period 2"),
    ],
)
def test_faults_in_tables_are_named(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        tables(tmp_path, **texts)


def test_every_form_of_the_plan_says_what_is_late(tmp_path):
    (source := tmp_path / "shop.json").write_text(json.dumps(SHOP))

    def run(*arguments):
        result = invoke(*arguments)
        assert result.exit_code == 0, result.output
        return result.stdout

    for suffix in ("csv", "xlsx", "html", "json"):
        text = run("solve", source, "-a", "mip", "--out", plan := tmp_path / f"plan.{suffix}")
        assert "still owed after period" in text and "demand for A, B" in text and "Never" not in text
        assert suffix == "html" or "still owed after period" in run("verify", source, plan)
    solution = json.loads((tmp_path / "plan.json").read_text())
    assert solution["backlog"]["A"] == [4, 0, 0] and solution["family_setups"]["F"] == [False, True, False]
    assert solution["cost"] == 20 + 4 * 5 + 3 * 1 + 6 * 2
    rows, shared = (pd.read_csv(tmp_path / name) for name in ("plan.csv", "plan-family-setups.csv"))
    assert rows.filter(like="_cost").sum().sum() + shared.setup_cost.sum() == pytest.approx(solution["cost"])
    assert rows.query("item == 'A' and due == 1").backlog.tolist() == [4]
    assert pd.read_excel(tmp_path / "plan.xlsx", "backlog").iloc[0].tolist() == ["A", 4, 0, 0]
    assert "What is still owed" in (tmp_path / "plan.html").read_text()
    source.write_text(json.dumps(SHOP | {"families": [{"id": "F", "setup_cost": 999}]}))
    assert "10 of A, 3 of B" in run("solve", source, "-a", "mip")


def test_a_store_holds_what_is_late_and_an_instance_that_replays(tmp_path):
    made = {"items": 5, "periods": 4, "levels": 2, "backlog": 0.3, "families": 2}
    spec = {"instances": [{"generate": made}], "budget": {"max_work": 30}, "algorithm": [{"name": "fix-and-optimize"}]}
    (run,) = sweep(spec, tmp_path, workers=1).itertuples()
    late = solve(generate(Recipe(**made)), "fix-and-optimize", max_work=30).backlog
    expected = [[item, t, owed] for item, row in late.items() for t, owed in enumerate(row, 1) if owed]
    assert expected and load_results(tmp_path, "backlog")[["item", "period", "quantity"]].values.tolist() == expected
    assert invoke("replay", tmp_path, run.run_id).exit_code == 0
