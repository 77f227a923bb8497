"""The closing phase of the methods with iterative improvement (Sahithi and others, figure 3, step 3)."""

from typing import TypeVar

import numpy as np

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import try_neighbour
from mlls_dist.kernels.rng import Stream
from mlls_dist.kernels.trial import Trial, must_report
from mlls_dist.methods.base import Params
from mlls_dist.methods.setup_search import SetupSearch
from mlls_dist.problem.instance import Flags, Floats

SOURCE = "Sahithi, Sai Krishna, Lalithkumar and Rao, on binary particle swarms with iterative improvement"

P = TypeVar("P", bound=Params)


class PolishedSearch(SetupSearch[P]):
    """Once `run` has ended, tries `closing_tries` neighbours of the best plan, which is then the only member.

    It goes before the search's own class among the bases.
    """

    closing_tries = 0
    _is_closing = False

    def advance(self, units: int) -> int:
        if self._is_closing:
            done = _polish(self.model, self.trial, self.stream, min(units, self.closing_tries))
            self.closing_tries -= done
            self.finished = not self.closing_tries
            self.take_report()
            return done
        done = super().advance(units)
        if self.finished and self.closing_tries:
            self.finished, self._is_closing = False, True
            self.take_in_hand(self.lots() > 0)
        return done

    def member_costs(self) -> Floats:
        return np.array([self.cost]) if self._is_closing else super().member_costs()

    def member(self, index: int) -> Flags:
        return self.lots() > 0 if self._is_closing else super().member(index)

    def replace(self, index: int, setups: Flags) -> bool:
        if not self._is_closing:
            return super().replace(index, setups)
        before = self.cost
        self.appraise(setups)
        if self.cost < before:
            self.take_in_hand(setups)
        return self.cost < before


@kernel
def _polish(model: Model, trial: Trial, stream: Stream, units: int) -> int:
    done = 0
    while done < units and not must_report(trial):
        done += 1
        try_neighbour(model, trial, stream)
    return done
