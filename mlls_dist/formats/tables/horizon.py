"""From the dates or period numbers of the demand to the periods of an instance."""

import re
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import MOST_LISTED, InputError, counted
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.formats.tables.series import Series
from mlls_dist.formats.tables.values import Moment
from mlls_dist.problem.build import MAX_PERIODS
from mlls_dist.problem.calendar import Calendar, month_number
from mlls_dist.problem.instance import Ints

_NUMBERED = {"day": "days?|d", "week": "weeks?|wk|cw|kw|w", "month": "months?|m"}


class Horizon(NamedTuple):
    periods: int
    calendar: Calendar | None
    unit: str | None = None  # of periods that have only numbers

    @property
    def pace(self) -> Calendar | None:
        """Only for how long a period is, if that is known."""
        return self.calendar or (Calendar.of(date.min, self.unit) if self.unit else None)

    @property
    def span(self) -> tuple[date, date] | None:
        """The first and the last day."""
        if not self.calendar:
            return None
        try:
            return self.calendar.start, self.calendar.date_of(self.periods) - timedelta(1)
        except (OverflowError, ValueError):
            return self.calendar.start, date.max

    def __str__(self) -> str:
        length = f" of {'a ' * self.pace.unit.isalpha()}{self.pace.unit}" if self.pace else ""
        return f"{counted(self.periods, 'period')}{length}" + (f", from {self.calendar.start}" if self.calendar else "")

    def period_of(self, moment: Moment) -> int | None:
        """Counted from 0, and perhaps outside the horizon. None for a date if the periods have none."""
        if isinstance(moment, int):
            return moment - 1
        return self.calendar.period_of(moment) if self.calendar else None

    def periods_of(self, series: Series, may_exceed: bool = False) -> Ints:
        """The period of each of the series' moments, or -1 outside the horizon."""
        periods, faults = np.full(len(series.moments), -1), 0
        for at, moment in enumerate(series.moments):
            period = self.period_of(moment)
            if period is not None and 0 <= period < self.periods:
                periods[at] = period
            elif (period is None or not may_exceed) and (faults := faults + 1) <= MOST_LISTED:
                series.table.note(*series.cell_of(at), self._outside(moment))
        return periods

    def periods_of_orders(self, series: Series) -> Ints:
        """What is overdue counts in the first period. Past columns of demand may be history, and are refused."""
        table = series.table
        if not series.is_lines and table.kind != "receipts":
            return self.periods_of(series)
        periods = self.periods_of(series, may_exceed=True)
        is_overdue = np.array([(self.period_of(moment) or 0) < 0 for moment in series.moments], np.bool_)
        outcomes = {
            "overdue, and counted in the first period": is_overdue,
            "left out, being due after the last period": (periods < 0) & ~is_overdue,
        }
        for outcome, is_meant in outcomes.items():
            if count := int((np.append(is_meant, [False, False])[series.when] & (series.amounts > 0)).sum()):
                table.remarks.append(f"{counted(count, 'line' if series.is_lines else 'amount')} {outcome}.")
        return np.where(is_overdue, 0, periods)

    def _outside(self, moment: Moment) -> str:
        if isinstance(moment, int):
            return f"there is no period {moment}; they run from 1 to {self.periods}"
        if not self.calendar:
            return f"{moment} is a date, but the instance's periods are numbered; write 1 to {self.periods}"
        if moment < self.calendar.start:
            return f"{moment} is before the first period, {self.calendar.start}; move it, or give an earlier --start"
        return f"{moment} is after the last period, {self.calendar.date_of(self.periods - 1)}; move it"


def horizon_of(demand: Series, reading: Reading) -> Horizon | None:
    """None if a problem was noted instead."""
    table, moments = demand.table, demand.moments
    days = sorted(moment for moment in moments if isinstance(moment, date))
    numbers = sorted(moment for moment in moments if isinstance(moment, int))

    def note(moment: Moment, problem: str) -> None:
        table.note(*demand.cell_of(moments.index(moment)), problem)

    if not moments or not len(table.rows):
        table.note(table.header_row, None, "there is no demand below the header")
    elif days and numbers:
        odd = days[0] if len(days) < len(numbers) else numbers[0]
        note(odd, f"dates and period numbers are mixed, {days[0]} and {numbers[0]}; use one kind")
    elif numbers and (numbers[0] == 0 or (numbers[0] > 1 and not demand.is_lines)):
        note(numbers[0], f"the first period is {numbers[0]}; number the periods from 1, or give their dates")
    elif days and not (calendar := _calendar_of(days, demand.is_lines, reading)):
        advice = "say what to sum the dates into with --period day, week or month"
        note(days[0], f"the dates from {days[0]} to {days[-1]} do not show how long a period is; {advice}")
    else:
        periods = calendar.period_of(days[-1]) + 1 if days and calendar else numbers[-1]
        if periods <= MAX_PERIODS:
            if days or reading.start:
                return Horizon(max(periods, 1), calendar if days else given_calendar(reading))
            return Horizon(periods, None, reading.period or _unit_of_numbers(demand))
        span = f"{calendar.start} to {days[-1]}" if days and calendar else f"1 to {periods}"
        limit = f"{periods:,} periods, over the limit of {MAX_PERIODS:,}"
        note(days[-1] if days else periods, f"{span} is {limit}; correct a stray one, or use longer periods")
    return None


def given_calendar(reading: Reading) -> Calendar | None:
    """Dates for periods that have only numbers."""
    if reading.period and reading.start:
        return Calendar.of(reading.start, reading.period)
    if reading.period or reading.start:
        raise InputError("the periods are numbered; give both --start and --period to date them, or neither")
    return None


def _unit_of_numbers(demand: Series) -> str | None:
    """From a header such as `Week`, or a label such as `Week 1`."""
    table, (row, column) = demand.table, demand.cell_of(0)
    labels = table.header[column], str(table.grid.values[table.grid.block(np.array([row]), [column])[0, 0]])
    fitting = (
        unit
        for label in labels
        for unit, words in _NUMBERED.items()
        if re.fullmatch(rf"(?:{words})[ _]?(?:\d*|no\.?|number)", label, re.IGNORECASE)
    )
    return next(fitting, None)


def _calendar_of(days: list[date], is_lines: bool, reading: Reading) -> Calendar | None:
    start = reading.start or days[0]
    if reading.period:
        # Weeks begin on Monday, unless the start or every one of the dates is another day.
        if reading.period == "week" and not reading.start and len({day.weekday() for day in days}) > 1:
            start -= timedelta(start.weekday())
        return Calendar.of(start, reading.period)
    if len(days) == 1:
        return Calendar.of(start, "day") if start == days[0] else None
    # Lines skip the periods without demand. So may the columns of a pivot table, but not by even steps.
    if len({day.day for day in days}) == 1 or all((day + timedelta(1)).day == 1 for day in days):
        gaps = {month_number(later) - month_number(earlier) for earlier, later in pairwise(days)}
        if 1 in gaps or (len(gaps) == 1 and not is_lines and min(gaps) <= 12):
            return Calendar(start.replace(day=1), months=min(gaps))
    gaps = {(later - earlier).days for earlier, later in pairwise(days)}
    if gaps == {1} or (len(gaps) == 1 and not is_lines and min(gaps) <= 366):
        return Calendar(start, days=min(gaps))
    return Calendar.of(start, "week") if 7 in gaps and not any(gap % 7 for gap in gaps) else None
