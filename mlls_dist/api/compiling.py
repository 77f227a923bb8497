"""Compiles algorithms ahead of their first use, by running them briefly on instances that reach all kernels."""

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.api.solve import solve
from mlls_dist.distributed.cpus import allowed_cpus
from mlls_dist.errors import InputError, RunError
from mlls_dist.kernels import cache
from mlls_dist.methods import registry
from mlls_dist.methods.base import features_of
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.instance import Instance
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.solvers.base import Solver

WORK = 300
MOST_PROCESSES = 8  # each takes some 500 MB
_SMALL: dict[str, Any] = {"items": 12, "periods": 12, "levels": 4, "end_items": 3, "complexity": 0.3}
_TIGHT = _SMALL | {"utilisation": 0.8, "resources": 2, "setup_time": 0.2}
_RECIPES = {
    "capacity": _TIGHT,
    "plain": _SMALL,
    "large": _SMALL | {"items": 80, "periods": 36, "levels": 6, "end_items": 12, "max_lead_time": 2},
    "stock rules": _SMALL | {"min_lot": 3, "lot_multiple": 1, "safety_stock": 1},
    "stock": _SMALL | {"max_lead_time": 2},
    "running": _SMALL | {"items": 30, "periods": 24, "max_lead_time": 2},
    "backlog": _TIGHT | {"backlog": 5, "families": 2},
}


class Exercise(NamedTuple):
    algorithm: str
    instance: str


def compile_ahead(algorithms: Sequence[str], collect_in: Path | None = None) -> Iterator[str]:
    """Yields each algorithm when it is ready. `collect_in` gets a copy of all the machine code that they use."""
    exercises = [exercise for name in dict.fromkeys(algorithms) for exercise in _exercises_of(name)]
    with ProcessPoolExecutor(min(allowed_cpus(), MOST_PROCESSES), multiprocessing.get_context("spawn")) as pool:
        try:
            waiting = [pool.submit(_run, exercise, collect_in) for exercise in exercises]
            for place, future in enumerate(waiting):
                future.result()
                if all(later.algorithm != exercises[place].algorithm for later in exercises[place + 1 :]):
                    yield exercises[place].algorithm
        finally:
            pool.shutdown(cancel_futures=True)


def _class_of(algorithm: str) -> registry.SearchClass:
    return registry.load(registry.target_of(algorithm))


def _exercises_of(algorithm: str) -> list[Exercise]:
    search = _class_of(algorithm)
    names = _RECIPES if issubclass(search, Solver) else ("capacity", "plain")
    return [Exercise(algorithm, name) for name in names if _instance(name).features <= features_of(search)]


def _instance(name: str) -> Instance:
    instance = generate(Recipe.parse(_RECIPES[name]))
    if name == "stock":  # much of it, and deep down, so that it pays to use some up
        return replace(instance, initial_stock=np.where(instance.level > 0, 400.0 * instance.level**3, 100.0))
    if name == "running":
        return replace(instance, initial_stock=lot_for_lot(instance)[:, :8].sum(axis=1), surplus="forbid")
    return instance


def _run(exercise: Exercise, collect_in: Path | None) -> None:
    cache.collecting_in, instance = collect_in, _instance(exercise.instance)
    work = 1 if exercise.algorithm == "mip" else WORK  # HiGHS is compiled already, and its units are long
    with suppress(InputError, RunError):  # a method that needs parameters, or finds no plan so soon
        solve(instance, exercise.algorithm, max_work=work)
        if not issubclass(_class_of(exercise.algorithm), Solver) or exercise.instance == "plain":
            # For the kernels that take in a migrant.
            solve(instance, exercise.algorithm, max_work=work, islands={"count": 2, "interval": 20}, workers=1)
