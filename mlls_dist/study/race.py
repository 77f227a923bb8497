"""F-race: one race among all of a study's configurations.

A stage takes enough instances for at least 32 runs, and in a long race a tenth of what the survivors have run. After
the last instance comes the next repetition of the first.
"""

import math
from collections.abc import Iterator

import numpy as np

from mlls_dist.errors import InputError, counted
from mlls_dist.problem.instance import Floats
from mlls_dist.study.contest import DIGITS, FIRST_TEST, Contest, Stage
from mlls_dist.study.contest import Outcome as Outcome
from mlls_dist.study.copies import pooled
from mlls_dist.study.elimination import beaten
from mlls_dist.study.study import Study

LEAST_STAGE_RUNS = 32  # to keep workers busy; a constant, since their number must not steer the race
STAGE_GROWTH = 0.1  # each test is another chance to drop the best, so a long race tests less and less often
# The default limit leaves at least this much for the race proper.
LEAST_INSTANCES = 8
LEAST_RUNS = 200


class Race(Contest):
    def __init__(self, study: Study, hold_out: float, max_runs: int | None, seed: int) -> None:
        if len(study.variants) < 2:
            raise InputError("a race needs two or more configurations; list values under grid or vary, or give a space")
        super().__init__(study, hold_out, seed)
        self.alive = self._enter(study.variants)
        self.max_runs = self._limit(max_runs)
        self._next_stage()

    def describe(self) -> list[str]:
        lines = [
            f"Racing {counted(len(self.entrants), 'configuration')} on {counted(len(self.raced), 'instance')}, with "
            f"{len(self.held_out):,} more held out: at most {self.max_runs:,} of the spec's "
            f"{self._study.run_count:,} runs."
        ]
        if self.distinct_raced < FIRST_TEST:
            others = "repetitions" + " and scaled copies" * (self.distinct_raced < len(self.raced))
            lines.append(f"None will be dropped: a test needs {FIRST_TEST} instances, and {others} are no substitute.")
        return lines

    def _limit(self, max_runs: int | None) -> int:
        count = len(self.entrants)
        if max_runs is None:
            enough = max(count * LEAST_INSTANCES, LEAST_RUNS) + self._closing_runs
            max_runs = max(self._study.run_count // 4, enough)
        self._check_covers(max_runs, count * min(FIRST_TEST, len(self.raced)))
        return min(max_runs, count * self._turn_count + self._closing_runs)

    def _stages(self) -> Iterator[Stage]:
        done = 0  # turns, by all that are alive
        while True:
            alive, left = len(self.alive), self._turn_count - done
            affordable = (self.max_runs - self._closing_runs - self.runs) // alive
            if alive == 1 or not left or not affordable:
                self.stop = "one_left" if alive == 1 else "max_runs" if left else "all_runs"
                return
            usual = max(math.ceil(LEAST_STAGE_RUNS / alive), int(STAGE_GROWTH * done))
            turns = min(usual if done else min(FIRST_TEST, len(self.raced)), left, affordable)
            yield self._to_run(self.alive, self._turns(range(done, done + turns)))
            done += turns
            self._judge(min(done, len(self.raced)))

    def _judge(self, instances_seen: int) -> None:
        self.alive.sort(key=self._standing)
        if min(instances_seen, self.distinct_raced) >= FIRST_TEST:
            is_beaten = beaten(self._scores(instances_seen))
            is_beaten[0] = False  # ranks overlook how much an instance is won by, and the leader has the best mean
            self.dropped[:0] = [one for one, lost in zip(self.alive, is_beaten, strict=True) if lost]
            self.alive = [one for one, lost in zip(self.alive, is_beaten, strict=True) if not lost]
            if is_beaten.any():
                seen = f"{counted(self.runs, 'run')} on {counted(instances_seen, 'instance')}"
                self.news.append(f"{len(self.alive):,} left after {seen}.")

    def _standing(self, entrant: int) -> tuple[int, float, int, str]:
        score = self.score(entrant, self.raced)
        gap = round((score.gap or 0) / 100, DIGITS)
        work = sum(outcome.work for outcome in self._outcomes[entrant].values())
        return score.unsolved, gap, work, self.entrants[entrant].configuration.id

    def _scores(self, instances_seen: int) -> Floats:
        """One number an instance, whatever its repetitions and copies. A run without a plan outweighs any cost."""
        cells = np.ix_(self.alive, range(instances_seen))
        solved, cost = self._solved[cells], self._cost[cells]
        best = np.nan_to_num(self._best[:instances_seen], posinf=0)
        excess = 1 - np.divide(best * solved, cost, out=np.ones_like(cost), where=cost > 0)  # from 0 to 1
        return pooled(2 * (self._tried[cells] - solved) + excess.round(DIGITS), self._origins[:instances_seen])
