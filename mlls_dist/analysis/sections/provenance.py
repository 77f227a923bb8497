"""Where the results come from, and how to get them again."""

import shlex
from collections.abc import Iterator
from typing import Any

from mlls_dist.analysis.evidence import Evidence
from mlls_dist.analysis.pages.blocks import Block, Column, Listing, Table
from mlls_dist.errors import printable
from mlls_dist.study.python_spec import OBJECT_MARK
from mlls_dist.study.store import specs_in


def blocks(evidence: Evidence) -> Iterator[Block]:
    facts = []
    for store in evidence.stores:
        name = store.folder.resolve().name
        specs = specs_in(store.manifest)
        for number, spec in enumerate(specs, 1):
            part = name if len(specs) == 1 else f"{name}-{number}"
            file, command = _command(spec, f"results/{printable(part)}")
            merged = f", which was merged into {name}" * (len(specs) > 1)
            yield f"To repeat {part}{merged}, save this spec as {file} where its paths lead to the instances:"
            yield Listing(spec["spec"].strip())
            if spec["spec"].startswith("{") and f'"{OBJECT_MARK}' in spec["spec"]:
                yield "An instance in angle brackets was a Python object. Put it, or a file of it, in its place."
            yield "Then run:"
            yield Listing(command)
        for environment in store.manifest["environments"]:
            versions = ", ".join(f"{package} {version}" for package, version in environment["versions"].items())
            hardware = ", ".join(f"{key} {value}" for key, value in environment["hardware"].items())
            facts.append((name, versions, hardware))
    yield "The results folder keeps each instance as it was run. Costs repeat exactly unless a time limit ends a run."
    if facts:
        columns = map(Column, ("results", "versions", "hardware"), zip(*facts, strict=True))
        yield Table("provenance", "The machines that drove the study.", list(columns))


def _command(manifest: dict[str, Any], out: str) -> tuple[str, str]:
    """The name to give the spec, and what runs it."""
    race = manifest.get("race")
    verb, options = ("tune", {key: race[key] for key in ("hold_out", "max_runs")}) if race else ("sweep", {})
    if manifest["spec"].startswith("{"):  # it was given from Python
        arguments = "".join(f", {key}={value!r}" for key, value in options.items())
        return (
            "study.json",
            f'import json, mlls_dist\nmlls_dist.{verb}(json.load(open("study.json")), {out!r}{arguments})',
        )
    flags = [word for key, value in options.items() for word in (f"--{key.replace('_', '-')}", str(value))]
    return "study.toml", shlex.join(["mlls-dist", verb, "study.toml", "--out", out, *flags])
