"""From the records that any reader produces to a checked Instance."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import InputError, located, suggestion
from mlls_dist.problem.instance import Floats, Instance, Resource
from mlls_dist.problem.lead_times import check_demand_can_be_met

Series = float | Sequence[float] | Floats

MAX_CELLS = 50_000_000  # items x periods
MAX_NUMBER = 1e18


@dataclass(frozen=True)
class Item:
    id: str
    setup_cost: Series = 0.0
    holding_cost: Series = 0.0
    unit_cost: Series = 0.0
    demand: Series = 0.0
    lead_time: int = 0
    initial_stock: float = 0.0


class Arc(NamedTuple):
    parent: str
    component: str
    quantity: float = 1.0


class Usage(NamedTuple):
    item: str
    unit_time: float = 0.0
    setup_time: float = 0.0


class ResourceRecord(NamedTuple):
    id: str
    capacity: Series  # inf is unlimited
    overtime_cost: float | None
    usage: Sequence[Usage]


def build_instance(
    name: str, periods: int, items: Sequence[Item], arcs: Sequence[Arc], resources: Sequence[ResourceRecord] = ()
) -> Instance:
    check_size(len(items), periods)
    _check_unique([item.id for item in items], "item")
    _check_unique([resource.id for resource in resources], "resource")
    level = _levels(items, arcs)
    items = sorted(items, key=lambda item: (level[item.id], natural_key(item.id)))
    index = {item.id: i for i, item in enumerate(items)}
    arcs = sorted(arcs, key=lambda arc: (index[arc.parent], index[arc.component]))

    def table(field: str, columns: int = periods) -> Floats:
        rows = np.empty((len(items), columns))
        for i, item in enumerate(items):
            rows[i] = _series(getattr(item, field), columns, f"item {item.id!r}: {field}")
        return rows

    instance = Instance(
        name=_encodable(name),
        items=tuple(index),
        level=np.array([level[item] for item in index], dtype=np.int64),
        setup_cost=table("setup_cost"),
        holding_cost=table("holding_cost"),
        unit_cost=table("unit_cost"),
        demand=table("demand"),
        lead_time=table("lead_time", 1)[:, 0].astype(np.int64),
        initial_stock=table("initial_stock", 1)[:, 0],
        arc_parent=np.array([index[arc.parent] for arc in arcs], dtype=np.int64),
        arc_component=np.array([index[arc.component] for arc in arcs], dtype=np.int64),
        arc_quantity=np.array([arc.quantity for arc in arcs], dtype=np.float64),
        resources=tuple(_resource(record, index, periods) for record in sorted(resources, key=lambda r: r.id)),
    )
    for holder in (instance, *instance.resources):
        for value in vars(holder).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
    check_demand_can_be_met(instance)
    return instance


def check_size(items: int, periods: int) -> None:
    if items < 1 or periods < 1:
        raise InputError(f"an instance needs at least one item and one period, not {items} and {periods}")
    if items * periods > MAX_CELLS:
        raise InputError(f"{items:,} items by {periods:,} periods is over the limit of {MAX_CELLS:,} item-periods")


def natural_key(text: str) -> tuple[str, str]:
    """Sorts P2 before P10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text), text


def _encodable(text: str) -> str:
    """JSON escapes and file names can hold half characters, which no file or terminal takes."""
    return text.encode(errors="replace").decode()


def _check_unique(ids: Sequence[str], kind: str) -> None:
    for id_, count in Counter(ids).items():
        if not id_:
            raise InputError(f"one {kind} has an empty id; give it a name")
        if id_ != _encodable(id_):
            raise InputError(f"the {kind} id {id_!r} is not valid Unicode; retype it")
        if count > 1:
            raise InputError(f"{kind} {id_!r} is listed {count} times; list it once")


def _levels(items: Sequence[Item], arcs: Sequence[Arc]) -> dict[str, int]:
    parents: dict[str, dict[str, None]] = {item.id: {} for item in items}
    for arc in arcs:
        place = f"bom, {arc.parent!r} -> {arc.component!r}"
        for end in (arc.parent, arc.component):
            if end not in parents:
                raise InputError(f"{place}: {end!r} is not among the items; {suggestion(end, parents)}")
        if arc.parent in parents[arc.component]:
            raise InputError(f"{place}: listed twice; list it once, with the quantities added up")
        if not 0 < arc.quantity <= MAX_NUMBER:
            raise InputError(f"{place}: the quantity is {arc.quantity}; it must be a finite number above 0")
        parents[arc.component][arc.parent] = None
    level: dict[str, int] = {}
    try:
        for item in TopologicalSorter(parents).static_order():
            level[item] = max((level[parent] + 1 for parent in parents[item]), default=0)
    except CycleError as error:
        loop = " -> ".join(error.args[1])
        raise InputError(f"the bom has a cycle, {loop}; remove one of these arcs") from None
    return level


def _series(value: Series, periods: int, place: str, allow_infinite: bool = False) -> Floats | float:
    if isinstance(value, int | float) and 0 <= value <= MAX_NUMBER:
        return value + 0.0  # turns -0.0 into 0.0, for the fingerprint
    try:
        values = np.asarray(value, dtype=np.float64) + 0.0
    except OverflowError:
        raise InputError(f"{place} is too large; the limit is {MAX_NUMBER:g}") from None
    if values.ndim and len(values) != periods:
        raise InputError(f"{place} has {len(values)} values for {periods} periods; give one a period, or one number")
    valid = (values >= 0) & ((values <= MAX_NUMBER) | allow_infinite)
    if not valid.all():
        t = int(np.argmin(valid))
        period = f" in period {t + 1}" if values.ndim else ""
        raise InputError(f"{place} is {values.flat[t]:g}{period}; it must be a number from 0 to {MAX_NUMBER:g}")
    return values


def _resource(record: ResourceRecord, index: dict[str, int], periods: int) -> Resource:
    with located(f"resource {record.id!r}"):
        _check_unique([use.item for use in record.usage], "item")
        unit_time, setup_time = np.zeros(len(index)), np.zeros(len(index))
        for use in record.usage:
            if use.item not in index:
                raise InputError(f"{use.item!r} is not among the items; {suggestion(use.item, index)}")
            unit_time[index[use.item]] = _series(use.unit_time, 1, f"item {use.item!r}: unit_time")
            setup_time[index[use.item]] = _series(use.setup_time, 1, f"item {use.item!r}: setup_time")
        overtime = None if record.overtime_cost is None else float(_series(record.overtime_cost, 1, "overtime_cost"))
        capacity = np.full(periods, _series(record.capacity, periods, "capacity", allow_infinite=True))
        return Resource(record.id, capacity, overtime, unit_time, setup_time)
