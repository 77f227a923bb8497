"""Inequalities that every plan meets and that the textbook model's linear program does not.

An item's *echelon stock* is what it has made beyond the least that it must have, as such or within its parents. It
gives the (l, S) inequalities of Barany, Van Roy and Wolsey, which know nothing of capacity. Lift-and-project cuts do.
See docs/lookup/mathematics.md, "The formulations".
"""

from collections.abc import Callable, Iterator

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance, Ints
from mlls_dist.problem.netting import closing_stock, latest_lots
from mlls_dist.problem.resources import resources_of, users_of
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.mip.lift_and_project import Cut, Rows, lift_and_project
from mlls_dist.solvers.mip.program import ABSENT, Arrays, iteration_effort

# Runs of up to this many periods have their inequality from the start.
LONGEST_COVER = 4
ROUNDS_WITHOUT_LIFTING = 2
MOST_ROUNDS = 17
# Rounds end when two in a row add less than this share to the bound.
LEAST_GAIN = 1.5e-3
# Lift-and-project looks at one period, or at one resource's items over as many periods as make this many cells.
BLOCK_CELLS = 200
LIFTING_EFFORT = 2_000  # for each half-open setup and column of its block


def strengthen(
    formulation: Formulation, report: Callable[[float], None], spend: Callable[[int], None] = lambda _: None
) -> tuple[Arrays, Flags]:
    """The program with the cuts that bind after some rounds, and its lifted rows. Each round's bound is reported."""
    echelons = _Echelons(formulation)
    kept_rows = formulation.program.row_count
    echelons.add_covers()
    arrays = formulation.program.arrays()
    rows = Rows(arrays.matrix, arrays.row_lower, arrays.row_upper, np.zeros(len(arrays.row_upper), np.bool_))
    highs, bounds = arrays.to_highs(), [0.0, 0.0]
    for round_ in range(MOST_ROUNDS + 1):
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            break
        bounds.append(highs.getObjectiveValue())
        report(bounds[-1])  # first, since spending may pause this for long
        spend(highs.getInfo().simplex_iteration_count * iteration_effort(rows.matrix.nnz))
        point = np.array(highs.getSolution().col_value)
        is_slack = (rows.matrix @ point < rows.upper - 1e-6) & (np.arange(len(rows.upper)) >= kept_rows)
        highs.deleteRows(is_slack.sum(), np.flatnonzero(is_slack).astype(np.int32))
        rows = rows.some(np.flatnonzero(~is_slack))
        liftings = round_ - ROUNDS_WITHOUT_LIFTING
        if round_ == MOST_ROUNDS or (liftings > 1 and bounds[-1] <= bounds[-3] * (1 + LEAST_GAIN)):
            break

        cuts = list(echelons.violated(point))
        if liftings >= 0:
            for columns, setups in echelons.blocks(by_resource=liftings % 3 == 2):
                cuts += lift_and_project(rows, arrays.upper, echelons.largest, point, columns, setups)
                spend(LIFTING_EFFORT * len(columns) * int((abs(point[setups] - 0.5) < 0.49).sum()))
        if cuts:
            new = Rows.of(cuts, len(point))
            first, columns = new.matrix.indptr[:-1].astype(np.int32), new.matrix.indices.astype(np.int32)
            highs.addRows(len(cuts), new.lower, new.upper, len(columns), first, columns, new.matrix.data)
            rows = rows.joined(new)
    matrix = rows.matrix
    terms = matrix.indptr, matrix.indices, matrix.data
    return Arrays(arrays.cost, arrays.upper, rows.lower, rows.upper, *terms), rows.is_lifted


