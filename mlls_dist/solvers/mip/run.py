"""The whole model, solved by HiGHS in its own process, and the checks on what HiGHS says.

    build the model, with cuts if it is the strengthened one
    if only a bound is sought and the gap is wide: branch in each block of periods by itself
    search it                                                                   _search
        if HiGHS's best plan leaks a lot through a closed setup:
            search the part with that setup open, and the part with it closed
    if that leaves a gap, and some cost was too high for HiGHS: search again, in larger money
    if there is a proof, and it is of infeasibility or rests on cuts or on numbers that span widely:
        search again, with presolve switched, another seed, and looser cuts or other formulations   _check
        the proof stands only if all agree

See docs/lookup/mathematics.md, "HiGHS's proofs".
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.problem.bounds import PROOF_GAP
from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.solvers.mip.formulation import FEW_LOTS, Formulation, Name, commodity_lots
from mlls_dist.solvers.mip.lots import amounts_of, exact_cost, least_overload, lots_for, with_allowance
from mlls_dist.solvers.mip.program import FOR_THE_BOUND, MOST_COST, Arrays, iteration_effort
from mlls_dist.solvers.mip.tasks import Pause
from mlls_dist.solvers.units import MONEY_LEEWAY, largest_amounts, money_for

# HiGHS's costs and bounds are exact to about this share.
TOLERANCE = 1e-7
# A plan that keeps to the capacities themselves is as good as one that saves up to this share by their allowance.
ALLOWANCE_WORTH = 1e-5
# A bound is reported when it has risen by this share.
BOUND_STEP = 1e-6
# Where the gap is narrow, the linear program's setups are nearly a plan's, which suits HiGHS's heuristics.
NEAR_THE_BOUND = {"mip_pscost_minreliable": 2, "mip_heuristic_run_feasibility_jump": False}
MOST_NODES = 2**31 - 1
# Between two callbacks, roughly: HiGHS does not tell them its count.
ITERATIONS_AT_ROOT, ITERATIONS_AT_NODE = 1_000, 40
PAUSE_EFFORT = 10_000_000  # in the job stack's terms
# Blocks of periods have about this many setups, and are worth their time from this many blocks and this gap on.
BLOCK_SETUPS, SHORTEST_BLOCK, FEWEST_BLOCKS, WIDE_GAP = 44, 2, 3, 0.03
# Each part of a split on a leak is a run of HiGHS.
MOST_PARTS = 200
# HiGHS has been seen to err where one item's amounts, or the costs, differ by more than these factors.
WIDE_AMOUNTS, WIDE_COSTS = 1e5, 1e8
WIDEST_FOR_CUTS = 1e7
# The check loosens each lift-and-project cut by this much, and may take this many times the nodes that the proof took.
CHECK_SLACK, CHECK_NODES = 1e-2, 4


class Event(NamedTuple):
    lots: Floats | None
    bound: float | None
    is_last: bool = False
    is_infeasible: bool = False  # then `lots` overloads the resources as little as could be found
    is_proof: bool = False


class Start(NamedTuple):
    """Of a feasible plan."""

    setups: Flags
    cost: float
    lots: Floats | None = None


class Request(NamedTuple):
    instance: Instance
    formulation: Name
    gap: float
    max_nodes: int | None
    seed: int
    start: Start | None
    seeks_plans: bool
    pauses: bool = False

    def run(self, send: Callable[[Event | Pause], None]) -> None:
        Run(self, send).solve()


class Part(NamedTuple):
    """Of all plans, those that open and close these setups."""

    bound: float
    opened: Flags
    closed: Flags


class Run:
    def __init__(self, request: Request, send: Callable[[Event | Pause], None]) -> None:
        self.request, self.send = request, send
        self.formulation = Formulation(with_allowance(request.instance), request.formulation)
        self.best = request.start or Start(np.zeros(0, np.bool_), math.inf)
        self._reported_bound = 0.0
        self._nodes = self._effort = 0
        self._required = lot_for_lot(request.instance)
        self._largest = largest_amounts(request.instance, self._required)
        self._money = 1.0  # of HiGHS's objective

    def solve(self) -> None:
        request, nodes = self.request, self.request.max_nodes or MOST_NODES
        span = self._span_of_amounts()
        is_wide = span > WIDE_AMOUNTS
        if has_cuts := request.formulation == "strengthened" and span <= WIDEST_FOR_CUTS:
            from mlls_dist.solvers.mip.cuts import strengthen

            arrays, is_lifted = strengthen(self.formulation, self._report_bound, self._spend)
            if not (request.seeks_plans or is_wide or self._is_close):
                self._bound_by_blocks(arrays)
        else:
            arrays = self.formulation.program.arrays()
            is_lifted = np.zeros(len(arrays.row_upper), np.bool_)
        options: dict[str, Any] = {"random_seed": request.seed % 2**31, "presolve": "off" if is_wide else "on"}
        options |= {} if request.seeks_plans else NEAR_THE_BOUND if self._is_close else FOR_THE_BOUND
        bound = self._search(arrays, options, nodes, is_reported=True)
        if arrays.cost.max() > MOST_COST and not self._proves(bound) and self._nodes < nodes and self._adapt_money():
            bound = max(bound, self._search(arrays, options, nodes - self._nodes, is_reported=True))

        if self._proves(bound) and (bound == math.inf or has_cuts or is_wide or _costs_span_widely(arrays)):
            looser = arrays._replace(row_upper=arrays.row_upper + CHECK_SLACK * is_lifted)
            bound = min(bound, self._check(looser, is_wide))

        if bound == self.best.cost == math.inf:
            self.send(Event(least_overload(request.instance), None, is_last=True, is_infeasible=True))
        else:
            self.send(Event(None, bound if bound < math.inf else None, is_last=True, is_proof=self._proves(bound)))

    @property
    def _is_close(self) -> bool:
        return self._reported_bound >= self.best.cost * (1 - WIDE_GAP)

    def _bound_by_blocks(self, arrays: Arrays) -> None:
        from mlls_dist.solvers.mip.blocks import bounds_by_blocks

        model, periods = self.formulation, self.request.instance.periods
        length = max(BLOCK_SETUPS * periods // max(len(model.binaries), 1), SHORTEST_BLOCK)
        is_small = len(model.binaries) * length <= 2 * BLOCK_SETUPS * periods
        if is_small and periods >= FEWEST_BLOCKS * length:
            for bound in bounds_by_blocks(arrays, model.binaries, model.program.periods() // length, self._spend):
                self._report_bound(bound)

    def _check(self, arrays: Arrays, is_wide: bool) -> float:
        """Where amounts span widely, no formulation is safe by itself, so it takes the plain ones that are left."""
        request = self.request
        self._adapt_money()
        options = FOR_THE_BOUND | {"random_seed": (request.seed + 1) % 2**31, "presolve": "on" if is_wide else "off"}
        nodes = min(max(request.max_nodes or MOST_NODES, CHECK_NODES * self._nodes), MOST_NODES)
        if not is_wide:
            return self._search(arrays, options, nodes)
        bounds = []
        for name in ("multi-commodity", "textbook"):
            if name == "textbook" or (name != request.formulation and commodity_lots(request.instance) <= FEW_LOTS):
                self.formulation = Formulation(self.formulation.instance, name)
                bounds.append(self._search(self.formulation.program.arrays(), options, nodes))
        return min(bounds)

    def _adapt_money(self) -> bool:
        """To the best plan, if there is one: the standard money rests on a guess of its cost."""
        if is_known := 0 < self.best.cost < math.inf:
            fitting = money_for(self.request.instance, self.best.cost, float(self._largest.max()))
            self._money = min(max(1.0, fitting / MONEY_LEEWAY), fitting)
        return is_known

    def _span_of_amounts(self) -> float:
        """The largest ratio between two amounts of one item."""
        instance = self.request.instance
        amounts = np.column_stack([self._required, amounts_of(instance)])
        return float((self._largest / np.where(amounts > 0, amounts, np.inf).min(axis=1)).max())

    def _proves(self, bound: float) -> bool:
        return bound >= self.best.cost * (1 - TOLERANCE)

    def _search(self, arrays: Arrays, options: dict[str, Any], nodes: int, is_reported: bool = False) -> float:
        """Returns a bound on all plans; inf if there are none."""
        nothing = np.zeros(self.formulation.setups.shape, np.bool_)
        waiting, settled, last_node = [Part(0.0, nothing, nothing)], math.inf, self._nodes + nodes
        for _ in range(MOST_PARTS):
            if not waiting or self._nodes >= last_node:
                break
            part = waiting.pop()
            if part.bound and self._proves(part.bound / (1 - self.request.gap)):
                settled = min(settled, part.bound)
                continue
            elsewhere = min([settled, *(other.bound for other in waiting)]) if is_reported else 0.0
            bound, leak = self._solve_part(
                arrays, options | {"mip_max_nodes": last_node - self._nodes}, part, elsewhere
            )
            if leak is None or self._proves(bound / (1 - self.request.gap)):
                settled = min(settled, bound)
            else:
                waiting += [Part(bound, part.opened, part.closed | leak), Part(bound, part.opened | leak, part.closed)]
        return min([settled, *(part.bound for part in waiting)])

    def _solve_part(
        self, arrays: Arrays, options: dict[str, Any], part: Part, elsewhere: float, is_retry: bool = False
    ) -> tuple[float, Flags | None]:
        """Its bound, and the setup that leaks most in HiGHS's last plan. `elsewhere` bounds the other parts."""
        best, money = self.best, self._money
        highs = arrays._replace(cost=arrays.cost / money).to_highs(
            self.formulation.integers, mip_rel_gap=max(self.request.gap, PROOF_GAP), mip_abs_gap=0.0, **options
        )
        self.formulation.fix_setups(highs, part.opened, part.closed)
        if best.cost < math.inf and best.setups[part.opened].all() and not best.setups[part.closed].any():
            # With any integer left open, HiGHS would first search those alone, and report that search's bounds.
            columns = self.formulation.integers.astype(np.int32)
            values = self.formulation.integers_of(best.setups.astype(np.float64) if best.lots is None else best.lots)
            highs.setSolution(len(columns), columns, values)
        highs.cbMipImprovingSolution.subscribe(lambda event: self._take_plan(np.array(event.data_out.mip_solution)))

        def look(event: Any) -> None:
            self._report_bound(min(event.data_out.mip_dual_bound * money, elsewhere))
            iterations = ITERATIONS_AT_NODE if event.data_out.mip_node_count > 1 else ITERATIONS_AT_ROOT
            self._spend(iterations * iteration_effort(len(arrays.values)))

        highs.cbMipInterrupt.subscribe(look)
        highs.run()

        status, info, solution = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
        self._nodes += max(info.mip_node_count, 0)
        if status in ("kInfeasible", "kUnboundedOrInfeasible"):  # no cost is negative, so it is not unbounded
            return math.inf, None
        if status not in ("kOptimal", "kSolutionLimit"):
            if not is_retry:  # as a rule, it has found that its own answer does not hold
                switched = options | {"presolve": "on" if options["presolve"] == "off" else "off"}
                return self._solve_part(arrays, switched, part, elsewhere, is_retry=True)
            if status == "kSolveError":
                return part.bound, None
            raise RuntimeError(f"HiGHS ended with the status {status}")
        bound = max(info.mip_dual_bound * money, part.bound) if math.isfinite(info.mip_dual_bound) else part.bound
        if not solution.value_valid:
            return bound, None
        values = np.array(solution.col_value)
        self._take_plan(values)
        return bound, self._worst_leak(values, part) if status == "kOptimal" else None

    def _worst_leak(self, solution: Floats, part: Part) -> Flags | None:
        """A setup that is 0 or 1 only to within HiGHS's tolerance saves its cost, or a part of its time."""
        degree, lots = solution[self.formulation.setups], self.formulation.lots(solution)
        leak = (lots * (degree < 0.5) + abs(degree - degree.round())) * ~(part.opened | part.closed)
        return (np.arange(leak.size) == leak.argmax()).reshape(leak.shape) if leak.any() else None

    def _take_plan(self, solution: Floats) -> None:
        """Its lots are found anew if they lean on a tolerance or on the allowance, or a cut's margin has moved them."""
        exact, model = self.request.instance, self.formulation.instance
        is_open, found = solution[self.formulation.setups] > 0.5, self.formulation.lots(solution)
        lots = found * is_open
        cost = exact_cost(exact, lots)
        if cost == math.inf or self.request.formulation == "strengthened":
            for setups in (is_open, is_open | (found > 0)):
                better = lots_for(model, setups, found)
                if better is not None and (better_cost := exact_cost(exact, better)) < math.inf:
                    lots, cost = better, better_cost
                    break
        if cost < self.best.cost:
            self.best = Start(lots > 0, cost, lots)
            plain = None if model is exact else lots_for(exact, lots > 0, lots)
            is_as_good = plain is not None and exact_cost(exact, plain) <= cost * (1 + ALLOWANCE_WORTH)
            self.send(Event(plain if is_as_good else lots, None))

    def _spend(self, effort: int) -> None:
        self._effort += effort
        if self.request.pauses and self._effort >= PAUSE_EFFORT:
            self.send(Pause(self._effort))
            self._effort = 0

    def _report_bound(self, bound: float) -> None:
        if self._reported_bound * (1 + BOUND_STEP) < bound < math.inf:
            self._reported_bound = bound
            self.send(Event(None, bound))


def _costs_span_widely(arrays: Arrays) -> bool:
    return bool(arrays.cost.max() > WIDE_COSTS * arrays.cost.min(where=arrays.cost > 0, initial=np.inf))
