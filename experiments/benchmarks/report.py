"""Time, memory and size of a report on 100,000 runs, for three shapes of study.

    python report.py FOLDER [build]

The stores are built in FOLDER unless they are there; `build` stops after that. Each stored run is a copy, plan and
trace included, of one of a few real IVND runs on its instance, with its time and cost stretched by its settings.
"""

import os
import random
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from mlls_dist.api.solve import run_in_process
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.result import TRACE
from mlls_dist.study.study import load_study
from mlls_dist.study.writer import StoreWriter

REAL_RUNS = 3  # on each instance
# Instances, repetitions, and the numbers of values of patience, tries and k_max.
SHAPES = {
    "grid": (40, 10, (5, 10, 5)),
    "many-repetitions": (40, 500, (5, 1, 1)),
    "many-settings": (20, 1, (25, 20, 10)),
}


@cache
def real_runs(instance):
    configuration = Configuration.resolve("ivnd", {"patience": 10}, Budget(), Islands())
    runs = (new_run(instance.fingerprint, configuration, repetition, 1) for repetition in range(REAL_RUNS))
    return [run_in_process(RunController(run), instance) for run in runs]


def build(folder, instances, repetitions, sizes):
    grid = {key: list(range(1, size + 1)) for key, size in zip(("patience", "tries", "k_max"), sizes, strict=True)}
    recipe = {"items": 50, "periods": 24, "complexity": 0.02, "count": instances}
    study = load_study(
        {"instances": [{"generate": recipe}], "repetitions": repetitions, "algorithm": [{"name": "ivnd", "grid": grid}]}
    )
    folder.mkdir(parents=True)
    writer = StoreWriter(folder, study)
    writer.note_environment()
    draw = random.Random(1)
    for run in study.runs():
        real = draw.choice(real_runs(study.instances[run.instance_id]))
        effort = np.prod([run.configuration.methods[0].params[key] for key in grid])
        dearer, slower = 1 + 0.02 * draw.random() / effort**0.5, effort * draw.uniform(0.8, 1.2)
        trace = np.frombuffer(real.trace, TRACE).copy()
        trace["cost"] *= dearer
        trace["seconds"] *= slower
        changes = {"cost": real.cost * dearer, "seconds": real.seconds * slower, "trace": trace.tobytes()}
        writer.add(run, replace(real, run_id=run.id, **changes))
        writer.save_if_due()
    writer.close()


def measure(folder):
    began = time.perf_counter()
    command = subprocess.Popen([sys.executable, "-m", "mlls_dist", "report", folder], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(command.pid, 0)
    seconds = time.perf_counter() - began
    assert status == 0
    runs, traces = (sum(pq.read_metadata(p).num_rows for p in folder.glob(f"{t}/part-*")) for t in ("runs", "traces"))
    size = (folder / "report.html").stat().st_size
    print(
        f"{folder.name}: {runs:,} runs, {traces:,} trace rows; "
        f"{seconds:.1f} s, {usage.ru_maxrss / 1024:.0f} MB at the peak, a page of {size / 1e6:.2f} MB"
    )


if __name__ == "__main__":
    for name, shape in SHAPES.items():
        if not (folder := Path(sys.argv[1], name)).exists():
            build(folder, *shape)
        if "build" not in sys.argv[2:]:
            measure(folder)