class _Echelons:
    def __init__(self, formulation: Formulation) -> None:
        instance, program = formulation.instance, formulation.program
        _, self.lots, self.stock, _ = formulation.layers[0]
        self.instance, self.program = instance, program
        self.overtime, self.family_setups, self.owed = (
            formulation.overtime,
            formulation.family_setups,
            formulation.backlog,
        )
        most = program.arrays().upper[self.lots]
        self.setups = np.where(most > 0, formulation.setups, ABSENT)
        loads = [
            (r.unit_time * most.max(axis=1) + r.setup_time).sum() + sum(r.family_setup_time) for r in instance.resources
        ]
        self.is_late = bool(instance.may_be_late.any())
        # Each item's period in which a lot draws on its components in this one.
        arrival = np.minimum(np.arange(instance.periods) + instance.earliest[:, None], instance.periods - 1)
        self.due, least_stock = _on_time(instance, arrival) if self.is_late else _latest(instance, most)
        self.due_before = np.pad(self.due.cumsum(axis=1), ((0, 0), (1, 0)))
        sizes = most.sum(axis=1) + instance.initial_stock + self.due_before[:, -1] * self.is_late
        sizes += instance.receipts.sum(axis=1)
        self.largest = float(max([*sizes, *loads]))  # no column need be larger

        def less_parents(rows: Ints, columns: Ints, sign: int) -> None:
            within = np.take_along_axis(columns, arrival, axis=1)[instance.arc_parent]
            program.add_terms(rows, columns, -sign)
            program.add_terms(rows[instance.arc_component], within, sign * instance.arc_quantity[:, None])

        # Either set of rows defines the echelon stock. Blocks by resource need the first, blocks by period the second.
        nothing, is_made = np.zeros_like(most), most.any(axis=1, keepdims=True) | self.is_late
        self.echelon = program.add_columns(nothing, np.where(is_made, np.inf, 0))
        self.backlog = program.add_columns(nothing, where=self.is_late)
        balance = program.add_rows(self.due, equal=True)
        program.add_terms(balance, self.lots, 1)
        for columns, sign in ((self.echelon, 1), (self.backlog, -1)):
            program.add_terms(balance, columns, -sign)
            program.add_terms(balance[:, 1:], columns[:, :-1], sign)
        link = program.add_rows(least_stock, equal=True)
        program.add_terms(link, self.stock, 1)
        less_parents(link, self.echelon, 1)
        link = program.add_rows(nothing, equal=True, where=self.is_late)
        program.add_terms(link, self.owed, 1)
        less_parents(link, self.backlog, 1)

    def add_covers(self) -> None:
        """What is due in a run of periods before its first setup comes from echelon stock, or is late."""
        periods, total = self.instance.periods, self.due_before
        before = np.pad(self.echelon[:, :-1], ((0, 0), (1, 0)), constant_values=ABSENT)
        for length in range(1, min(LONGEST_COVER, periods) + 1):
            starts = periods - length + 1
            rows = self.program.add_rows(total[:, :starts] - total[:, length:], where=self.due[:, length - 1 :] > 0)
            self.program.add_terms(rows, before[:, :starts], -1)
            for step in range(length):
                covered = total[:, length:] - total[:, step : step + starts]
                self.program.add_terms(rows, self.setups[:, step : step + starts], -covered)
                self.program.add_terms(rows, self.backlog[:, step : step + starts], -1)

    def violated(self, point: Floats) -> Iterator[Cut]:
        """Lots in the periods S make at most what is due from there to period l, and the echelon stock of l."""
        if self.is_late:
            yield from self._violated_with_backlog(point)
            return
        lots, setups = point[self.lots], point[self.setups]
        for last in range(self.instance.periods):
            due = self.due_before[:, last + 1, None] - self.due_before[:, : last + 1]
            excess = (lots[:, : last + 1] - due * setups[:, : last + 1]) * (self.setups[:, : last + 1] != ABSENT)
            violation = np.maximum(excess, 0).sum(axis=1) - point[self.echelon[:, last]]
            for item in np.flatnonzero(violation > 1e-3 * self.due.mean(axis=1) + 1e-6):
                some = np.flatnonzero(excess[item] > 1e-7)
                columns = np.concatenate(
                    [self.lots[item, some], self.setups[item, some], self.echelon[item, last, None]]
                )
                yield Cut(columns, np.concatenate([np.ones(len(some)), -due[item, some], [-1]]), 0.0)

    def _violated_with_backlog(self, point: Floats) -> Iterator[Cut]:
        """Without a setup in a run of periods, what is due there is in stock before it, or still owed after it."""
        values, periods = np.append(point, 0.0), self.instance.periods
        before = np.pad(self.echelon[:, :-1], ((0, 0), (1, 0)), constant_values=ABSENT)
        opened = np.pad(values[self.setups].cumsum(axis=1), ((0, 0), (1, 0)))
        for length in range(2, min(2 * LONGEST_COVER, periods) + 1):
            due = self.due_before[:, length:] - self.due_before[:, :-length]
            uncovered = due * (1 - opened[:, length:] + opened[:, :-length])
            violation = uncovered - values[before[:, : periods - length + 1]] - values[self.backlog[:, length - 1 :]]
            for item, first in np.argwhere(violation > 1e-3 * self.due.mean(axis=1, keepdims=True) + 1e-6).tolist():
                ends = before[item, first], self.backlog[item, first + length - 1]
                columns = np.array([*ends, *self.setups[item, first : first + length]])
                terms = np.array([1, 1, *[due[item, first]] * length])
                yield Cut(columns[columns != ABSENT], -terms[columns != ABSENT], -due[item, first])

    def blocks(self, by_resource: bool) -> Iterator[tuple[Ints, Ints]]:
        """The columns of each block, and the setups among them."""
        count, periods = self.due.shape
        for items in users_of(resources_of(self.instance)) if by_resource else [np.arange(count)]:
            length = max(BLOCK_CELLS // len(items), 1) if by_resource else 1
            for first in range(0, periods, length):
                now, since = slice(first, first + length), slice(max(first - 1, 0), first + length)
                setups = np.concatenate([self.family_setups[:, now].ravel(), self.setups[items, now].ravel()])
                setups = setups[setups != ABSENT]
                parts = (
                    self.lots[items, now],
                    self.stock[items, since],
                    self.echelon[items, since],
                    self.overtime[:, now],
                    self.backlog[items, since],
                    self.owed[items, since],
                )
                yield np.concatenate([setups, *(part[part != ABSENT] for part in parts)]), setups


def _latest(instance: Instance, most: Floats) -> tuple[Floats, Floats]:
    """The latest lots that any plan can have, and the stock that they leave."""
    lots = latest_lots(instance, np.zeros_like(most), most)
    return lots, closing_stock(instance, lots)


def _on_time(instance: Instance, arrival: Ints) -> tuple[Floats, Floats]:
    """The same if nothing were late, whether or not lead times allow that. Receipts count as there from the start."""
    to_come = instance.receipts.sum(axis=1, keepdims=True) - instance.receipts.cumsum(axis=1)
    drawn = instance.demand.cumsum(axis=1) - (instance.initial_stock + instance.receipts.sum(axis=1))[:, None]
    for parent, component, quantity in zip(
        instance.arc_parent, instance.arc_component, instance.arc_quantity, strict=True
    ):
        drawn[component] += quantity * np.maximum(drawn[parent, arrival[parent]], 0)
    return np.diff(np.maximum(drawn, 0), axis=1, prepend=0), np.maximum(-drawn, 0) - to_come
