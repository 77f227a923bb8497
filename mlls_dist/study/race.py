"""A race among a study's configurations, as a state machine: it names a stage's runs and takes their outcomes.

What it asks for next depends on those outcomes alone. So it needs no saved state: fed from a store, it retraces its
steps to where it was stopped.
"""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from mlls_dist.errors import InputError, counted
from mlls_dist.problem.instance import Floats
from mlls_dist.runs.configuration import Run, new_run
from mlls_dist.study.elimination import beaten
from mlls_dist.study.study import Study

FIRST_TEST = 5  # instances
LEAST_STAGE_RUNS = 32  # to keep workers busy; a constant, since their number must not steer the race
STAGE_GROWTH = 0.1  # each test is another chance to drop the best, so a long race tests less and less often
FINALISTS = 2
# The default limit leaves at least this much for the race proper.
LEAST_INSTANCES = 8
LEAST_RUNS = 200
DIGITS = 9  # of a relative difference; beyond them it is rounding

Stop = Literal["one_left", "all_runs", "max_runs"]


class Outcome(NamedTuple):
    cost: float | None  # None without a plan
    work: int
    error: str | None = None


class Score(NamedTuple):
    """One configuration on some instances. Its means are over instances, of the means of the runs with a plan."""

    label: str
    runs: int
    unsolved: int
    cost: float | None
    gap: float | None  # percent


