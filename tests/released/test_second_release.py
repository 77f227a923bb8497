"""What release 0.2.0 added to stores and instances still works, and its solvers go on. Never rewrite these files."""

import json
import shutil
import zipfile
from contextlib import closing

import pytest

from mlls_dist import load_results, read_instance, report, solve
from mlls_dist.distributed.long_run import LongRun
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.local import drive
from mlls_dist.runs.shard import Shard
from tests.helpers.commands import ROOT, invoke

RELEASE = ROOT / "tests/released/2"
CHECKPOINTS = json.loads((RELEASE / "checkpoints.json").read_text())


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(RELEASE / "store", tmp_path / "store")


def test_an_instance_with_every_new_key_keeps_its_identity_and_its_optimum(store):
    (run,) = load_results(store).query("instance == 'plant'").itertuples()
    stored = read_instance(store / f"instances/{run.instance_id}.json")
    assert stored.fingerprint == read_instance(RELEASE / "plant.json").fingerprint == run.instance_id
    assert solve(stored, "mip").cost == pytest.approx(run.cost)


def test_samples_scales_and_a_users_code_are_kept(store):
    runs = load_results(store).query("in_spec")
    assert sorted(runs.scale_setup_cost) == [1, 1, 2, 2]
    assert {"scale", "records"} <= report(store).tables.keys()
    assert invoke("replay", store, runs.run_id.iloc[0], "--stored-source").exit_code == 0


@pytest.mark.parametrize("case", CHECKPOINTS, ids=lambda case: case["algorithm"])
def test_each_solver_goes_on_from_its_checkpoint(case):
    """Its path depends on HiGHS's version, so only its progress is checked."""
    instance = generate(Recipe(**case["recipe"]))
    run = new_run(
        instance.fingerprint, Configuration.resolve(case["algorithm"], {}, Budget(max_work=80), Islands()), 0, 1
    )
    assert run.id == case["run_id"]
    with zipfile.ZipFile(RELEASE / "checkpoints.zip") as archive:
        resumed = LongRun.resume(run, archive.read(f"{run.id}.checkpoint"))
    controller, saved_cost = resumed.controller, resumed.controller.best[0]
    assert sum(controller.work) == case["saved_work"]
    resumed.settle([0])
    with closing(Shard(run, instance, resumed.arrival_at(0).snapshots)) as shard:
        drive(controller, shard, 600)
    result = controller.result(instance)
    assert result.status == "ok" and sum(result.island_work) > case["saved_work"]
    assert result.lower_bound <= result.cost <= saved_cost * (1 + 1e-9)
