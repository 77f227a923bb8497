"""What a store says about the study in it, and about the machines and versions that ran it.

These keys are optional:
- `merged`: after a merge, each spec with the ids that it asked for.
- `race`: from `tune` until the next sweep. It has `hold_out`, `max_runs`, and the ids of the instances `held_out`, of
  the configurations `dropped` (the last to go comes first) and of the `winner`, which is null until the end. The
  configurations listed are those on the race's latest path, and the spec's samples that have runs.
- `sample`, of a configuration: its `point`, and its `space` with an `id`, a `name`, and the dimensions that are
  `sampled` and `listed`.
- `scaled`, of an instance: a list of `base` (an instance id), `base_name` and `factors`. It has one entry, unless two
  scalings give the same content.
"""

import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mlls_dist.study.labels import settings_of
from mlls_dist.study.store import FORMAT
from mlls_dist.study.study import Study
from mlls_dist.version import __version__

PACKAGES = ("ray", "numpy", "numba", "pandas", "pyarrow", "highspy")


def manifest_of(
    study: Study, environments: Sequence[dict[str, Any]], race: dict[str, Any] | None = None
) -> dict[str, Any]:
    """The key `race` is there only if `tune`, which leaves runs out on purpose, was the last to write."""
    return {
        "format": FORMAT,
        "spec": study.spec_text,
        "repetitions": study.repetitions,
        "seed": study.seed,
        "instances": [
            {"id": key, "name": study.instance_names[key], "items": len(one.items), "periods": one.periods}
            | ({"scaled": [scaling._asdict() for scaling in study.scalings[key]]} if key in study.scalings else {})
            for key, one in study.instances.items()
        ],
        "configurations": [
            {"id": configuration.id, "label": label, "settings": settings_of(configuration)}
            | ({"sample": study.samples[configuration.id].record()} if configuration.id in study.samples else {})
            for label, configuration in study.variants
        ],
        "environments": list(environments),
        **({"race": race} if race else {}),
    }


def this_environment() -> dict[str, Any]:
    versions = {"mlls-dist": __version__, "python": platform.python_version()}
    return {
        "versions": versions | {package: version(package) for package in PACKAGES},
        "hardware": {
            "system": platform.platform(),
            "processor": _processor(),
            "cores": os.cpu_count(),
            "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30),
        },
    }


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
