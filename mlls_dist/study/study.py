"""A spec with everything read and checked, and the runs that it asks for."""

import itertools
import json
import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mlls_dist.errors import InputError, located
from mlls_dist.formats.sources import find_instance_files, read_instance_file
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.methods.registry import look_for_modules_in
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.instance import Instance
from mlls_dist.runs.configuration import Run, new_run
from mlls_dist.study.spec import Spec, read_spec
from mlls_dist.study.variants import Variant, configuration_count, value_lists, variants_of

MAX_RUNS = 10_000_000
MAX_GENERATED = 10_000
MAX_STUDY_CELLS = 250_000_000  # items x periods, over all instances

SpecSource = str | os.PathLike[str] | Mapping[str, Any]
_Source = Recipe | tuple[Path, Reading]


@dataclass(frozen=True)
class Study:
    spec_text: str
    instances: dict[str, Instance]  # by fingerprint
    instance_names: dict[str, str]  # likewise, made unique
    variants: list[Variant]
    repetitions: int
    seed: int
    notes: list[str]  # worth telling the user

    @property
    def run_count(self) -> int:
        return len(self.instances) * len(self.variants) * self.repetitions

    def runs(self) -> Iterator[Run]:
        """Repetition by repetition, so that a sweep stopped half way is a smaller study and not a lopsided one."""
        for repetition in range(self.repetitions):
            for variant in self.variants:
                for instance_id in self.instances:
                    yield new_run(instance_id, variant.configuration, repetition, self.seed)


def load_study(source: SpecSource) -> Study:
    """From a spec file, or from the same keys in a mapping, whose paths count from the current folder."""
    with located("spec" if isinstance(source, Mapping) else os.fspath(source)):
        if isinstance(source, Mapping):
            base, spec, text = Path(), Spec.parse(dict(source)), json.dumps(dict(source), indent=1, default=str)
        else:
            base, (spec, text) = Path(source).parent, read_spec(Path(source))
        look_for_modules_in(base, Path())
        runs_each = configuration_count(spec) * spec.repetitions
        sources: list[_Source] = []
        for entry in spec.instances:
            with located("instances"):
                sources += _sources(entry, base)
            if (runs := len(sources) * runs_each) > MAX_RUNS:
                raise InputError(f"{runs:,} runs are over the limit of {MAX_RUNS:,}; split the study")
        variants = variants_of(spec)
        with located("instances"):
            instances, notes = _read_instances(sources)
        study = Study(text, instances, _unique_names(instances), variants, spec.repetitions, spec.seed, notes)
        by_methods = {tuple(m.target for m in v.configuration.methods): v.configuration for v in variants}
        for configuration, instance in itertools.product(by_methods.values(), instances.values()):
            configuration.check_supports(instance)
        return study


def _sources(entry: dict[str, Any], base: Path) -> list[_Source]:
    if "path" not in entry:
        with located("generate"):
            return [*_recipes(entry["generate"])]
    with located(entry["path"]):
        reading = Reading.parse({key: value for key, value in entry.items() if key != "path"})
    return [(path, reading) for path in find_instance_files(entry["path"], base)]


def _read_instances(sources: list[_Source]) -> tuple[dict[str, Instance], list[str]]:
    instances: dict[str, Instance] = {}
    notes = []
    cells = sum(source.items * source.periods for source in sources if isinstance(source, Recipe))
    for source in sources:
        if cells > MAX_STUDY_CELLS:
            raise InputError(
                f"together they are over the limit of {MAX_STUDY_CELLS:,} items times periods; split the study"
            )
        if isinstance(source, Recipe):
            with located("generate"):
                instance = generate(source)
        else:
            instance = read_instance_file(*source)
            cells += instance.demand.size
        first = instances.setdefault(instance.fingerprint, instance)
        if first.name != instance.name:
            notes.append(f"{instance.name} has the same content as {first.name}, so it runs once, under that name.")
    return instances, notes


def _recipes(table: Mapping[str, Any]) -> list[Recipe]:
    """Lists of values multiply out; `count` takes that many seeds in a row."""
    lists = value_lists({key: v if isinstance(v, list) else [v] for key, v in table.items()}, "value")
    count = table.get("count", 1)
    lists.pop("count", None)
    if type(count) is not int or not 1 <= count * math.prod(map(len, lists.values())) <= MAX_GENERATED:
        raise InputError(f"count must be a whole number, and the table may give 1 to {MAX_GENERATED:,} instances")
    firsts = [Recipe.parse(dict(zip(lists, values, strict=True))) for values in itertools.product(*lists.values())]
    return [first.model_copy(update={"seed": first.seed + step}) for first in firsts for step in range(count)]


def _unique_names(instances: Mapping[str, Instance]) -> dict[str, str]:
    uses = Counter(instance.name for instance in instances.values())
    return {key: f"{one.name} [{key[:6]}]" if uses[one.name] > 1 else one.name for key, one in instances.items()}
