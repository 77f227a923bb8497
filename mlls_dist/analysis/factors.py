"""Which settings a study varies, found from its configurations, so that any mix of `vary`, `grid` and stores will do.

A context is one choice of all the other settings. Values are compared only within the same contexts.
Sampled settings seldom share one, so they are left to `importance`, unless the samples are their whole space.

Where blocks of a spec offer different lists of values, the longest list is used. A value that leaves another setting
unset or `none`, as hill climbing does the cooling, is compared with each value of that one. Samples that are their
whole space count as a grid.
"""

import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.analysis.evidence import Evidence
from mlls_dist.problem.instance import Floats, Ints

Codes = tuple[int, ...]
Contexts = dict[Codes, dict[Codes, int]]


class Factor(NamedTuple):
    name: str
    values: list[Any]  # sorted; None where a configuration lacks the setting
    codes: Ints  # each member's place in `values`

    @property
    def unset(self) -> int | None:
        """The code of the value that says that the setting does not apply. No limit and no routes do apply."""
        section, dot, _ = self.name.partition(".")
        blanks = [] if dot and section == "budget" else [None] if dot else [None, "none"]
        return next((code for code, value in enumerate(self.values) if value in blanks), None)

    def texts(self, codes: Sequence[int]) -> list[str]:
        values = (self.values[code] for code in codes)
        return [
            "unset" if v is None else v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values
        ]


class Effect(NamedTuple):
    """One factor with all else equal. The tables have a row for each value and a column for each instance."""

    algorithm: str
    factor: str
    texts: list[str]
    numbers: Floats | None  # the values, if they are three numbers or more
    contexts: int
    gap: Floats
    cost: Floats
    seconds: Floats

    @property
    def strength(self) -> float:
        return float(self.gap.mean(axis=1).std())


class Grid(NamedTuple):
    """Two factors crossed. The tables are means over instances and contexts, and NaN where nothing ran."""

    factors: tuple[str, str]
    texts: tuple[list[str], list[str]]
    contexts: int
    gap: Floats
    seconds: Floats


class Family:
    """One algorithm's configurations, with the instances on which all of them have a plan."""

    def __init__(self, evidence: Evidence, algorithm: str, members: Ints, sampled: Collection[str] = ()) -> None:
        self.algorithm = algorithm
        self.is_sampled = bool(sampled)
        self.members, self.instances = evidence.complete_block(members)
        self.left_out = len(members) - len(self.members)
        cells = np.ix_(self.members, self.instances)
        cost = evidence.instances["reference"].to_numpy()[self.instances] * (1 + evidence.gap[cells] / 100)
        self.gap, self.seconds, self._cost = (
            evidence.pooled(table, self.instances) for table in (evidence.gap[cells], evidence.seconds[cells], cost)
        )
        settings = [{"islands.count": 1} | evidence.settings[c] for c in self.members]
        names = dict.fromkeys(name for c in self.members for name in evidence.settings[c])
        every = (_factor(name, [one.get(name) for one in settings]) for name in names)
        self.factors = [factor for factor in every if len(factor.values) > 1 and len(self.instances)]
        compared = (factor for factor in self.factors if factor.name not in sampled)
        self.effects = [effect for factor in compared if (effect := self._effect(factor))]

    def grids(self) -> Iterator[Grid]:
        """Those of the strongest factors first."""
        strength = {effect.factor: effect.strength for effect in self.effects}
        factors = sorted((f for f in self.factors if f.name in strength), key=lambda factor: -strength[factor.name])
        for pair in sorted(itertools.combinations(range(len(factors)), 2), key=max):
            one, other = sorted((factors[place] for place in pair), key=lambda factor: factor.name)
            contexts = self._contexts(one, other)
            if cells := _commonest([_crossed(set(context)) for context in contexts]):
                rows = _rows(contexts, cells)
                (down, y), (across, x) = (np.unique(codes, return_inverse=True) for codes in zip(*cells, strict=True))
                tables = np.full((2, len(down), len(across)), np.nan)
                tables[:, y, x] = [table.mean(axis=1)[rows].mean(axis=0) for table in (self.gap, self.seconds)]
                texts = one.texts(down.tolist()), other.texts(across.tolist())
                yield Grid((one.name, other.name), texts, len(rows), *tables)

    def _effect(self, factor: Factor) -> Effect | None:
        contexts = self._contexts(factor)
        cells = _commonest([set(context) for context in contexts])
        if len(cells) < 2:
            return None
        rows, codes = _rows(contexts, cells), [code for (code,) in cells]
        values = [factor.values[code] for code in codes]
        is_scale = len(values) > 2 and all(type(value) in (int, float) for value in values)
        numbers = np.array(values, float) if is_scale else None
        gap, seconds, cost = (table[rows].mean(axis=0) for table in (self.gap, self.seconds, self._cost))
        return Effect(self.algorithm, factor.name, factor.texts(codes), numbers, len(rows), gap, cost, seconds)

    def _contexts(self, *free: Factor) -> list[dict[Codes, int]]:
        """For each context, its members by the values that they give the `free` factors."""
        fixed = [factor for factor in self.factors if all(factor is not one for one in free)]
        contexts: Contexts = defaultdict(dict)
        for member, codes in enumerate(zip(*(factor.codes.tolist() for factor in (*free, *fixed)), strict=True)):
            contexts[codes[len(free) :]].setdefault(codes[: len(free)], member)
        _share_where_unset(contexts, fixed)
        return list(contexts.values())


