"""From a spec's algorithm blocks to distinct configurations, each with a label that tells it from the others."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mlls_dist.errors import InputError, located
from mlls_dist.runs.configuration import Budget, Configuration, Islands
from mlls_dist.study.spec import AlgorithmBlock, Spec

MAX_CONFIGURATIONS = 100_000
SECTIONS = ("islands", "budget")


class Variant(NamedTuple):
    label: str
    configuration: Configuration


def variants_of(spec: Spec) -> list[Variant]:
    """A configuration that the spec names twice runs once, under a label of the user's if it has one."""
    configurations: dict[str, Configuration] = {}
    given_labels: dict[str, str] = {}
    for number, block in enumerate(spec.algorithm, 1):
        with located(f"algorithm #{number}"):
            for changes in _changes(block):
                configuration = _configure(spec, block, changes)
                configurations.setdefault(configuration.id, configuration)
                if block.label:
                    given_labels[configuration.id] = min(block.label, given_labels.get(configuration.id, block.label))

    namesakes = defaultdict(list)
    for key, configuration in configurations.items():
        namesakes[given_labels.get(key, configuration.methods[0].name)].append(configuration)
    labels = {key: label for name, group in namesakes.items() for key, label in _labels(name, group)}
    return [Variant(labels[key], configuration) for key, configuration in configurations.items()]


def configuration_count(spec: Spec) -> int:
    """Without making them, and so with any that the spec names twice."""
    total = 0
    for number, block in enumerate(spec.algorithm, 1):
        with located(f"algorithm #{number}"):
            grid, vary = value_lists(block.grid, "grid"), value_lists(block.vary, "vary")
        total += math.prod(map(len, grid.values())) * max(sum(map(len, vary.values())), 1)
    if total > MAX_CONFIGURATIONS:
        raise InputError(f"{total:,} configurations are over the limit of {MAX_CONFIGURATIONS:,}; shorten the grids")
    return total


def settings_of(configuration: Configuration) -> dict[str, Any]:
    """Everything that defines a configuration, under the keys that `vary` and `grid` use."""
    settings = {"algorithm": configuration.methods[0].name, **configuration.methods[0].params}
    for section in SECTIONS:
        settings |= {f"{section}.{key}": value for key, value in json.loads(configuration.columns[section]).items()}
    return settings


def value_lists(table: Mapping[str, Any], what: str) -> dict[str, list[Any]]:
    """TOML reads `islands.count = [...]` as a table within the table; this gives the dotted key back."""
    flat: dict[str, Any] = {}
    for key, values in table.items():
        nested = key in SECTIONS and isinstance(values, dict)
        flat |= {f"{key}.{inner}": listed for inner, listed in values.items()} if nested else {key: values}
    for key, values in flat.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{what}, {key}: give a list of one or more values, such as [1, 2], not {values!r:.40}")
    return flat


def _changes(block: AlgorithmBlock) -> Iterator[dict[str, Any]]:
    grid, vary = value_lists(block.grid, "grid"), value_lists(block.vary, "vary")
    if both := grid.keys() & vary.keys():
        raise InputError(f"{min(both)!r} is in both grid and vary; keep it in one")
    one_at_a_time = [{key: value} for key, values in vary.items() for value in values] or [{}]
    for values in itertools.product(*grid.values()):
        for change in one_at_a_time:
            yield dict(zip(grid, values, strict=True)) | change


def _configure(spec: Spec, block: AlgorithmBlock, changes: Mapping[str, Any]) -> Configuration:
    params = dict(block.params)
    sections = {
        "islands": block.islands.model_dump(exclude_unset=True),
        "budget": spec.budget.model_dump(exclude_unset=True) | block.budget.model_dump(exclude_unset=True),
    }
    for key, value in changes.items():
        section, dot, setting = key.partition(".")
        if dot and section in sections:
            sections[section][setting] = value
        else:
            params[key] = value
    with located("budget"):
        budget = Budget.parse(sections["budget"])
    with located("islands"):
        islands = Islands.parse(sections["islands"])
        if sections["islands"] and "count" not in sections["islands"]:
            raise InputError("say how many, such as count = 8")
    return Configuration.resolve(block.name, params, budget, islands)


def _labels(name: str, group: list[Configuration]) -> Iterator[tuple[str, str]]:
    """`name`, followed by the settings in which its configurations differ."""
    every = [settings_of(configuration) for configuration in group]
    values = defaultdict(list)
    for settings in every:
        for key, value in settings.items():
            values[key].append(json.dumps(value))
    # A setting that only some have is shown if its presence is the whole difference.
    telling = [
        key
        for key, seen in values.items()
        if len(set(seen)) > 1 or (len(seen) < len(group) and (key == "islands.count" or key.startswith("budget.")))
    ]
    for configuration, settings in zip(group, every, strict=True):
        shown = [f"{_short(key)}={_text(settings[key])}" for key in settings if key in telling]
        yield configuration.id, " ".join([name, *shown])


def _short(key: str) -> str:
    return "islands" if key == "islands.count" else key.removeprefix("islands.").removeprefix("budget.")


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), ensure_ascii=False)
