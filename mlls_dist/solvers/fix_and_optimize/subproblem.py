"""A part of a plan as a small mixed-integer program. It is built and solved in the HiGHS process."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance, Ints
from mlls_dist.problem.netting import add_draws, by_lead, closing_stock, latest_lots
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.mip.formulation import largest_lots, tidy
from mlls_dist.solvers.mip.program import ABSENT, WITHOUT_HEURISTICS, Program

NODES = 50
OPTIONS = WITHOUT_HEURISTICS | {
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
}
# A subproblem is solved once it cannot save more than this share of the plan's cost.
LEAST_GAIN = 1e-6


class Outcome(NamedTuple):
    lots: Floats | None
    is_solved: bool  # else the node limit ended it
    iterations: int


class Subproblem(NamedTuple):
    """The tables are items x periods."""

    instance: Instance
    lots: Floats  # a plan that meets all demand, but may overload resources
    is_open: Flags  # the setups that stay as they are; at least those of `lots`
    free: Flags  # the setups to choose
    movable: Flags  # the lots that may change: for each item one run of periods, which covers its free setups
    penalty: float | None  # for a unit of load that is over a hard capacity; None forbids it
    seed: int

    def run(self, send: Callable[[Outcome], None]) -> None:
        send(self.solve())

    def solve(self) -> Outcome:
        model = _Model(self)
        binary = model.setups != ABSENT
        highs = model.program.arrays().to_highs(
            model.setups[binary],
            **OPTIONS,
            mip_max_nodes=NODES,
            mip_abs_gap=LEAST_GAIN * model.verdict.cost,
            random_seed=self.seed,
        )
        if binary.any():
            start = model.start()
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.run()
        solution, iterations = highs.getSolution(), max(highs.getInfo().simplex_iteration_count, 0)
        is_solved = highs.getModelStatus().name != "kSolutionLimit"
        if not solution.value_valid or not model.program.column_count:
            return Outcome(None, is_solved, iterations)
        values = np.array(solution.col_value)
        is_open = np.where(binary, values[model.setups] > 0.5, self.is_open)
        lots = np.where(model.lots != ABSENT, tidy(values[model.lots]), self.lots)
        if lots[binary & ~is_open].any():  # through a setup that is closed only to within HiGHS's tolerance
            return self._replace(is_open=is_open, free=np.zeros_like(binary)).solve()._replace(is_solved=is_solved)
        return Outcome(lots, is_solved, iterations)


class _Model:
    """Only what may change has a column. The right-hand sides are what those columns add up to in the given plan."""

    def __init__(self, problem: Subproblem) -> None:
        instance, lots, movable = problem.instance, problem.lots, problem.movable
        self.problem, self.verdict, self.program = problem, verify(instance, lots), Program()
        self._start: list[tuple[Ints, Floats]] = []
        possible = movable & (np.arange(instance.periods) >= instance.earliest[:, None])
        free = problem.free & possible
        varies = possible & (free | problem.is_open | (lots > 0))

        total = (lots.cumsum(axis=1) * movable).max(axis=1, keepdims=True)
        fits = np.maximum(largest_lots(instance), lots) if problem.penalty is None else np.inf
        most = np.where(varies, np.minimum(total, fits) * (free | problem.is_open), lots)
        due = latest_lots(instance, lots * ~varies, most)
        most = np.minimum(most, np.maximum(total - due.cumsum(axis=1) + due, lots))

        self.lots = self._add(instance.unit_cost, lots, varies, most)
        self.setups = self._add(instance.setup_cost, (lots > 0).astype(np.float64), free, 1.0)
        self._balance_stock(varies)
        self._limit_loads(varies, free)
        forcing = self.program.add_rows(np.zeros(lots.shape), where=free)
        self.program.add_terms(forcing, self.lots, 1)
        self.program.add_terms(forcing, self.setups, -most)

    def start(self) -> Floats:
        start = np.zeros(self.program.column_count)
        for columns, values in self._start:
            start[columns[columns != ABSENT]] = values[columns != ABSENT]
        return start

    def _add(self, cost: Floats, values: Floats, where: Flags, upper: Floats | float = np.inf) -> Ints:
        columns = self.program.add_columns(cost, upper, where)
        self._start.append((columns, values))
        return columns

    def _balance_stock(self, varies: Flags) -> None:
        instance, program, periods = self.problem.instance, self.program, self.problem.instance.periods
        arcs = np.flatnonzero(varies[instance.arc_parent].any(axis=1))
        made, drawn, touched = self.problem.lots * varies, np.zeros(varies.shape), varies.astype(np.float64)
        add_draws(instance, arcs, made, drawn)
        add_draws(instance, arcs, touched.copy(), touched)

        begun = np.logical_or.accumulate(touched > 0, axis=1)
        unfinished = np.logical_or.accumulate(touched[:, ::-1] > 0, axis=1)[:, ::-1]
        carries = begun & np.pad(unfinished[:, 1:], ((0, 0), (0, 1)))
        held = closing_stock(instance, self.problem.lots)
        stock = self._add(instance.holding_cost, np.maximum(held, 0), carries)
        net = made - drawn - np.diff(held * carries, axis=1, prepend=0)
        balance = program.add_rows(net, equal=True, where=begun & unfinished)
        program.add_terms(balance, self.lots, 1)
        program.add_terms(balance, stock, -1)
        program.add_terms(balance[:, 1:], stock[:, :-1], 1)
        for lead, some in by_lead(instance, arcs):
            rows = balance[instance.arc_component[some], : periods - lead]
            program.add_terms(rows, self.lots[instance.arc_parent[some], lead:], -instance.arc_quantity[some, None])

    def _limit_loads(self, varies: Flags, free: Flags) -> None:
        problem, program = self.problem, self.program
        fixed_lots, fixed_setups = problem.lots * ~varies, problem.is_open & ~free
        for resource, load in zip(problem.instance.resources, self.verdict.load, strict=True):
            users = np.flatnonzero(resource.unit_time + resource.setup_time)
            unit_time, setup_time = resource.unit_time[users, None], resource.setup_time[users, None]
            binds = varies[users].any(axis=0) & np.isfinite(resource.capacity)
            if binds.any():
                price = problem.penalty if resource.overtime_cost is None else resource.overtime_cost
                capacity = np.maximum(resource.capacity, load) if price is None else resource.capacity
                taken = (unit_time * fixed_lots[users] + setup_time * fixed_setups[users]).sum(axis=0)
                rows = program.add_rows(capacity - taken, where=binds)
                program.add_terms(rows, self.lots[users], unit_time)
                program.add_terms(rows, self.setups[users], setup_time)
                if price is not None:
                    over = self._add(np.full(len(load), float(price)), np.maximum(load - capacity, 0), binds)
                    program.add_terms(rows, over, -1)
