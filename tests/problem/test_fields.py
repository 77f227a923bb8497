"""One line declares a new field of an item. These tests add some to a copy of the package, and use that."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mlls_dist

LAST_FIELD = "    calendar: Calendar | None = None  # only names the periods\n"
NEW_FIELDS = """\
    shelf_life: Annotated[Ints, ItemField("number", PERIODS, default=99)] = LEFT_OUT
    buffer: Annotated[Floats, ItemField("rate", QUANTITY, ("reserve, cushion",))] = LEFT_OUT
    gifts: Annotated[Floats, ItemField("flow", QUANTITY)] = LEFT_OUT
    scrap_cost: Annotated[Floats, ItemField("number", MONEY_A_UNIT)] = LEFT_OUT
"""
PLAIN = {"periods": 2, "items": [{"id": "A", "setup_cost": 5, "holding_cost": 1, "demand": [3, 4]}, {"id": "B"}]}
VALUES = {"shelf_life": 3, "buffer": [2, 6], "gifts": [0, 8], "scrap_cost": 0.5}


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("later")
    source = shutil.copytree(Path(mlls_dist.__file__).parent, folder / "mlls_dist") / "problem/instance.py"
    assert LAST_FIELD in source.read_text()
    source.write_text(source.read_text().replace(LAST_FIELD, LAST_FIELD + NEW_FIELDS))
    (folder / "plain.json").write_text(json.dumps(PLAIN))
    (folder / "plain.pickle").write_bytes(pickle.dumps(mlls_dist.read_instance(folder / "plain.json")))
    (folder / "new.json").write_text(json.dumps(PLAIN | {"items": [PLAIN["items"][0] | VALUES, {"id": "B"}]}))

    def run(code):
        start = "from mlls_dist import *; plain, new = read_instance('plain.json'), read_instance('new.json')\n"
        result = subprocess.run([sys.executable, "-c", start + code], cwd=folder, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout.splitlines()

    run.folder = folder
    return run


def test_an_instance_without_it_keeps_its_fingerprint_and_its_pickle(printed):
    code = """
import pickle
old = pickle.load(open('plain.pickle', 'rb'))
print(plain.fingerprint, old.fingerprint, new.fingerprint, old.shelf_life.tolist(), sorted(new.features), sep='\\n')
"""
    plain, old, new, filled_in, features = printed(code)
    assert plain == old == mlls_dist.read_instance(printed.folder / "plain.json").fingerprint != new
    assert (filled_in, features) == ("[99, 99]", "['buffer', 'gifts', 'scrap cost', 'shelf life']")


def test_every_format_writes_and_reads_it(printed):
    code = """
import pathlib
from mlls_dist.formats.convert import save_instance
for target in ('again.json', 'again.xlsx', 'again/'):
    save_instance(new, target)
    print(read_instance(target).fingerprint == new.fingerprint)
pathlib.Path('again/buffer.csv').unlink()
pathlib.Path('again/items.csv').write_text('item,setup_cost,holding_cost,Cushion\\nA,5,1,7\\nB,0,0,\\n')
edited = read_instance('again')
print(edited.buffer.tolist(), edited.gifts.tolist(), edited.shelf_life.tolist())
"""
    assert printed(code) == [*["True"] * 3, "[[7.0, 7.0], [0.0, 0.0]] [[0.0, 8.0], [0.0, 0.0]] [99, 99]"]


def test_it_changes_units_with_its_item_and_the_money(printed):
    code = """
import numpy as np
from mlls_dist.problem.units import in_units
other = in_units(new, np.array([2.0, 1.0]), np.zeros(0), 10.0)
print([getattr(other, name)[0].tolist() for name in ('shelf_life', 'buffer', 'gifts', 'scrap_cost')])
"""
    assert printed(code) == ["[3, [1.0, 3.0], [0.0, 4.0], 0.1]"]


def test_every_method_and_earlier_plug_in_refuses_it_until_it_lists_it(printed):
    code = """
from mlls_dist.methods.registry import BUILT_IN, check_supported
class Earlier(Search):
    unsupported = frozenset()
class Later(Earlier):
    supported_features = new.features
for method in (*BUILT_IN.keys() - {"external"}, Search, Earlier):
    try:
        solve(new, method)
    except InputError as error:
        print('cannot honour buffer and gifts and scrap cost and shelf life' in str(error))
check_supported('later', Later, new)
print(len(BUILT_IN) + 1)
"""
    *refusals, count = printed(code)
    assert refusals == ["True"] * int(count)
