"""Calculates indicative intraday levels from a stream of price ticks.

A level is produced at each interval of the ticks' own times, not of the wall clock.
"""

import csv
import datetime as dt
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from domain.errors import InvalidInput
from domain.facts import HighLow
from ledger.results import schemas
from ledger.results.rows import Row
from projections.market.index_facts import Index
from projections.publishing.as_published import continue_published_series
from projections.replay.engine import replay
from projections.replay.queries.intraday_levels import IntradayLevels

_FIELDS = ("time", "security", "price")
_LONGEST_LINE = 1000  # characters
# A price this many times above or below the open gets a warning. It is just under 2, so that an
# unrecorded two-for-one split is caught.
_SUSPICIOUS_MOVE = 1.9
_SHORTEST_INTERVAL_SECONDS = 0.001
_LONGEST_INTERVAL_SECONDS = 24 * 60 * 60


class Tick(NamedTuple):
    """One intraday price of one security. Its time may be a time of day without a date."""

    time: dt.datetime | dt.time
    security: str
    price: float


def parse_tick(given: Any) -> Tick | None:
    """Parse a tick from a line of CSV or JSON, a mapping, or a (time, security, price) triple.

    Returns:
        The tick, or None for a blank line or a header.

    Raises:
        ValueError: The tick is malformed.
    """
    if isinstance(given, str):
        line = given.strip().lstrip("\ufeff").rstrip(",;")
        if len(line) > _LONGEST_LINE:
            raise ValueError("the line is too long")
        if not line or re.match(r'(?i)"?time(stamp)?"?[,;\s]', line):
            return None
        given = json.loads(line) if line.startswith("{") else _split_line(line)
    parts: list[Any] = (
        [given.get(name) for name in _FIELDS] if isinstance(given, Mapping) else list(given)
    )
    if len(parts) != len(_FIELDS) or None in parts:
        raise ValueError("it does not have exactly the three fields time, security, price")
    time, security, price = parts
    if not isinstance(time, dt.datetime | dt.time):
        time = _parse_time(str(time).strip())
    return Tick(time, str(security).strip(), _parse_price(price))


def _split_line(line: str) -> list[str]:
    """Split a line at tabs, or else at semicolons, or else at commas, or else at spaces."""
    separator = next((candidate for candidate in "\t;," if candidate in line), " ")
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _parse_time(text: str) -> dt.datetime | dt.time:
    """Parse a time of day, such as 9:30:00 or 09:30:00, or an ISO date and time."""
    if ":" not in text:
        raise ValueError(f"{text!r} is not a time")
    if ":" not in text[:3]:
        return dt.datetime.fromisoformat(text)
    has_one_digit_hour = text[1:2] == ":"
    return dt.time.fromisoformat(text.zfill(8) if has_one_digit_hour else text)


def _parse_price(price: Any) -> float:
    try:
        number = float(price)
    except (TypeError, ValueError):
        raise ValueError(f"the price {price!r} is not a number") from None
    if isinstance(price, bool) or not 0 < number < math.inf:
        raise ValueError(f"the price {price} is not a finite number above zero")
    return number


def live_levels(
    index: Index,
    ticks: Iterable[Any],
    date: dt.date | None,
    seconds: float,
    report: Callable[[str], None],
    record: Callable[[HighLow], None] | None = None,
) -> Iterator[Row]:
    """Yield an index's indicative levels at regular intervals of a stream of ticks.

    Args:
        index: The index.
        ticks: The prices, in any form that `parse_tick` accepts. Bad ticks are reported and skipped.
        date: The trading day. With None, it is the first tick's date or, if that tick has none, the
            business day after the last calculated level.
        seconds: The interval between two levels.
        report: Receives each warning.
        record: Receives the day's high and low, once the ticks have ended and every level is read.

    Raises:
        InvalidInput: `record` is given, and no tick priced a holding.
    """
    if not _SHORTEST_INTERVAL_SECONDS <= seconds <= _LONGEST_INTERVAL_SECONDS:
        raise InvalidInput(
            f"the interval of {seconds} seconds is not between a millisecond and a day"
        )
    day = None if date is None else _TradingDay(index, date, seconds, report)
    for number, given in enumerate(ticks, 1):
        try:
            tick = parse_tick(given)
        except (ValueError, TypeError, OverflowError, RecursionError, csv.Error) as error:
            report(f"tick {number} is skipped: {error}")
            continue
        if tick is None:
            continue
        if day is None:
            day = _TradingDay(index, _trading_date(index, tick), seconds, report)
        yield from day.take(tick, number)
    if day is not None:
        yield from day.finish()
    if record is not None:
        record(_high_low_to_record(index, day))


