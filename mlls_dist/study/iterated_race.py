"""A search of the study's spaces by elitist iterated racing, with a model that proposes the newcomers.

    newcomers = the first samples of each space, and every configuration that the spec lists
    repeat
        give the elite a few more turns
        until the newcomers have had all of the elite's turns:
            run them on twice as many of those
            drop the ones that are beaten, and the worse half
        elite = the best few of both
        newcomers = what a surrogate of all results proposes

The limit on runs only ends this, and never steers it, so a higher one retraces the steps and goes on.

A *turn* is one repetition on one instance. The first race takes 4 samples for each setting and at least 16, or
`samples` if that is fewer. It has 10 turns, and each later race 2 more. Newcomers begin with 3 of them, from another
one in each race. The elite is the best 3, and Thompson sampling proposes 8 newcomers. In a long search, newcomers
and turns grow by 5% a race. Of several spaces, those with better results get more newcomers.
"""

import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mlls_dist.errors import InputError, counted, printable
from mlls_dist.problem.instance import Floats
from mlls_dist.study.contest import DIGITS, FIRST_TEST, Contest, Stage, Turn
from mlls_dist.study.copies import pooled
from mlls_dist.study.elimination import beaten
from mlls_dist.study.labels import label_of
from mlls_dist.study.proposals import propose
from mlls_dist.study.sampling import MOST_FRUITLESS, Sampler
from mlls_dist.study.space import Point, Sample, changes_at, sobol_points
from mlls_dist.study.study import Study
from mlls_dist.study.variants import Variant

LEAST_RUNS = 1000  # of the default limit, for the races proper
FIRST_SAMPLES = 16  # or the next for each dimension, if that is more
SAMPLES_A_DIMENSION = 4
NEWCOMERS = 8
GROWTH = 0.05  # of newcomers and turns, which keeps the races of a long search few
ELITE = 3
FIRST_STAGE_TURNS = 3
FIRST_RACE_TURNS = 10
NEW_TURNS = 2  # for each later race
NO_PLAN = 2.0  # a loss above that of any plan