class Race:
    def __init__(self, study: Study, hold_out: float, max_runs: int | None, seed: int) -> None:
        """`seed` orders the instances, and so picks those to hold out."""
        self._study = study
        self._hold_out = hold_out
        self._instances = sorted(study.instances, key=lambda key: hashlib.sha256(f"{seed} {key}".encode()).digest())
        count, instances = len(study.variants), len(self._instances)
        held = max(1, math.floor(hold_out * instances + 1e-9)) if hold_out else 0
        if count < 2:
            raise InputError("a race needs two or more configurations; list values under grid or vary")
        if held >= instances:
            raise InputError("holding out an instance leaves none to race on; add instances, or set --hold-out 0")
        self.raced, self.held_out = range(instances - held), range(instances - held, instances)
        self._closing_runs = FINALISTS * held * study.repetitions
        self.max_runs = self._limit(max_runs)

        # Configurations are known by their place in the study, instances by theirs in the race.
        self.alive = list(range(count))  # best first
        self.dropped: list[int] = []  # likewise
        self.stop: Stop | None = None
        self.runs = 0
        self._turns = 0  # a turn is one repetition on one instance, by all that are alive
        self._tried, self._solved = np.zeros((2, count, instances), np.int64)
        self._cost = np.zeros((count, instances))
        self._work = [0] * count
        self._best = np.full(instances, np.inf)
        self._stage = self._next_turns()

    @property
    def finalists(self) -> list[int]:
        return [*self.alive, *self.dropped][:FINALISTS]

    @property
    def instances_seen(self) -> int:
        return min(self._turns, len(self.raced))

    @property
    def winner(self) -> int | None:
        is_over = not self._stage
        return self.alive[0] if is_over and self._solved[self.alive[0], self.raced].any() else None

    def stage(self) -> list[Run]:
        """The runs whose outcomes come next. There are none once the race is over."""
        return [run for _, _, run in self._stage]

    def advance(self, outcomes: Mapping[str, Outcome]) -> None:
        """`outcomes` is by run id, and holds those of the stage."""
        stage, self._stage = self._stage, []
        self.runs += len(stage)
        for entrant, instance, run in stage:
            cost, work, _ = outcomes[run.id]
            self._tried[entrant, instance] += 1
            self._work[entrant] += work
            if cost is not None:
                self._solved[entrant, instance] += 1
                self._cost[entrant, instance] += cost
                self._best[instance] = min(self._best[instance], cost)
        if not self.stop:
            self._turns += len(stage) // len(self.alive)
            self._judge()
            self._stage = self._next_turns() or self._entries(self.finalists, self._held_out_turns())

    def score(self, entrant: int, instances: range, known: Mapping[str, float] | None = None) -> Score:
        """The gap is to the `known` costs, by instance id, or else to the best that this race has seen."""
        tried, solved = self._tried[entrant, instances], self._solved[entrant, instances]
        label, runs, unsolved = self._study.variants[entrant].label, int(tried.sum()), int((tried - solved).sum())
        if not solved.any():
            return Score(label, runs, unsolved, None, None)
        with_plan = np.array(instances)[solved > 0]
        costs = self._cost[entrant, with_plan] / self._solved[entrant, with_plan]
        best = np.array([known[self._instances[one]] for one in with_plan]) if known else self._best[with_plan]
        gaps = np.divide(costs - best, best, out=np.sign(costs), where=best > 0)  # any cost is 100% above none
        return Score(label, runs, unsolved, float(costs.mean()), 100 * float(gaps.mean()))

    def record(self) -> dict[str, Any]:
        """What the manifest says of the race."""
        ids = [configuration.id for _, configuration in self._study.variants]
        return {
            "hold_out": self._hold_out,
            "max_runs": self.max_runs,
            "held_out": [self._instances[one] for one in self.held_out],
            "dropped": [ids[one] for one in self.dropped],
            "winner": None if self.winner is None else ids[self.winner],
        }

    def _limit(self, max_runs: int | None) -> int:
        count, raced = len(self._study.variants), len(self.raced)
        least = count * min(FIRST_TEST, raced) + self._closing_runs
        if max_runs is None:
            enough = max(count * LEAST_INSTANCES, LEAST_RUNS) + self._closing_runs
            max_runs = max(self._study.run_count // 4, enough)
        elif max_runs < least:
            raise InputError(
                f"{counted(max_runs, 'run')} cannot cover the first stage and the instances held out; "
                f"raise --max-runs to {least:,} or more"
            )
        return min(max_runs, count * raced * self._study.repetitions + self._closing_runs)

    def _next_turns(self) -> list[tuple[int, int, Run]]:
        """Every instance comes once before any comes again: a new one says more than a repetition does."""
        raced, alive = len(self.raced), len(self.alive)
        left = raced * self._study.repetitions - self._turns
        affordable = (self.max_runs - self._closing_runs - self.runs) // alive
        if alive == 1 or not left or not affordable:
            self.stop = "one_left" if alive == 1 else "max_runs" if left else "all_runs"
            return []
        usual = max(math.ceil(LEAST_STAGE_RUNS / alive), int(STAGE_GROWTH * self._turns))
        turns = min(usual if self._turns else min(FIRST_TEST, raced), left, affordable)
        return self._entries(self.alive, (divmod(turn, raced) for turn in range(self._turns, self._turns + turns)))

    def _held_out_turns(self) -> list[tuple[int, int]]:
        return [(repetition, one) for repetition in range(self._study.repetitions) for one in self.held_out]

    def _entries(self, entrants: Sequence[int], turns: Iterable[tuple[int, int]]) -> list[tuple[int, int, Run]]:
        variants, seed = self._study.variants, self._study.seed
        return [
            (entrant, instance, new_run(self._instances[instance], variants[entrant].configuration, repetition, seed))
            for repetition, instance in turns
            for entrant in entrants
        ]

    def _judge(self) -> None:
        self.alive.sort(key=self._standing)
        if self.instances_seen >= FIRST_TEST:
            is_beaten = beaten(self._scores())
            is_beaten[0] = False  # ranks overlook how much an instance is won by, and the leader has the best mean
            self.dropped[:0] = [one for one, lost in zip(self.alive, is_beaten, strict=True) if lost]
            self.alive = [one for one, lost in zip(self.alive, is_beaten, strict=True) if not lost]

    def _standing(self, entrant: int) -> tuple[int, float, int, str]:
        score = self.score(entrant, self.raced)
        gap = round((score.gap or 0) / 100, DIGITS)
        return score.unsolved, gap, self._work[entrant], self._study.variants[entrant].configuration.id

    def _scores(self) -> Floats:
        """One number an instance, however many repetitions it has had. A run without a plan outweighs any cost."""
        cells = np.ix_(self.alive, range(self.instances_seen))
        solved, cost = self._solved[cells], self._cost[cells]
        best = np.nan_to_num(self._best[: self.instances_seen], posinf=0)
        excess = 1 - np.divide(best * solved, cost, out=np.ones_like(cost), where=cost > 0)  # from 0 to 1
        return np.asarray(2 * (self._tried[cells] - solved) + excess.round(DIGITS))
