"""What defines a run. Ids and random streams come from content alone, never from order, labels or paths."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field

from mlls_dist.errors import InputError, located
from mlls_dist.methods import registry
from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.problem.instance import Instance
from mlls_dist.problem.schema import Settings

MAX_ISLANDS = 10_000

Topology = Literal["none", "ring", "star", "torus", "complete", "random"]
Selection = Literal["best", "tournament", "random"]
Replacement = Literal["worst-if-better", "worst", "random"]


class Budget(Settings):
    """A run ends at the first of these, or when its algorithm's own rule says so."""

    max_work: int | None = Field(None, ge=1, le=MAX_COUNT)  # per island
    time_limit: float | None = Field(None, gt=0)
    target_cost: float | None = Field(None, ge=0)


class Guest(Settings):
    """Another algorithm, or other parameters, for some of a run's islands."""

    name: str
    params: dict[str, Any] = {}
    interval: int | None = Field(None, ge=1, le=MAX_COUNT)  # for a method whose units of work are of another size


class Islands(Settings):
    count: int = Field(1, ge=1, le=MAX_ISLANDS)
    topology: Topology = "ring"
    interval: int = Field(5000, ge=1, le=MAX_COUNT)
    migrants: int = Field(2, ge=1, le=MAX_COUNT)
    selection: Selection = "best"
    replacement: Replacement = "worst-if-better"
    mix: list[Guest] = []


@dataclass(frozen=True)
class Method:
    """An algorithm with every parameter filled in."""

    name: str
    target: str  # module:Class
    revision: str
    params: dict[str, Any]

    @classmethod
    def resolve(cls, name: str, params: Mapping[str, Any]) -> Self:
        target = registry.target_of(name)
        search = registry.load(target)
        with located(f"parameters of {name}"):
            resolved = search.Params.parse(dict(params)).model_dump(mode="json")
        return cls(name, target, registry.revision_of(target), resolved)


@dataclass(frozen=True)
class Configuration:
    methods: tuple[Method, ...]  # the run's own algorithm, then its guests; islands take them in turn
    budget: Budget
    islands: Islands

    @classmethod
    def resolve(cls, name: str, params: Mapping[str, Any], budget: Budget, islands: Islands) -> Self:
        if islands.count <= len(islands.mix):
            needed = len(islands.mix) + 1
            raise InputError(f"a mix of {needed} algorithms needs at least {needed} islands, not {islands.count}")
        guests = [Method.resolve(guest.name, guest.params) for guest in islands.mix]
        mix = [g.model_copy(update={"params": m.params}) for g, m in zip(islands.mix, guests, strict=True)]
        layout = islands.model_copy(update={"mix": mix}) if islands.count > 1 else Islands()
        return cls((Method.resolve(name, params), *guests), budget, layout)

    @cached_property
    def columns(self) -> dict[str, str]:
        """The configuration as a store keeps it."""
        return {
            "algorithm": self.methods[0].name,
            "params": _canonical(self.methods[0].params),
            "budget": _canonical(self.budget.model_dump(exclude_none=True)),
            "islands": _canonical(self.islands.model_dump(exclude_none=True) if self.islands.count > 1 else {}),
            "revision": " ".join(method.revision for method in self.methods),
        }

    @cached_property
    def id(self) -> str:
        return _digest(_canonical(self.columns))[:16]

    def method_of(self, island: int) -> Method:
        return self.methods[island % len(self.methods)]

    def interval_of(self, island: int) -> int:
        turn = island % len(self.methods)
        return (self.islands.mix[turn - 1].interval if turn else None) or self.islands.interval

    def check_supports(self, instance: Instance) -> None:
        for method in self.methods:
            registry.check_supported(method.name, registry.load(method.target), instance)


class Run(NamedTuple):
    id: str
    instance_id: str
    configuration: Configuration
    repetition: int
    seed: int

    def stream(self, *purpose: object) -> int:
        """A seed that leaves the configuration out, so that configurations are compared on paired streams."""
        return int(_digest(f"{self.seed} {self.instance_id} {self.repetition} {purpose}")[:16], 16) >> 1


def new_run(instance_id: str, configuration: Configuration, repetition: int, seed: int) -> Run:
    run_id = _digest(f"{instance_id} {configuration.id} {repetition} {seed}")[:20]
    return Run(run_id, instance_id, configuration, repetition, seed)


def _canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
