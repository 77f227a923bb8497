"""From the records that any reader produces to a checked Instance."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.errors import MOST_LISTED, InputError, refuse, suggestion
from mlls_dist.problem.calendar import Calendar
from mlls_dist.problem.instance import ITEM_FIELDS, Family, Floats, Instance, Ints, Resource, Rule
from mlls_dist.problem.lead_times import check_demand_can_be_met
from mlls_dist.problem.structure import describe_loop, levels_and_loops

Series = float | Sequence[float] | Floats

MAX_ITEMS = 1_000_000
MAX_PERIODS = 20_000
MAX_ARCS = 5_000_000
MAX_RESOURCES = 10_000
MAX_CELLS = 50_000_000  # of any one array in an instance
MAX_ARC_PERIODS = 250_000_000
MAX_NUMBER = 1e18


class Item:
    """An id, and values for any of `ITEM_FIELDS`, by name or in their order."""

    def __init__(self, id: str, *in_order: Series, **by_name: Series) -> None:
        if len(in_order) > len(ITEM_FIELDS) or not by_name.keys() <= ITEM_FIELDS.keys():
            raise TypeError(f"the fields of an item are {', '.join(ITEM_FIELDS)}")
        self.id = id
        self.values = dict(zip(ITEM_FIELDS, in_order, strict=False), **by_name)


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
    family_usage: Sequence[tuple[str, float]] = ()  # each family with its setup time


class FamilyRecord(NamedTuple):
    id: str
    items: Sequence[str]
    setup_cost: Series = 0.0


def build_instance(
    name: str,
    periods: int,
    items: Sequence[Item],
    arcs: Sequence[Arc],
    resources: Sequence[ResourceRecord] = (),
    calendar: Calendar | None = None,
    surplus: Rule = "allow",
    families: Sequence[FamilyRecord] = (),
    past_due: Rule = "allow",
    checks_demand: bool = True,
) -> Instance:
    """A family without items is checked, and then left out.

    Without `checks_demand`, call `check_demand_can_be_met` once the instance has its last form.
    """
    check_size(len(items), periods, len(arcs), len(resources), len(families))
    if calendar:
        calendar.check_reach(periods)
    problems = [
        *_id_problems([item.id for item in items], "item"),
        *_id_problems([r.id for r in resources], "resource"),
        *_id_problems([family.id for family in families], "family"),
    ]
    level = _levels(items, arcs, problems)
    items = sorted(items, key=lambda item: (level.get(item.id, 0), natural_key(item.id)))
    index = {item.id: i for i, item in enumerate(items)}

    fields: dict[str, Any] = {name: _item_values(items, name, periods, problems) for name in ITEM_FIELDS}
    built_families = _families(families, index, periods, problems)
    built = []
    for record in sorted(resources, key=lambda record: record.id):
        try:
            times = _family_times(record, families, built_families)
            built.append(_resource(record, index, len(items), periods, times))
        except InputError as error:
            problems.append(f"resource {record.id!r}: {error}")
    refuse(problems[:MOST_LISTED], len(problems) - MOST_LISTED)

    parent = np.array([index[arc.parent] for arc in arcs], dtype=np.int64)
    component = np.array([index[arc.component] for arc in arcs], dtype=np.int64)
    order = np.lexsort((component, parent))
    instance = Instance(
        name=_encodable(name),
        items=tuple(index),
        level=np.array([level[item] for item in index], dtype=np.int64),
        **fields,
        arc_parent=parent[order],
        arc_component=component[order],
        arc_quantity=np.array([arc.quantity for arc in arcs], dtype=np.float64)[order],
        resources=tuple(built),
        calendar=calendar,
        surplus=surplus,
        families=built_families,
        past_due=past_due,
    )
    for holder in (instance, *instance.resources, *instance.families):
        for value in vars(holder).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
    if checks_demand:
        check_demand_can_be_met(instance)
    return instance


def check_size(items: int, periods: int, arcs: int = 0, resources: int = 0, families: int = 0) -> None:
    if items < 1 or periods < 1:
        raise InputError(f"an instance needs at least one item and one period, not {items} and {periods}")
    for count, what, most in (
        (items, "items", MAX_ITEMS),
        (periods, "periods", MAX_PERIODS),
        (arcs, "arcs", MAX_ARCS),
        (resources, "resources", MAX_RESOURCES),
        (families, "families", MAX_ITEMS),
        (families * max(resources, periods), "families times resources or periods", MAX_CELLS),
        (items * periods, "items times periods", MAX_CELLS),
        (arcs * periods, "arcs times periods", MAX_ARC_PERIODS),
        (resources * max(items, periods), f"resources times {'items' if items > periods else 'periods'}", MAX_CELLS),
    ):
        if count > most:
            shown = f"{count:,}" if count < 10**30 else "so many"
            raise InputError(f"{shown} {what} are over the limit of {most:,}; split the problem or use longer periods")


def natural_key(text: str) -> tuple[str, str]:
    """Sorts P2 before P10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text), text


def _encodable(text: str) -> str:
    """JSON escapes and file names can hold half characters, which no file or terminal takes."""
    return text.encode(errors="replace").decode()


def _id_problems(ids: Sequence[str], kind: str) -> Iterator[str]:
    for id_, count in Counter(ids).items():
        if not id_:
            yield f"one {kind} has an empty id; give it a name"
        elif id_ != _encodable(id_):
            yield f"the {kind} id {id_!r} is not valid Unicode; retype it"
        elif count > 1:
            yield f"{kind} {id_!r} is listed {count} times; list it once"


