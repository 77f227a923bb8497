"""What the compiled searches over matrices of setups share."""

import math
from typing import Annotated, ClassVar, TypeVar

import numpy as np
from pydantic import Field

from mlls_dist.errors import InputError
from mlls_dist.kernels.rng import new_stream
from mlls_dist.kernels.trial import NO_OPERATOR, evaluate, new_trial
from mlls_dist.methods.base import MAX_COUNT, ImprovingMove, Params, Search
from mlls_dist.problem.instance import NETTED_FEATURES, Flags, Floats

MAX_POPULATION_BYTES = 4 << 30

RecordMoves = Annotated[bool, Field(description="store each improving move's operator, distance and range")]
RestartAfter = Annotated[
    int, Field(ge=0, le=MAX_COUNT, description="start afresh after this many iterations without a gain; 0 is never")
]

P = TypeVar("P", bound=Params)


class SetupSearch(Search[P]):
    """A search whose kernel works on `trial`, and returns when that must report. Write `start` and `run`."""

    supported_features = NETTED_FEATURES | {"capacity"}
    operators: ClassVar[tuple[str, ...]] = ()  # the names of the numbers given to `record_move`

    def start(self) -> None:
        self.stream = new_stream(self.seed)
        self.trial = new_trial(self.instance)

    def run(self, units: int) -> tuple[int, bool]:
        """The units done, and whether the method's own rule ends it."""
        raise NotImplementedError

    def advance(self, units: int) -> int:
        done, self.finished = self.run(units)
        self.take_report()
        return done

    def take_report(self) -> None:
        _, best, must_report, _, _, _, operator, *move = self.trial.status.item()
        if must_report:
            self.trial.status["must_report"] = False
            self.cost = best if best < self.trial.ceiling else math.inf
            if operator != NO_OPERATOR:
                self.trial.status["operator"] = NO_OPERATOR
                self.improving_move = ImprovingMove(self.operators[operator], *move)

    def lots(self) -> Floats:
        return self.trial.best_lots.copy()

    def nearest_lots(self) -> Floats:
        return self.lots()

    def replace(self, index: int, setups: Flags) -> bool:
        """The migrant becomes the plan in hand."""
        if fits := self.appraise(setups) is not None:
            self.take_in_hand(setups)
        return fits

    def take_in_hand(self, setups: Flags) -> None:
        self.trial.plan.setups[:] = setups
        evaluate(self.model, self.trial)
        self.take_report()

    def appraise(self, setups: Flags) -> tuple[Flags, float] | None:
        """A migrant's repaired setups and cost. It may become the best plan, but the plan in hand stays.

        None if it is over capacity: the decoder's cuts are greedy, and may not find the sender's lots again.
        """
        trial = self.trial
        held = [*trial.plan, trial.item_cost, trial.status["fitness"]]
        before = [array.copy() for array in held]
        self.take_in_hand(setups)
        repaired, fitness = trial.plan.setups.copy(), float(trial.status["fitness"][0])
        for array, copy in zip(held, before, strict=True):
            array[:] = copy
        trial.differs_from_best[:] = True
        return (repaired, fitness) if fitness < trial.ceiling else None

    def costs_of(self, fitness: Floats) -> Floats:
        return np.where(fitness < self.trial.ceiling, fitness, math.inf)

    def check_memory(self, bytes_a_cell: int) -> None:
        """Call before making a population that takes this much for each item and period."""
        if (size := bytes_a_cell * self.instance.demand.size) > MAX_POPULATION_BYTES:
            raise InputError(
                f"this population would take {size / 2**30:,.1f} GB on {self.instance.name!r}, over the limit of "
                f"{MAX_POPULATION_BYTES >> 30} GB; make it smaller"
            )
