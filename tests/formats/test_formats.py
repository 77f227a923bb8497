import json

import numpy as np
import pytest
from hypothesis import given

from mlls_dist import InputError, read_instance
from mlls_dist.formats.native import format_native, parse_native
from mlls_dist.formats.req import parse_req
from mlls_dist.formats.sources import example_names, find_instance_files
from tests.helpers.benchmark_files import REQ
from tests.helpers.strategies import instances


def document():
    return {
        "format": "mlls-instance/1",
        "name": "démo",
        "periods": 3,
        "items": [
            {"id": "B", "setup_cost": 50, "holding_cost": 0.5},
            {"id": "A", "setup_cost": 90, "holding_cost": [2, 2, 3], "lead_time": 1, "demand": [0, 40, 10]},
        ],
        "bom": [{"parent": "A", "component": "B", "quantity": 2}],
        "resources": [{"id": "press", "capacity": [200, None, 5], "usage": [{"item": "B", "unit_time": 1}]}],
    }


def test_native_json_is_read_in_full():
    instance = parse_native(json.dumps(document()), "unused")
    assert (instance.name, instance.items, instance.periods) == ("démo", ("A", "B"), 3)
    assert instance.holding_cost.tolist() == [[2, 2, 3], [0.5, 0.5, 0.5]]
    assert instance.demand.tolist() == [[0, 40, 10], [0, 0, 0]]
    assert (instance.lead_time.tolist(), instance.arc_quantity.tolist()) == ([1, 0], [2])
    assert instance.resources[0].capacity.tolist() == [200, np.inf, 5]
    assert instance.features == {"capacity", "lead times", "quantities", "varying costs"}


def test_an_unlimited_resource_is_no_capacity():
    data = document()
    data["resources"][0]["capacity"] = None
    assert "capacity" not in parse_native(json.dumps(data), "").features


def test_req_is_read_in_full():
    instance = parse_req(REQ, "tiny")
    assert instance.setup_cost[:, 0].tolist() == [20, 50, 10]
    assert instance.holding_cost[:, 1].tolist() == [0.5, 0.2, 0.1]
    assert instance.demand.tolist() == [[80, 0], [0, 0], [0, 0]]
    assert list(zip(instance.arc_parent, instance.arc_component, strict=True)) == [(0, 1), (0, 2), (1, 2)]


@given(instances())
def test_writing_and_reading_keeps_the_content(instance):
    assert parse_native(format_native(instance), "").fingerprint == instance.fingerprint


@pytest.mark.parametrize("name", example_names())
def test_examples_survive_a_round_trip(name):
    instance = read_instance(f"example:{name}")
    assert parse_native(format_native(instance), "").fingerprint == instance.fingerprint


