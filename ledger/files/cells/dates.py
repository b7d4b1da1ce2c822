"""Dates in their usual spellings. The order of day and month is decided for a whole file."""

import datetime as dt
import re
import reprlib
from collections.abc import Iterable

from domain.dates import FIRST_YEAR, LAST_YEAR
from domain.remedy_wording import read_option
from ledger.files.cells.text import Cell

_MONTH_NAMES = (
    "january februar|february march|mär|märz|mrz april may|mai june|juni july|juli august "
    "september|sept october|oktober november december|dezember"
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES.split(), 1)
    for name in names.split("|")
    for spelling in (name, name[:3])
} | {"januar": 1}
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
# The date is the one that is written: converting to UTC would move a Tokyo midnight back a day.
_TIME = re.compile(
    r"(?i)(T|,? +)\d\d?:\d\d(:\d\d([.,]\d+)?)? *([ap]m)? *(Z|[A-Z]{3,4}|[+-]\d\d(:?\d\d)?)?$"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_DAY_MILLISECONDS = 86_400_000


def parse_date(cell: Cell, order: str | None) -> dt.date:
    """Raises ValueError for what is no date, or none in this order."""
    try:
        date = _parse(cell, order)
    except (ValueError, KeyError, OverflowError):
        date = None
    if date is None or not FIRST_YEAR <= date.year <= LAST_YEAR:
        in_order = f" (read as {order})" if order and _parts(cell) else ""
        raise ValueError(
            f"{reprlib.repr(cell) if len(str(cell)) > 80 else repr(cell)} is not a date{in_order}"
        )
    return date


def _parse(cell: Cell, order: str | None) -> dt.date | None:
    if isinstance(cell, dt.date):
        return cell.date() if isinstance(cell, dt.datetime) else cell
    if isinstance(cell, bool):
        return None
    if isinstance(cell, str) and _ISO.fullmatch(cell):
        return dt.date.fromisoformat(cell)
    text = _bare(str(cell))
    if re.fullmatch(r"\d+(\.0*)?|\d{5}\.\d+", text, re.ASCII):
        return _from_number(text.partition(".")[0])
    if found := _NUMERIC.fullmatch(text):
        first, _, second, third = found.groups()
        order = "ymd" if len(first) == 4 else order or "dmy"
        parts = dict(zip(order, (first, second, third), strict=True))
        return dt.date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    words = re.findall(
        r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", text.lower())
    )
    numbers = [word for word in words if word.isdigit()]
    if len(words) == 3 and len(numbers) == 3 and len(numbers[0]) == 4:
        return dt.date(*map(int, numbers))
    if len(words) != 3 or len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return dt.date(_year(year), _MONTHS[next(w for w in words if not w.isdigit())], int(day))


def _bare(text: str) -> str:
    """With single spaces, since the patterns would search a long run of them again and again."""
    return _TIME.sub("", _WEEKDAY.sub("", " ".join(text.split()))).lstrip("'")


def _from_number(digits: str) -> dt.date | None:
    number = int(digits)
    if len(digits) == 8:
        return dt.date(number // 10000, number // 100 % 100, number % 100)
    if len(digits) == 5 and number < 73051:  # a spreadsheet's serial number, up to 2099
        return _EXCEL_EPOCH + dt.timedelta(days=number)
    # Unix time says which day is meant only at midnight UTC.
    milliseconds = number * 1000 if len(digits) in (9, 10) else number
    if len(digits) in (9, 10, 12, 13) and milliseconds % _DAY_MILLISECONDS == 0:
        return dt.date(1970, 1, 1) + dt.timedelta(milliseconds=milliseconds)
    return None


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (1900 if int(digits) >= 69 else 2000)
    return int(digits)


def _parts(cell: Cell) -> re.Match[str] | None:
    """A match only for a date whose parts could come in more than one order."""
    if not isinstance(cell, str) or _ISO.fullmatch(cell):
        return None
    found = _NUMERIC.fullmatch(_bare(cell))
    return found if found and len(found[1]) < 4 else None


class Ambiguous(ValueError):
    def __init__(self, cell: str, readings: dict[str, dt.date]) -> None:
        options = " or ".join(
            f"{date} ({read_option('date_order', order)})" for order, date in readings.items()
        )
        super().__init__(
            f"the dates are ambiguous, day-first or month-first: {cell!r} may be {options}"
        )
        self.cell = cell


def date_order(cells: Iterable[Cell]) -> str | None:
    """The one order in which these dates read, or None if none of them needs one."""
    doubtful = {cell: found for cell in cells if (found := _parts(cell))}
    if not doubtful:
        return None
    orders = ["dmy", "mdy"]
    if all(found[2] == "-" and len(found[4]) == 2 for found in doubtful.values()):
        orders.append("ymd")
    readings = {order: {cell: _attempt(cell, order) for cell in doubtful} for order in orders}
    failures = {order: list(dates.values()).count(None) for order, dates in readings.items()}
    fewest = min(failures.values())
    best = [order for order in orders if failures[order] == fewest]
    # Where no order reads them all, the likeliest one leaves the bad rows to be named.
    if not fewest:
        for cell in doubtful:
            dates = {order: date for order in best if (date := readings[order][cell])}
            if len(set(dates.values())) > 1:
                raise Ambiguous(cell, dates)
    return best[0]


def _attempt(cell: Cell, order: str) -> dt.date | None:
    try:
        return parse_date(cell, order)
    except ValueError:
        return None


def is_numeric_date(cell: Cell) -> bool:
    return isinstance(cell, str) and _NUMERIC.fullmatch(cell) is not None
