"""A spec with everything read and checked, and the runs that it asks for."""

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mlls_dist.errors import InputError, located
from mlls_dist.methods.registry import look_for_modules
from mlls_dist.problem.instance import Instance
from mlls_dist.runs.configuration import Run, new_run
from mlls_dist.study.copies import Scaling
from mlls_dist.study.instances import Source, read_instances, sources_of
from mlls_dist.study.python_spec import parse_spec
from mlls_dist.study.sampling import Sampler
from mlls_dist.study.space import Sample
from mlls_dist.study.spec import read_spec
from mlls_dist.study.variants import Variant, configuration_count, variants_of

MAX_RUNS = 10_000_000

SpecSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Study:
    spec_text: str
    instances: dict[str, Instance]  # by fingerprint
    instance_names: dict[str, str]  # likewise, made unique
    scalings: dict[str, list[Scaling]]  # likewise, of those that come from a `scale`
    variants: list[Variant]
    samples: dict[str, Sample]  # by configuration id, of those that come from a `space`
    samplers: list[Sampler]  # one for each space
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
        look_for_modules(None if isinstance(source, Mapping) else Path(source).parent)
        if isinstance(source, Mapping):
            base, (spec, text) = Path(), parse_spec(source)
        else:
            base, (spec, text) = Path(source).parent, read_spec(Path(source))
        runs_each = configuration_count(spec) * spec.repetitions
        sources: list[Source] = []
        runs = 0
        for entry in spec.instances:
            with located("instances"):
                sources += (more := sources_of(entry, base))
            if (runs := runs + runs_each * sum(one.copies for one in more)) > MAX_RUNS:
                raise InputError(f"{runs:,} runs are over the limit of {MAX_RUNS:,}; split the study")
        variants, samples, samplers, sampling_notes = variants_of(spec)
        with located("instances"):
            instances, names, scalings, notes = read_instances(sources)
        by_methods = {tuple(m.target for m in v.configuration.methods): v.configuration for v in variants}
        for configuration, instance in itertools.product(by_methods.values(), instances.values()):
            configuration.check_supports(instance)
        notes += sampling_notes
        return Study(text, instances, names, scalings, variants, samples, samplers, spec.repetitions, spec.seed, notes)
