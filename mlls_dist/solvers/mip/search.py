"""HiGHS as a search that advances in slices."""

import math

import numpy as np
from pydantic import Field

from mlls_dist.errors import InputError
from mlls_dist.kernels.decode import decode, new_plan
from mlls_dist.kernels.wagner_whitin import new_workspace, sequential_wagner_whitin
from mlls_dist.methods.base import Params
from mlls_dist.solvers.mip.formulation import Name, commodity_lots
from mlls_dist.solvers.mip.highs_search import HighsSearch
from mlls_dist.solvers.mip.run import Event, Request

MOST_LOTS: dict[Name, int] = {"multi-commodity": 4_000_000, "textbook": 2_000_000, "strengthened": 20_000}
# HiGHS's costs and bounds are exact to about this share, so a last bound so close to the cost is a proof.
TOLERANCE = 1e-7


class MipParams(Params):
    formulation: Name = Field(
        "multi-commodity",
        description="multi-commodity (tight and large), textbook (big-M) or strengthened (that with cuts)",
    )
    gap: float = Field(0.0, ge=0, lt=1, description="stop once no plan can be cheaper by more than this share")
    max_nodes: int | None = Field(None, ge=1, lt=2**31, description="stop after this many branch-and-bound nodes")


class Mip(HighsSearch[MipParams]):
    """The mixed-integer program, solved by HiGHS. A unit is one better plan or bound that HiGHS reports."""

    Params = MipParams
    source = "HiGHS, on the big-M or the multi-commodity formulation"
    revision = 2

    def start(self) -> None:
        name = self.params.formulation
        size = commodity_lots(self.instance) if name == "multi-commodity" else self.instance.demand.size
        if size > MOST_LOTS[name]:
            other = "formulation=textbook or " if self.instance.demand.size <= MOST_LOTS["textbook"] else ""
            raise InputError(
                f"the {name} formulation of {self.instance.name!r} would have {size:,} lot variables, over "
                f"the limit of {MOST_LOTS[name]:,}; use {other}another method"
            )
        self.seeks_plans = True  # else all effort goes to the bound
        self._has_started = False
        self._start: np.ndarray | None = None
        self._events_taken = 0
        self._events_to_skip = 0

    def advance(self, units: int) -> int:
        if not self._has_started:
            self._find_warm_start()
            return 1
        if self.process is None:
            params = self.params
            settings = params.formulation, params.gap, params.max_nodes
            # HiGHS's state does not pickle, but it is deterministic: a copy of this search runs it again to catch up.
            self._events_to_skip = self._events_taken
            self.send(Request(self.rescaled.instance, *settings, self.seed, self._start, self.seeks_plans))
        event: Event | None = self.next_event()
        if event is None:
            return 0
        if self._events_to_skip:
            self._events_to_skip -= 1
            return 0
        self._take(event)
        return 1

    def _find_warm_start(self) -> None:
        """The best of sequential Wagner-Whitin, lot for lot and any plan offered so far. Capacity may rule all out."""
        plan, nothing = new_plan(self.model), np.zeros(len(self.instance.items))
        sequential_wagner_whitin(self.model, plan, nothing, nothing, new_workspace(self.instance.periods))
        self.offer(plan.lots)
        plan.setups[:] = True
        decode(self.model, plan)
        self.offer(plan.lots)
        self._start = self.lots() > 0 if self.cost < math.inf else None
        self._has_started = True

    def _take(self, event: Event) -> None:
        self._events_taken += 1
        if event.lots is not None:
            self.offer(event.lots * self.rescaled.unit)
        if event.bound is not None:
            is_proof = event.is_last and event.bound >= self.cost * (1 - TOLERANCE)
            bound = self.cost if is_proof else event.bound * (1 - TOLERANCE)
            self.lower_bound = max(bound, self.lower_bound or 0.0)
        if self.lower_bound is not None:
            self.lower_bound = min(self.lower_bound, self.cost)
        if event.is_last:
            self.finished = True
            self.proved_infeasible = event.is_infeasible and self.cost == math.inf
            self.close()
