"""What defines a run. Ids and random streams come from content alone, never from order, labels or paths."""

import hashlib
import json
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field

from mlls_dist.errors import InputError, located
from mlls_dist.methods import registry
from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.methods.budget import Budget as Budget
from mlls_dist.methods.external.command import find_program
from mlls_dist.methods.external.search import ExternalParams
from mlls_dist.methods.later import later_at_default
from mlls_dist.methods.plugins import places
from mlls_dist.methods.plugins.bundle import Bundle, bundle_of
from mlls_dist.methods.plugins.code import Code
from mlls_dist.problem.instance import Instance
from mlls_dist.problem.schema import Settings

MAX_ISLANDS = 10_000

Topology = Literal["none", "ring", "star", "torus", "complete", "random"]
Selection = Literal["best", "tournament", "random"]
Replacement = Literal["worst-if-better", "worst", "random"]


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
    folder: str | None = None  # this and the next are of an external program
    digests: tuple[tuple[str, str], ...] = ()
    code: Code | None = field(default=None, compare=False, repr=False)  # None if built in, and in any copy
    unstated: tuple[str, ...] = ()  # parameters that are no part of an id

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "code"}

    @property
    def stated_params(self) -> dict[str, Any]:
        return {name: value for name, value in self.params.items() if name not in self.unstated}

    @classmethod
    def resolve(cls, name: str, params: Mapping[str, Any], budget: Budget) -> Self:
        target = registry.target_of(name)
        code, revision = registry.code_of(target), registry.revision_of(target)
        with located(f"parameters of {name}"):
            parsed = registry.load(target).Params.parse(dict(params))
            resolved = parsed.model_dump(mode="json")
            if not isinstance(parsed, ExternalParams):
                return cls(name, target, revision, resolved, code=code, unstated=later_at_default(parsed))
            if sys.platform == "win32":
                raise InputError("external programs need Linux or macOS; on Windows, use WSL")
            folders = [*map(Path, places.first_folders), Path.cwd()]
            program = find_program(parsed.arguments(budget), parsed.depends_on, folders, revision)
        return cls(name, target, program.code.revision, resolved, program.folder, program.digests, program.code)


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
        guests = [Method.resolve(guest.name, guest.params, budget) for guest in islands.mix]
        mix = [g.model_copy(update={"params": m.stated_params}) for g, m in zip(islands.mix, guests, strict=True)]
        layout = islands.model_copy(update={"mix": mix}) if islands.count > 1 else Islands()
        return cls((Method.resolve(name, params, budget), *guests), budget, layout)

    @cached_property
    def columns(self) -> dict[str, str]:
        """The configuration as a store keeps it."""
        return {
            "algorithm": self.methods[0].name,
            "params": _canonical(self.methods[0].stated_params),
            "budget": _canonical(self.budget.model_dump(exclude_none=True)),
            "islands": _canonical(self.islands.model_dump(exclude_none=True) if self.islands.count > 1 else {}),
            "revision": " ".join(method.revision for method in self.methods),
        }

    @cached_property
    def id(self) -> str:
        return _digest(_canonical(self.columns))[:16]

    @cached_property
    def is_built_in(self) -> bool:
        """Whether nothing but our own code runs."""
        return all(registry.is_built_in(method.target) and not method.folder for method in self.methods)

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


def bundles_for(configurations: Iterable[Configuration]) -> list[Bundle]:
    """What workers need to run them. An external program does not travel."""
    targets = sorted({method.target for configuration in configurations for method in configuration.methods})
    return [bundle_of(target, code) for target in targets if (code := registry.code_of(target))]


def _canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
