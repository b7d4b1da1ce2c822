"""Dates that depend on more than their own cell: Unix times, and a 1904 workbook's serial numbers."""

import datetime as dt
import re
import zoneinfo

from domain.errors import InvalidInput
from domain.remedy_wording import read_option
from ledger.files.cells.text import Cell, as_text
from ledger.files.tables.table import Table

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_DAYS_TO_1904 = 1462
# Until then no exchange is at its next midnight, and none in America still trades.
_SURELY_THE_SAME_DAY = dt.time(10)
_NEW_YORKS_OPEN = (dt.time(13, 30), dt.time(14, 30))
_FRIDAY = 4
# As Unix times these would be from before 1977 or after 2030.
_DATE_AND_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d)?")


def with_plain_dates(table: Table, position: int, zone_name: str | None) -> tuple[Table, str]:
    """And a remark, if anything was done."""
    cells = table.cells(position).cells
    if table.sheet.tab and table.sheet.tab.counts_from_1904 and any(map(_is_serial, cells)):
        shifted = table.with_cells(
            position, lambda c: float(c) + _DAYS_TO_1904 if _is_serial(c) else c
        )
        return shifted, "serial dates counted from 1904"
    times = {cell: time for cell in cells if (time := _moment(cell, zone_name is not None))}
    if zone_name is None and all(each.time() == dt.time() for each in times.values()):
        zone: dt.tzinfo = dt.UTC
    else:
        zone = _zone(zone_name) if zone_name else _evident_zone(table, list(times.values()))
    if not times:
        return table, ""
    dates = {cell: time.astimezone(zone).date() for cell, time in times.items()}
    return table.with_cells(
        position, lambda cell: dates.get(cell, cell)
    ), f"times taken as dates in {zone}"


def _is_serial(cell: Cell) -> bool:
    return not isinstance(cell, dt.date) and bool(
        re.fullmatch(r"[0-9]{5}(\.[0-9]+)?", as_text(cell))
    )


def _moment(cell: Cell, written_too: bool) -> dt.datetime | None:
    """Unix time in seconds, milliseconds, microseconds or nanoseconds, from 1973 on."""
    if isinstance(cell, dt.datetime):
        return cell if written_too and cell.tzinfo else None
    text = f"{cell:.0f}" if isinstance(cell, float) else as_text(cell)
    if found := re.fullmatch(r"([0-9]{9,10})((?:[0-9]{3}){0,3})(\.[0-9]*)?", text):
        if _DATE_AND_HOUR.fullmatch(text):
            return None
        return _EPOCH + dt.timedelta(seconds=int(found[1]))
    try:
        written = dt.datetime.fromisoformat(text) if written_too else None
    except ValueError:
        return None
    return written if written and written.tzinfo else None


def _zone(name: str) -> dt.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InvalidInput(f"unknown time zone {name!r}; one is America/New_York") from None


def _evident_zone(table: Table, times: list[dt.datetime]) -> dt.tzinfo:
    """Tokyo's midnight is still the day before in UTC, so its Mondays would fall on Sundays."""
    weekdays = {each.weekday() for each in times}
    is_early = all(e.time() <= _SURELY_THE_SAME_DAY or e.time() in _NEW_YORKS_OPEN for e in times)
    if max(weekdays) <= _FRIDAY and (is_early or _FRIDAY in weekdays):
        return dt.UTC
    raise InvalidInput(
        f"{table.sheet.name} has Unix times, such as {times[0]:%Y-%m-%d %H:%M} UTC, whose dates depend "
        f"on the exchange: give its zone, as in {read_option('time_zone', 'America/New_York')}"
    )
