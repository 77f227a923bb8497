"""Units of measure: from that of a line to that of its item."""

from collections.abc import Sequence

import numpy as np

from mlls_dist.errors import MOST_LISTED, counted
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.names import bracketed, is_in_own_unit, key_of
from mlls_dist.formats.tables.table import Table
from mlls_dist.formats.tables.values import number_readings
from mlls_dist.problem.instance import Floats, Ints

COUNT = "count"
# A ton and a gallon are left out, since each has more than one size.
_SIZES: dict[str, dict[str, float]] = {
    COUNT: {"pc piece pce ea each unit u no nr item st stk stück pz": 1, "pair pr": 2, "dozen doz dz": 12},
    "mass": {
        "mg milligram": 1e-3,
        "g gr gram gramme": 1,
        "kg kilo kilogram kilogramme": 1e3,
        "t tonne": 1e6,
        "oz ounce": 28.349523125,
        "lb pound": 453.59237,
    },
    "length": {
        "mm millimeter millimetre": 1,
        "cm centimeter centimetre": 10,
        "dm": 100,
        "m mtr meter metre": 1e3,
        "km kilometer kilometre": 1e6,
        "in inch inches": 25.4,
        "ft foot feet": 304.8,
        "yd yard": 914.4,
    },
    "area": {"mm2": 1, "cm2": 100, "m2 sqm squaremeter squaremetre": 1e6, "in2 sqin": 645.16, "ft2 sqft": 92_903.04},
    "volume": {
        "ml milliliter millilitre cm3 cc": 1,
        "cl": 10,
        "dl": 100,
        "l ltr liter litre dm3": 1e3,
        "hl": 1e5,
        "m3 cubicmeter cubicmetre": 1e6,
    },
    "time": {"min minute": 1, "h hr hour": 60},
}
_UNITS = {
    name: (kind, size) for kind, sizes in _SIZES.items() for names, size in sizes.items() for name in names.split()
}


def measure_of(unit: str) -> tuple[str, float]:
    """Its kind and size. A unit that we do not know is a kind by itself."""
    key = key_of(unit) or unit
    return _UNITS.get(key) or _UNITS.get(key.removesuffix("s")) or (f" {key.removesuffix('es').removesuffix('s')}", 1)


def times(values: Floats, factors: Floats | float) -> Floats:
    """Those above 0, without the rounding that binary fractions add: 8 times 1.05 is 8.4."""
    changes = (values > 0) & np.not_equal(factors, 1)
    products, at = np.unique((values * factors)[changes], return_inverse=True)
    result = values.copy()
    result[changes] = np.array([float(f"{product:.14g}") for product in products.tolist()])[at]
    return result


def claim_unit(table: Table, field: str = "unit", apart_from: Sequence[int] = ()) -> int | None:
    """A column `Units` may as well hold amounts."""
    column = table.claim(field, apart_from)
    if column is None or not all(number_readings(word) != (None, None) for word in table.words(column)[1] if word):
        return column
    table.unclaim(field)
    return None


class Measures:
    def __init__(self, codes: Codes, units: Sequence[str] = ()) -> None:
        self._codes = codes
        self._own = {item: unit for item, unit in enumerate(units) if unit}
        self._first: dict[int, tuple[str, str]] = {}  # by item without a unit: that of its first line, and where

    def converted(self, table: Table, column: int, amounts: Floats, items: Ints, of_lines: Floats | None) -> Floats:
        """`of_lines` are the rows' `factors`. A header that says what its column is in outranks them."""
        title = table.header[column]
        if of_lines is not None and is_in_own_unit(title):
            return amounts
        kind, size = measure_of(bracketed(title))
        factors = np.ones(len(items)) if of_lines is None else of_lines.copy()
        if kind in _SIZES and (kind != COUNT or size != 1):
            sizes = {unit: own[1] for unit in set(self._own.values()) if (own := measure_of(unit))[0] == kind}
            own_size = np.array([sizes.get(self._own.get(item, ""), 0.0) for item in items.tolist()])
            np.divide(size, own_size, out=factors, where=own_size > 0)
            if (factors != (1 if of_lines is None else of_lines)).any():
                table.remarks.append(f"{title!r} is converted to each item's unit.")
        return times(amounts, factors)

    def factors(self, table: Table, items: Ints, field: str = "unit") -> Floats:
        """By row, once the unit's column is claimed: what its quantity is to be multiplied by."""
        factors = np.zeros(len(items))
        if field == "unit" and table.claim("conversion_factor") is not None:
            factors = table.field("conversion_factor").clip(min=0)
        if (column := table.columns.get(field)) is not None:
            at, units = table.words(column)
            rows = np.flatnonzero((items >= 0) & (factors == 0))
            _, first, group = np.unique(items[rows] * len(units) + at[rows], return_index=True, return_inverse=True)
            found, faults = np.ones(len(first)), 0
            for place in np.argsort(first).tolist():
                row = rows[first[place]]
                factor = self._factor(int(items[row]), units[at[row]], table, int(table.rows[row]))
                if not isinstance(factor, str):
                    found[place] = factor
                elif (faults := faults + 1) <= MOST_LISTED:
                    table.note(
                        table.rows[row], column, f"{factor}, or ignore units with --column {table.kind}.{field}="
                    )
            factors[rows] = found[group]
        factors[factors == 0] = 1
        if count := int((factors != 1).sum()):
            table.remarks.append(f"{counted(count, 'line')} converted to the item's unit.")
        return factors

    def _factor(self, item: int, unit: str, table: Table, row: int) -> float | str:
        """Or else what stands in the way."""
        if not key_of(unit):
            return 1.0
        (kind, size), name = measure_of(unit), self._codes.names[item]
        if item not in self._own:
            first, place = self._first.setdefault(item, (unit, table.place(row)))
            advice = "give the items a column unit, which says what their costs and stock are for"
            problem = f"{name!r} is in {unit!r:.20} here and in {first!r:.20} in {place}; {advice}"
            return 1.0 if measure_of(first) == (kind, size) else problem
        own_kind, own_size = measure_of(self._own[item])
        advice = "convert it, add a column conversion_factor"
        problem = f"{name!r} is in {unit!r:.20} here, but its own unit is {self._own[item]!r:.20}; {advice}"
        return size / own_size if kind == own_kind else problem
