"""Garbled files give a result or a clear error. MLLS_FUZZ=20 tries twenty times as many."""

import os
import random
import re

import pytest

from mlls_dist import InputError, read_instance
from mlls_dist.formats.native import format_native
from mlls_dist.formats.plan_in import parse_plan
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.problem.verify import verify
from mlls_dist.study.study import load_study
from tests.helpers.benchmark_files import REQ, TD_FILES, save_td
from tests.helpers.commands import invoke
from tests.helpers.plant import LAYOUTS, PLANT, PRESS, members_of, pack, save_folder, save_workbook

pytestmark = pytest.mark.filterwarnings("error")

SCALE = int(os.environ.get("MLLS_FUZZ", "1"))
WORDS = "- 0 9 -1 1e999 1e18 nan inf null true [] {} x ² ٣ é 1,250 "
WORDS += "1.250 03/04/2027 9999-12-31 2027-W53 Total item level due =A1"
JUNK = [
    *(word.encode() for word in WORDS.split()),
    b"9" * 30,
    b"9" * 5000,
    b"\\ud800",
    b"",
    *(bytes([c]) for c in b'"\n\r\t ,;.\0\x1b\xe4\xff'),
]
SPEC = """instances = ["example:weed-6x10", { path = "plant", period = "week", start = 2027-03-01, column.bom.parent = "parent", encoding = "cp1252" }, { generate = { items = 3, count = 2 } }]
repetitions = 2
[budget]
max_work = 5
[[algorithm]]
name = "ivnd"
params = { tries = 5 }
vary = { k_max = [1, 2] }
grid = { islands.count = [2] }
"""  # noqa: E501


def garbled(data, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at = rng.randrange(len(data) + 1)
        lines, words = data.split(b"\n"), re.split(rb"([\w.-]+)", data)
        kind = rng.random()
        if kind < 0.3:
            data = data[:at] + rng.choice(JUNK) + data[at + rng.randrange(4) :]
        elif kind < 0.75:
            words[min(rng.randrange(len(words)) | 1, len(words) - 1)] = rng.choice([*JUNK, *words[1::2][:30]])
            data = b"".join(words)
        elif kind < 0.92:
            lines[rng.randrange(len(lines))] = rng.choice([b"", *lines])
            data = b"\n".join(lines)
        else:
            data = data[:at]
    return data


def fuzz(originals, read, rounds):
    """`read` takes the key of one original and a garbled copy of it."""
    rng, refused = random.Random(SCALE), 0
    for _ in range(rounds * SCALE):
        key = rng.choice(list(originals))
        data = garbled(originals[key], rng)
        try:
            read(key, data)
        except InputError as error:
            refused += 1
            assert str(error).replace("\n", "").isprintable() and len(str(error)) > 15, (key, data)
        except Exception as error:
            error.add_note(f"from {key}: {data!r:.3000}")
            raise
    assert 0 < refused < rounds * SCALE


def read_changed(path, data, read):
    original = path.read_bytes()
    path.unlink()  # some file systems wait for the disk when a file is written over
    path.write_bytes(data)
    try:
        read(path)
    finally:
        path.unlink()
        path.write_bytes(original)


def fuzz_files(folder, names, read, rounds):
    originals = {name: (folder / name).read_bytes() for name in names}
    fuzz(originals, lambda name, data: read_changed(folder / name, data, read), rounds)


def test_tables(tmp_path):
    tables = [*(PLANT | PRESS).items(), *(table for layout in LAYOUTS.values() for table in layout.items())]
    tables.append(("unit_cost", "item,due,cost\nLEG,2027-03-15,9\n"))
    originals = {(name, i): text.encode() for i, (name, text) in enumerate(tables) if " " not in name}
    clean = PRESS | {"unit_cost": "item,1\nNA,1"}
    save_folder(tmp_path, **clean)
    fuzz(
        originals,
        lambda key, data: read_changed(tmp_path / f"{key[0]}.csv", data, lambda _: read_instance(tmp_path)),
        300,
    )


def test_workbooks(tmp_path):
    members = members_of(book := save_workbook(tmp_path / "plant.xlsx"))

    def read_with(name, data):
        pack(book, members | {name: data})
        read_instance(book)

    fuzz({name: data for name, data in members.items() if "theme" not in name}, read_with, 120)
    pack(book, members)
    fuzz_files(tmp_path, [book.name], read_instance, 200)


def test_plans(tmp_path):
    instance = read_instance(save_folder(tmp_path / "plant"))
    names = ["plan.csv", "plan.json", "plan.parquet", "plan.xlsx"]
    for name in names:
        invoke("solve", tmp_path / "plant", "-a", "lfl", "--out", tmp_path / name)
    pack(tmp_path / "plan.xlsx", members_of(tmp_path / "plan.xlsx"))
    fuzz_files(
        tmp_path, names, lambda path: verify(instance, parse_plan(path.read_bytes(), instance, Reading()).lots), 500
    )


def test_json_and_req(tmp_path):
    (tmp_path / "a.json").write_text(format_native(read_instance(save_folder(tmp_path / "plant", **PRESS))))
    (tmp_path / "a.req").write_text(REQ)
    fuzz_files(tmp_path, ["a.json", "a.req"], read_instance, 1000)


def test_td1996(tmp_path):
    path = save_td(tmp_path)
    fuzz_files(tmp_path, TD_FILES, lambda _: read_instance(path), 500)


def test_specs(tmp_path):
    save_folder(tmp_path / "plant")
    (tmp_path / "spec.toml").write_text(SPEC)
    fuzz_files(tmp_path, ["spec.toml"], load_study, 500)
