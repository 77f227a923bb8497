"""The columns and rows of lot sizing, for the whole model and for a part of a plan alike.

The rows are those of docs/lookup/mathematics.md, "The model". Lots and stock come in *layers*, which share the setups.

`setups`, `layers[k].lots`, `layers[k].stock` and `overtime` hold the columns of y, x, s and o.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mlls_dist.problem.families import NO_FAMILY, families_of, family_setups
from mlls_dist.problem.instance import LOT_RULES, Flags, Floats, Instance, Ints
from mlls_dist.problem.lot_rules import lot_counts, smallest_lots, snapped
from mlls_dist.problem.netting import by_lead
from mlls_dist.problem.resources import family_times, resources_of
from mlls_dist.solvers.mip.program import ABSENT, Program

# In standard units, a user's whole numbers are multiples of this, unless they run into the millions.
ROUND_STEP = 2.0**-12
DUST_SHARE, LEAST_DUST, MOST_DUST = 1e-12, 1e-10, 1e-8


class Layer(NamedTuple):
    items: Ints
    lots: Ints  # columns, for these items and the first few periods
    stock: Ints
    balance: Ints  # rows, likewise


class Builder:
    """Each `has_...` says which items and periods get such a column or row."""

    def __init__(self, instance: Instance, has_setup: ArrayLike = True, has_family_setup: ArrayLike = True) -> None:
        self.instance, self.resources, self.program = instance, resources_of(instance), Program()
        self.setups = self.program.add_columns(instance.setup_cost, 1.0, has_setup)
        self.layers: list[Layer] = []
        self.counts = np.full(self.setups.shape, ABSENT)  # the columns that count a lot's multiples
        self.loads = self.overtime = np.full(self.resources.capacity.shape, ABSENT)  # rows, and columns

        families = families_of(instance)
        self.family_setups = self.program.add_columns(families.setup_cost, 1.0, has_family_setup)
        members = np.flatnonzero(families.family_of != NO_FAMILY)
        own, shared = self.setups[members], self.family_setups[families.family_of[members]]
        links = self.program.add_rows(np.zeros(own.shape), where=(own != ABSENT) & (shared != ABSENT))
        self.program.add_terms(links, own, 1)
        self.program.add_terms(links, shared, -1)

    @property
    def binaries(self) -> Ints:
        return np.concatenate([some[some != ABSENT] for some in (self.setups, self.family_setups)])

    @property
    def integers(self) -> Ints:
        return np.concatenate([self.binaries, self.counts[self.counts != ABSENT]])

    def integers_of(self, lots: Floats) -> Floats:
        """The values of `integers` in this plan."""
        values = lots > 0, family_setups(self.instance, lots > 0), lot_counts(self.instance, lots)
        columns = self.setups, self.family_setups, self.counts
        return np.concatenate([some[at != ABSENT] for some, at in zip(values, columns, strict=True)], dtype=np.float64)

    def add_layer(
        self,
        items: Ints,
        due: Floats,
        most_lot: Floats,
        most_stock: ArrayLike = np.inf,
        has_lot: ArrayLike = True,
        has_stock: ArrayLike = True,
        has_balance: ArrayLike = True,
    ) -> Layer:
        """`due` is what must come out of the layer. It has a row for each of `items`, and may end early."""
        instance, program, periods = self.instance, self.program, due.shape[1]
        lots = program.add_columns(instance.unit_cost[items, :periods], most_lot, has_lot)
        stock = program.add_columns(instance.holding_cost[items, :periods], most_stock, has_stock)

        balance = program.add_rows(due, equal=True, where=has_balance)
        program.add_terms(balance, lots, 1)
        program.add_terms(balance, stock, -1)
        program.add_terms(balance[:, 1:], stock[:, :-1], 1)
        place = self._places(items)
        draws = (lots != ABSENT).any(axis=1)[place] & (place != ABSENT) & (instance.earliest < periods)
        for lead, arcs in by_lead(
            instance, np.flatnonzero(draws[instance.arc_parent] & (place[instance.arc_component] != ABSENT))
        ):
            rows = balance[place[instance.arc_component[arcs]], : periods - lead]
            program.add_terms(rows, lots[place[instance.arc_parent[arcs]], lead:], -instance.arc_quantity[arcs, None])

        setups = self.setups[items, :periods]
        forcing = program.add_rows(np.zeros(due.shape), where=(setups != ABSENT) & (most_lot > 0))
        program.add_terms(forcing, lots, 1)
        program.add_terms(forcing, setups, -most_lot)
        self.layers.append(Layer(items, lots, stock, balance))
        return self.layers[-1]

    def allow_backlog(self, layer: Layer, has_backlog: Flags, growth: Floats | None = None) -> Ints:
        """Returns its columns. In a period it may rise by `growth`, or a parent could draw on what is owed."""
        instance, program, items = self.instance, self.program, layer.items
        cost, most = instance.backlog_cost[items], instance.demand[items].cumsum(axis=1)
        backlog = program.add_columns(cost, most, has_backlog)
        rows = [layer.balance]
        if growth is not None:
            changes = has_backlog | np.pad(has_backlog[:, :-1], ((0, 0), (1, 0)))
            rows.append(program.add_rows(growth, where=changes & (instance.level[items, None] > 0)))
        for some in rows:
            program.add_terms(some, backlog, 1)
            program.add_terms(some[:, 1:], backlog[:, :-1], -1)
        return backlog

    def keep_safety_stock(self, where: Flags | bool = True) -> Ints:
        """Of all layers together. Returns the columns for what an item that may be late lacks of it."""
        instance, program = self.instance, self.program
        rows = program.add_rows(-instance.safety_stock, where=(instance.safety_stock > 0) & where)
        may_lack = (rows != ABSENT) & instance.may_be_late[:, None]
        lack = program.add_columns(instance.backlog_cost, instance.safety_stock, may_lack)
        program.add_terms(rows, lack, -1)
        for items, _, stock, _ in self.layers:
            program.add_terms(rows[items, : stock.shape[1]], stock, -1)
        return lack

    def keep_lot_rules(self, where: Flags | bool = True, is_open: Flags | bool = False) -> None:
        """On the lots of all layers together. `is_open` has the setups that are open without a column."""
        instance, program, nothing = self.instance, self.program, np.zeros(self.setups.shape)
        smallest, multiple = smallest_lots(instance)[:, None], instance.lot_multiple[:, None]
        least = program.add_rows(nothing - smallest * is_open, where=(smallest > 0) & where)
        program.add_terms(least, self.setups, smallest)
        whole = program.add_rows(nothing, equal=True, where=(multiple > 0) & where)
        upper, most = np.append(program.arrays().upper, 0.0), nothing.copy()
        for items, lots, *_ in self.layers:
            most[items, : lots.shape[1]] += upper[lots]
            for rows in (least, whole):
                program.add_terms(rows[items, : lots.shape[1]], lots, -1)
        self.counts = program.add_columns(nothing, lot_counts(instance, most), whole != ABSENT)
        program.add_terms(whole, self.counts, multiple)

    def limit_loads(self, room: Floats, price: Floats, has_limit: ArrayLike = True) -> None:
        """Call it last. `room` is resources x periods. Load beyond it costs `price`, or is forbidden if that is inf."""
        resources, program = self.resources, self.program
        loads = self.loads = program.add_rows(room, where=has_limit & np.isfinite(room))
        times = family_times(self.instance)
        resource, family = np.nonzero(times)
        program.add_terms(loads[resource], self.family_setups[family], times[resource, family, None])
        program.add_terms(loads[resources.resource], self.setups[resources.item], resources.setup_time[:, None])
        for items, lots, *_ in self.layers if len(loads) else ():
            place = self._places(items)[resources.item]
            uses = np.flatnonzero(place != ABSENT)
            rows = loads[resources.resource[uses], : lots.shape[1]]
            program.add_terms(rows, lots[place[uses]], resources.unit_time[uses, None])
        prices = np.broadcast_to(price[:, None], room.shape)
        self.overtime = program.add_columns(prices, where=(loads != ABSENT) & np.isfinite(prices))
        program.add_terms(loads, self.overtime, -1)

    def fix_setups(self, highs: Any, opened: Flags, closed: Flags) -> None:
        """Closed setups lose their lots too, which no tolerance then lets through."""
        columns = [self.setups[closed], *(lots[closed[items, : lots.shape[1]]] for items, lots, *_ in self.layers)]
        for some, value in ((self.setups[opened], 1.0), (np.concatenate(columns), 0.0)):
            values = np.full(len(some), value)
            highs.changeColsBounds(len(some), np.sort(some).astype(np.int32), values, values)

    def fix_counts(self, highs: Any, lots: Floats) -> None:
        chosen = self.counts != ABSENT
        values = lot_counts(self.instance, lots)[chosen]
        highs.changeColsBounds(len(values), self.counts[chosen].astype(np.int32), values, values)

    def lots(self, solution: Floats) -> Floats:
        """Items x periods, with 0 where there is no column."""
        lots, values = np.zeros_like(self.instance.demand), np.append(solution, 0.0)
        for layer in self.layers:
            lots[layer.items, : layer.lots.shape[1]] += values[layer.lots]
        return snapped(self.instance, tidy(lots)) if self.instance.features & LOT_RULES else tidy(lots)

    def _places(self, items: Ints) -> Ints:
        place = np.full(len(self.instance.items), ABSENT)
        place[items] = np.arange(len(items))
        return place


def tidy(lots: Floats) -> Floats:
    """Without the dust that HiGHS leaves on round numbers."""
    nearest = (lots / ROUND_STEP).round() * ROUND_STEP
    is_round = abs(lots - nearest) < np.clip(DUST_SHARE * nearest, LEAST_DUST, MOST_DUST)
    return np.maximum(np.where(is_round, nearest, lots), 0.0) + 0.0
