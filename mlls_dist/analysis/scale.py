"""Cost against a factor of `scale`. A *line* is one instance at several factors of one field, with all else equal."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlls_dist.analysis.design import scaled_fields
from mlls_dist.analysis.evidence import Evidence
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.study.copies import pooled


class Curve(NamedTuple):
    """Means over the same lines at every factor, and NaN where one of them lacks a plan."""

    field: str
    factors: Floats
    anchor: int  # the place of the factor that the others are compared with
    lines: int
    left_out: int  # lines without a cost at the anchor
    without_plan: Ints  # lines, by factor
    best_cost: Floats  # this and the next are by factor, of each instance's lowest cost in the study
    best_relative: Floats  # in % of the line's lowest cost at the anchor
    cost: Floats  # this and the next two are configurations x factors
    relative: Floats
    gap: Floats


def curves_of(evidence: Evidence) -> list[Curve]:
    """One for each field and list of factors."""
    if not evidence.scalings:
        return []
    cost = evidence.by_cell("cost")
    curves = (
        _curve(evidence, cost, field, np.array(factors), lines)
        for field in scaled_fields(evidence.scalings)
        for factors, lines in _lines(evidence, field)
    )
    return [curve for curve in curves if curve]


def _lines(evidence: Evidence, field: str) -> Iterator[tuple[tuple[float, ...], Ints]]:
    """Lists of factors, each with its instances as lines x factors."""
    lines: dict[object, dict[float, int]] = defaultdict(dict)
    for instance, key in enumerate(evidence.instances["id"]):
        for base, _, factors in evidence.scalings.get(key, []):
            others = frozenset((name, factor) for name, factor in factors.items() if name != field and factor != 1)
            lines[base, others][factors.get(field, 1.0)] = instance
    by_factors = defaultdict(list)
    for line in lines.values():
        if len(line) > 1:
            by_factors[tuple(sorted(line))].append([line[factor] for factor in sorted(line)])
    return ((factors, np.array(own)) for factors, own in by_factors.items())


def _curve(evidence: Evidence, cost: Floats, field: str, factors: Floats, every: Ints) -> Curve | None:
    best = evidence.instances["best"].to_numpy()
    # Of the factors at which most lines have a cost, the one nearest to 1.
    anchor = int(np.lexsort((np.abs(factors - 1), -(best[every] > 0).sum(axis=0)))[0])
    lines = every[best[every[:, anchor]] > 0]
    if not len(lines):
        return None

    def mean(table: Floats) -> Floats:
        """Over the last axis but one, which is that of the lines."""
        by_line = np.moveaxis(table, -2, -1)
        means = pooled(by_line.reshape(-1, len(lines)), evidence.origins[lines[:, 0]]).mean(axis=1)
        return np.where(np.isnan(by_line).any(axis=-1), np.nan, means.reshape(by_line.shape[:-1]))

    unit = best[lines[:, anchor], None] / 100
    return Curve(
        field,
        factors,
        anchor,
        lines=len(lines),
        left_out=len(every) - len(lines),
        without_plan=np.isnan(best[lines]).sum(axis=0),
        best_cost=mean(best[lines]),
        best_relative=mean(best[lines] / unit),
        cost=mean(cost[:, lines]),
        relative=mean(cost[:, lines] / unit),
        gap=mean(evidence.gap[:, lines]),
    )
