"""What the text of a cell can mean. Each function gives one reading for each of two conventions, or None."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta
from typing import Generic, NamedTuple, TypeVar

Cell = str | float | date
Moment = int | date  # a period's number, or a day
Value = TypeVar("Value")

_PLAIN = re.compile(r"[0-9]{1,30}(\.[0-9]{1,30})?")
_SIGNED = re.compile(r"(?P<minus>[-\u2212(])?\+?[$€£¥]? ?(?P<digits>.*?) ?[$€£¥]?(?P<after>[-)])?")
_DASHES = ("-", "\u2013", "\u2014")  # how accountants write 0


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}(?:[{decimal}]\d*)?"
    return re.compile(rf"{grouped}|(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ", '\u2019"), ",": _number_pattern(",", ". '\u2019")}


def number_readings(cell: Cell) -> tuple[float | None, float | None]:
    """With a decimal point, and with a decimal comma."""
    if not isinstance(cell, str):
        return (cell, cell) if isinstance(cell, float) else (None, None)
    if plain := _PLAIN.fullmatch(cell):
        if not plain[1]:
            return float(cell), float(cell)
        if len(plain[1]) != 4:
            return float(cell), None
    parts = _SIGNED.fullmatch(unicodedata.normalize("NFKC", cell)) if len(cell) < 100 else None
    if not parts:
        return None, None
    if cell.strip("$€£¥ \xa0") in _DASHES:
        return 0.0, 0.0
    sign = -1 if parts["minus"] or parts["after"] else 1
    point, comma = (
        sign * float(re.sub(rf"[^-+\deE{mark}]", "", parts["digits"]).replace(",", ".")) + 0.0
        if pattern.fullmatch(parts["digits"])
        else None
        for mark, pattern in _NUMBERS.items()
    )
    return point, comma


_MONTH_NAMES = (
    "january januar, february februar, march märz mrz, april, may mai, june juni, july juli, august, "
    "september sept, october oktober, november, december dezember"
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES.split(","), 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?$")
_NUMBERED = re.compile(r"(?:period|week|month|day|wk|cw|kw|[ptwmd])?[ _]?([0-9]{1,8})(?:[.,]0+)?")
_SERIALS = range(25_569, 80_000)  # a spreadsheet's day numbers from 1970 to 2119, and above any period's number
_SERIAL_ZERO = date(1899, 12, 30)
_Y, _N, _NAME, _WEEK = r"(?P<y>\d{4})", r"\d\d?", r"(?P<m>[^\W\d]{3,9})", r"(?:w|wk|cw|kw|week) ?(?P<w>\d\d?)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_Y}[-/.年] ?(?P<m>{_N})(?:[-/.月] ?(?P<d>{_N})[.日]?)?",
        rf"{_Y}(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<a>{_N})[-/.] ?(?P<b>{_N})[-/.] ?{_Y}",
        rf"(?P<a>{_N})[/.](?P<b>{_N})[/.](?P<y>\d\d)",
        rf"(?P<m>{_N})[-/.]{_Y}",
        rf"(?P<d>{_N})(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/., ]*(?P<y>\d\d|\d{{4}})",
        rf"{_NAME}[-/. ]+(?P<d>{_N})(?:st|nd|rd|th)?[-/, ]+{_Y}",
        rf"{_NAME}[-/.' ]*(?P<y>\d\d|\d{{4}})",
        rf"{_Y}[-/ ]{_NAME}(?:[-/ ](?P<d>{_N}))?",
        rf"{_Y}[-/ ]?{_WEEK}",
        rf"{_WEEK}[-/., ]+{_Y}",
    )
]


def moment_readings(cell: Cell) -> tuple[Moment | None, Moment | None]:
    """With the day first, and with the month first."""
    if isinstance(cell, date):
        return cell, cell
    if isinstance(cell, float):
        cell = str(int(cell)) if cell.is_integer() or _SERIALS[0] < cell < _SERIALS[-1] else ""
    text = _TIME.sub("", _WEEKDAY.sub("", unicodedata.normalize("NFKC", cell[:60]).lower()))
    if (numbered := _NUMBERED.fullmatch(text)) and len(numbered[1]) < 6:
        number = int(numbered[1])
        moment = _SERIAL_ZERO + timedelta(number) if number in _SERIALS else number
        return moment, moment
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(text):
            part = found.groupdict()
            year = int(part["y"]) + (2000 if len(part["y"]) == 2 else 0)
            if "a" in part:
                return _day(year, part["b"], part["a"]), _day(year, part["a"], part["b"])
            day = _monday(year, int(part["w"])) if "w" in part else _day(year, part["m"], part.get("d") or "1")
            if day:
                return day, day
    return None, None


def _day(year: int, month: str, day: str) -> date | None:
    try:
        return date(year, _MONTHS.get(month) or int(month), int(day)) if 1900 <= year < 3000 else None
    except ValueError:
        return None


def _monday(year: int, week: int) -> date | None:
    try:
        return date.fromisocalendar(year, week, 1)
    except ValueError:
        return None


class Spelling(NamedTuple, Generic[Value]):
    """A kind of value that is written in two conventions, and the option that chooses between them."""

    readings: Callable[[Cell], tuple[Value | None, Value | None]]
    option: str
    conventions: tuple[str, str]


NUMBERS = Spelling[float](number_readings, "decimal", ("point", "comma"))
MOMENTS = Spelling[Moment](moment_readings, "dates", ("day-first", "month-first"))


def percentage_in(word: str) -> float:
    """0 if it is empty, and -1 if it is none. None runs into thousands, so either mark is a decimal one."""
    value = number_readings(word.removesuffix("%").strip().replace(",", "."))[0] if word else 0.0
    return -1.0 if value is None else value


def text_of(cell: Cell) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
