"""One line a configuration, for the end of a sweep and for `status`."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

import pyarrow.compute as pc

from mlls_dist.analysis.reference import best_known
from mlls_dist.problem.bounds import PROOF_GAP
from mlls_dist.study.store import SPEC_COLUMNS, Store, in_spec, planned_runs


class Line(NamedTuple):
    label: str
    solved: int
    unsolved: int  # failed, or without a feasible plan
    missing: int
    cost: float | None  # this and the next two are means over the solved runs
    gap: float | None  # percent
    seconds: float | None


class Summary(NamedTuple):
    lines: list[Line]
    gap_is_to_best_known: bool  # else to each instance's best plan in this study
    errors: Counter[str]  # by first line
    outside_spec: int
    dropped_bounds: int
    best_is_proved: bool = False


@dataclass
class _Tally:
    solved: Counter[str] = field(default_factory=Counter)  # by instance
    cost: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    seconds: float = 0.0
    unsolved: int = 0


def summarize(store: Store) -> Summary:
    tallies: defaultdict[str, _Tally] = defaultdict(_Tally)
    best: defaultdict[str, float] = defaultdict(lambda: math.inf)
    bound: defaultdict[str, float] = defaultdict(float)
    errors: Counter[str] = Counter()
    outside_spec = dropped_bounds = 0
    sums = [("cost", "sum"), ("cost", "min"), ("cost", "count"), ("seconds", "sum"), ("lower_bound", "max")]
    for part in store.scan("runs", [*SPEC_COLUMNS, "status", "cost", "lower_bound", "seconds", "error"]):
        runs = part.filter(in_spec(part, store.manifest))
        outside_spec += len(part) - len(runs)
        is_solved = pc.equal(runs["status"], "ok")
        solved = runs.filter(is_solved)
        dropped_bounds += len(solved) - solved["error"].null_count
        groups = solved.group_by(["configuration_id", "instance_id"], use_threads=False)
        for group in groups.aggregate(sums).to_pylist():
            tally, instance = tallies[group["configuration_id"]], group["instance_id"]
            tally.solved[instance] += group["cost_count"]
            tally.cost[instance] += group["cost_sum"]
            tally.seconds += group["seconds_sum"]
            best[instance] = min(best[instance], group["cost_min"])
            bound[instance] = max(bound[instance], group["lower_bound_max"] or 0.0)
        for row in runs.filter(pc.invert(is_solved)).select(["configuration_id", "error"]).to_pylist():
            tallies[row["configuration_id"]].unsolved += 1
            errors[str(row["error"]).partition("\n")[0]] += 1

    known = {one["id"]: cost for one in store.manifest["instances"] if (cost := best_known(one["id"]))}
    all_known = len(known) == len(store.manifest["instances"])
    planned = planned_runs(store.manifest)
    lines = [
        _line(
            configuration["label"],
            tallies[configuration["id"]],
            planned[configuration["id"]],
            known if all_known else best,
        )
        for configuration in store.manifest["configurations"]
    ]
    is_proved = bool(best) and all(bound[instance] >= cost * (1 - PROOF_GAP) > 0 for instance, cost in best.items())
    return Summary(lines, all_known, errors, outside_spec, dropped_bounds, is_proved)


def _line(label: str, tally: _Tally, planned: int, reference: dict[str, float]) -> Line:
    solved = tally.solved.total()
    missing = planned - solved - tally.unsolved
    if not solved:
        return Line(label, 0, tally.unsolved, missing, None, None, None)
    counts = {instance: count for instance, count in tally.solved.items() if reference[instance] > 0}
    gaps = [100 * (tally.cost[instance] / count / reference[instance] - 1) for instance, count in counts.items()]
    gap = fmean(gaps, list(counts.values())) if gaps else None
    return Line(label, solved, tally.unsolved, missing, sum(tally.cost.values()) / solved, gap, tally.seconds / solved)
