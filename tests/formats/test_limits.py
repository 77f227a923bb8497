"""Past a limit comes a refusal that takes no memory to speak of; within them, depth is no obstacle."""

import json
import re
import struct
import tracemalloc

import pytest

from mlls_dist import InputError, read_instance
from mlls_dist.study.study import load_study
from tests.helpers.commands import invoke
from tests.helpers.plant import ITEMS, rewrite_workbook, save_folder, save_workbook


def refusal(read, source):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit") as error:
            read(source)
        assert tracemalloc.get_traced_memory()[1] < 30 << 20
    finally:
        tracemalloc.stop()
    return str(error.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"items": ITEMS + "x\n" * 2_000_000}, "2,000,000 rows"),
        ({"demand": "item,due,quantity\nNA,1,1\nNA,20001,1\n"}, "row 3, column B (due): 1 to 20001"),
        ({"demand": "item,due,quantity\nNA,2027-03-01,1\nNA,2027-03-08,1\nNA,2999-03-04,1\n"}, "correct a stray one"),
        ({"items": ITEMS + "".join(f"{i}\n" for i in range(5000)), "demand": "item,1,10000\nNA,1,1"}, "items times"),
        (
            {"resources": "resource,capacity\n" + "r,1\n" * 10_001, "usage": "resource,item,unit_time"},
            "10,001 resources",
        ),
    ],
    ids=["rows", "periods", "dates", "cells", "resources"],
)
def test_tables_past_a_limit(tmp_path, changes, words):
    assert words in refusal(read_instance, save_folder(tmp_path, **changes))


def test_files_past_a_limit(tmp_path):
    (tmp_path / "a.req").write_text("1000001 1 1")
    assert "1,000,001 items" in refusal(read_instance, tmp_path / "a.req")
    arcs = [{"parent": 1, "component": 2}] * 25_001
    (tmp_path / "a.json").write_text(json.dumps({"periods": 10_000, "items": [{"id": 1}], "bom": arcs}))
    assert "arcs times periods" in refusal(read_instance, tmp_path / "a.json")
    for name, read in [("a.json", read_instance), ("a.xlsx", read_instance), ("a.toml", load_study)]:
        with (tmp_path / name).open("wb") as file:
            file.truncate(2 << 30)
        assert "the file is over" in refusal(read, tmp_path / name)


def test_workbooks_past_a_limit(tmp_path):
    data = bytearray((book := save_workbook(tmp_path / "plant.xlsx")).read_bytes())
    struct.pack_into("<I", data, data.index(b"PK\x01\x02") + 24, 3 << 30)  # the unpacked size of its first part
    book.write_bytes(data)
    assert "unpacks to 3,072 MB" in refusal(read_instance, book)
    rewrite_workbook(save_workbook(book), b'<row r="6"', b'<row r="4000000000"')
    with pytest.raises(InputError, match="over the limit of 1,048,576 rows"):
        read_instance(book)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"repetitions": 10**6, "instances": [{"generate": {"items": 50_000, "count": 11}}]}, "11,000,000 runs"),
        ({"instances": [{"generate": {"items": 50_000, "periods": 500, "count": 11}}]}, "items times periods"),
        (
            {"algorithm": [{"name": "ivnd", "grid": {"tries": [*range(1, 300)], "patience": [*range(1, 300)]}}] * 2},
            "configurations",
        ),
    ],
)
def test_specs_past_a_limit(keys, words):
    assert words in refusal(load_study, {"instances": ["example:weed-6x10"], "algorithm": [{"name": "lfl"}]} | keys)


def test_a_methods_own_limit_is_bad_input(tmp_path):
    invoke("generate", "--items", 5001, "--periods", 2, "--out", tmp_path / "wide.json")
    refused = invoke("solve", tmp_path / "wide.json", "-a", "asmlls")
    assert refused.exit_code == 2 and "5,000" in refused.stderr and "File " not in refused.stderr


@pytest.mark.parametrize("algorithm", ["auto", "ivnd"])
def test_a_bom_2000_levels_deep(tmp_path, algorithm):
    save_folder(
        tmp_path / "deep",
        items="item,setup_cost,holding_cost\n" + "".join(f"P{i},10,1\n" for i in range(2000)),
        bom="level,item,quantity\n" + "".join(f"{i},P{i},1\n" for i in range(2000)),
        demand="item,1,2,3\nP0,5,5,5\n",
    )
    invoke("convert", tmp_path / "deep", tmp_path / "deep.json")
    assert read_instance(tmp_path / "deep.json").level.max() == 1999
    solved = invoke("solve", tmp_path / "deep.json", "-a", algorithm, "--max-work", 100, "--out", tmp_path / "plan.csv")
    cost = re.search(r"Cost +([\d,]+)", solved.stdout)[1]
    assert invoke("verify", tmp_path / "deep", tmp_path / "plan.csv").stdout.startswith(f"Feasible. Cost {cost} ")
