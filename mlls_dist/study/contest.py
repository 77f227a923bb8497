"""What all races share, as a state machine: it names a stage's runs and takes their outcomes.

What it asks for next depends on those outcomes alone. So it needs no saved state: fed from a store, it retraces its
steps to where it was stopped.
"""

import hashlib
import itertools
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from mlls_dist.errors import InputError, counted
from mlls_dist.runs.configuration import Run, new_run
from mlls_dist.study.copies import origins_of
from mlls_dist.study.space import Sample
from mlls_dist.study.study import Study
from mlls_dist.study.variants import Variant

FIRST_TEST = 5  # instances
FINALISTS = 2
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


class Turn(NamedTuple):
    repetition: int
    instance: int


Stage = list[tuple[int, Turn]]  # entrants, and what each is to run


class Contest(ABC):
    """Configurations are known by their place in `entrants`, and instances by theirs in the race."""

    max_runs: int

    def __init__(self, study: Study, hold_out: float, seed: int) -> None:
        """`seed` orders the instances, and so picks those to hold out."""
        self._study = study
        self._hold_out = hold_out
        groups = _shuffled_groups(study, seed)
        held = max(1, math.floor(hold_out * len(groups) + 1e-9)) if hold_out else 0
        if held >= len(groups):
            copies = " (its scaled copies go with it)" * (len(groups) < len(study.instances))
            raise InputError(
                f"holding out an instance{copies} leaves none to race on; add instances, or set --hold-out 0"
            )
        self.distinct_raced = len(groups) - held  # scaled copies count as one
        raced, held_out = _in_turn(groups[: self.distinct_raced]), _in_turn(groups[self.distinct_raced :])
        self._instances = raced + held_out
        places = {key: place for place, group in enumerate(groups) for key in group}
        self._origins = np.array([places[key] for key in self._instances])
        self.raced, self.held_out = range(len(raced)), range(len(raced), len(self._instances))
        self._turn_count = len(raced) * study.repetitions
        self._closing_runs = FINALISTS * len(held_out) * study.repetitions

        self.entrants: list[Variant] = []
        self.samples: dict[str, Sample] = {}  # of the entrants, by configuration id
        self.alive: list[int] = []  # best first
        self.dropped: list[int] = []  # likewise
        self.stop: Stop | None = None
        self.runs = 0
        self.news: list[str] = []  # of the last stage
        self._tried, self._solved = np.zeros((2, 0, len(self._instances)), np.int64)
        self._cost = np.zeros((0, len(self._instances)))
        self._outcomes: list[dict[Turn, Outcome]] = []
        self._best = np.full(len(self._instances), np.inf)
        self._stage: Stage = []
        self._schedule = self._all_stages()

    @property
    def finalists(self) -> list[int]:
        return [*self.alive, *self.dropped][:FINALISTS]

    @property
    def winner(self) -> int | None:
        is_over = not self._stage
        return self.alive[0] if is_over and self._solved[self.alive[0], self.raced].any() else None

    def stage(self) -> list[Run]:
        """The runs whose outcomes come next. There are none once the race is over."""
        return self._stage_runs

    def advance(self, outcomes: Mapping[str, Outcome]) -> None:
        """`outcomes` is by run id, and holds those of the stage."""
        self.runs += len(self._stage)
        for (entrant, turn), run in zip(self._stage, self._stage_runs, strict=True):
            outcome = self._outcomes[entrant][turn] = outcomes[run.id]
            self._tried[entrant, turn.instance] += 1
            if outcome.cost is not None:
                self._solved[entrant, turn.instance] += 1
                self._cost[entrant, turn.instance] += outcome.cost
                self._best[turn.instance] = min(self._best[turn.instance], outcome.cost)
        self.news = []
        self._next_stage()

    def score(self, entrant: int, instances: range, known: Mapping[str, float] | None = None) -> Score:
        """The gap is to the `known` costs, by instance id, or else to the best that this race has seen."""
        tried, solved = self._tried[entrant, instances], self._solved[entrant, instances]
        label, runs, unsolved = self.entrants[entrant].label, int(tried.sum()), int((tried - solved).sum())
        if not solved.any():
            return Score(label, runs, unsolved, None, None)
        with_plan = np.array(instances)[solved > 0]
        costs = self._cost[entrant, with_plan] / self._solved[entrant, with_plan]
        best = np.array([known[self._instances[one]] for one in with_plan]) if known else self._best[with_plan]
        gaps = np.divide(costs - best, best, out=np.sign(costs), where=best > 0)  # any cost is 100% above none
        return Score(label, runs, unsolved, float(costs.mean()), 100 * float(gaps.mean()))

    def record(self) -> dict[str, Any]:
        """What the manifest says of the race."""
        ids = [configuration.id for _, configuration in self.entrants]
        return {
            "hold_out": self._hold_out,
            "max_runs": self.max_runs,
            "held_out": [self._instances[one] for one in self.held_out],
            "dropped": [ids[one] for one in self.dropped],
            "winner": None if self.winner is None else ids[self.winner],
        }

    @abstractmethod
    def describe(self) -> list[str]:
        """What to tell the user at the start."""

    @abstractmethod
    def _stages(self) -> Iterator[Stage]:
        """The race proper, which sets `stop` as it ends. It goes on when a stage's outcomes are in."""

    def _all_stages(self) -> Iterator[Stage]:
        yield from self._stages()
        turns = (Turn(repetition, one) for repetition in range(self._study.repetitions) for one in self.held_out)
        yield self._to_run(self.finalists, turns)

    def _next_stage(self) -> None:
        self._stage = next(filter(None, self._schedule), [])
        self._stage_runs = [
            new_run(self._instances[turn.instance], self.entrants[one].configuration, turn.repetition, self._study.seed)
            for one, turn in self._stage
        ]

    def _enter(self, variants: Sequence[Variant]) -> list[int]:
        first, more = len(self.entrants), ((0, len(variants)), (0, 0))
        self.entrants += variants
        self._outcomes += [{} for _ in variants]
        self._tried, self._solved = np.pad(self._tried, more), np.pad(self._solved, more)
        self._cost = np.pad(self._cost, more)
        return list(range(first, len(self.entrants)))

    def _turns(self, numbers: Iterable[int]) -> list[Turn]:
        """Every instance comes once before any comes again: a new one says more than a repetition does."""
        return [Turn(*divmod(number, len(self.raced))) for number in numbers]

    def _to_run(self, entrants: Sequence[int], turns: Iterable[Turn]) -> Stage:
        return [(entrant, turn) for turn in turns for entrant in entrants if turn not in self._outcomes[entrant]]

    def _check_covers(self, max_runs: int, first_stage: int) -> None:
        if max_runs < (least := first_stage + self._closing_runs):
            raise InputError(
                f"{counted(max_runs, 'run')} cannot cover the first stage and the instances held out; "
                f"raise --max-runs to {least:,} or more"
            )


def _shuffled_groups(study: Study, seed: int) -> list[list[str]]:
    """A group is an instance and its scaled copies."""

    def shuffled(keys: Iterable[str]) -> list[str]:
        return sorted(keys, key=lambda key: hashlib.sha256(f"{seed} {key}".encode()).digest())

    groups = defaultdict(list)
    for key, origin in origins_of(study.instances, study.scalings).items():
        groups[origin].append(key)
    return [shuffled(groups[origin]) for origin in shuffled(groups)]


def _in_turn(groups: Sequence[Sequence[str]]) -> list[str]:
    """One of each group, then the next of each."""
    return [key for keys in itertools.zip_longest(*groups) for key in keys if key]
