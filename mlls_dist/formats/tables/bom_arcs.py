"""From the lines of a bill of materials to its arcs: which lines add up, and which only repeat others."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from mlls_dist.errors import counted, listed
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.names import key_of
from mlls_dist.formats.tables.table import Table
from mlls_dist.problem.instance import Ints
from mlls_dist.problem.structure import describe_loop, levels_and_loops


class Line(NamedTuple):
    row: int
    parent: int
    component: int
    quantity: float
    listing: int  # the row on which this list of the parent's components began


def take_id_as_position(table: Table, lines: list[Line], components: Ints) -> None:
    """A spare column `ID` tells lines apart, unless one value stands for several pairs, as a whole list's would."""
    column = table.columns.pop("item")
    ids = dict(zip(table.rows.tolist(), table.cells(column).tolist(), strict=True))
    pairs = {(ids[line.row], line.parent, line.component) for line in lines}
    if (
        "position" in table.columns
        or key_of(table.header[column]) != "id"
        or len(pairs) > len({id_ for id_, *_ in pairs})
    ):
        return
    # An explosion repeats the lines of a shared subassembly. If their IDs differ, those only count the rows.
    explosions = _explosions(table, lines, components)
    if len(pairs) < len(lines) or all(explosions[line.parent] == 1 for line in lines):
        table.columns["position"] = column


def _explosions(table: Table, lines: list[Line], components: Ints) -> defaultdict[int, int]:
    """By parent: how often a table with levels may list its components."""
    counts: defaultdict[int, int] = defaultdict(lambda: 1)
    if "level" in table.columns:
        levels = dict(zip(table.rows.tolist(), table.cells(table.columns["level"]).tolist(), strict=True))
        counts.update(Counter(components.tolist()))
        for parent in {line.parent for line in lines if levels[line.row] == levels[int(table.rows[0])]}:
            counts[parent] = counts.get(parent, 0) + 1
    return counts


def merged(table: Table, items: Codes, lines: list[Line], components: Ints, is_indented: bool) -> list[Line]:
    """One line an arc. A component in several positions of one list adds up; a list that is repeated counts once."""
    positions = (
        dict(zip(table.rows.tolist(), table.cells(table.columns["position"]).tolist(), strict=True))
        if "position" in table.columns
        else {}
    )
    lists: defaultdict[tuple[int, int], dict[int, Line]] = defaultdict(dict)
    seen: dict[tuple[int, int, int | None], Line] = {}
    explosions, repeats, added = _explosions(table, lines, components), Counter[int](), 0
    for line in lines:
        if not is_indented and not line.listing:  # only positions tell a second use from a doubled row
            twin = seen.setdefault((line.parent, line.component, positions.get(line.row)), line)
            if twin is not line:
                repeats[twin.row] += 1
                if repeats[twin.row] >= explosions[line.parent] or twin.quantity != line.quantity:
                    arc = f"{items.names[line.parent]!r} -> {items.names[line.component]!r}"
                    table.note(
                        line.row,
                        None,
                        f"{arc} is also in row {twin.row + 1}; list it once, with the quantities added up",
                    )
                continue
        one = lists[line.parent, line.listing]
        earlier = one.get(line.component)
        one[line.component] = earlier._replace(quantity=earlier.quantity + line.quantity) if earlier else line
        added += earlier is not None
    if added:
        table.remarks.append(f"{counted(added, 'line')} added to another of the same parent and component.")

    first: dict[int, tuple[int, dict[int, Line]]] = {}
    for (parent, listing), one in lists.items():
        row, kept = first.setdefault(parent, (listing, one))
        if kept is not one and (differing := _differing(kept, one)):
            names = listed(repr(items.names[component]) for component in differing)
            advice = "keep one list, with quantities for one parent"
            table.note(
                listing, None, f"{items.names[parent]!r} differs from its list at row {row + 1} in {names}; {advice}"
            )
    return [line for _, kept in first.values() for line in kept.values()]


def _differing(one: dict[int, Line], other: dict[int, Line]) -> list[int]:
    same = {c for c in one.keys() & other.keys() if math.isclose(one[c].quantity, other[c].quantity)}
    return sorted((one.keys() | other.keys()) - same)


def check_loops(table: Table, items: Codes, arcs: list[Line]) -> None:
    rows: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for line in arcs:
        rows[line.component][line.parent] = line.row
    for loop in levels_and_loops(rows)[1]:
        at = [rows[component][parent] for parent, component in pairwise(loop)]
        where = f" (rows {listed((str(row + 1) for row in at), 20)})" if len(at) > 1 else ""
        table.note(max(at), None, describe_loop([items.names[item] for item in loop]) + where)
