"""From the entries of a spec's `instances` to instances, with their scaled copies."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mlls_dist.errors import InputError, listed, located, printable, suggestion
from mlls_dist.formats.sources import find_instance_files, read_instance_file
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.problem.build import MAX_NUMBER
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.instance import Instance
from mlls_dist.problem.scaling import SCALABLE, has_any, scaled
from mlls_dist.study.copies import Scaling
from mlls_dist.study.spec import value_lists

MAX_GENERATED = 10_000
MAX_COPIES = 10_000  # of one instance
MAX_STUDY_CELLS = 250_000_000  # items x periods, over all instances


class Source(NamedTuple):
    """One instance, still to be read, and the factors for it."""

    given: Recipe | Instance | tuple[Path, Reading]
    scale: dict[str, list[float]]

    @property
    def copies(self) -> int:
        return math.prod(map(len, self.scale.values()))


class Instances(NamedTuple):
    """All are by fingerprint."""

    instances: dict[str, Instance]
    names: dict[str, str]
    scalings: dict[str, list[Scaling]]
    notes: list[str]


def sources_of(entry: dict[str, Any], base: Path) -> list[Source]:
    scale = _scale(entry["scale"]) if "scale" in entry else {}
    if "path" in entry:
        with located(entry["path"]):
            known = ["path", "scale", *Reading.model_fields]
            if unknown := [str(key) for key in entry if key not in known]:
                raise InputError(f"unknown key {unknown[0]!r}; {suggestion(unknown[0], known)}")
            reading = Reading.parse({key: value for key, value in entry.items() if key not in ("path", "scale")})
        return [Source((path, reading), scale) for path in find_instance_files(entry["path"], base)]
    if "instance" in entry:
        return [Source(entry["instance"], scale)]
    with located("generate"):
        return [Source(recipe, scale) for recipe in _recipes(entry["generate"])]


def read_instances(sources: Sequence[Source]) -> Instances:
    instances: dict[str, Instance] = {}
    scalings: dict[str, list[Scaling]] = {}
    lacking: dict[str, list[str]] = defaultdict(list)  # names, by field
    notes: list[str] = []
    cells = sum(one.given.items * one.given.periods * one.copies for one in sources if isinstance(one.given, Recipe))
    _check_cells(cells)
    for source in sources:
        base = _read(source)
        notes += [printable(f"{base.name}: {note}") for note in base.notes if isinstance(source.given, tuple)]
        scale = {field: factors for field, factors in source.scale.items() if has_any(base, field)}
        for field in source.scale.keys() - scale.keys():
            lacking[field].append(base.name)
        if not isinstance(source.given, Recipe):
            _check_cells(cells := cells + base.demand.size * source.copies)
        for instance, factors in _copies(base, scale):
            first = instances.setdefault(instance.fingerprint, instance)
            if first.name != instance.name:
                notes.append(f"{instance.name} has the same content as {first.name}, so it runs once, under that name.")
            if factors:
                own, scaling = scalings.setdefault(first.fingerprint, []), Scaling(base.fingerprint, base.name, factors)
                own += [scaling] * (scaling not in own)
    notes += [f"There is no {field} to scale in {printable(listed(lacking[field]))}." for field in sorted(lacking)]
    return Instances(instances, _unique_names(instances), scalings, notes)


def _check_cells(cells: int) -> None:
    if cells > MAX_STUDY_CELLS:
        raise InputError(
            f"together they are over the limit of {MAX_STUDY_CELLS:,} items times periods; split the study"
        )


def _read(source: Source) -> Instance:
    if isinstance(source.given, Recipe):
        with located("generate"):
            return generate(source.given)
    if isinstance(source.given, Instance):
        with located(printable(source.given.name)):
            return scaled(source.given, {})  # it may have come from `dataclasses.replace`, which checks nothing
    return read_instance_file(*source.given)


def _copies(base: Instance, scale: Mapping[str, list[float]]) -> Iterator[tuple[Instance, dict[str, float]]]:
    for values in itertools.product(*scale.values()):
        factors = dict(zip(scale, values, strict=True))
        if changes := [f"{field} x{factor:.12g}" for field, factor in factors.items() if factor != 1]:
            name = f"{base.name} ({', '.join(changes)})"
            with located(printable(name)):
                copy = scaled(replace(base, name=name), factors)
            yield copy, factors
        else:
            yield base, factors


def _scale(table: object) -> dict[str, list[float]]:
    """In the order of `SCALABLE`, so that the order of keys changes no name."""
    if not isinstance(table, dict) or not table:
        raise InputError(f"scale: give factors by field, such as {{ setup_cost = [0.5, 1, 2] }}, not {table!r:.40}")
    for field in table:
        if field not in SCALABLE:
            raise InputError(f"scale: {field!r:.40} cannot be scaled; {suggestion(str(field), SCALABLE)}")
    lists = value_lists(_as_lists({field: table[field] for field in SCALABLE if field in table}), "scale")
    for field, factors in lists.items():
        for factor in factors:
            if type(factor) not in (int, float) or not 0 <= factor <= MAX_NUMBER:
                raise InputError(f"scale, {field}: a factor is a number from 0 to {MAX_NUMBER:g}, not {factor!r:.40}")
    scale = {field: list(dict.fromkeys(factor + 0.0 for factor in factors)) for field, factors in lists.items()}
    if (copies := math.prod(map(len, scale.values()))) > MAX_COPIES:
        raise InputError(f"scale: {copies:,} copies of an instance are over the limit of {MAX_COPIES:,}")
    return scale


def _as_lists(table: Mapping[str, Any]) -> dict[str, list[Any]]:
    return {key: value if isinstance(value, list) else [value] for key, value in table.items()}


def _recipes(table: Mapping[str, Any]) -> list[Recipe]:
    """Lists of values multiply out; `count` takes that many seeds in a row."""
    lists = value_lists(_as_lists(table), "value")
    count = table.get("count", 1)
    count = int(count) if isinstance(count, float) and count.is_integer() else count
    lists.pop("count", None)
    if type(count) is not int or not 1 <= count * math.prod(map(len, lists.values())) <= MAX_GENERATED:
        raise InputError(f"count must be a whole number, and the table may give 1 to {MAX_GENERATED:,} instances")
    firsts = [Recipe.parse(dict(zip(lists, values, strict=True))) for values in itertools.product(*lists.values())]
    return [first.model_copy(update={"seed": first.seed + step}) for first in firsts for step in range(count)]


def _unique_names(instances: Mapping[str, Instance]) -> dict[str, str]:
    uses = Counter(instance.name for instance in instances.values())
    return {key: f"{one.name} [{key[:6]}]" if uses[one.name] > 1 else one.name for key, one in instances.items()}
