"""The capacitated instances of Tempelmeier and Derstroff (1996): a `.TMP` file and two that its name points to.

G0141111.TMP    sizes; setup costs by item and resource, which are added up; holding costs; capacities by period
G0______.DAT    from characters 1 and 2: each item's setup time, resource and unit time; arcs with their lead times
G_141___.DT1    from characters 1, 3 to 5, and 8: a row of means, then each period's demand for the first items

The names may have any letter case. Other programs' `.tmp` files in a folder are passed over.
"""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import InputError, located
from mlls_dist.formats.text import read_text
from mlls_dist.problem.build import Arc, Item, ResourceRecord, Usage, build_instance, check_size
from mlls_dist.problem.instance import Floats, Instance

_SIZES = re.compile(r"Periods\s+(\d{1,9})\s+Products\s+(\d{1,9})\s+Resources\s+(\d{1,9})\s", re.IGNORECASE)
# Columns have a fixed width, so a wide number may touch its neighbour. Each ends after four decimals.
_NUMBER = re.compile(r"\d{0,20}\.\d{4}")
_CAPTION = re.compile(r"\s*[A-Za-z][^\d]*")


class _Row(NamedTuple):
    line: int
    numbers: list[float]


def is_td(path: Path) -> bool:
    """Many programs leave `.tmp` files behind. One of ours has the sizes near its top, or its structure beside it."""
    if len(path.stem) != 8:
        return False
    with suppress(OSError), path.open("rb") as file:
        if _SIZES.search(file.read(2000).replace(b"\0", b"").decode("latin-1")):
            return True
    with suppress(InputError):
        return bool(_sibling(path, _structure_name(path)))
    return False


def read_td(path: Path) -> Instance:
    name = path.stem.upper()
    setup, holding, capacity = _parse_costs(read_text(path))
    if len(name) != 8:
        raise InputError("the name must have eight characters, such as G0141111.TMP: it points to the other two files")
    count, periods = len(setup), capacity.shape[1]
    structure_file = _sibling(path, _structure_name(path))
    with located(structure_file.name):
        usage, arcs, lead_time = _parse_structure(_rows(read_text(structure_file)), count, len(capacity))
    demand_file = _sibling(path, f"{name[0]}_{name[2:5]}___.DT{name[7]}")
    with located(demand_file.name):
        demand = _parse_demand(_rows(read_text(demand_file)), count, periods)
    items = [
        Item(str(i + 1), setup[i], holding[i], demand=demand[i], lead_time=lead_time.get(i + 1, 0))
        for i in range(count)
    ]
    resources = [ResourceRecord(str(r + 1), capacity[r], None, usage[r]) for r in range(len(capacity))]
    return build_instance(name, periods, items, arcs, resources)


def _parse_costs(text: str) -> tuple[Floats, Floats, Floats]:
    if not (sizes := _SIZES.search(text)):
        raise InputError("expected a line with the numbers of Periods, Products and Resources")
    periods, count, resources = map(int, sizes.groups())
    check_size(count, periods, resources=resources)
    body = text[sizes.end() :]
    for line, content in enumerate(body.split("\n"), text.count("\n", 0, sizes.end()) + 1):
        if _NUMBER.sub("", content).strip() and not _CAPTION.fullmatch(content):
            raise InputError(
                f"line {line}: expected numbers, 0 or more, with four decimals, not {content.strip()!r:.60}"
            )
    numbers = np.array(_NUMBER.findall(body), dtype=np.float64)
    expected = count * resources + count + resources * periods
    if len(numbers) != expected or not resources:
        raise InputError(
            f"{count} items, {resources} resources and {periods} periods mean {expected:,} numbers with four "
            f"decimals, but there are {len(numbers):,}; restore the file"
        )
    setup, holding, capacity = np.split(numbers, [count * resources, count * resources + count])
    return setup.reshape(count, resources).sum(axis=1), holding, capacity.reshape(resources, periods)


def _parse_structure(
    rows: list[_Row], count: int, resources: int
) -> tuple[list[list[Usage]], list[Arc], dict[int, int]]:
    if not rows or rows[0].numbers != [count]:
        raise InputError(f"the first row must be the number of items, {count}")
    if len(rows) < count + 2 or any(rows[-1].numbers):
        raise InputError("the closing row, a lone 0, is missing; the file seems to be cut off")
    usage: list[list[Usage]] = [[] for _ in range(resources)]
    for item, (line, numbers) in enumerate(rows[1 : count + 1], 1):
        if len(numbers) < 8 or numbers[0] != item or numbers[5] not in range(1, resources + 1):
            raise InputError(f"line {line}: expected the row of item {item}, with a resource from 1 to {resources}")
        usage[int(numbers[5]) - 1].append(Usage(str(item), unit_time=numbers[7], setup_time=numbers[1]))
    arcs = []
    lead_time: dict[int, int] = {}
    for line, numbers in rows[count + 1 : -1]:
        if len(numbers) != 4 or not all(numbers[column].is_integer() for column in (0, 1, 3)):
            raise InputError(f"line {line}: expected parent, component, quantity and lead time")
        parent, component, _, lead = map(int, numbers)
        if lead_time.setdefault(parent, lead) != lead:
            raise InputError(f"line {line}: item {parent} has two lead times; give all of its arcs the same")
        arcs.append(Arc(str(parent), str(component), numbers[2]))
    return usage, arcs, lead_time


def _parse_demand(rows: list[_Row], count: int, periods: int) -> Floats:
    """The first row holds the means, and so tells how many items have demand."""
    if len(rows) <= periods:
        raise InputError(f"expected a row of means and {periods} periods; the file seems to be cut off")
    end_items = min(len(rows[0].numbers), count)
    demand = np.zeros((count, periods))
    for t, (line, numbers) in enumerate(rows[1 : periods + 1]):
        if numbers[0] != t + 1 or len(numbers) != end_items + 1:
            raise InputError(f"line {line}: expected period {t + 1} and the demand for {end_items} items")
        demand[:end_items, t] = numbers[1:]
    return demand


def _rows(text: str) -> list[_Row]:
    rows = []
    for line, content in enumerate(text.split("\n"), 1):
        try:
            numbers = [float(field) for field in content.split()]
        except ValueError:
            numbers = [math.nan]
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"line {line}: expected only numbers, not {content.strip()!r:.40}")
        if numbers:
            rows.append(_Row(line, numbers))
    return rows


def _structure_name(path: Path) -> str:
    return f"{path.stem[:2].upper()}______.DAT"


def _sibling(path: Path, name: str) -> Path:
    with suppress(OSError):
        for found in sorted(os.listdir(path.parent)):  # noqa: PTH208 (quicker, in a folder of thousands)
            if found.upper() == name:
                return path.parent / found
    raise InputError(f"this instance also needs the file {name}; put it in the same folder")
