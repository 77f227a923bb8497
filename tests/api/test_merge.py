import json
import shutil

import pandas as pd
import pytest

from mlls_dist import InputError, load_results, merge, report, sweep
from tests.helpers.commands import ROOT, assert_same_results, files_of, invoke
from tests.helpers.searches import fill

PLUGIN = {"name": "tests.helpers.plugins:Talkative", "params": {"steps": 3}}
SPEC = {
    "instances": ["example:weed-6x10", "example:weed-9x15"],
    "repetitions": 2,
    "budget": {"max_work": 200},
    "algorithm": [{"name": "lfl"}, {"name": "ivnd"}, PLUGIN],
}
pytestmark = pytest.mark.filterwarnings("ignore:a warning")


@pytest.fixture
def store(tmp_path):
    def made(name, **changes):
        (tmp_path / name).mkdir()
        fill(tmp_path / name, SPEC | changes)
        return tmp_path / name

    return made


def edit(folder, table, change):
    (part,) = folder.glob(f"{table}/*.parquet")
    change(pd.read_parquet(part)).to_parquet(part)


def test_overlapping_parts_of_a_study_join_to_the_whole(store, tmp_path):
    parts = [
        store("a", repetitions=1),
        store("b", instances=SPEC["instances"][1:]),
        store("c", instances=SPEC["instances"][:1]),
    ]
    whole, out, before = store("whole"), tmp_path / "out", files_of(parts[0])
    assert invoke("merge", *parts, "--out", out).stdout == f"{out} holds 12 runs. Left out: 6 duplicates.\n"
    assert_same_results(out, whole)
    assert files_of(parts[0]) == before and "12 of 12 runs ok" in invoke("status", out).stdout
    plugin_run = load_results(out).query("algorithm == @PLUGIN['name']").run_id.iloc[0]
    assert list(out.glob("sources/*/tests/helpers/plugins.py")) and invoke("replay", out, plugin_run).exit_code == 0

    assert merge([out, *parts], out) == (12, 18)
    assert len(sweep(SPEC, out, quiet=True)) == 12
    assert_same_results(out, whole)


def test_seeds_add_up_and_namesakes_stay_apart(store, tmp_path):
    first, second = (store(f"seed{seed}", seed=seed, algorithm=[{"name": "ivnd"}]) for seed in (1, 2))
    other = store("other", algorithm=[{"name": "ivnd", "params": {"tries": 3}}], instances=SPEC["instances"][:1])
    merge([first, second], tmp_path / "out")
    merge(other, tmp_path / "out")
    runs = load_results(tmp_path / "out")
    assert runs.in_spec.all() and runs.label.value_counts().to_dict() == {"ivnd [out]": 8, "ivnd [other]": 2}
    assert "10 of 10 runs ok" in invoke("status", tmp_path / "out").stdout
    merged, apart = (report(folders).tables["summary"] for folders in (tmp_path / "out", [first, second, other]))
    pd.testing.assert_frame_equal(merged.drop(columns="configuration"), apart.drop(columns="configuration"))


@pytest.mark.parametrize(("table", "column"), [("runs", "cost"), ("plans", "quantity")])
def test_two_results_under_one_id_are_refused_and_nothing_changes(store, tmp_path, table, column):
    first, second = store("first"), store("second")
    edit(second, table, lambda rows: rows.assign(**{column: rows[column] + (rows.index == 0)}))
    before = files_of(first)
    for out in (tmp_path / "new", first):
        with pytest.raises(InputError, match=r"different results for 1 run.*first.*second.*--keep-first"):
            merge([first, second], out)
    assert not (tmp_path / "new").exists() and before.items() <= files_of(first).items()
    merge([first, second], tmp_path / "new", keep_first=True)
    assert_same_results(tmp_path / "new", first)


def test_a_finished_run_replaces_a_failed_one(store):
    failed, whole = store("failed"), store("whole")
    edit(failed, "runs", lambda rows: rows.assign(status=rows.status.mask(rows.index < 5, "failed")))
    merge(whole, failed)
    assert_same_results(failed, whole)


def test_a_released_store_merges_and_a_newer_one_is_refused(store, tmp_path):
    released, newer = shutil.copytree(ROOT / "tests/released/1/store", tmp_path / "released"), store("newer")
    assert merge([released, newer], tmp_path / "both").runs == len(load_results(released)) + 12
    manifest = json.loads((newer / "manifest.json").read_text())
    (newer / "manifest.json").write_text(json.dumps(manifest | {"format": "mlls-store/2"}))
    for arguments in ([released, newer, "--out", tmp_path / "out"], [released, "--out", newer]):
        result = invoke("merge", *arguments)
        assert result.exit_code == 2 and "upgrade mlls-dist" in result.stderr
    assert not (tmp_path / "out").exists()
