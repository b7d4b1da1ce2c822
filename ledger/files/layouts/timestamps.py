"""Convert date cells that need a time zone, or a workbook's date system, to plain dates.

These are Unix times, times with a UTC offset, and serial dates in Excel's 1904 date system.
"""

import datetime as dt
import re
import zoneinfo

from domain.errors import InvalidInput
from domain.option_spelling import read_option
from ledger.files.cells.text import Cell, as_text
from ledger.files.tables.table import CellColumn, Table

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_DAYS_TO_1904 = 1462  # The difference between the serial numbers of the 1900 and 1904 systems.
# Until this time in UTC, no exchange has reached its next midnight, and none in America still trades.
_SURELY_THE_SAME_DAY = dt.time(10)
_NEW_YORK_OPEN_IN_UTC = (dt.time(13, 30), dt.time(14, 30))
_FRIDAY = 4
_CELLS_TRIED = 5
# Digits such as 2024060316 are a date and hour. As Unix times they would be before 1977 or after 2030.
_DATE_AND_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d)?")


def with_plain_dates(table: Table, position: int, zone_name: str | None) -> tuple[Table, str]:
    """Convert a column's timestamps to dates, or its Excel serial dates from base 1904 to 1900.

    Returns:
        The table, and a note for the receipt, which is "" if nothing was converted.

    Raises:
        InvalidInput: The time zone is unknown, or none is given and the dates depend on it.
    """
    cells = table.cells(position).cells
    if (
        table.sheet.metadata
        and table.sheet.metadata.counts_from_1904
        and any(map(_is_serial, cells))
    ):
        shifted = table.with_cells(
            position, lambda cell: float(cell) + _DAYS_TO_1904 if _is_serial(cell) else cell
        )
        return shifted, "serial dates counted from 1904"
    times = {
        cell: time for cell in cells if (time := _parse_timestamp(cell, zone_name is not None))
    }
    zone: dt.tzinfo
    if zone_name:
        zone = _zone(zone_name)
    elif zone_name is None and all(time.time() == dt.time() for time in times.values()):
        zone = dt.UTC
    else:
        zone = _utc_if_unambiguous(table, list(times.values()))
    if not times:
        return table, ""
    dates = {cell: time.astimezone(zone).date() for cell, time in times.items()}
    converted = table.with_cells(position, lambda cell: dates.get(cell, cell))
    return converted, f"times converted to dates in {zone}"


def has_unix_times(column: CellColumn) -> bool:
    """Return whether a column of dates is written as Unix times, judging by its first cells."""
    return any(_parse_timestamp(cell, with_offsets=False) for cell in column.cells[:_CELLS_TRIED])


def _is_serial(cell: Cell) -> bool:
    """Return whether a cell has five digits and perhaps a fraction, like a spreadsheet's date."""
    return not isinstance(cell, dt.date) and bool(
        re.fullmatch(r"[0-9]{5}(\.[0-9]+)?", as_text(cell))
    )


def _parse_timestamp(cell: Cell, with_offsets: bool) -> dt.datetime | None:
    """Return the instant in a cell, or None if the cell is not a timestamp.

    A Unix time may be in seconds, milliseconds, microseconds or nanoseconds, from 1973 on. A time
    that is written with an offset counts only if `with_offsets` is true.
    """
    if isinstance(cell, dt.datetime):
        return cell if with_offsets and cell.tzinfo else None
    text = f"{cell:.0f}" if isinstance(cell, float) else as_text(cell)
    if found := re.fullmatch(r"([0-9]{9,10})((?:[0-9]{3}){0,3})(\.[0-9]*)?", text):
        if _DATE_AND_HOUR.fullmatch(text):
            return None
        return _EPOCH + dt.timedelta(seconds=int(found[1]))
    try:
        written = dt.datetime.fromisoformat(text) if with_offsets else None
    except ValueError:
        return None
    return written if written and written.tzinfo else None


def _zone(name: str) -> dt.tzinfo:
    """Return the IANA time zone with this name, or raise InvalidInput."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InvalidInput(
            f"unknown time zone {name!r}; use a name such as America/New_York"
        ) from None


def _utc_if_unambiguous(table: Table, times: list[dt.datetime]) -> dt.tzinfo:
    """Return UTC as the zone for dating Unix times, or refuse the file if that may shift a date.

    The exchange's zone is unknown, so the weekdays and times of day are the evidence. For example,
    midnight in Tokyo is still the day before in UTC, so its Mondays would fall on Sundays.
    """
    weekdays = {time.weekday() for time in times}
    is_early = all(
        time.time() <= _SURELY_THE_SAME_DAY or time.time() in _NEW_YORK_OPEN_IN_UTC
        for time in times
    )
    if max(weekdays) <= _FRIDAY and (is_early or _FRIDAY in weekdays):
        return dt.UTC
    raise InvalidInput(
        f"{table.sheet.name} has Unix times, such as {times[0]:%Y-%m-%d %H:%M} UTC, whose dates depend "
        f"on the exchange: give its time zone, as in {read_option('time_zone', 'America/New_York')}"
    )
