"""A part of a plan as a model of its own."""

from typing import NamedTuple

import numpy as np

from mlls_dist.problem.families import families_of, family_setups
from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.lot_rules import lot_counts, smallest_lots
from mlls_dist.problem.netting import add_draws, closing_stock, latest_lots, lot_for_lot, net_totals
from mlls_dist.problem.resources import loads_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.lot_limits import explode, useful_lots
from mlls_dist.solvers.mip.builder import Builder, Layer
from mlls_dist.solvers.mip.program import ABSENT, Arrays
from mlls_dist.solvers.plain import plain_of


class Part(NamedTuple):
    """Each is items x periods."""

    lots: Floats  # a plan that meets all firm demand, but may overload resources
    is_open: Flags  # the setups that stay as they are; at least those of `lots`
    free: Flags  # the setups to choose
    movable: Flags  # the lots that may change: for each item one run of periods, which covers its free setups


def whole_plan(instance: Instance) -> Part:
    lots = lot_for_lot(plain_of(instance))
    everything = np.ones(lots.shape, np.bool_)
    return Part(lots, lots > 0, everything, everything)


class PartModel(Builder):
    """Only what may change has a column. The right-hand sides are what those columns add up to in the given plan."""

    def __init__(self, instance: Instance, part: Part, fits: Floats, penalty: float, has_setups: bool = True) -> None:
        """No lot grows beyond `fits`. `penalty` is for a unit of load over a hard capacity, and may be inf.

        Without `has_setups`, the free ones have no columns, and their time is left out of the loads.
        """
        lots, movable = part.lots, part.movable
        possible = movable & (np.arange(instance.periods) >= instance.earliest[:, None])
        free = self.free = part.free & possible
        self.kept_families = family_setups(instance, part.is_open & ~free)
        self.free_families = family_setups(instance, free) & ~self.kept_families
        super().__init__(instance, free & has_setups, self.free_families & has_setups)
        self.part, self.is_open = part, part.is_open | (self._costs_nothing() & ~free)
        varies = self.varies = possible & (free | self.is_open | (lots > 0))

        backlog = verify(instance, lots).backlog
        is_late = instance.may_be_late & varies.any(axis=1)
        # Totals can change only with what is never delivered, or with stock rules.
        may_stay_owed = bool((is_late & (varies[:, -1] | (backlog[:, -1] > 0))).any())
        self._is_open_ended = may_stay_owed or instance.has_stock_rules
        most = self._limits(np.maximum(fits, lots))
        held = closing_stock(instance, lots) + backlog
        layer, owed = self._add_lots(most, held, backlog)
        lack = np.full(lots.shape, ABSENT)
        if instance.has_stock_rules:
            lack = self.keep_safety_stock(layer.stock != ABSENT)
            self.keep_lot_rules(varies, self.is_open & ~free)
        overtime = self._add_loads(penalty)
        self.start = np.zeros(self.program.column_count)
        for columns, values in (
            (self.setups, lots > 0),
            (self.family_setups, family_setups(instance, lots > 0)),
            (layer.lots, lots),
            (layer.stock, held.clip(0)),
            (owed, backlog),
            (lack, (instance.safety_stock - held).clip(0)),
            (self.counts, lot_counts(instance, lots)),
            (self.overtime, overtime),
        ):
            self.start[columns[columns != ABSENT]] = values[columns != ABSENT]

    def boxed_arrays(self) -> Arrays:
        """Stock and overtime get limits beyond any plan that is worth having, and columns that were added later 0."""
        instance, (_, lots, stock, _), given, arrays = (
            self.instance,
            self.layers[0],
            self.part.lots,
            self.program.arrays(),
        )
        upper = np.append(arrays.upper, 0.0)  # for absent columns
        most = np.where(lots != ABSENT, upper[lots], given)
        total = instance.initial_stock + np.maximum(useful_lots(instance)[:, 0], given.sum(axis=1))
        upper[stock] = np.minimum(upper[stock], 2 * total[:, None])
        upper[self.overtime] = loads_of(instance, most, np.ones(most.shape, np.bool_))
        return arrays._replace(upper=np.where(upper < np.inf, upper, 0.0)[:-1])

    def _costs_nothing(self) -> Flags:
        """The setups that may as well be open."""
        resources, family_of = self.resources, families_of(self.instance).family_of
        takes_time = np.bincount(resources.item, resources.setup_time, len(family_of)) > 0
        is_family_open = np.pad(self.kept_families, ((0, 1), (0, 0)), constant_values=True)[family_of]
        binds = takes_time | (smallest_lots(self.instance) > 0)
        costs_nothing: Flags = (self.instance.setup_cost == 0) & ~binds[:, None] & is_family_open
        return costs_nothing

    def _limits(self, fits: Floats) -> Floats:
        instance, (lots, _, _, movable), varies = self.instance, self.part, self.varies
        may_make = self.free | self.is_open
        if instance.may_be_late.any():
            return np.where(varies, np.minimum(np.maximum(useful_lots(instance), lots), fits) * may_make, lots)
        if instance.has_stock_rules:
            rounding = explode(instance, np.zeros(lots.shape) + (instance.min_lot + instance.lot_multiple)[:, None])
            ahead = (lots * movable)[:, ::-1].cumsum(axis=1)[:, ::-1] + lots.max(axis=1, keepdims=True)
            return np.where(varies, np.minimum(ahead + rounding, fits) * may_make, lots)
        total = (lots.cumsum(axis=1) * movable).max(axis=1, keepdims=True)
        most = np.where(varies, np.minimum(total, fits) * may_make, lots)
        due = latest_lots(instance, lots * ~varies, most)
        limits: Floats = np.minimum(most, np.maximum(total - due.cumsum(axis=1) + due, lots))
        return limits

    def _add_lots(self, most: Floats, held: Floats, backlog: Floats) -> tuple[Layer, np.ndarray]:
        instance, varies, lots = self.instance, self.varies, self.part.lots
        arcs = np.flatnonzero(varies[instance.arc_parent].any(axis=1))
        made, drawn, touched = lots * varies, np.zeros(varies.shape), varies.astype(np.float64)
        add_draws(instance, arcs, made, drawn)
        add_draws(instance, arcs, touched.copy(), touched)

        begun = np.logical_or.accumulate(touched > 0, axis=1)
        if instance.may_be_late.any():  # what is owed before an item's first lot depends on that lot's parents too
            begun |= (instance.may_be_late & begun[:, -1] & (instance.level > 0))[:, None]
        unfinished = np.logical_or.accumulate(touched[:, ::-1] > 0, axis=1)[:, ::-1] | self._is_open_ended
        carries = begun & np.pad(unfinished[:, 1:], ((0, 0), (0, 1)), constant_values=self._is_open_ended)
        has_backlog = carries & instance.may_be_late[:, None]
        due = made - drawn - np.diff(held * carries - backlog * has_backlog, axis=1, prepend=0)
        items = np.arange(len(varies))
        layer = self.add_layer(items, due, most, has_lot=varies, has_stock=carries, has_balance=begun & unfinished)
        growth = instance.demand - np.diff(backlog * ~has_backlog, axis=1, prepend=0)
        if self._is_open_ended and instance.surplus == "forbid":
            room = np.maximum(net_totals(instance)[0] - lots.sum(axis=1), 0) + made.sum(axis=1)
            self.program.add_terms(self.program.add_rows(room, where=varies.any(axis=1))[:, None], layer.lots, 1)
        return layer, self.allow_backlog(layer, has_backlog, growth)

    def _add_loads(self, penalty: float) -> Floats:
        """Returns the given plan's overtime."""
        instance, lots, resources = self.instance, self.part.lots, self.resources
        load = loads_of(instance, lots)
        price = np.where(resources.overtime_cost < np.inf, resources.overtime_cost, penalty)
        capacity = np.where((price < np.inf)[:, None], resources.capacity, np.maximum(resources.capacity, load))
        taken = loads_of(instance, lots * ~self.varies, self.is_open & ~self.free)
        self.limit_loads(capacity - taken, price, loads_of(instance, self.varies.astype(np.float64)) > 0)
        return np.maximum(load - capacity, 0)
