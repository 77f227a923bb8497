"""From a spec's algorithm blocks to distinct configurations, each with a label that tells it from the others."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from mlls_dist.errors import InputError, located, printable
from mlls_dist.runs.configuration import Budget, Configuration, Islands
from mlls_dist.study.labels import label_of, telling_keys
from mlls_dist.study.sampling import DEFAULT_SAMPLES, Sampler, draw
from mlls_dist.study.space import Sample
from mlls_dist.study.spec import AlgorithmBlock, Spec, value_lists

MAX_CONFIGURATIONS = 100_000


class Variant(NamedTuple):
    label: str
    configuration: Configuration


class Variants(NamedTuple):
    variants: list[Variant]
    samples: dict[str, Sample]  # by configuration id
    samplers: list[Sampler]
    notes: list[str]


def variants_of(spec: Spec) -> Variants:
    """A configuration that the spec names twice runs once, under a label of the user's if it has one."""
    configurations: dict[str, Configuration] = {}
    given_labels: dict[str, str] = {}
    samples: dict[str, Sample] = {}
    samplers: dict[str, Sampler] = {}
    listed: set[str] = set()
    notes = []
    for number, block in enumerate(spec.algorithm, 1):
        with located(f"algorithm #{number}"):
            if block.space:
                sampler, drawn, remarks = draw(block, partial(_configure, spec, block), spec.seed)
                space = samplers.setdefault(sampler.space.id, sampler).space
                samples = {configuration.id: Sample(space, point) for point, configuration in drawn} | samples
                notes += [printable(f"{sampler.space.name}: {remark}") for remark in remarks]
                own = [configuration for _, configuration in drawn]
            else:
                own = [_configure(spec, block, changes) for changes in _changes(block)]
                listed.update(configuration.id for configuration in own)
        for configuration in own:
            configurations.setdefault(configuration.id, configuration)
            if block.label:
                given_labels[configuration.id] = min(block.label, given_labels.get(configuration.id, block.label))

    names = {key: given_labels.get(key, one.methods[0].name) for key, one in configurations.items()}
    namesakes = defaultdict(list)
    for key, configuration in configurations.items():
        namesakes[names[key]].append(configuration)
    shown = defaultdict(set, {name: telling_keys(group) for name, group in namesakes.items()})
    for sampler in samplers.values():  # even if the samples so far agree in it, so that labels last
        shown[sampler.space.name].update(one.key for one in sampler.space.sampled if one.size > 1)
    return Variants(
        [Variant(label_of(names[key], one, shown[names[key]]), one) for key, one in configurations.items()],
        {key: sample for key, sample in samples.items() if key not in listed},  # a grid keeps all of its cells
        [replace(one, label_keys=frozenset(shown[one.space.name])) for _, one in sorted(samplers.items())],
        notes,
    )


def configuration_count(spec: Spec) -> int:
    """Without making them, and so with any that the spec names twice."""
    total = 0
    for number, block in enumerate(spec.algorithm, 1):
        with located(f"algorithm #{number}"):
            grid, vary = value_lists(block.grid, "grid"), value_lists(block.vary, "vary")
            if both := grid.keys() & vary.keys():
                raise InputError(f"{min(both)!r} is in both grid and vary; keep it in one")
            if not block.space and (block.samples or "space" in block.model_fields_set):
                raise InputError("samples need a space to come from, such as space = { tries = { low = 1, high = 9 } }")
        samples = (block.samples or DEFAULT_SAMPLES) if block.space else 1
        total += samples * math.prod(map(len, grid.values())) * max(sum(map(len, vary.values())), 1)
    if total > MAX_CONFIGURATIONS:
        advice = "take fewer samples" if any(block.space for block in spec.algorithm) else "shorten the grids"
        raise InputError(f"{total:,} configurations are over the limit of {MAX_CONFIGURATIONS:,}; {advice}")
    return total


def _changes(block: AlgorithmBlock) -> Iterator[dict[str, Any]]:
    grid, vary = value_lists(block.grid, "grid"), value_lists(block.vary, "vary")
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
