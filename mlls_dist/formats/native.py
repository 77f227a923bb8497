"""The native JSON instance."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, create_model, model_validator

from mlls_dist.errors import InputError, suggestion
from mlls_dist.formats.text import parse_json
from mlls_dist.problem.build import Arc, FamilyRecord, Item, ResourceRecord, Usage, build_instance, check_size
from mlls_dist.problem.calendar import Calendar
from mlls_dist.problem.instance import ITEM_FIELDS, Floats, Instance, Rule
from mlls_dist.problem.schema import Day, Schema

FORMAT = "mlls-instance/1"


def _numbers(value: object) -> object:
    for t, number in enumerate(value if isinstance(value, list) else [value]):
        if type(number) not in (int, float):
            period = f" in period {t + 1}" if isinstance(value, list) else ""
            raise ValueError(f"{json.dumps(number):.40}{period} is not a number; give one number, or one a period")
    return value


def _capacity(value: object) -> object:
    if isinstance(value, list):
        return _numbers([math.inf if number is None else number for number in value])
    return _numbers(math.inf if value is None else value)


_Series = Annotated[float | list[float], PlainValidator(_numbers)]
_Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
_Whole = Annotated[int, BeforeValidator(lambda v: int(v) if isinstance(v, float) and v.is_integer() else v)]


_Optional = Annotated[float | list[float], PlainValidator(lambda value: _numbers(math.inf if value is None else value))]
_ITEM_KEYS: dict[str, Any] = {
    name: (
        _Optional if field.is_optional else _Series if field.is_by_period else _Whole if field.is_whole else float,
        field.default,
    )
    for name, field in ITEM_FIELDS.items()
}
if TYPE_CHECKING:
    _Item = Schema
else:
    _Item = create_model("_Item", __base__=Schema, id=_Id, family=(_Id | None, None), **_ITEM_KEYS)


class _Arc(Schema):
    parent: _Id
    component: _Id
    quantity: float = 1


class _Family(Schema):
    id: _Id
    setup_cost: _Series = 0


class _Usage(Schema):
    item: _Id | None = None
    family: _Id | None = None
    unit_time: float = 0
    setup_time: float = 0

    @model_validator(mode="after")
    def _has_one_user(self) -> Self:
        if (self.item is None) == (self.family is None):
            raise ValueError("give either an item or a family")
        if self.family is not None and self.unit_time:
            raise ValueError("a family has only a setup_time; give the unit_time to each of its items")
        return self


class _Resource(Schema):
    id: _Id
    capacity: Annotated[float | list[float], PlainValidator(_capacity)]
    overtime_cost: float | None = None
    usage: list[_Usage] = []


class _Calendar(Schema):
    start: Day
    days: _Whole = Field(0, ge=0, le=366)
    months: _Whole = Field(0, ge=0, le=12)

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if bool(self.days) == bool(self.months):
            raise ValueError("give the length of a period in either days or months")
        if self.months and self.start.day != 1:
            raise ValueError("periods of months start on the first of a month")
        return self


class _Document(Schema):
    format: str = FORMAT
    name: str | None = None
    periods: _Whole
    calendar: _Calendar | None = None
    surplus: Rule = "allow"
    past_due: Rule = "allow"
    items: list[_Item]
    bom: list[_Arc] = []
    families: list[_Family] = []
    resources: list[_Resource] = []


def parse_native(text: str, default_name: str, checks_demand: bool = True) -> Instance:
    data = parse_json(text)
    if isinstance(data, dict) and data.get("format", FORMAT) != FORMAT:
        raise InputError(f"the format is {data['format']!r:.40}, but this version reads {FORMAT!r}")
    if isinstance(data, dict):  # before every record is copied
        count, arcs = (len(rows) if isinstance(rows := data.get(key), list) else 0 for key in ("items", "bom"))
        check_size(max(count, 1), 1, arcs)
    document = _Document.parse(data)
    members: dict[str, list[str]] = {family.id: [] for family in document.families}
    items = []
    for values in map(vars, document.items):
        if (family := values.pop("family")) in members:
            members[family].append(values["id"])
        elif family is not None:
            advice = suggestion(family, members) if members else 'list it under "families"'
            raise InputError(f"item {values['id']!r}: {family!r} is not among the families; {advice}")
        items.append(Item(**values))
    return build_instance(
        document.name or default_name,
        document.periods,
        items,
        [Arc(**vars(arc)) for arc in document.bom],
        list(map(_resource_record, document.resources)),
        Calendar(**vars(document.calendar)) if document.calendar else None,
        document.surplus,
        [FamilyRecord(family.id, members[family.id], family.setup_cost) for family in document.families],
        document.past_due,
        checks_demand,
    )


def _resource_record(resource: _Resource) -> ResourceRecord:
    by_item = [Usage(use.item, use.unit_time, use.setup_time) for use in resource.usage if use.item is not None]
    by_family = [(use.family, use.setup_time) for use in resource.usage if use.family is not None]
    return ResourceRecord(resource.id, resource.capacity, resource.overtime_cost, by_item, by_family)


def format_native(instance: Instance) -> str:
    """One line an item, arc or resource, which people can read and diff."""
    ids = instance.items
    items = []
    for i, id_ in enumerate(ids):
        fields = {
            name: _compact(getattr(instance, name)[i], always_list=field.shape == "flow")
            for name, field in ITEM_FIELDS.items()
            if (getattr(instance, name)[i] != field.default).any()
        }
        items.append({"id": id_, **fields})
    for family in instance.families:
        for i in family.items:
            items[i]["family"] = family.id
    families = [{"id": family.id, "setup_cost": _compact(family.setup_cost)} for family in instance.families]
    bom = [
        {"parent": ids[parent], "component": ids[component], "quantity": _compact(quantity)}
        for parent, component, quantity in zip(
            instance.arc_parent, instance.arc_component, instance.arc_quantity, strict=True
        )
    ]
    resources = [
        {
            "id": resource.id,
            "capacity": _compact(resource.capacity),
            "overtime_cost": resource.overtime_cost,
            "usage": [
                {"item": id_, "unit_time": _compact(unit), "setup_time": _compact(setup)}
                for id_, unit, setup in zip(ids, resource.unit_time, resource.setup_time, strict=True)
                if unit or setup
            ]
            + [
                {"family": family.id, "setup_time": _compact(np.array(time))}
                for family, time in zip(instance.families, resource.family_setup_time, strict=True)
                if time
            ],
        }
        for resource in instance.resources
    ]

    def rows(records: list[dict[str, Any]]) -> str:
        lines = ",\n".join(f"    {json.dumps(record, ensure_ascii=False)}" for record in records)
        return f"[\n{lines}\n  ]" if records else "[]"

    calendar = ""
    if instance.calendar:
        given = {key: value for key, value in vars(instance.calendar).items() if value}
        calendar = f'  "calendar": {json.dumps(given, default=str)},\n'
    rules = "".join(
        f'  "{rule}": "forbid",\n' for rule in ("surplus", "past_due") if getattr(instance, rule) == "forbid"
    )
    family_rows = f'  "families": {rows(families)},\n' * bool(families)
    return (
        f'{{\n  "format": "{FORMAT}",\n  "name": {json.dumps(instance.name, ensure_ascii=False)},\n'
        f'  "periods": {instance.periods},\n{calendar}{rules}  "items": {rows(items)},\n  "bom": {rows(bom)},\n'
        f'{family_rows}  "resources": {rows(resources)}\n}}\n'
    )


def _compact(values: Floats, always_list: bool = False) -> Any:
    numbers = [None if x == math.inf else int(x) if x == int(x) else x for x in np.atleast_1d(values).tolist()]
    return numbers if always_list or len(set(numbers)) > 1 else numbers[0]
