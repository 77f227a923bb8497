"""From a block's `space` and `samples` to configurations."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from mlls_dist.errors import InputError, counted, located, printable, suggestion
from mlls_dist.methods import registry
from mlls_dist.problem.schema import Schema, check_field
from mlls_dist.runs.configuration import Budget, Configuration, Islands
from mlls_dist.study.dimensions import Dimension, Range, choices_of, dimension_of
from mlls_dist.study.labels import settings_of
from mlls_dist.study.space import VARY, Point, Space, changes_at, every_point, sobol_points
from mlls_dist.study.spec import AlgorithmBlock, dotted, value_lists

DEFAULT_SAMPLES = 64
MAX_DIMENSIONS = 100
MOST_FRUITLESS = 1000  # points in a row that give no new configuration

Configure = Callable[[Mapping[str, Any]], Configuration]  # takes changes to the block's settings


@dataclass(frozen=True)
class Sampler:
    """What it takes to make more configurations of a space than the spec lists."""

    space: Space
    configure: Configure
    is_exhausted: bool  # the spec's samples are all that there are
    label_keys: frozenset[str] = frozenset()


class Drawn(NamedTuple):
    sampler: Sampler
    configurations: list[tuple[Point, Configuration]]  # sample by sample
    notes: list[str]


def draw(block: AlgorithmBlock, configure: Configure, seed: int) -> Drawn:
    """The first `samples` points that give a new configuration, so that more samples keep the earlier ones."""
    sampled, listed = _sampled(block), _listed(block)
    wanted = block.samples or DEFAULT_SAMPLES
    sieve = _Sieve(configure, list(every_point(listed)))
    useful = sieve.sift(sobol_points(sampled, seed))
    samples = [sample for _, sample in zip(range(wanted), useful, strict=False)]
    sieve.check_all_work()

    notes = []
    if sieve.refused:
        notes.append(f"left out {counted(sieve.refused, 'sample')} that cannot run, such as: {sieve.first_refusal}")
    if len(samples) < wanted and block.samples:
        notes.append(f"its space gives only {counted(len(samples), 'distinct sample')}.")
    configurations = [pair for sample in samples for pair in sample]
    space = Space(_space_id(configurations[0][1], sampled + listed), block.label or block.name, sampled, listed)
    return Drawn(Sampler(space, configure, is_exhausted=next(useful, None) is None), configurations, notes)


@dataclass
class _Sieve:
    """Passes over points that repeat a configuration, or that break a rule between parameters."""

    configure: Configure
    combinations: list[Point]  # of the listed values
    refused: int = 0
    first_refusal: str = ""
    _seen: set[str] = field(default_factory=set)
    _working: set[int] = field(default_factory=set)
    _errors: dict[int, InputError] = field(default_factory=dict)  # by combination

    def sift(self, points: Iterator[Point]) -> Iterator[list[tuple[Point, Configuration]]]:
        fruitless = 0
        for point in points:
            new = list(self._new_at(point))
            fruitless = 0 if new else fruitless + 1
            if new:
                yield new
            elif fruitless == MOST_FRUITLESS:
                return

    def check_all_work(self) -> None:
        """What no sample makes work is a mistake in the block."""
        for place in sorted(self._errors.keys() - self._working):
            raise InputError(f"no sample of the space can run: {self._errors[place]}")

    def _new_at(self, sampled: Point) -> Iterator[tuple[Point, Configuration]]:
        for place, combination in enumerate(self.combinations):
            try:
                configuration = self.configure(changes_at(point := sampled | combination))
            except InputError as error:
                self._errors.setdefault(place, error)
                self.refused += 1
                self.first_refusal = self.first_refusal or str(error).partition("\n")[0]
                continue
            self._working.add(place)
            if configuration.id not in self._seen:
                self._seen.add(configuration.id)
                yield point, configuration


def _sampled(block: AlgorithmBlock) -> tuple[Dimension, ...]:
    table, params = dotted(block.space), registry.load(registry.target_of(block.name)).Params
    for what, other in (("grid", block.grid), ("vary", block.vary)):
        if both := table.keys() & dotted(other).keys():
            raise InputError(f"{min(both)!r} is in both space and {what}; keep it in one")
    if not 0 < len(table) <= MAX_DIMENSIONS:
        raise InputError(f"a space takes 1 to {MAX_DIMENSIONS} settings, not {len(table):,}")
    dimensions = []
    for key in sorted(table):
        section, dot, name = key.partition(".")
        sections: dict[str, type[Schema]] = {"islands": Islands, "budget": Budget}
        model, name = (sections[section], name) if dot and section in sections else (params, key)
        if key == "islands.mix":
            raise InputError("islands.mix cannot be sampled; list its values under grid")
        if key == VARY or (name not in model.model_fields and model.model_config.get("extra") != "allow"):
            known = [*params.model_fields, *(f"{s}.{k}" for s, inner in sections.items() for k in inner.model_fields)]
            raise InputError(f"space: unknown key {key!r}; {suggestion(key, known)}")
        with located(f"space, {printable(key)}"):
            dimensions.append(dimension := dimension_of(key, table[key], _is_whole(model, name)))
        with located("space"):
            _check_values(model, name, dimension)
    return tuple(dimensions)


def _listed(block: AlgorithmBlock) -> tuple[Dimension, ...]:
    lists = dict(sorted(value_lists(block.grid, "grid").items()))
    if changes := [{key: value} for key, values in value_lists(block.vary, "vary").items() for value in values]:
        lists[VARY] = changes
    with located("grid and vary"):
        return tuple(choices_of(key, values) for key, values in lists.items())


def _is_whole(model: type[Schema], name: str) -> bool | None:
    """None if the declaration leaves it open."""
    kinds = set(_kinds(model.model_fields[name].annotation)) if name in model.model_fields else set()
    return int in kinds if len(kinds & {int, float}) == 1 else None


def _kinds(annotation: Any) -> Iterator[Any]:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from map(type, inner)
    elif inner:
        for member in inner[:1] if origin is Annotated else inner:
            yield from _kinds(member)
    else:
        yield annotation


def _check_values(model: type[Schema], name: str, dimension: Dimension) -> None:
    if not isinstance(dimension, Range):
        for value in dimension.values:
            check_field(model, name, value)
        return
    for end, other in ((dimension.low, dimension.high), (dimension.high, dimension.low)):
        try:
            check_field(model, name, end)
        except InputError as refusal:
            try:  # a real range may end at a limit that is itself refused, as 0 often is
                check_field(model, name, end if dimension.is_whole else math.nextafter(end, other))
            except InputError:
                raise refusal from None


def _space_id(first: Configuration, dimensions: tuple[Dimension, ...]) -> str:
    records = {one.key: one.record() for one in dimensions}
    varied = {*records, *(key for change in records.get(VARY, []) for key in change)}
    fixed = {key: value for key, value in settings_of(first).items() if key not in varied}
    text = json.dumps([first.columns["revision"], fixed, records], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
