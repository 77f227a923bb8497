"""The coordinator's ceiling: 1,000 simulated workers that answer at once, so that the driver is all that is timed.

The real coordinator, controller, verifier and store run on a 500 x 52 instance. Every call and every reply is also
really sent through Ray, to and from one actor. The figure is the driver's CPU time, Ray's threads included.
"""

import pickle
import tempfile
import time
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from mlls_dist import load_results
from mlls_dist.distributed.coordinator import Coordinator
from mlls_dist.distributed.lookout import Actor
from mlls_dist.distributed.pool import RayPool
from mlls_dist.distributed.runtime import ray_session
from mlls_dist.distributed.worker import STEP_SECONDS, BatchReply, StepReply, Worker
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.local import run_here
from mlls_dist.runs.shard import Report, Shard
from mlls_dist.study.study import load_study
from mlls_dist.study.writer import StoreWriter

WORKERS = 1000
INTERVAL = 2000


class Simulator(Worker):
    """Answers from one real run's result and one real step's reply."""

    def prepare(self, *_):
        return None

    def learn(self, result, reply):
        self.result, self.reply = result, reply

    def run_batch(self, runs):
        return BatchReply([replace(self.result, run_id=runs[0].id)], None)  # one run fills the slice

    def step(self, run_id, arrival, step, snapshot):
        reports = []
        for island, until, immigrants in step.orders:
            emigrants = [migrant._replace(source=island) for migrant in self.reply.reports[0].emigrants]
            reports.append(Report(island, until, None, None, [True] * len(immigrants), emigrants))
        # Ten improvements a step, and one island in ten sends a plan.
        plan = self.reply.plan if island % 10 == 0 else None
        best = (self.reply.best[0] - 1e-9 * step.epoch, island) if plan else step.best
        return StepReply(self.reply._replace(reports=reports, trace=self.reply.trace[:10], best=best, plan=plan), {}, 0)


class SimulatedPool(RayPool):
    """Many workers in name, on one actor."""

    worker_class = Simulator

    def __init__(self, result, reply):
        super().__init__([], [], WORKERS, WORKERS)
        self._actor = self._actor_class.remote()
        self._ray.get(self._actor.learn.remote(result, reply))
        self.calls = 0

    def start(self):
        worker = next(self._numbers)
        self._actors[worker] = Actor(self._actor, Future(), None)  # with no whereabouts, it is never taken for frozen
        return worker

    def call(self, *arguments):
        self.calls += 1
        super().call(*arguments)


def measure(title, repetitions, epochs, islands):
    instances = [{"generate": {"items": 500, "periods": 52, "complexity": 0.003}}]

    def study_of(repetitions, epochs, islands):
        block = {"name": "hga", "islands": islands | {"interval": INTERVAL}, "budget": {"max_work": epochs * INTERVAL}}
        return load_study({"instances": instances, "repetitions": repetitions, "algorithm": [block]})

    sample = study_of(1, 1, {"count": 2})
    (run,), (instance,) = sample.runs(), sample.instances.values()
    result, reply = run_here(RunController(run), instance), Shard(run, instance).step(RunController(run).next_step(60))

    study = study_of(repetitions, epochs, islands)
    with closing(SimulatedPool(result, reply)) as pool, tempfile.TemporaryDirectory() as folder:
        writer = StoreWriter(Path(folder), study)
        coordinator = Coordinator(pool, study.instances, study.runs(), study.run_count, writer, 1e9, print)
        began = time.process_time()
        while coordinator.unfinished:
            coordinator.poll()
            writer.save_if_due()
        writer.close()
        seconds = time.process_time() - began
        assert not writer.failed
        migrations = len(load_results(folder, "migrations"))
    slices = (pool.calls - WORKERS) / seconds
    print(
        f"{title}: {study.run_count / seconds:,.1f} results, {migrations / seconds:,.0f} migrations and {slices:,.0f} "
        f"slices a CPU second, which feeds {slices * STEP_SECONDS:,.0f} cores; "
        f"a result is {len(pickle.dumps(result)) >> 10} kB"
    )


if __name__ == "__main__":
    with ray_session(None, 1, 1):
        measure("independent runs", 6000, 1, {"count": 1})
        measure("one ring of 1,000 islands", 1, 10, {"count": 1000})
        measure("100 rings of 10 islands", 100, 10, {"count": 10})
        measure("one torus of 1,000 islands", 1, 10, {"count": 1000, "topology": "torus"})
