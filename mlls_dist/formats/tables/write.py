"""An instance as the clean tables that `read` takes back unchanged."""

from collections.abc import Sequence

import numpy as np

from mlls_dist.errors import refuse
from mlls_dist.formats.tables.grid import tidy
from mlls_dist.formats.tables.names import ITEM_COLUMNS, PERIOD_TABLES
from mlls_dist.problem.families import families_of
from mlls_dist.problem.instance import Floats, Instance

Rows = list[Sequence[object]]


def tables_of(instance: Instance) -> dict[str, Rows]:
    """`resources` and `usage` are there even if empty, to be filled in."""
    ids, resources = instance.items, instance.resources
    others = [resource.id for resource in resources] + [family.id for family in instance.families]
    untidy = [id_ for id_ in (*ids, *others) if tidy(id_) != id_]
    refuse([f"a table cannot keep the blanks or loose accents of the id {id_!a}; retype it" for id_ in untidy[:5]])
    periods = period_header(instance)
    by_item = [getattr(instance, name).reshape(len(ids), -1)[:, 0].tolist() for name in ITEM_COLUMNS]
    by_item = [[None if value == np.inf else value for value in column] for column in by_item]
    family_column = ["family"] * bool(instance.families)
    names = [*(family.id for family in instance.families), None]
    by_item += [[names[place] for place in families_of(instance).family_of]] * len(family_column)
    arcs = zip(
        instance.arc_parent.tolist(), instance.arc_component.tolist(), instance.arc_quantity.tolist(), strict=True
    )

    def by_period(values: Floats, shown: np.ndarray) -> Rows:
        return [["item", *periods], *([ids[i], *values[i].tolist()] for i in np.flatnonzero(shown))]

    tables: dict[str, Rows] = {
        "items": [
            ["item", *ITEM_COLUMNS, *family_column],
            *zip(ids, *by_item, strict=True),
        ],
        "bom": [["parent", "component", "quantity"], *((ids[p], ids[c], quantity) for p, c, quantity in arcs)],
        "demand": by_period(instance.demand, (instance.level == 0) | instance.demand.any(axis=1)),
        "resources": _resources(instance),
        "usage": [["resource", "item", "unit_time", "setup_time", *family_column]],
    }
    for resource in resources:
        used = np.flatnonzero(resource.unit_time + resource.setup_time)
        tables["usage"] += [
            (
                resource.id,
                ids[i],
                float(resource.unit_time[i]),
                float(resource.setup_time[i]),
                *[None] * len(family_column),
            )
            for i in used
        ]
        times = zip(instance.families, resource.family_setup_time, strict=True)
        tables["usage"] += [(resource.id, None, None, time, family.id) for family, time in times if time]
    if instance.families:
        tables["families"] = _families(instance)
    for name, field in PERIOD_TABLES.items():
        values = getattr(instance, name)
        shown = (values != (values[:, :1] if field.shape == "rate" else field.default)).any(axis=1)
        if name not in tables and shown.any():
            tables[name] = by_period(values, shown)
    return tables


def period_header(instance: Instance) -> Sequence[object]:
    return instance.dates or range(1, instance.periods + 1)


def _families(instance: Instance) -> Rows:
    if not any(np.ptp(family.setup_cost) for family in instance.families):
        return [["family", "setup_cost"], *((one.id, float(one.setup_cost[0])) for one in instance.families)]
    return [["family", *period_header(instance)], *((one.id, *one.setup_cost.tolist()) for one in instance.families)]


def _resources(instance: Instance) -> Rows:
    rows: Rows = []
    for resource in instance.resources:
        capacity = resource.listed_capacity
        is_constant = len(set(capacity)) == 1
        rows.append(
            [
                resource.id,
                capacity[0] if is_constant else None,
                resource.overtime_cost,
                *([] if is_constant else capacity),
            ]
        )
    header = [
        "resource",
        "capacity",
        "overtime_cost",
        *(period_header(instance) if any(len(row) > 3 for row in rows) else ()),
    ]
    return [header, *([*row, *[None] * (len(header) - len(row))] for row in rows)]