def families_of(evidence: Evidence) -> list[Family]:
    """Those in which something varies."""
    spaces = {sample.space.id: sample.space for sample in evidence.samples.values()}
    sizes = Counter(sample.space.id for sample in evidence.samples.values())
    partial = {key for key, space in spaces.items() if sizes[key] < space.size}
    by_algorithm, by_space = defaultdict(list), defaultdict(list)
    for c in np.sort(evidence.scored).tolist():
        if c not in evidence.samples or (space := evidence.samples[c].space).id not in partial:
            by_algorithm[evidence.settings[c]["algorithm"]].append(c)
        elif space.listed and not evidence.is_raced:  # each sample is a context for `grid` and `vary`
            by_space[space.id].append(c)
    groups = [(name, group, set[str]()) for name, group in by_algorithm.items()]
    groups += [
        (f"{spaces[key].name} (sampled)", group, {one.key for one in spaces[key].sampled})
        for key, group in by_space.items()
    ]
    families = (Family(evidence, name, np.array(group), sampled) for name, group, sampled in groups if len(group) > 1)
    return [family for family in families if family.effects]


def _factor(name: str, values: Sequence[Any]) -> Factor:
    keys = [(0, value) if type(value) in (int, float) else (1, json.dumps(value)) for value in values]
    distinct = dict(sorted(dict(zip(keys, values, strict=True)).items()))
    places = {key: place for place, key in enumerate(distinct)}
    return Factor(name, list(distinct.values()), np.array([places[key] for key in keys]))


def _share_where_unset(contexts: Contexts, fixed: Sequence[Factor]) -> None:
    """Hill climbing has no cooling, and one island no topology. Such a cell joins the context of each value."""
    unset = {place: code for place, factor in enumerate(fixed) if (code := factor.unset) is not None}
    lacks: dict[Codes, set[int]] = {}  # by cell, the settings that it never has
    for key, context in contexts.items():
        places = {place for place, code in unset.items() if key[place] == code}
        lacks |= {cell: lacks.get(cell, places) & places for cell in context}
    for cell, places in lacks.items():
        for key, context in contexts.items() if places else ():
            home = tuple(unset[place] if place in places else code for place, code in enumerate(key))
            if cell in contexts.get(home, {}):
                context.setdefault(cell, contexts[home][cell])


def _commonest(offers: Sequence[set[Codes]]) -> list[Codes]:
    """The largest set of cells, and of several the one that most contexts have."""
    counts = Counter(map(frozenset, offers))
    cells, _ = max(counts.items(), key=lambda entry: (len(entry[0]), entry[1]))
    return sorted(cells)


def _rows(contexts: Sequence[dict[Codes, int]], cells: Sequence[Codes]) -> Ints:
    """Members, contexts x cells, from the contexts that have all of the cells."""
    return np.array([[one[cell] for cell in cells] for one in contexts if all(cell in one for cell in cells)])


def _crossed(cells: set[Codes]) -> set[Codes]:
    """Without the cells that are alone in their row or column. Of one-at-a-time changes, none is left."""
    while True:
        rows, columns = (Counter(cell[axis] for cell in cells) for axis in (0, 1))
        kept = {cell for cell in cells if rows[cell[0]] > 1 and columns[cell[1]] > 1}
        if kept == cells:
            return kept
        cells = kept
