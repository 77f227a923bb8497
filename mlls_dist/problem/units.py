"""The same problem, counted in other units."""

from dataclasses import replace
from typing import Any

from mlls_dist.problem.fields import PERIODS
from mlls_dist.problem.instance import ITEM_FIELDS, Floats, Instance
from mlls_dist.problem.tolerances import tolerances_of


def in_units(instance: Instance, unit: Floats, time: Floats, money: float) -> Instance:
    """`unit` is by item and `time` by resource. Each says how many of the instance's own make one of the new."""
    fields: dict[str, Any] = {}
    for name, field in ITEM_FIELDS.items():
        if field.unit != PERIODS:
            size = money**field.unit.money * unit**field.unit.quantity
            fields[name] = getattr(instance, name) / (size[:, None] if field.is_by_period else size)
    roundings = tolerances_of(instance).rounding.ravel().tolist()
    resources = tuple(
        replace(
            resource,
            capacity=resource.capacity / size,
            overtime_cost=resource.overtime_cost and resource.overtime_cost * size / money,
            unit_time=resource.unit_time * unit / size,
            setup_time=resource.setup_time / size,
            family_setup_time=tuple(time / size for time in resource.family_setup_time),
            rounding=rounding / size,  # so that the same plans fit
        )
        for resource, size, rounding in zip(instance.resources, time.tolist(), roundings, strict=True)
    )
    quantity = instance.arc_quantity * unit[instance.arc_parent] / unit[instance.arc_component]
    families = tuple(replace(family, setup_cost=family.setup_cost / money) for family in instance.families)
    fields |= {"notes": (), "order_names": None, "wanted_safety_stock": None}  # they are in the user's terms
    return replace(instance, **fields, arc_quantity=quantity, resources=resources, families=families)
