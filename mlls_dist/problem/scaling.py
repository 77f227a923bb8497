"""Another problem: an instance with some of its costs, demand or capacity multiplied."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mlls_dist.errors import InputError
from mlls_dist.problem.build import MAX_NUMBER
from mlls_dist.problem.instance import ITEM_FIELDS, Family, Floats, Instance, Ints, Resource
from mlls_dist.problem.lead_times import check_demand_can_be_met

SCALABLE = (*(name for name, field in ITEM_FIELDS.items() if not field.is_whole), "capacity", "overtime_cost")


def has_any(instance: Instance, field: str) -> bool:
    """Whether a factor on this field changes the instance."""
    holders: Any = [instance] if field in ITEM_FIELDS else list(instance.resources)
    holders += instance.families * (field == "setup_cost")
    values = (np.asarray(getattr(holder, field), np.float64) for holder in holders)  # None becomes NaN
    return any((np.isfinite(array) & (array != 0)).any() for array in values)


def scaled(instance: Instance, factors: Mapping[str, float]) -> Instance:
    """`factors` is by names in `SCALABLE`. The result is checked, and shares no array that can be written to."""
    fields: dict[str, Any] = {name: _item_values(instance, name, factors.get(name, 1)) for name in ITEM_FIELDS}
    resources = tuple(_resource(resource, instance.periods, factors) for resource in instance.resources)
    families = tuple(_family(family, factors.get("setup_cost", 1)) for family in instance.families)
    result = replace(instance, **fields, resources=resources, families=families)
    result = replace(result, wanted_safety_stock=None) if factors.get("safety_stock", 1) != 1 else result
    check_demand_can_be_met(result)
    return result


def _item_values(instance: Instance, name: str, factor: float) -> Floats | Ints:
    field, values = ITEM_FIELDS[name], _times(getattr(instance, name), factor)
    shape = (len(instance.items), *(np.shape(instance.demand)[-1:] if field.is_by_period else ()))
    if values.shape != shape:
        raise InputError(f"{name} has the shape {values.shape}, but needs {shape}")
    if not (is_valid := ((values >= 0) & (values <= MAX_NUMBER)) | (values == field.default)).all():
        place = np.unravel_index(is_valid.argmin(), shape)
        raise InputError(f"item {instance.items[place[0]]!r}: {_out_of_range(name, float(values[place]))}")
    if not field.is_whole or values.dtype == np.int64:
        return values
    if (values % 1).any():
        raise InputError(f"{name} must be a whole number for each item")
    whole = values.astype(np.int64)
    whole.flags.writeable = False
    return whole


def _resource(resource: Resource, periods: int, factors: Mapping[str, float]) -> Resource:
    capacity = _times(resource.capacity, factors.get("capacity", 1))
    if capacity.shape != (periods,) or not (capacity >= 0).all():
        raise InputError(f"resource {resource.id!r}: capacity needs a number from 0 up for each period")
    cost = None if resource.overtime_cost is None else float(resource.overtime_cost) * factors.get("overtime_cost", 1)
    if cost is not None and not 0 <= cost <= MAX_NUMBER:
        raise InputError(f"resource {resource.id!r}: {_out_of_range('overtime_cost', cost)}")
    return replace(resource, capacity=capacity, overtime_cost=cost)


def _family(family: Family, factor: float) -> Family:
    cost = _times(family.setup_cost, factor)
    if not (is_valid := (cost >= 0) & (cost <= MAX_NUMBER)).all():
        raise InputError(f"family {family.id!r}: {_out_of_range('setup_cost', float(cost[is_valid.argmin()]))}")
    return replace(family, setup_cost=cost)


def _times(values: Any, factor: float) -> Floats:
    """What is unlimited stays so."""
    if factor == 1 and isinstance(values, np.ndarray) and not values.flags.writeable:
        return values
    result = np.array(values, np.float64, order="C")
    with np.errstate(over="ignore"):
        np.multiply(result, factor, out=result, where=np.isfinite(result))
    result.flags.writeable = False
    return result


def _out_of_range(name: str, value: float) -> str:
    return f"{name} is {value:g}; it must be a number from 0 to {MAX_NUMBER:g}"
