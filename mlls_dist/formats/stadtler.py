"""The instances of Stadtler (2003), in the public copy's form: captions, each followed by lines of JSON."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mlls_dist.errors import InputError
from mlls_dist.formats.text import read_text
from mlls_dist.problem.build import Arc, Item, ResourceRecord, Usage, build_instance, check_size
from mlls_dist.problem.instance import Floats, Instance

OVERTIME_COST = 10_000
# The copy holds capacities as the quotients that they come from, and the published ones are those rounded down.
ROUNDING = 1e-9
FIRST_CAPTION = "N_Product"
_SET_FOLDER = re.compile(r"(?:class)?([a-d])[p+]?", re.IGNORECASE)


class _Blocks:
    def __init__(self, text: str) -> None:
        self._blocks: dict[str, list[Any]] = {}
        block: list[Any] | None = None
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            if line[:1].isalpha():
                if (caption := re.split(r"[(,\s]", line)[0]) in self._blocks:
                    raise InputError(f"line {number}: {caption} stands twice; keep one")
                block = self._blocks[caption] = []
            elif line:
                try:
                    value = json.loads(line)
                except (ValueError, RecursionError):
                    value = None
                if block is None or value is None:
                    raise InputError(f"line {number}: expected a caption, a number or a whole list, not {line!r:.40}")
                block.append(value)

    def __contains__(self, caption: str) -> bool:
        return caption in self._blocks

    def numbers(self, caption: str, *shape: int) -> Floats:
        """A first length of -1 may be any."""
        if caption not in self._blocks:
            raise InputError(f"{caption} is missing; the file seems to be cut off")
        with suppress(ValueError, TypeError, OverflowError):
            found = np.array(self._blocks[caption] or np.zeros((0, *shape[1:])))
            is_numbers = found.dtype.kind in "if" and np.isfinite(found).all() and (found >= 0).all()
            if is_numbers and found.shape[1:] == shape[1:] and shape[0] in (-1, len(found)):
                return found.astype(np.float64)
        sizes = " by ".join(str(size) for size in shape if size != 1).replace("-1 by", "lines of") or "1"
        raise InputError(f"{caption} must be followed by {sizes} numbers, each 0 or more")

    def count(self, caption: str) -> int:
        if (count := self.numbers(caption, 1)[0]) % 1:
            raise InputError(f"{caption} must be a whole number")
        return int(count)


def is_stadtler(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return FIRST_CAPTION.encode() in file.read(200).replace(b"\0", b"")
    return False


def read_stadtler(path: Path) -> Instance:
    """The copy also has delays and substitutes, which belong to another problem."""
    blocks = _Blocks(read_text(path))
    count, periods, resources = map(blocks.count, (FIRST_CAPTION, "N_Periods", "N_Resources"))
    check_size(count, periods, resources=resources)
    unit_time, setup_time, setup_cost = (
        blocks.numbers(caption, resources, count) for caption in ("Production_Time", "Setup_Time", "Setup_Cost")
    )
    holding, demand = blocks.numbers("Holding_Cost", 1, count)[0], blocks.numbers("Demand", 1, count, periods)[0]
    capacity = np.floor(blocks.numbers("Cap", resources, periods) + ROUNDING)
    arcs = [Arc(f"{p:g}", f"{c:g}", quantity) for p, c, quantity in blocks.numbers("Assemble", -1, 3).tolist()]
    if "Substitution" not in blocks:  # nothing else tells that the arcs are whole
        raise InputError("the closing caption, Substitution, is missing; the file seems to be cut off")
    items = [Item(str(i + 1), setup_cost[:, i].sum(), holding[i], demand=demand[i]) for i in range(count)]
    records = [
        ResourceRecord(
            str(r + 1),
            capacity[r],
            OVERTIME_COST,
            [Usage(str(i + 1), unit_time[r, i], setup_time[r, i]) for i in np.flatnonzero(unit_time[r])],
        )
        for r in range(resources)
    ]
    folder = _SET_FOLDER.fullmatch(path.absolute().parent.name)
    return build_instance((folder[1].upper() if folder else "") + path.stem, periods, items, arcs, records)