def _high_low_to_record(index: Index, day: "_TradingDay | None") -> HighLow:
    """Return a finished day's high and low, or raise `InvalidInput` if no tick priced a holding."""
    if day is None or not day.has_prices:
        raise InvalidInput(
            f"no tick priced a holding of {index.ticker}, so no high and low were recorded"
        )
    return day.high_low()


def _trading_date(index: Index, tick: Tick) -> dt.date:
    """Return the tick's date or, if it has none, the business day after the index's last level."""
    if isinstance(tick.time, dt.datetime):
        return tick.time.date()
    return index.calendar.shift(replay(index).last_date, 1)


class _TradingDay:
    """One day of an index's live calculation: applies ticks, and yields a level at each interval."""

    def __init__(
        self, index: Index, date: dt.date, seconds: float, report: Callable[[str], None]
    ) -> None:
        if date <= index.base_date or not index.calendar.is_business_day(date):
            raise InvalidInput(
                f"{date} is not a business day of {index.ticker} after its base date"
            )
        source, factors, findings = continue_published_series(index, date)
        self._intraday = IntradayLevels(source, date, factors)
        self._report = report
        self._interval = dt.timedelta(seconds=seconds)
        self._next_output: dt.datetime | None = None
        self._last_tick_times: dict[int, dt.datetime] = {}
        self._warned_columns: set[int] = set()
        self._ticker = index.ticker
        self._highs = dict.fromkeys(self._intraday.definition.variants, -math.inf)
        self._lows = dict.fromkeys(self._highs, math.inf)
        for finding in (*findings, *self._intraday.findings):
            report(finding.message)

    def take(self, tick: Tick, number: int) -> Iterator[Row]:
        """Yield the level at each interval that ended before a tick, then apply the tick's price.

        `number` is the tick's position in the input, for warnings.
        """
        intraday = self._intraday
        time = (
            tick.time
            if isinstance(tick.time, dt.datetime)
            else dt.datetime.combine(intraday.date, tick.time)
        )
        if self._next_output is not None:  # All times are taken in the first tick's time zone.
            zone = self._next_output.tzinfo
            time = time.astimezone(zone) if zone and time.tzinfo else time.replace(tzinfo=zone)
        column = intraday.column(tick.security)
        if time.date() != intraday.date:
            self._report(
                f"tick {number} is skipped: it is dated {time.date()}, not {intraday.date}"
            )
            return
        if column is not None and time < self._last_tick_times.get(column, time):
            self._report(f"tick {number} is skipped: {tick.security} already has a later tick")
            return
        if self._next_output is None:
            # Levels fall due at whole intervals after midnight.
            midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
            self._next_output = time + (midnight - time) % self._interval
        while self._next_output < time:
            yield self._row(self._next_output)
            self._next_output += self._interval
        if column is not None:  # Otherwise the index does not hold this security.
            self._apply(tick, number, column, time)

    def _apply(self, tick: Tick, number: int, column: int, time: dt.datetime) -> None:
        """Give a holding a tick's price, unless it is suspended. Warn at most once for each holding."""
        intraday = self._intraday
        if column in intraday.suspended:
            if column not in self._warned_columns:
                self._warned_columns.add(column)
                self._report(
                    f"tick {number} and later ticks of {tick.security} are skipped: it is suspended"
                )
            return
        opening = float(intraday.opening_prices[column])
        if (
            column not in self._warned_columns
            and not opening / _SUSPICIOUS_MOVE < tick.price < opening * _SUSPICIOUS_MOVE
        ):
            self._warned_columns.add(column)
            self._report(
                f"tick {number} is used, but {tick.security} at {tick.price:g} is far from "
                f"its open, {opening:g}"
            )
        self._last_tick_times[column] = time
        intraday.set_price(column, tick.price)

    def finish(self) -> Iterator[Row]:
        """Yield the level at the end of the interval in which the ticks ended."""
        if self._next_output is not None:
            yield self._row(self._next_output)
        if not self.has_prices:
            self._report("no tick was for a security that the index holds")

    @property
    def has_prices(self) -> bool:
        """Whether any tick has priced a holding."""
        return bool(self._last_tick_times)

    def high_low(self) -> HighLow:
        """Return each variant's highest and lowest level among those yielded so far."""
        return HighLow(
            self._ticker,
            self._intraday.date,
            variants=tuple(self._highs),
            highs=tuple(self._highs.values()),
            lows=tuple(self._lows.values()),
            openings=tuple(self._intraday.checksums().values()),
        )

    def _row(self, time: dt.datetime) -> Row:
        """Return the current levels of all variants, with the day's high and low of the first variant."""
        levels = self._intraday.levels()
        for name, level in levels.items():
            self._highs[name] = max(self._highs[name], level)
            self._lows[name] = min(self._lows[name], level)
        first_variant = next(iter(levels))
        values = time, *levels.values(), self._highs[first_variant], self._lows[first_variant]
        return Row(zip(schemas.LIVE.kinds(list(levels)), values, strict=True))
