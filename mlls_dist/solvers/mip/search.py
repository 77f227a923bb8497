"""HiGHS as a search that advances in slices."""

import math

import numpy as np
from pydantic import Field

from mlls_dist.errors import InputError
from mlls_dist.kernels.decode import decode, new_plan
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.wagner_whitin import new_workspace, sequential_wagner_whitin
from mlls_dist.methods.base import Params
from mlls_dist.problem.instance import LOT_RULES
from mlls_dist.problem.netting import rounded_lot_for_lot, with_firm_demand_only
from mlls_dist.solvers.base import SolverParams
from mlls_dist.solvers.mip.formulation import Name, commodity_lots
from mlls_dist.solvers.mip.highs_search import HighsSearch
from mlls_dist.solvers.mip.run import ALLOWANCE_WORTH, TOLERANCE, Event, Request, Start
from mlls_dist.solvers.mip.tasks import Pause, Resume
from mlls_dist.solvers.plain import plain_of

MOST_LOTS: dict[Name, int] = {"multi-commodity": 4_000_000, "textbook": 2_000_000, "strengthened": 20_000}


class FormulationParams(Params):
    formulation: Name = Field(
        "multi-commodity",
        description="multi-commodity (tight and large), textbook (big-M) or strengthened (that with cuts)",
    )


class MipParams(SolverParams, FormulationParams):  # labels name the formulation first
    max_nodes: int | None = Field(
        None, ge=1, lt=2**31, description="stop after this many nodes; the check of a proof has its own"
    )


class Mip(HighsSearch[MipParams]):
    """The mixed-integer program, solved by HiGHS. A unit is one better plan or bound that HiGHS reports."""

    Params = MipParams
    source = "HiGHS, on the big-M or the multi-commodity formulation"
    revision = 5

    def start(self) -> None:
        name = self.params.formulation
        size = commodity_lots(self.instance) if name == "multi-commodity" else self.instance.demand.size
        if size > MOST_LOTS[name]:
            other = "formulation=textbook or " if self.instance.demand.size <= MOST_LOTS["textbook"] else ""
            raise InputError(
                f"the {name} formulation of {self.instance.name!r} would have {size:,} lot variables, over "
                f"the limit of {MOST_LOTS[name]:,}; use {other}another method"
            )
        super().start()
        self.seeks_plans = True  # else all effort goes to the bound
        self.pauses = False  # whether HiGHS stands still between calls to `advance`, and counts `effort`
        self.effort = 0
        self._has_started = self._is_sent = self._is_paused = False
        self._start: Start | None = None
        self._events_taken = 0
        self._events_to_skip = 0

    def advance(self, units: int) -> int:
        if not self._has_started:
            self._find_warm_start()
            return 1
        if not (self._is_sent and self.process):
            params = self.params
            settings = params.formulation, params.gap, params.max_nodes
            # HiGHS's state does not pickle, but it is deterministic: a copy of this search runs it again to catch up.
            self._events_to_skip = self._events_taken
            self.send(Request(self.standard.instance, *settings, self.seed, self._start, self.seeks_plans, self.pauses))
            self._is_sent, self._is_paused = True, False
        if self._is_paused:
            self.send(Resume())
        event: Event | Pause | None = self.next_event()
        self._is_paused = isinstance(event, Pause)
        if event is None:
            return 0
        if self._events_to_skip:
            self._events_to_skip -= 1
            return 0
        self._events_taken += 1
        if isinstance(event, Pause):
            self.effort += event.effort
        else:
            self._take(event)
        return 1

    def _find_warm_start(self) -> None:
        """The best of sequential Wagner-Whitin, lot for lot and any plan offered so far. Capacity may rule all out."""
        model = model_of(plain_of(self.instance))
        plan, nothing = new_plan(model), np.zeros(len(self.instance.items))
        sequential_wagner_whitin(model, plan, nothing, nothing, new_workspace(self.instance.periods))
        self.offer(plan.lots)
        plan.setups[:] = True
        decode(model, plan)
        self.offer(plan.lots)
        if self.instance.features & LOT_RULES:
            self.offer(rounded_lot_for_lot(self.instance))
        if self.instance.may_be_late.any():
            self.offer(rounded_lot_for_lot(with_firm_demand_only(self.instance)))
        if self.cost < math.inf:
            self._start = Start(self.lots() > 0, self.cost / self.standard.money, self.lots() / self.standard.unit)
        self._has_started = True

    def _take(self, event: Event) -> None:
        if event.lots is not None:
            self.offer_standard(event.lots)
        bound = None if event.bound is None else event.bound * self.standard.money
        if bound is not None:
            # Run has held the proof against its own best plan. This one may differ from that by rounding.
            is_near = self.cost * (1 - ALLOWANCE_WORTH - 2 * TOLERANCE) <= bound <= self.cost * (1 + TOLERANCE)
            is_proof = event.is_proof and is_near
            bound = self.cost if is_proof else max(bound * (1 - TOLERANCE), 0.0)
        self.claim(self.lower_bound, bound)
        if event.is_last:
            self.finished = True
            self.proved_infeasible = event.is_infeasible and self.cost == math.inf
            self.close()
