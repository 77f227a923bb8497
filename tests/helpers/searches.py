"""Searches, islands and whole studies in this process."""

import numpy as np

from mlls_dist.methods import registry
from mlls_dist.methods.base import Surroundings, new_search
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.island import Island
from mlls_dist.runs.local import run_here
from mlls_dist.runs.result import MIGRATION, TRACE
from mlls_dist.study.study import load_study
from mlls_dist.study.writer import StoreWriter


def started(name, instance, **params):
    search = registry.load(registry.target_of(name))
    return new_search(search, instance, search.Params.parse(params), 1, Surroundings())


def advanced(search, work):
    while work and not search.finished:
        work -= search.advance(work)
    return search


def new_island(name, instance, seed=1):
    run = new_run(instance.fingerprint, Configuration.resolve(name, {}, Budget(), Islands()), 0, seed)
    return Island(run, instance, 0)


def essence(result):
    """Everything but times."""
    trace = np.frombuffer(result.trace, TRACE)[["island", "work", "cost"]].tolist()
    migrations = np.frombuffer(result.migrations, MIGRATION)[["epoch", "work", "source", "target", "cost", "taken"]]
    return result.cost, result.plan, result.island_work, result.epochs, result.stop, trace, migrations.tolist()


def fill(folder, spec):
    study = load_study(spec)
    writer = StoreWriter(folder, study)
    for run in study.runs():
        writer.add(run, run_here(RunController(run), study.instances[run.instance_id]))
        writer.close()
    return study
