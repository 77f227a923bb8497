"""A solver's result does not depend on who does its errands, or on whether they come back."""

import json
import math
import pickle
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

from mlls_dist import RunError, solve
from mlls_dist.formats.native import format_native
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.solvers.errands import Errand, helped_by
from tests.helpers.commands import alive, running, wait_for, workers_under
from tests.helpers.examples import UNEVEN

WORK = 2500


class Erratic:
    """Takes errands, and at random brings one back, loses one or keeps it for ever."""

    def __init__(self, count, seed, instance=UNEVEN):
        self.instance = instance
        self.count, self.random, self.away, self.finished = count, np.random.default_rng(seed), [], 0

    def serve(self, errands):
        for _, errand in zip(range(self.count - len(self.away)), errands, strict=False):
            errand.is_away = True
            self.away.append((errand, pickle.dumps((errand.order, errand.basis))))
        if self.away and self.random.random() < 0.3:
            (errand, request), luck = self.away.pop(self.random.integers(len(self.away))), self.random.random()
            errand.is_away = luck < 0.1
            if luck > 0.2:
                copy = Errand(*pickle.loads(request))
                copy.work(self.instance, math.inf)
                errand.finish(pickle.loads(pickle.dumps(copy.done)))
                self.finished += 1


@pytest.fixture(scope="module")
def alone():
    return solve(UNEVEN, max_work=WORK)


@pytest.mark.parametrize("count", [1, 6])
def test_erratic_helpers_change_nothing(alone, count):
    with helped_by(helpers := Erratic(count, count)):
        helped = solve(UNEVEN, max_work=WORK)
    assert helpers.finished > 10
    assert (helped.production, helped.lower_bound, helped.work) == (alone.production, alone.lower_bound, WORK)


def test_erratic_helpers_change_nothing_under_capacity():
    instance = generate(Recipe(items=12, periods=12, levels=3, utilisation=0.85, resources=2, setup_time=0.2))
    with helped_by(helpers := Erratic(2, 1, instance)):
        helped = solve(instance, max_work=500)
    alone = solve(instance, max_work=500)
    assert helpers.finished > 5 and (helped.production, helped.lower_bound) == (alone.production, alone.lower_bound)


def test_a_killed_worker_changes_nothing(alone, tmp_path):
    (tmp_path / "uneven.json").write_text(format_native(UNEVEN))
    with running("solve", tmp_path / "uneven.json", "--max-work", WORK, "--workers", 2, "--json") as process:
        busy = wait_for(lambda: [worker for worker in workers_under(process) if has_kernels(worker)])
        family = process.children(recursive=True)
        busy[0].kill()
        output, errors = process.communicate(timeout=180)
    assert process.returncode == 0 and "Lost a worker" in errors
    helped = json.loads(output)
    assert (helped["production"], helped["lower_bound"]) == (alone.production, alone.lower_bound)
    wait_for(lambda: not alive(family), 30)


def has_kernels(worker):
    """A worker loads its first kernel, and with it this part of numba, for its first errand."""
    return any("_nrt_python" in mapped.path for mapped in worker.memory_maps())


def test_a_short_run_starts_no_ray(monkeypatch):
    monkeypatch.setattr("mlls_dist.distributed.pool.open_pool", None)
    assert solve("example:weed-6x10", workers=2).cost == 1493


def test_the_run_goes_on_if_ray_does_not_start(alone, monkeypatch, capsys):
    def fail(*_):
        raise RunError("Ray did not start")

    monkeypatch.setattr("mlls_dist.distributed.pool.open_pool", fail)
    monkeypatch.setattr(sys.modules["mlls_dist.api.solve"], "SECONDS_ALONE", 0)
    assert solve(UNEVEN, max_work=WORK, workers=2).production == alone.production
    assert capsys.readouterr().err == "Going on without other workers: Ray did not start\n"


def test_the_plan_outlives_the_death_of_ray(alone, tmp_path):
    (tmp_path / "uneven.json").write_text(format_native(UNEVEN))
    with running("solve", tmp_path / "uneven.json", "--max-work", WORK, "--workers", 2, "--json") as process:
        (worker,) = wait_for(lambda: [worker for worker in workers_under(process) if has_kernels(worker)])
        worker.suspend()  # a large message that is on its way at that very moment would let Ray end the driver
        time.sleep(0.5)
        for child in [*(one for one in process.children() if one.name() in ("gcs_server", "raylet")), worker]:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        output, errors = process.communicate(timeout=180)
    assert process.returncode == 0 and "Going on without other workers: Ray's head" in errors, errors
    assert json.loads(output)["production"] == alone.production
