"""What the report rests on: the runs that the specs ask for, summed up by configuration and instance."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mlls_dist.analysis.design import samples_in, scalings_in
from mlls_dist.analysis.reference import ROUNDING, best_known, known_bound
from mlls_dist.analysis.results import distinct_names, read_runs
from mlls_dist.analysis.statistics import DECIMALS, row_means
from mlls_dist.problem.bounds import PROOF_GAP
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.study.copies import origins_of, pooled
from mlls_dist.study.store import Store, read_part, specs_in

MATCH = 1e-5  # a gap, in percent, up to which a cost counts as the reference
MOST_FEATURED = 7
LONG_LABEL = 70
GAP = "gap, %"  # its title in tables
_COLUMNS = ("cost", "lower_bound", "seconds", "work", "epochs", "error")


class Evidence:
    """Configurations and instances go by their place in `labels` and `instances`.

    `planned`, `solved`, `unsolved`, `gap` and `seconds` have a row for each configuration and a column for each
    instance. A gap is the percentage by which a cost exceeds the instance's reference. An instance and its scaled
    copies have one *origin*, and are one observation.
    """

    def __init__(self, stores: Sequence[Store]) -> None:
        self.stores = stores
        labels, names = distinct_names(stores, "configurations", "label"), distinct_names(stores, "instances", "name")
        shared = _given_to_all(stores) or set(names)
        self.unshared = len(names) - len(shared)
        names = {key: name for key, name in names.items() if key in shared}
        settings = {one["id"]: one["settings"] for store in stores for one in store.manifest["configurations"]}
        sizes = {one["id"]: one for store in stores for one in store.manifest["instances"]}
        self._configuration_ids, self._instance_ids = pd.Index(list(labels)), pd.Index(list(names))
        self.labels = list(labels.values())
        self.settings: list[dict[str, Any]] = [settings[key] for key in labels]
        samples = samples_in(stores)
        self.samples = {place: samples[key] for place, key in enumerate(labels) if key in samples}
        self.scalings = scalings_in(stores)
        self.origins: Ints = pd.factorize(pd.Index(list(origins_of(names, self.scalings).values())))[0]
        self.is_raced = any("race" in spec for spec in _specs(stores))

        stored = read_runs(stores, _COLUMNS)
        runs: pd.DataFrame = stored.filter(stored["in_spec"]).to_pandas()
        self.outside_spec = len(stored) - len(runs)
        runs["configuration"] = self._configuration_ids.get_indexer(pd.Index(runs.pop("configuration_id")))
        runs["instance"] = self._instance_ids.get_indexer(pd.Index(runs.pop("instance_id")))
        # In a fixed order, so that sums do not depend on which worker was faster.
        runs = runs[runs["instance"] >= 0].sort_values(["configuration", "instance", "repetition", "seed"])
        is_solved = runs["status"] == "ok"

        self.instances = pd.DataFrame(
            {
                "id": list(names),
                "name": list(names.values()),
                **{size: [sizes[key][size] for key in names] for size in ("items", "periods")},
                "known": np.array(list(map(best_known, names)), float),
            }
        )
        by_instance = runs[is_solved].groupby("instance")
        self.instances["best"] = by_instance["cost"].min()
        proved = by_instance["lower_bound"].max().reindex(self.instances.index)
        self.instances["bound"] = np.fmax(proved, np.array(list(map(known_bound, names)), float))
        self.is_against_known = bool(self.instances["known"].notna().all())
        reference = self.instances["known" if self.is_against_known else "best"]
        self.instances["reference"] = reference.where(reference > 0)

        runs["gap"] = self.gaps_of(runs["cost"].to_numpy(), runs["instance"].to_numpy())
        self.runs = runs
        self.solved_runs = runs[is_solved]
        self.solved, self.unsolved = self.count(self.solved_runs), self.count(runs[~is_solved])
        self.planned = np.maximum(self._planned(), self.solved + self.unsolved)
        self.gap = self.by_cell("gap").round(DECIMALS)
        self.seconds = self.by_cell("seconds")
        self.mean_gap, self.mean_seconds = self.means(self.gap).round(DECIMALS), self.means(self.seconds)

        # Means over different instances do not compare, so only those with the same ones compete for the lead.
        self.has_gap = np.isfinite(self.gap)
        self.coverage = self.has_gap.sum(axis=1)
        self.basis = np.flatnonzero(self.has_gap[self.coverage.argmax()])
        self.is_complete = self.has_gap[:, self.basis].all(axis=1) & (self.coverage > 0)
        self.order = np.lexsort((self.mean_seconds, self.mean_gap, -self.coverage, ~self.is_complete))
        self.ranked: Ints = self.order[self.is_complete[self.order]]
        self.scored: Ints = self.order[self.coverage[self.order] > 0]

    @property
    def reference_name(self) -> str:
        if self.is_against_known:
            return "best known"
        is_proved = (self.instances["bound"] >= self.instances["best"] * (1 - PROOF_GAP)).all()
        return "optimum" if is_proved else "best found"

    @property
    def gap_title(self) -> str:
        return f"% above {self.reference_name}"

    @property
    def gap_meaning(self) -> str:
        cost = "best known cost" if self.is_against_known else "lowest cost in this study"
        cost += ", which is proved optimal" * (self.reference_name == "optimum")
        return f"A gap is the excess over the instance's {cost}."

    def named(self, configurations: Ints | Sequence[int]) -> list[str]:
        return [self.labels[c] for c in configurations]

    def named_briefly(self, configurations: Ints | Sequence[int]) -> list[str]:
        """For figures. In a long label, a value that is a word goes without its key."""
        words = re.compile(r"(?<= )[\w.]+=(?!true\b|false\b|null\b)(?=[^\W\d])")
        is_long = max(map(len, self.labels)) > LONG_LABEL
        return [words.sub("", label) if is_long else label for label in self.named(configurations)]

    def gaps_of(self, costs: Floats, instances: Ints) -> Floats:
        reference = self.instances["reference"].to_numpy()[instances]
        is_same = self.is_against_known & (np.abs(costs - reference) <= ROUNDING)
        return np.where(is_same, 0, 100 * (costs / reference - 1))

    def count(self, runs: pd.DataFrame) -> Ints:
        counts = np.zeros((len(self.labels), len(self.instances)), np.int64)
        np.add.at(counts, (runs["configuration"].to_numpy(), runs["instance"].to_numpy()), 1)
        return counts

    def by_cell(self, column: str, how: str = "mean") -> Floats:
        """Over the repetitions that have a plan; NaN where none has."""
        cells = self.solved_runs.groupby(["configuration", "instance"])[column].agg(how)
        table = np.full((len(self.labels), len(self.instances)), np.nan)
        table[cells.index.get_level_values(0), cells.index.get_level_values(1)] = cells
        return table

    def pooled(self, table: Floats, instances: Ints | None = None) -> Floats:
        """From a column for each of the instances to one for each origin."""
        return pooled(table, self.origins if instances is None else self.origins[instances])

    def means(self, table: Floats, instances: Ints | None = None) -> Floats:
        """Of each row, over origins."""
        return row_means(self.pooled(table, instances))

    def shared_instances(self, configurations: Ints) -> Ints:
        return np.flatnonzero(self.has_gap[configurations].all(axis=0))

    def complete_block(self, configurations: Ints) -> tuple[Ints, Ints]:
        """Two or more of these and some instances, with no hole between them, and as many cells as may be."""
        fullest = configurations[np.argsort(-self.coverage[configurations], kind="stable")]
        cells = np.logical_and.accumulate(self.has_gap[fullest]).sum(axis=1) * np.arange(1, len(fullest) + 1)
        count = len(cells) - int(cells[:0:-1].argmax()) if len(cells) > 1 else len(cells)
        kept = configurations[np.isin(configurations, fullest[:count])]
        return kept, self.shared_instances(kept)

    @cached_property
    def front(self) -> Ints:
        """The ranked configurations that none beats in both cost and time, the cheapest first."""
        seconds = self.mean_seconds[self.ranked]
        return self.ranked[seconds < np.append(np.inf, np.minimum.accumulate(seconds)[:-1])]

    @cached_property
    def featured(self) -> Ints:
        """The few that get a colour of their own: each algorithm's best, then the front, then a spread of the rest."""
        champions = {self.settings[c]["algorithm"]: c for c in self.ranked[::-1]}
        chosen = self.ranked[np.isin(self.ranked, list(champions.values()))][:MOST_FEATURED]
        for pool in (self.front, self.ranked):
            chosen = np.append(chosen, spread(pool[~np.isin(pool, chosen)][::-1], MOST_FEATURED - len(chosen)))
        return self.ranked[np.isin(self.ranked, chosen)]

    def parts(self, runs: pd.DataFrame, *tables: str) -> Iterator[list[pd.DataFrame]]:
        """The rows of these runs, a part at a time. `run` is a row's place in `runs`. A run lies in one part."""
        for place, store in enumerate(self.stores):
            own = np.flatnonzero(runs["store"] == place)
            ids = pd.Index(runs["run_id"].iloc[own], dtype=object)
            for path in store.parts(tables[0]) if len(own) else []:
                frames: list[pd.DataFrame] = []
                for sibling in (store.folder / table / path.name for table in tables):
                    part = read_part(sibling)
                    coded = pc.dictionary_encode(part["run_id"].combine_chunks())
                    found = ids.get_indexer(coded.dictionary.to_pylist())[coded.indices.to_numpy()]
                    if not frames and not (found >= 0).any():
                        break
                    frame = part.drop_columns("run_id").filter(found >= 0).to_pandas()
                    frames.append(frame.assign(run=own[found[found >= 0]]))
                else:
                    yield frames

    def _planned(self) -> Ints:
        """A race plans no run beyond those that it has made."""
        by_seed: dict[int, Ints] = {}
        for manifest in (spec for spec in _specs(self.stores) if "race" not in spec):
            planned = by_seed.setdefault(manifest["seed"], np.zeros_like(self.solved))
            cells = np.ix_(
                self._configuration_ids.isin([one["id"] for one in manifest["configurations"]]),
                self._instance_ids.isin([one["id"] for one in manifest["instances"]]),
            )
            planned[cells] = np.maximum(planned[cells], manifest["repetitions"])
        return sum(by_seed.values(), np.zeros_like(self.solved))


def _specs(stores: Sequence[Store]) -> list[dict[str, Any]]:
    return [spec for store in stores for spec in specs_in(store.manifest)]


def _given_to_all(stores: Sequence[Store]) -> set[str]:
    """The instances that, in one store or another, the specs pair with every configuration."""
    specs, homes = _specs(stores), defaultdict(list)
    for place, spec in enumerate(specs):
        for configuration in spec["configurations"]:
            homes[configuration["id"]].append(place)
    return set.intersection(
        *(
            {instance["id"] for place in places for instance in specs[place]["instances"]}
            for places in set(map(tuple, homes.values()))
        )
    )


def spread(members: Ints, count: int) -> Ints:
    """At most `count` of them, evenly spaced from the first to the last."""
    places: Ints = np.linspace(0, len(members) - 1, min(count, len(members))).round().astype(np.int64)
    return members[places]
