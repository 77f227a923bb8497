"""The MULTILSB instances of Akartunali and Miller (2009): a folder with the demand, and two files beside it."""

import math
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import InputError, located
from mlls_dist.formats.text import read_text
from mlls_dist.problem.build import Arc, FamilyRecord, Item, ResourceRecord, Usage, build_instance, check_size
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.sums import plain_sum

DATA, PERIODS, DEMAND = "multilsb_data.txt", "periods.txt", "demand.txt"
_SETTINGS = ("RU", "RUT", "BC")
_COLUMNS = {"I k a^ik": 3, "I f c^if": 3, "f k v^fk": 3, "I succ_I": 2, "I h^I": 2}


class _Plant(NamedTuple):
    utilisation: float
    kind: float  # 1 if the utilisation counts for all work, and 2 if only for setups
    backlog_factor: float  # times the holding cost
    unit_times: list[list[float]]  # item, machine, time
    members: list[list[float]]  # item, family, 1
    setup_times: list[list[float]]  # family, machine, time
    parents: list[list[float]]  # item, parent
    echelon_costs: list[list[float]]  # item, cost


def is_multilsb(folder: Path) -> bool:
    beside = Path(os.path.abspath(folder)).parent  # noqa: PTH100
    is_file = os.path.isfile  # Path.is_file raises on names that are too long
    return is_file(folder / DEMAND) and is_file(beside / DATA)


def read_multilsb(folder: Path) -> Instance:
    folder = Path(os.path.abspath(folder))  # noqa: PTH100
    with located(f"../{DATA}"):
        plant = _parse_plant(read_text(folder.parent / DATA))
    with located(f"../{PERIODS}"):
        if not (given := re.search(r"^\s*NT\s*:\s*(\d{1,9})\s*$", read_text(folder.parent / PERIODS), re.MULTILINE)):
            raise InputError("expected the number of periods, as in NT:16")
    count, periods = len(plant.echelon_costs), int(given[1])
    check_size(count, periods)
    parent = {int(item) - 1: int(above) - 1 for item, above in plant.parents}
    ends = count - len(parent)
    with located(DEMAND):
        demand = _parse_demand(read_text(folder / DEMAND), ends, periods)

    holding, mean = [cost for _, cost in plant.echelon_costs], [plain_sum(row) / periods for row in demand.tolist()]
    for item in range(count - 1, ends - 1, -1):
        holding[parent[item]] += holding[item]
    for item in range(ends, count):
        mean.append(mean[parent[item]])
    items = [Item(_id(i + 1), holding_cost=holding[i]) for i in range(count)]
    for i in range(ends):
        items[i].values |= {"demand": demand[i], "backlog_cost": plant.backlog_factor * holding[i]}
    families = [
        FamilyRecord(_id(family), [_id(item) for item, own, _ in plant.members if own == family])
        for family in {row[0] for row in plant.setup_times}
    ]
    arcs = [Arc(_id(above), _id(item)) for item, above in plant.parents]
    resources = [_machine(plant, machine, mean) for machine in {row[1] for row in plant.unit_times}]
    return build_instance(f"{folder.parent.name}-{folder.name}", periods, items, arcs, resources, families=families)


def _id(number: float) -> str:
    return str(int(number))


def _machine(plant: _Plant, machine: float, mean: list[float]) -> ResourceRecord:
    """Its capacity follows from the mean demand, with a setup for every family."""
    uses = [(item, time) for item, own, time in plant.unit_times if own == machine]
    setups = [(_id(family), time) for family, own, time in plant.setup_times if own == machine]
    work = plain_sum(time * mean[int(item) - 1] for item, time in uses)
    setup = plain_sum(time for _, time in setups)
    capacity = (work + setup) / plant.utilisation if plant.kind == 1 else work + setup / plant.utilisation
    return ResourceRecord(_id(machine), capacity, None, [Usage(_id(item), time) for item, time in uses], setups)


def _parse_plant(text: str) -> _Plant:
    settings: dict[str, float] = {}
    blocks: dict[str, list[list[float]]] = {}
    caption = ""
    for number, line in enumerate((" ".join(line.split()) for line in text.split("\n")), 1):
        name, _, value = line.partition(":")
        if name in _SETTINGS:
            settings[name] = _numbers(value, 1, number)[0]
        elif line in _COLUMNS and line not in blocks:
            caption, blocks[line] = line, []
        elif line:
            blocks.setdefault(caption, []).append(row := _numbers(line, _COLUMNS.get(caption, 0), number))
            if any(key % 1 or key < 1 for key in row[: 2 - (caption == "I h^I")]):
                raise InputError(f"line {number}: items, families and machines are numbered from 1")
    if missing := [name for name in (*_SETTINGS, *_COLUMNS) if name not in settings and name not in blocks]:
        raise InputError(f"the line {missing[0]!r} is missing; the file seems to be cut off")
    plant = _Plant(*(settings[name] for name in _SETTINGS), *(blocks[name] for name in _COLUMNS))  # type: ignore[arg-type]
    _check(plant)
    return plant


def _check(plant: _Plant) -> None:
    count = len(plant.echelon_costs)
    if not plant.utilisation or plant.kind not in (1, 2):
        raise InputError("RU must be above 0, and RUT 1 or 2")
    named = [row[0] for row in (*plant.unit_times, *plant.members, *plant.parents)]
    if [item for item, _ in plant.echelon_costs] != list(range(1, count + 1)) or max(named, default=0) > count:
        raise InputError("expected a holding cost for each item, in order; the file may be cut off")
    components = list(range(count - len(plant.parents) + 1, count + 1))
    if sorted(item for item, _ in plant.parents) != components or any(p >= item for item, p in plant.parents):
        raise InputError("the end items must come first, and each other item have one successor, with a lower number")
    if len({row[0] for row in plant.members}) < len(plant.members):
        raise InputError("an item is listed for two families; list it once")
    if not {row[1] for row in plant.setup_times} <= {row[1] for row in plant.unit_times}:
        raise InputError("a family is set up on a machine that no item uses")
    if {row[1] for row in plant.members} != {row[0] for row in plant.setup_times}:
        raise InputError("each family needs both items and a setup time")


def _parse_demand(text: str, ends: int, periods: int) -> Floats:
    rows = [_numbers(line, ends, number) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if len(rows) < periods:
        raise InputError(f"expected {periods} periods, not {len(rows)}; the file seems to be cut off")
    return np.array(rows[:periods]).T


def _numbers(line: str, count: int, number: int) -> list[float]:
    try:
        found = [float(cell) for cell in line.split(";")]
    except ValueError:
        found = []
    if len(found) != count or not found or not all(math.isfinite(value) and value >= 0 for value in found):
        expected = f"{count} numbers from 0 up, with semicolons between them" if count > 1 else "a setting or a caption"
        raise InputError(f"line {number}: expected {expected}, not {line.strip()!r:.40}")
    return found