def _levels(items: Sequence[Item], arcs: Sequence[Arc], problems: list[str]) -> dict[str, int]:
    parents: dict[str, dict[str, None]] = {item.id: {} for item in items}
    for parent, component, quantity in arcs:
        fault = ""
        if parent not in parents or component not in parents:
            end = component if parent in parents else parent
            advice = suggestion(end, parents) if len(problems) < MOST_LISTED else ""
            fault = f"{end!r} is not among the items; {advice}"
        elif parent in parents[component]:
            fault = "listed twice; list it once, with the quantities added up"
        elif not 0 < quantity <= MAX_NUMBER:
            fault = f"the quantity is {quantity}; it must be a finite number above 0"
        else:
            parents[component][parent] = None
        if fault:
            problems.append(f"bom, {parent!r} -> {component!r}: {fault}")
    level, loops = levels_and_loops(parents)
    problems += map(describe_loop, loops)
    return level


def _item_values(items: Sequence[Item], name: str, periods: int, problems: list[str]) -> Floats | Ints:
    field = ITEM_FIELDS[name]
    rows = np.zeros((len(items), periods if field.is_by_period else 1))
    values = [item.values.get(name, field.default) for item in items]
    with suppress(ValueError, OverflowError):  # all at once, if they are alike and sound
        alike = np.array(values, dtype=np.float64)
        is_sound = ((alike >= 0) & (alike <= MAX_NUMBER)) | (alike == field.default)
        if alike.shape[1:] in ((), rows.shape[1:]) and is_sound.all():
            rows += alike.reshape(len(items), -1)
            values = []
    for i, value in enumerate(values):
        try:
            rows[i] = _series(value, rows.shape[1], name, np.inf if field.is_optional else np.nan)
        except InputError as error:
            problems.append(f"item {items[i].id!r}: {error}")
    if field.is_optional:
        is_given = np.isfinite(rows)
        for i in np.flatnonzero(is_given.any(axis=1) & ~is_given.all(axis=1))[: MOST_LISTED + 1]:
            lack = f"{name} has no value in period {is_given[i].argmin() + 1}"
            problems.append(f"item {items[i].id!r}: {lack}; give one for every period, or for none")
    rows = rows if field.is_by_period else rows[:, 0]
    return rows.astype(np.int64) if field.is_whole else rows


def _series(value: Series, periods: int, place: str, allowed_from: float = np.nan) -> Floats | float:
    """Numbers over the limit pass if they are at least `allowed_from`."""
    if isinstance(value, int | float) and 0 <= value <= MAX_NUMBER:
        return value + 0.0  # turns -0.0 into 0.0, for the fingerprint
    try:
        values = np.asarray(value, dtype=np.float64) + 0.0
    except OverflowError:
        raise InputError(f"{place} is too large; the limit is {MAX_NUMBER:g}") from None
    if values.ndim and len(values) != periods:
        raise InputError(f"{place} has {len(values)} values for {periods} periods; give one a period, or one number")
    valid = (values >= 0) & ((values <= MAX_NUMBER) | (values >= allowed_from))
    if not valid.all():
        t = int(np.argmin(valid))
        period = f" in period {t + 1}" if values.ndim else ""
        raise InputError(f"{place} is {values.flat[t]:g}{period}; it must be a number from 0 to {MAX_NUMBER:g}")
    return values


def _families(
    records: Sequence[FamilyRecord], index: dict[str, int], periods: int, problems: list[str]
) -> tuple[Family, ...]:
    families = []
    for record in sorted(records, key=lambda record: natural_key(record.id)):
        try:
            cost = np.full(periods, _series(record.setup_cost, periods, "setup_cost"))
        except InputError as error:
            problems.append(f"family {record.id!r}: {error}")
        else:
            families.append(Family(record.id, np.array(sorted(index[id_] for id_ in record.items), np.int64), cost))
    return tuple(family for family in families if len(family.items))


def _family_times(record: ResourceRecord, known: Sequence[FamilyRecord], kept: Sequence[Family]) -> tuple[float, ...]:
    if problem := next(_id_problems([id_ for id_, _ in record.family_usage], "family"), None):
        raise InputError(problem)
    ids, times = {family.id for family in known}, {}
    for id_, time in record.family_usage:
        if id_ not in ids:
            raise InputError(f"{id_!r} is not among the families; {suggestion(id_, ids)}")
        times[id_] = float(_series(time, 1, f"family {id_!r}: setup_time"))
    return tuple(times.get(family.id, 0.0) for family in kept)


def _resource(
    record: ResourceRecord, index: dict[str, int], items: int, periods: int, family_times: tuple[float, ...]
) -> Resource:
    if problem := next(_id_problems([use.item for use in record.usage], "item"), None):
        raise InputError(problem)
    unit_time, setup_time = np.zeros(items), np.zeros(items)
    for use in record.usage:
        if use.item not in index:
            raise InputError(f"{use.item!r} is not among the items; {suggestion(use.item, index)}")
        unit_time[index[use.item]] = _series(use.unit_time, 1, f"item {use.item!r}: unit_time")
        setup_time[index[use.item]] = _series(use.setup_time, 1, f"item {use.item!r}: setup_time")
    overtime = None if record.overtime_cost is None else float(_series(record.overtime_cost, 1, "overtime_cost"))
    capacity = np.full(periods, _series(record.capacity, periods, "capacity", allowed_from=0))
    return Resource(record.id, capacity, overtime, unit_time, setup_time, family_setup_time=family_times)
