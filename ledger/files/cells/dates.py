"""Parse dates in the forms that vendors use, and infer a file's order of day and month."""

import datetime as dt
import re
import reprlib
from collections.abc import Iterable

from domain.dates import FIRST_YEAR, LAST_YEAR
from domain.option_spelling import read_option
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
_SERIAL_OF_2100 = 73051  # Spreadsheet serial numbers are taken as dates up to the end of 2099.
_CENTURY_PIVOT = 69  # Two-digit years run from 1969 to 2068.
_LONGEST_CELL_QUOTED = 80  # An error abbreviates a cell of more characters.


def parse_date(cell: Cell, order: str | None) -> dt.date:
    """Return the date in a cell, dropping any weekday or time of day.

    Args:
        cell: Text, a date, a spreadsheet's serial number or a Unix time.
        order: "dmy", "mdy" or "ymd", for dates such as 01/02/03. None means "dmy".

    Raises:
        ValueError: The cell is not a date in this order, or its year is out of range.
    """
    try:
        date = _parse(cell, order)
    except (ValueError, KeyError, OverflowError):
        date = None
    if date is None or not FIRST_YEAR <= date.year <= LAST_YEAR:
        in_order = f" (read as {order})" if order and _match_ambiguous(cell) else ""
        quoted = reprlib.repr(cell) if len(str(cell)) > _LONGEST_CELL_QUOTED else repr(cell)
        raise ValueError(f"{quoted} is not a date{in_order}")
    return date


def _parse(cell: Cell, order: str | None) -> dt.date | None:
    """Parse a date in any known form. A cell that is not a date gives None or an exception."""
    if isinstance(cell, dt.date):
        return cell.date() if isinstance(cell, dt.datetime) else cell
    if isinstance(cell, bool):
        return None
    if isinstance(cell, str) and _ISO.fullmatch(cell):
        return dt.date.fromisoformat(cell)
    text = _strip_weekday_and_time(str(cell))
    if re.fullmatch(r"\d+(\.0*)?|\d{5}\.\d+", text, re.ASCII):
        return _from_number(text.partition(".")[0])
    if found := _NUMERIC.fullmatch(text):
        first, _, second, third = found.groups()
        order = "ymd" if len(first) == 4 else order or "dmy"
        parts = dict(zip(order, (first, second, third), strict=True))
        return dt.date(_full_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    return _from_words(text)


def _from_words(text: str) -> dt.date | None:
    """Parse a date that is written with words, such as "3rd June 2024" or "2024年6月3日"."""
    words = re.findall(
        r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日년월일]", " ", text.lower())
    )
    numbers = [word for word in words if word.isdigit()]
    if len(words) == 3 and len(numbers) == 3 and len(numbers[0]) == 4:
        return dt.date(*map(int, numbers))
    if len(words) != 3 or len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return dt.date(_full_year(year), _MONTHS[next(w for w in words if not w.isdigit())], int(day))


def _strip_weekday_and_time(text: str) -> str:
    """Remove a leading weekday and a trailing time of day from a date's text.

    Runs of spaces are collapsed first, because the patterns would search a long run repeatedly.
    """
    return _TIME.sub("", _WEEKDAY.sub("", " ".join(text.split()))).lstrip("'")


def _from_number(digits: str) -> dt.date | None:
    """Parse digits as YYYYMMDD, a spreadsheet's serial number or a Unix time at midnight UTC."""
    number = int(digits)
    if len(digits) == 8:
        return dt.date(number // 10000, number // 100 % 100, number % 100)
    if len(digits) == 5 and number < _SERIAL_OF_2100:
        return _EXCEL_EPOCH + dt.timedelta(days=number)
    # Unix time says which day is meant only at midnight UTC.
    milliseconds = number * 1000 if len(digits) in (9, 10) else number
    if len(digits) in (9, 10, 12, 13) and milliseconds % _DAY_MILLISECONDS == 0:
        return dt.date(1970, 1, 1) + dt.timedelta(milliseconds=milliseconds)
    return None


def _full_year(digits: str) -> int:
    """Return a year as a number, giving a two-digit year its century."""
    if len(digits) == 2:
        return int(digits) + (1900 if int(digits) >= _CENTURY_PIVOT else 2000)
    return int(digits)


def _match_ambiguous(cell: Cell) -> re.Match[str] | None:
    """Match a numeric date whose parts could be in more than one order, such as 01/02/2024."""
    if not isinstance(cell, str) or _ISO.fullmatch(cell):
        return None
    found = _NUMERIC.fullmatch(_strip_weekday_and_time(cell))
    return found if found and len(found[1]) < 4 else None


class AmbiguousDates(ValueError):
    """Raised when a file's dates are valid in several orders of day and month, which disagree.

    Attributes:
        cell: A cell whose date depends on the order.
    """

    def __init__(self, cell: str, date_by_order: dict[str, dt.date]) -> None:
        options = " or ".join(
            f"{date} ({read_option('date_order', order)})" for order, date in date_by_order.items()
        )
        super().__init__(
            f"the dates are ambiguous, day-first or month-first: {cell!r} may be {options}"
        )
        self.cell = cell


def date_order(cells: Iterable[Cell]) -> str | None:
    """Infer the order of day, month and year from all of a file's dates.

    Returns:
        "dmy", "mdy" or "ymd", or None if no date depends on the order. If no order fits every
        date, the one that fits most is returned, so that the bad rows can be reported later.

    Raises:
        AmbiguousDates: Several orders fit every date, and give different results.
    """
    ambiguous = {cell: found for cell in cells if (found := _match_ambiguous(cell))}
    if not ambiguous:
        return None
    orders = ["dmy", "mdy"]
    if all(found[2] == "-" and len(found[4]) == 2 for found in ambiguous.values()):
        orders.append("ymd")
    parsed = {order: {cell: _try_parse_date(cell, order) for cell in ambiguous} for order in orders}
    failures = {order: list(dates.values()).count(None) for order, dates in parsed.items()}
    fewest = min(failures.values())
    best = [order for order in orders if failures[order] == fewest]
    if not fewest:
        _require_agreement(ambiguous, {order: parsed[order] for order in best})
    return best[0]


def _require_agreement(cells: Iterable[str], parsed: dict[str, dict[str, dt.date | None]]) -> None:
    """Raise AmbiguousDates at the first cell whose date depends on the order of day and month.

    `parsed` holds every cell's date under each possible order, such as "dmy" and "mdy".
    """
    for cell in cells:
        dates = {order: date for order in parsed if (date := parsed[order][cell])}
        if len(set(dates.values())) > 1:
            raise AmbiguousDates(cell, dates)


def _try_parse_date(cell: Cell, order: str) -> dt.date | None:
    try:
        return parse_date(cell, order)
    except ValueError:
        return None


def is_numeric_date(cell: Cell) -> bool:
    """Return whether a cell is three numbers with separators, such as 03.06.2024."""
    return isinstance(cell, str) and _NUMERIC.fullmatch(cell) is not None