def test_the_fingerprint_follows_content_alone():
    def fingerprint(change):
        data = document()
        change(data)
        return parse_native(json.dumps(data), "").fingerprint

    same = [
        lambda d: d["items"].reverse(),
        lambda d: d.update(name="x"),
        lambda d: d["items"][0].update(unit_cost=-0.0),
    ]
    other = [
        lambda d: d["items"][0].update(initial_stock=1),
        lambda d: d["items"][0].update(unit_cost=1),
        lambda d: d["bom"][0].update(quantity=3),
        lambda d: d["resources"][0].update(overtime_cost=0),
        lambda d: d["resources"][0]["usage"][0].update(setup_time=1),
    ]
    assert len({fingerprint(change) for change in same}) == 1
    assert len({fingerprint(change) for change in same + other}) == 1 + len(other)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_make_no_difference(tmp_path, encoding, line_end):
    for name, text, parse in (("a.REQ", REQ, parse_req), ("a.json", json.dumps(document(), indent=1), parse_native)):
        (tmp_path / name).write_bytes(text.replace("\n", f" {line_end}").encode(encoding))
        assert read_instance(tmp_path / name).fingerprint == parse(text, "").fingerprint


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["bom"].append({"parent": "B", "component": "A"}), r"cycle, (A -> B -> A|B -> A -> B); remove"),
        (lambda d: d["bom"].append({"parent": "B", "component": "B"}), "cycle, B -> B"),
        (lambda d: d["bom"].append({"parent": "A", "component": "B"}), "'A' -> 'B': listed twice"),
        (lambda d: d["bom"][0].update(component="BB"), "'BB' is not among the items; did you mean 'B'"),
        (lambda d: d["bom"][0].update(quantity=0), "quantity is 0"),
        (lambda d: d["items"][0].update(setup_cost=-1), "item 'B': setup_cost is -1"),
        (lambda d: d["items"][0].update(setup_cost=10**400), "item 'B': setup_cost is too large"),
        (lambda d: d["items"][0].update(holding_cost=[1, np.nan, 1]), "item 'B': holding_cost is nan in period 2"),
        (lambda d: d["items"][0].update(demand=[1, "2", 3]), "items 'B', demand: \"2\" in period 2 is not a number"),
        (lambda d: d["items"][0].update(demand=[1, 2]), "demand has 2 values for 3 periods"),
        (lambda d: d["items"][0].update(lead_time=1.5), "items 'B', lead_time: should be a valid integer"),
        (lambda d: d["items"][0].update(lead_time=-1), "item 'B': lead_time is -1"),
        (lambda d: d["items"][0].update(setup_costs=1), "unknown key 'setup_costs'; did you mean 'setup_cost'"),
        (lambda d: d["items"][0].update(id="A"), "item 'A' is listed 2 times"),
        (lambda d: d["items"][0].update(id="\ud800"), "not valid Unicode"),
        (lambda d: d["items"][1].update(demand=5), "demand for 'A' in period 1 cannot be met.*add initial stock"),
        (lambda d: d["resources"][0]["usage"][0].update(item="Z"), "resource 'press': 'Z' is not among"),
        (lambda d: d.pop("periods"), "'periods' is missing"),
        (lambda d: d.update(periods=10**9), "over the limit"),
        (lambda d: d.update(format="mlls-instance/2"), "this version reads 'mlls-instance/1'"),
    ],
)
def test_bad_json_is_explained(tmp_path, change, message):
    data = document()
    change(data)
    (tmp_path / "bad.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=rf"(?s)bad\.json: .*{message}"):
        read_instance(tmp_path / "bad.json")


def test_impossible_demand_is_traced_down_the_bom():
    data = document() | {"resources": []}
    data["items"][0]["lead_time"] = 1
    data["items"].append({"id": "C"})
    data["bom"].append({"parent": "B", "component": "C"})
    with pytest.raises(InputError, match="'A' in period 2 cannot be met: it needs 'B' in period 1, but 'B' has a lead"):
        parse_native(json.dumps(data), "")
    data["items"][0]["initial_stock"] = 80
    assert parse_native(json.dumps(data), "").items == ("A", "B", "C")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", json.dumps(document())[:90], "line 1, column .*cut off"),
        ("a.json", '{"periods": 1, "periods": 2}', "'periods' stands twice"),
        ("a.json", "[]", "should be a table"),
        ("a.json", "[" * 100_000, "nests too deeply"),
        ("a.req", REQ[:35], "ends after line 8, before the setup cost of item 3.*cut off"),
        ("a.req", REQ.replace("0.2", "nan"), "line 4: the holding cost of item 2 is 'nan'"),
        ("a.req", REQ.replace("2 50\n", ""), "line 8: expected the setup cost of item 2"),
        ("a.req", REQ.replace("\n2 3\n", "\n2 9\n"), "'9' is not among the items"),
        ("a.req", "", "cut off"),
        ("a.txt", REQ, r"an instance is a \.json, \.req or \.xlsx file"),
    ],
)
def test_bad_files_are_explained(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_instance(tmp_path / name)


def test_all_problems_are_listed_at_once():
    data = document()
    data["items"][0].update(setup_cost=-1, lead_time=-2)
    data["bom"] += [{"parent": "B", "component": "A"}, {"parent": "A", "component": "Z"}]
    with pytest.raises(InputError, match=r"(?s)4 problems.*'Z' is not.*cycle.*setup_cost is -1.*lead_time is -2"):
        parse_native(json.dumps(data), "")


def test_dates_are_kept_and_leave_the_fingerprint_alone():
    dated = parse_native(json.dumps(document() | {"calendar": {"start": "2027-11-01", "months": 1}}), "")
    assert list(map(str, parse_native(format_native(dated), "").dates)) == ["2027-11-01", "2027-12-01", "2028-01-01"]
    assert dated.fingerprint == parse_native(json.dumps(document()), "").fingerprint


def test_entries_name_files_folders_globs_and_sets(tmp_path, monkeypatch):
    for name in (
        "in/a10.req",
        "in/a2.req",
        "in/deep/b.json",
        "in/notes.txt",
        "in/3F2A9C01.tmp",
        "in/~$open.xlsx",
        "in/out/manifest.json",
        "dj/dj2000/x/c.req",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.setenv("MLLS_DATA", str(tmp_path / "dj"))

    def names(entry):
        return [path.name for path in find_instance_files(entry, tmp_path)]

    assert names("in") == names("in/**/*") == ["a2.req", "a10.req", "b.json"]
    assert names("in/a1*") == names("in/a10.req") == ["a10.req"]
    assert names("dj2000/x") == names("dj2000") == ["c.req"]
    for entry, message in [
        ("in/z*", "no instance file"),
        ("dj2000/y", "check the name"),
        ("td1996/PROBA", "MLLS_DATA.*: mlls-dist data fetch td1996$"),
        ("example:wed-6x10", "weed-6x10"),
    ]:
        with pytest.raises(InputError, match=message):
            names(entry)
