"""What is said about each field of an item, in its declaration on `Instance`.

Checks, JSON, tables, units, the fingerprint and `Instance.features` all follow from it.
"""

import math
from typing import Literal, NamedTuple


class Unit(NamedTuple):
    """The powers of money and of the item's own unit. Time is counted in periods, which are never rescaled."""

    money: int
    quantity: int


MONEY, QUANTITY, MONEY_A_UNIT, PERIODS = Unit(1, 0), Unit(0, 1), Unit(1, -1), Unit(0, 0)

# A *number* is one for each item. The other two are items x periods, and one number stands for all periods.
# In tables, a *rate* is a column of `items` that a table of its own may override, and a *flow* has only such a table,
# whose lines add up.
Shape = Literal["number", "rate", "flow"]


class ItemField(NamedTuple):
    shape: Shape
    unit: Unit
    columns: tuple[str, ...] = ()  # other headers for it, best first; each string lists names of equal rank
    default: float = 0.0
    is_expected: bool = False  # a table of items without it is more likely misread than meant

    @property
    def is_by_period(self) -> bool:
        return self.shape != "number"

    @property
    def is_optional(self) -> bool:
        """An item may have none. That is infinite in arrays, null in JSON and an empty cell in tables."""
        return self.default == math.inf

    @property
    def is_whole(self) -> bool:
        return self.unit == PERIODS
