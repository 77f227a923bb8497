"""Algorithms whose cost is a known function of their parameters, and a way to store runs without Ray."""

import math
from typing import Literal

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from mlls_dist import Params, Search
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.runs.result import RunResult
from mlls_dist.study.study import load_study
from mlls_dist.study.writer import StoreWriter


class Formula(Search):
    """Lot for lot, and so much more of the last item in the last period that it costs `value` more."""

    def value(self):
        raise NotImplementedError

    def step(self):
        lots = lot_for_lot(self.instance)
        lots[-1, -1] += self.value() / self.instance.holding_cost[-1, -1]
        self.offer(lots)
        self.finished = True


class Ishigami(Formula):
    class Params(Params):
        x1: float = 0.0
        x2: float = 0.0
        x3: float = 0.0

    def value(self):
        x = self.params
        return 20 + math.sin(x.x1) + 7 * math.sin(x.x2) ** 2 + 0.1 * x.x3**4 * math.sin(x.x1)


class Bowl(Formula):
    """Least at a = 0.3, n = 40 and the kind "good"."""

    class Params(Params):
        a: float = Field(0.5, gt=0, le=1)
        b: float = 0.0
        n: int = Field(1, ge=1)
        limit: int | None = None
        kind: Literal["good", "fair", "poor"] = "good"

        @model_validator(mode="after")
        def _keeps_to_its_limit(self):
            if self.limit is not None and self.n > self.limit:
                raise ValueError("n is over the limit")
            return self

    def value(self):
        return bowl(dict(self.params)) + np.random.default_rng([self.seed, self.params.n]).random() / 20


def bowl(params):
    kind = {"good": 0, "fair": 1, "poor": 3}[params["kind"]]
    return 20 * (params["a"] - 0.3) ** 2 + math.log(params["n"] / 40) ** 2 + kind


class Open(Formula):
    """Takes any parameter."""

    class Params(Params):
        model_config = ConfigDict(extra="allow")
        either: int | float = 0
        sizes: tuple[int, ...] = ()


def scripted(folder, spec, cost):
    """Stores `cost(params, instance)` for each run: None is a failure, and NaN a run that is still to come."""
    study = load_study(spec)
    folder.mkdir(exist_ok=True)
    writer = StoreWriter(folder, study)
    for run in study.runs():
        value = cost(run.configuration.methods[0].params, study.instances[run.instance_id])
        if value is None:
            writer.add(run, RunResult(run.id, "failed", "no luck"))
        elif not math.isnan(value):
            writer.add(run, RunResult(run.id, "ok", cost=value, island_work=[1], seconds=1.0))
    writer.close()
    return folder
