"""How much each setting of a sampled space matters, by a surrogate that has to prove itself on samples left out.

- The surrogates are Gaussian processes, of the mean gaps and of the logarithms of the times. Shares are of their
  variance, so noise has none. R squared comes from four fits, each without a quarter of the samples.
- Each key of the block's `grid` is one more setting, and all of its `vary` another, named `(vary)`.
- A configuration counts if it has plans for half of the instances. For the rest, its level and theirs are added.
- Where samples failed or broke a rule, the surrogate only extends what it sees elsewhere.
- Folders with the same block pool their samples. Of more than 1,024 configurations, a fit takes that many at random.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from mlls_dist.analysis.anova import Anova, levels_of
from mlls_dist.analysis.evidence import Evidence
from mlls_dist.analysis.statistics import DECIMALS, row_means
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.study.space import Sample
from mlls_dist.study.surrogate import Surrogate, one_thread

FOLDS = 4
LEAST_FIT = 0.5
LEAST_SAMPLES = 20
SAMPLES_A_DIMENSION = 5
SHORTEST = 1e-9  # seconds


class Fit(NamedTuple):
    """One measure over a space."""

    observed: Floats  # by configuration
    explained: float  # R squared on samples left out; NaN if there was nothing to fit
    anova: Anova | None  # only if the surrogate fits


class SampledSpace:
    """The configurations of one space that have results, with their gaps and the logarithms of their times."""

    def __init__(self, evidence: Evidence, name: str, samples: dict[int, Sample]) -> None:
        self.name = name
        space = next(iter(samples.values())).space
        every = np.array(list(samples))
        members, self.instances = _well_covered(evidence, every)
        self.is_whole = len(every) >= space.size
        self.failed = int(evidence.unsolved[np.setdiff1d(every, members)].any(axis=1).sum())
        self.points = [samples[c].point for c in members]
        self.dimensions = [one for one in space.dimensions if one.size > 1]
        varying = np.array([one.size > 1 for one in space.dimensions])
        units = space.units_of(self.points).reshape(len(members), len(varying))
        self._units = units[:, varying]
        # A sample that `grid` or `vary` repeats is one sample, and is left out of a fit as a whole.
        self._sample_of = np.unique(units[:, : len(space.sampled)], axis=0, return_inverse=True)[1]
        self.samples = len(set(self._sample_of.tolist()))
        self.needed = max(LEAST_SAMPLES, SAMPLES_A_DIMENSION * len(self.dimensions))

        cells = np.ix_(members, self.instances)
        self._noise = 1 / np.maximum(evidence.solved[cells].sum(axis=1), 1)
        gap, log_seconds = evidence.gap[cells], np.log(np.maximum(evidence.seconds[cells], SHORTEST))
        with one_thread():
            self.cost, self.time = (self._fit(evidence.means(_filled(t), self.instances)) for t in (gap, log_seconds))

    def _fit(self, observed: Floats) -> Fit:
        if self.samples < self.needed or not np.ptp(observed.round(DECIMALS)):
            return Fit(observed, np.nan, None)
        fold = np.random.RandomState(0).permutation(self.samples)[self._sample_of] % FOLDS
        predicted = np.empty(len(observed))
        for left_out in (fold == number for number in range(FOLDS)):
            predicted[left_out] = self._model(observed, np.flatnonzero(~left_out)).predict(self._units[left_out])
        explained = float(1 - np.mean((predicted - observed) ** 2) / observed.var())
        if explained < LEAST_FIT:
            return Fit(observed, explained, None)
        model = self._model(observed, np.arange(len(observed)))
        return Fit(observed, explained, Anova(model, [levels_of(one) for one in self.dimensions]))

    def _model(self, observed: Floats, rows: Ints) -> Surrogate:
        is_ordered = [one.is_ordered for one in self.dimensions]
        return Surrogate(self._units[rows], is_ordered, observed[rows], self._noise[rows])


def sampled_spaces(evidence: Evidence) -> list[SampledSpace]:
    """Those with any result. Namesakes are numbered."""
    groups: dict[str, dict[int, Sample]] = defaultdict(dict)
    for configuration, sample in evidence.samples.items():
        groups[sample.space.id][configuration] = sample
    kept = [samples for samples in groups.values() if evidence.coverage[list(samples)].any()]
    names = [next(iter(samples.values())).space.name for samples in kept]
    uses = Counter(names)
    numbered = [f"{name} #{names[: at + 1].count(name)}" if uses[name] > 1 else name for at, name in enumerate(names)]
    spaces = (SampledSpace(evidence, name, samples) for name, samples in zip(numbered, kept, strict=True))
    # A small space that was sampled whole is a grid, which needs no surrogate.
    return [one for one in spaces if one.dimensions and not (one.is_whole and one.samples < one.needed)]


def _well_covered(evidence: Evidence, members: Ints) -> tuple[Ints, Ints]:
    """Configurations and instances with gaps for at least half of each other. After a race, any two gaps will do."""
    members = members[evidence.coverage[members] > 0]
    has_gap = evidence.has_gap[members]
    counts = has_gap.sum(axis=0)
    instances = np.flatnonzero(counts > 1 if evidence.is_raced and len(members) > 1 else counts >= counts.max() / 2)
    own = has_gap[:, instances].sum(axis=1)
    return members[own > 0 if evidence.is_raced else own >= len(instances) / 2], instances


def _filled(table: Floats) -> Floats:
    """A hole gets its configuration's level plus its instance's, so that missing a hard instance is no advantage."""
    is_hole = np.isnan(table)
    if not is_hole.any():
        return table
    rows = np.zeros(len(table))
    for _ in range(100):
        columns = np.nan_to_num(row_means((table - rows[:, None]).T))
        rows = row_means(table - columns)
    return np.where(is_hole, rows[:, None] + columns, table)
