"""Parsing of the dates that users give, and simple date arithmetic.

Arrays hold dates as ordinals, the integers that `datetime.date.toordinal` returns.
"""

import datetime as dt
import functools
import re

from domain.errors import InvalidInput

DateLike = dt.date | str

BEGINNING = dt.date.min  # the date of a fact that has always held
END = dt.date.max  # the end of a period that is still open
FIRST_YEAR, LAST_YEAR = 1800, 2199  # the range of years that a user's date may have
UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()


def as_date(value: DateLike, what: str = "date") -> dt.date:
    """Convert a date, datetime or ISO text to a date. `what` names the value in an error message.

    Raises:
        InvalidInput: The value is not a date, or is outside the supported years.
    """
    if isinstance(value, dt.datetime):
        value = value.date()
    if not isinstance(value, dt.date):
        try:
            # A data frame holds numpy datetimes, whose text ends with a time of midnight.
            value = dt.date.fromisoformat(re.sub(r"T00:00(:00(\.0+)?)?$", "", str(value).strip()))
        except ValueError:
            raise InvalidInput(f"{what} {value!r} is not a date of the form YYYY-MM-DD") from None
    if not FIRST_YEAR <= value.year <= LAST_YEAR:
        raise InvalidInput(f"{what} {value} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return value


def optional_date(value: DateLike | None, what: str = "date") -> dt.date | None:
    """Convert a value to a date as `as_date` does, but let None through."""
    return None if value is None else as_date(value, what)


def date_range(start: DateLike | None, end: DateLike | None) -> tuple[dt.date, dt.date]:
    """Parse the two ends of a date range. An omitted end becomes the earliest or latest date.

    Raises:
        InvalidInput: An end is not a date, or the range starts after it ends.
    """
    first = optional_date(start, "start") or BEGINNING
    last = optional_date(end, "end") or END
    if first > last:
        raise InvalidInput(f"the range starts on {first}, after its end on {last}")
    return first, last


def from_ordinal(ordinal: object) -> dt.date:
    """Convert a `date.toordinal()` number, which may be a numpy integer, back to a date."""
    return dt.date.fromordinal(int(ordinal))  # type: ignore[call-overload]


@functools.lru_cache(maxsize=4096)
def add_days(date: dt.date, days: int) -> dt.date:
    """Add calendar days to a date, stopping at `BEGINNING` or `END` instead of overflowing."""
    return dt.date.fromordinal(min(max(date.toordinal() + days, 1), END.toordinal()))


def month_end(year: int, month: int) -> dt.date:
    """Return the last calendar day of a month."""
    return dt.date(year + month // 12, month % 12 + 1, 1) - dt.timedelta(days=1)


@functools.lru_cache(maxsize=1024)
def add_months(date: dt.date, months: int) -> dt.date:
    """Add months to a date. If the resulting month is too short, return its last day."""
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    end = month_end(year, month + 1)
    return end.replace(day=min(date.day, end.day))
