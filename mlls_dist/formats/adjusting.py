"""What the reading options change in an instance of any format."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from mlls_dist.errors import InputError, counted, listed, printable
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.lead_times import check_demand_can_be_met
from mlls_dist.problem.phasing import phased_in


def adjusted(instance: Instance, reading: Reading, is_from_tables: bool) -> Instance:
    """And checked, that its demand can be met."""
    changes: dict[str, Any] = {
        rule: getattr(reading, rule) or getattr(instance, rule) for rule in ("surplus", "past_due")
    }
    notes = list(instance.notes)
    if not is_from_tables and reading.holding_rate is not None:
        raise InputError("--holding-rate is for tables with prices, and this file has its holding costs; leave it out")
    defaults = {
        "setup_cost": (None if is_from_tables else reading.setup_cost, instance.setup_cost.max(axis=1) == 0),
        "backlog_cost": (reading.backlog_cost, np.isinf(instance.backlog_cost[:, 0])),
    }
    for name, (cost, lacks) in defaults.items():
        if cost is not None:
            changes[name] = _read_only(np.where(lacks[:, None], cost + 0.0, getattr(instance, name)))
            notes.append(f"{counted(int(lacks.sum()), 'item')} given the {name.replace('_', ' ')} {cost:g}.")
    instance = replace(instance, **changes)
    if reading.phase_in == "allow" or (is_from_tables and not reading.phase_in):
        wanted, instance = instance.safety_stock, phased_in(instance)
        if (is_lowered := instance.safety_stock < wanted).any():
            lasts = instance.periods - 1 - is_lowered[:, ::-1].argmax(axis=1)
            rows = compress(zip(instance.items, lasts.tolist(), strict=True), is_lowered.sum(axis=1))
            which = listed((f"{item} up to {instance.period_name(last)}" for item, last in rows), 8)
            notes.append(f"Safety stock that cannot be rebuilt in time is phased in, and is lower for {which}.")
            instance = replace(instance, wanted_safety_stock=wanted)
    try:
        check_demand_can_be_met(instance)
    except InputError as error:  # the cause may lie in what was left out
        reading_notes = "".join(f"\n  {printable(note)}" for note in notes)
        raise InputError(f"{error}\nHow it was read:{reading_notes}" if notes else str(error)) from None
    return replace(instance, notes=tuple(notes))


def _read_only(values: Floats) -> Floats:
    values.flags.writeable = False
    return values
