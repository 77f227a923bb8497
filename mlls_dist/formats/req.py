"""The `.req` files of the Dellaert and Jeunet (2000) benchmark.

Blank lines do not count. Quantities are 1 and lead times 0. Anything after these blocks is ignored:
1. `items periods end_items`
2. a row `item holding_cost` for each item, numbered from 1
3. a row `item setup_cost` for each item
4. a row `period demand` for each period, once for each end item (the first items)
5. a row `item component...` for each item
"""

from mlls_dist.errors import InputError
from mlls_dist.problem.build import Arc, Item, build_instance, check_size
from mlls_dist.problem.instance import Instance


class _Rows:
    """The lines that hold something, taken one at a time."""

    def __init__(self, text: str) -> None:
        self._rows = ((number, line.split()) for number, line in enumerate(text.split("\n"), 1) if line.strip())
        self.line = 0

    def take(self, what: str) -> list[str]:
        try:
            self.line, fields = next(self._rows)
        except StopIteration:
            raise InputError(f"the file ends after line {self.line}, before {what}; it seems to be cut off") from None
        return fields

    def take_numbered(self, number: int, what: str) -> list[str]:
        first, *rest = self.take(what)
        if first != str(number):
            raise InputError(
                f"line {self.line}: expected {what}, in a row that starts with {number}, not {first!r:.20}"
            )
        return rest

    def take_column(self, count: int, what: str) -> list[float]:
        values = []
        for number in range(1, count + 1):
            fields = self.take_numbered(number, f"{what} {number}")
            found = " ".join(fields)
            try:
                value = float(found)
            except ValueError:
                value = -1
            if not 0 <= value < float("inf"):
                raise InputError(f"line {self.line}: {what} {number} is {found!r:.40}; give a number, 0 or more")
            values.append(value)
        return values


def parse_req(text: str, name: str) -> Instance:
    rows = _Rows(text)
    try:
        count, periods, end_items = map(int, rows.take("the sizes"))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"line {rows.line}: expected three whole numbers: items, periods and end items") from None
    check_size(count, periods)
    if not 0 <= end_items <= count:
        raise InputError(f"line {rows.line}: there cannot be {end_items} end items among {count} items")

    holding = rows.take_column(count, "the holding cost of item")
    setup = rows.take_column(count, "the setup cost of item")
    demand = [rows.take_column(periods, f"the demand for item {i + 1} in period") for i in range(end_items)]
    items = [Item(str(i + 1), setup[i], holding[i], demand=demand[i] if i < end_items else 0) for i in range(count)]
    arcs = [
        Arc(str(i), component)
        for i in range(1, count + 1)
        for component in rows.take_numbered(i, f"the components of item {i}")
    ]
    # What follows the structure is not part of the problem.
    return build_instance(name, periods, items, arcs)