class IteratedRace(Contest):
    def __init__(self, study: Study, hold_out: float, max_runs: int | None, seed: int) -> None:
        super().__init__(study, hold_out, seed)
        self._random = np.random.RandomState(np.frombuffer(hashlib.sha256(str(seed).encode()).digest(), "<u4"))
        self._listed = {variant.configuration.id: variant for variant in study.variants}
        self._open = list(study.samplers)  # those that may have more to give
        self._unexplored = {one.space.id: sobol_points(one.space.dimensions, seed) for one in study.samplers}
        self._enter(first := self._first_entrants())
        self.samples = {one.id: study.samples[one.id] for _, one in first if one.id in study.samples}
        self._entered = {one.id for _, one in first}
        self.max_runs = max_runs or max(study.run_count // 4, max(LEAST_RUNS, 8 * len(first)) + self._closing_runs)
        self._check_covers(self.max_runs, len(first) * min(FIRST_STAGE_TURNS, self._turn_count))
        self._next_stage()

    def describe(self) -> list[str]:
        settings = counted(sum(len(one.space.dimensions) for one in self._study.samplers), "setting")
        return [
            f"Searching {settings} on {counted(len(self.raced), 'instance')}, with {len(self.held_out):,} more held "
            f"out: at most {self.max_runs:,} runs."
        ]

    def _stages(self) -> Iterator[Stage]:
        newcomers, turn_count = list(range(len(self.entrants))), min(FIRST_RACE_TURNS, self._turn_count)
        for number in itertools.count(1):
            for stage in self._race(newcomers, turn_count):
                if len(stage) > self._runs_left:
                    self._end_early(newcomers)
                    return
                yield stage
            tried = f"{counted(self.runs, 'run')} of {counted(len(self.entrants), 'configuration')}"
            self.news.append(f"After race {number}, {tried}: {printable(self.entrants[self.alive[0]].label)} leads.")
            newcomers = self._newcomers(max(NEWCOMERS, int(GROWTH * len(self.entrants))))
            if not newcomers and (turn_count == self._turn_count or len(self.alive) == 1):
                self.stop = "one_left" if len(self.alive) == 1 else "all_runs"
                return
            more = max(NEW_TURNS, int(GROWTH * turn_count)) if newcomers else turn_count
            turn_count = min(turn_count + more, self._turn_count)

    def _race(self, newcomers: list[int], turn_count: int) -> Iterator[Stage]:
        """Removes from `newcomers` those that it has settled. `alive` is the elite."""
        # From another turn each time, so that the search does not fit itself to the first instances.
        start = self._random.randint(turn_count) if self.alive else 0
        turns = self._turns((start + step) % turn_count for step in range(turn_count))
        depth = FIRST_STAGE_TURNS
        while True:
            yield self._to_run(self.alive, turns) + self._to_run(newcomers, turns[:depth])
            if depth >= turn_count or not newcomers:
                break
            ranking, unbeaten = self._judged([*self.alive, *newcomers], turns[:depth])
            room = max(math.ceil(len(newcomers) / 2), ELITE - len(self.alive))
            kept = [one for one in unbeaten if one not in self.alive][:room]
            self.dropped[:0] = [one for one in ranking if one not in self.alive and one not in kept]
            newcomers[:] = kept
            depth *= 2
        ranking, unbeaten = self._judged([*self.alive, *newcomers], turns)
        self.alive = unbeaten[:ELITE]
        self.dropped[:0] = [one for one in ranking if one not in self.alive]
        newcomers.clear()

    def _end_early(self, newcomers: list[int]) -> None:
        """Those that have not had the elite's turns cannot win, and those that never ran are forgotten."""
        self.stop = "max_runs"
        if not self.alive:
            self.alive = newcomers
            return
        self.alive, _ = self._judged(self.alive, list(self._outcomes[self.alive[0]]))
        if newcomers and not self._outcomes[newcomers[0]]:
            for _, configuration in self.entrants[newcomers[0] :]:
                self.samples.pop(configuration.id, None)
            del self.entrants[newcomers[0] :]
        else:
            self.dropped += newcomers

    @property
    def _runs_left(self) -> int:
        return self.max_runs - self._closing_runs - self.runs

    def _judged(self, entrants: Sequence[int], turns: Sequence[Turn]) -> tuple[list[int], list[int]]:
        """All of them, best first, and those of them that no test shows to be beaten."""
        losses = {one: self._losses(one, turns) for one in entrants}

        def standing(one: int) -> tuple[int, float, int, str]:
            work = sum(self._outcomes[one][turn].work for turn in turns)
            solved = losses[one][losses[one] < NO_PLAN]
            gaps = np.divide(solved, 1 - solved, out=np.ones_like(solved), where=solved < 1)
            gap = round(gaps.sum() / max(len(gaps), 1), DIGITS)
            return len(turns) - len(solved), gap, work, self.entrants[one].configuration.id

        ranking = sorted(entrants, key=standing)
        table = pooled(np.array([losses[one] for one in ranking]), self._origins[[turn.instance for turn in turns]])
        is_beaten = beaten(table) if table.shape[1] >= FIRST_TEST else np.zeros(len(ranking), np.bool_)
        return ranking, [one for one, lost in zip(ranking, is_beaten, strict=True) if not lost or one == ranking[0]]

    def _losses(self, entrant: int, turns: Iterable[Turn]) -> Floats:
        """The share of each cost that the instance's best plan would save."""
        pairs = ((self._outcomes[entrant][turn].cost, self._best[turn.instance]) for turn in turns)
        return np.round([NO_PLAN if cost is None else cost and 1 - best / cost for cost, best in pairs], DIGITS)

    def _first_entrants(self) -> list[Variant]:
        """In an order that the spec's does not touch."""
        samples = self._study.samples
        first = [self._listed[key] for key in sorted(self._listed.keys() - samples.keys())]
        for space in (sampler.space for sampler in self._study.samplers):
            own = [key for key, sample in samples.items() if sample.space.id == space.id]
            by_sample = itertools.groupby(own, lambda key: [samples[key].point[one.key] for one in space.sampled])  # noqa: B023
            count = max(FIRST_SAMPLES, SAMPLES_A_DIMENSION * len(space.dimensions))
            groups = [list(keys) for _, keys in itertools.islice(by_sample, count)]
            # With `grid` or `vary`, a sample comes with one of their combinations, each about as often.
            order = self._random.permutation(max(map(len, groups), default=0))
            first += [self._listed[keys[order[at % len(order)] % len(keys)]] for at, keys in enumerate(groups)]
        return first

    def _newcomers(self, count: int) -> list[int]:
        """A space's share of them falls with the rank of its best configuration."""
        losses = self._losses_against_elite()
        members: dict[str, list[int]] = {sampler.space.id: [] for sampler in self._study.samplers}
        for entrant, (_, configuration) in enumerate(self.entrants):
            if configuration.id in self.samples:
                members[self.samples[configuration.id].space.id].append(entrant)
        found: list[Variant] = []
        while self._open and not found:
            ranking = sorted(self._open, key=lambda one: losses[members[one.space.id]].min(initial=np.inf))
            weights = 1 / np.arange(1, len(ranking) + 1) ** 2
            for sampler, share in zip(ranking, self._random.multinomial(count, weights / weights.sum()), strict=True):
                found += self._proposed(sampler, members[sampler.space.id], losses, share) if share else []
        return self._enter(found)

    def _losses_against_elite(self) -> Floats:
        """By entrant. They have had different turns, but the elite has had all of them."""
        losses = [self._losses(one, own) for one, own in enumerate(self._outcomes)]
        # No plan is worse than any, but not by so much that the differences between plans vanish beside it.
        worst = 2 * max(own.max(where=own < NO_PLAN, initial=0) for own in losses) or NO_PLAN
        turns = list(self._outcomes[self.alive[0]])
        elite = np.minimum([self._losses(one, turns) for one in self.alive], worst)
        usual = dict(zip(turns, elite.mean(axis=0), strict=True))
        pairs = zip(losses, self._outcomes, strict=True)
        return np.array([np.mean(np.minimum(own, worst) - [usual[turn] for turn in had]) for own, had in pairs])

    def _proposed(self, sampler: Sampler, members: list[int], losses: Floats, count: int) -> Iterator[Variant]:
        rankings: Iterable[Iterable[Point]] = [[]] * count
        if len(members) > 1:
            points = [self.samples[self.entrants[one].configuration.id].point for one in members]
            runs = np.array([len(self._outcomes[one]) for one in members], float)
            rankings = propose(sampler.space, points, losses[members], runs, count, self._random)
        for ranking in rankings:
            unexplored = itertools.islice(self._unexplored[sampler.space.id], MOST_FRUITLESS)
            variants = (self._new_variant(sampler, point) for point in itertools.chain(ranking, unexplored))
            if not (variant := next(filter(None, variants), None)):
                self._open.remove(sampler)
                return
            yield variant

    def _new_variant(self, sampler: Sampler, point: Point) -> Variant | None:
        try:
            configuration = sampler.configure(changes_at(point))
        except InputError:
            return None
        if configuration.id in self._entered:
            return None
        self._entered.add(configuration.id)
        self.samples[configuration.id] = Sample(sampler.space, point)
        label = label_of(sampler.space.name, configuration, sampler.label_keys)
        return self._listed.get(configuration.id, Variant(label, configuration))
