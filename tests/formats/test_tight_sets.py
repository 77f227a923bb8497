"""The readers of `stadtler` and `multilsb`, on small files of their kind and on the sets themselves."""

from pathlib import Path

import pytest

from mlls_dist import InputError, read_instance
from mlls_dist.analysis.reference import best_known
from mlls_dist.formats.sources import data_folder, find_instance_files, read_instance_file

STADTLER = """N_Product
2
N_Periods
3
N_Resources
1
Cap(R,Cap)
[33.33333,49.99999999999999,50.0]
Production_Time
[1.0,2.0]
Demand
[[3.0,4.0,5.0],[0,0,0]]
Setup_Time
[10.0,5.0]
Setup_Cost
[140.0,60.0]
Holding_Cost
[4.0,1.0]
Delay_Cost
[20.0,0.0]
Assemble,Component,Quantity
[1,2,3]
Substitution,Product,Cost,Quantity
"""
PLANT = """RU: 2
RUT: 2
BC: 10
I k a^ik
1;7;1
2;7;3
I f c^if
2;4;1
f k v^fk
4;7;20
I succ_I
2;1
I h^I
1;0.5
2;0.25
"""


def stadtler(folder, text=STADTLER):
    (folder / "classbp").mkdir(exist_ok=True)
    (path := folder / "classbp" / "G1.txt").write_text(text)
    return path


def multilsb(folder, plant=PLANT, demand="4\n6\n9\n"):
    (path := folder / "SET9" / "01").mkdir(parents=True, exist_ok=True)
    (path.parent / "multilsb_data.txt").write_text(plant)
    (path.parent / "periods.txt").write_text("! Set number of periods\nNT:2")
    (path / "demand.txt").write_text(demand)
    return path


def test_a_stadtler_file(tmp_path):
    instance = read_instance(stadtler(tmp_path))
    (resource,) = instance.resources
    assert (instance.name, instance.features) == ("BG1", {"capacity", "quantities"})
    assert resource.capacity.tolist() == [33, 50, 50] and resource.overtime_cost == 10_000
    assert resource.setup_time.tolist() == [10, 5] and instance.setup_cost[:, 0].tolist() == [140, 60]


def test_a_multilsb_folder(tmp_path):
    instance = read_instance(multilsb(tmp_path))
    (resource,) = instance.resources
    assert instance.name == "SET9-01" and instance.demand.tolist() == [[4, 6], [0, 0]]
    assert instance.holding_cost[:, 0].tolist() == [0.75, 0.25] and instance.backlog_cost[0, 0] == 7.5
    assert resource.capacity.tolist() == [30, 30] and resource.family_setup_time == (20,)


def test_a_folder_yields_both_kinds_and_no_other_text(tmp_path):
    (tmp_path / "notes.txt").write_text("N items")
    expected = {stadtler(tmp_path), multilsb(tmp_path)}
    assert set(find_instance_files(str(tmp_path), Path())) == expected


def test_a_file_that_is_cut_off_is_refused(tmp_path):
    for end in range(len("N_Product"), STADTLER.index("Substitution") + 5):
        with pytest.raises(InputError):
            read_instance(stadtler(tmp_path, STADTLER[:end]))
    for end in range(PLANT.rindex("0.25") + 1):
        with pytest.raises(InputError):
            read_instance(multilsb(tmp_path, PLANT[:end]))
    with pytest.raises(InputError, match="expected 2 periods"):
        read_instance(multilsb(tmp_path, demand="4\n"))


@pytest.mark.parametrize(
    ("name", "count", "known"), [("stadtler", 512, 2), ("stadtler/B", 192, 1), ("multilsb", 120, 120)]
)
def test_the_sets(name, count, known):
    if not (data_folder() / name.split("/")[0]).is_dir():
        pytest.skip(f"needs {name} under MLLS_DATA")
    instances = list(map(read_instance_file, find_instance_files(name, Path())))
    assert len({instance.name for instance in instances}) == count
    assert sum(best_known(instance.fingerprint) is not None for instance in instances) == known
