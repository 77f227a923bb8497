"""The reader of the Tempelmeier and Derstroff files, on a small instance of our own in their layout."""

import pytest

from mlls_dist import InputError, read_instance
from tests.helpers.benchmark_files import TD_FILES, save_td


def test_the_three_files_make_one_instance(tmp_path):
    instance = read_instance(save_td(tmp_path))
    assert instance.setup_cost[:, 0].tolist() == [35, 12345.5, 50]
    assert instance.holding_cost[:, 0].tolist() == [4, 0.5, 1]
    assert instance.demand.tolist() == [[32, 28], [8, 12], [0, 0]]
    assert instance.arc_quantity.tolist() == [2, 1]
    second = instance.resources[1]
    assert (second.capacity.tolist(), second.overtime_cost) == ([300, 310], None)
    assert (second.unit_time.tolist(), second.setup_time.tolist()) == ([0, 2, 0.5], [0, 0, 10])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_marks_line_ends_and_blanks_change_nothing(tmp_path, encoding):
    clean = read_instance(save_td(tmp_path)).fingerprint
    resaved = save_td(tmp_path, encode=lambda text: text.replace("\n", " \t\r\n\r\n").encode(encoding))
    assert read_instance(resaved).fingerprint == clean


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("G0141111.TMP", "  310.0000", "", "13 numbers with four decimals, but there are 12"),
        ("G0141111.TMP", "35.0000", "3x5.0000", "line 4: expected numbers"),
        ("G0141111.TMP", "35.0000", "-35.0000", "line 4: expected numbers, 0 or more"),
        ("G0141111.TMP", "Periods", "Weeks", "numbers of Periods"),
        ("g0______.dat", "0\n    0\n", "0\n", "g0______.dat: the closing row"),
        ("g0______.dat", "1    1    2", "1    1    3", "line 4: .* a resource from 1 to 2"),
        ("g0______.dat", "2    3    1.00     0", "1    2    1.00     1", "item 1 has two lead times"),
        ("G_141___.DT1", "    12", "", "DT1: line 3: expected period 2"),
        ("G_141___.DT1", "28", "x", "line 3: expected only numbers"),
    ],
)
def test_damage_is_located(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read_instance(save_td(tmp_path, TD_FILES | {name: TD_FILES[name].replace(old, new)}))


def test_a_missing_file_is_named(tmp_path):
    path = save_td(tmp_path)
    (tmp_path / "G_141___.DT1").unlink()
    with pytest.raises(InputError, match=r"also needs the file G_141___\.DT1"):
        read_instance(path)


def test_stray_tmp_files_are_no_instances_but_a_damaged_one_is(tmp_path):
    path = save_td(tmp_path)
    (tmp_path / "A1B2C3D4.tmp").write_bytes(b"PK\x03\x04")
    (tmp_path / "notes.tmp").write_text(TD_FILES["G0141111.TMP"])
    assert read_instance(tmp_path).name == "G0141111"
    path.write_text("")
    with pytest.raises(InputError, match="numbers of Periods"):
        read_instance(tmp_path)
