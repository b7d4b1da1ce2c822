"""Ticks in, an indicative level out at each interval of the ticks' own time."""

import csv
import datetime as dt
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from domain.errors import InvalidInput
from ledger.results import schemas
from ledger.results.rows import Row
from projections.market.index_facts import Index
from projections.publishing.as_published import continuation
from projections.replay.engine import replay
from projections.replay.queries.intraday_levels import Intraday

_FIELDS = ("time", "security", "price")
_LONGEST_LINE = 1000
_SUSPICIOUS_MOVE = 1.9


class Tick(NamedTuple):
    time: dt.datetime | dt.time
    security: str
    price: float


def parse_tick(given: Any) -> Tick | None:
    """From a line of CSV or JSON, a mapping or a triple. None for a blank line or a header."""
    if isinstance(given, str):
        line = given.strip().lstrip("\ufeff").rstrip(",;")
        if len(line) > _LONGEST_LINE:
            raise ValueError("the line is too long")
        if not line or re.match(r'(?i)"?time(stamp)?"?[,;\s]', line):
            return None
        separator = next((each for each in "\t;," if each in line), " ")
        given = (
            json.loads(line)
            if line.startswith("{")
            else next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        )
    parts: list[Any] = (
        [given.get(name) for name in _FIELDS] if isinstance(given, Mapping) else list(given)
    )
    if len(parts) != len(_FIELDS) or None in parts:
        raise ValueError("it is not time, security, price")
    time, security, price = parts
    if not isinstance(time, dt.datetime | dt.time):
        text = str(time).strip()
        if ":" not in text:
            raise ValueError(f"{text!r} is not a time")
        time = (
            dt.time.fromisoformat(text.zfill(8) if text[1:2] == ":" else text)
            if ":" in text[:3]
            else dt.datetime.fromisoformat(text)
        )
    try:
        number = float(price)
    except (TypeError, ValueError):
        raise ValueError(f"the price {price!r} is not a number") from None
    if isinstance(price, bool) or not 0 < number < math.inf:
        raise ValueError(f"the price {price} is impossible")
    return Tick(time, str(security).strip(), number)


def live_levels(
    index: Index,
    ticks: Iterable[Any],
    date: dt.date | None,
    seconds: float,
    report: Callable[[str], None],
) -> Iterator[Row]:
    if not 0.001 <= seconds <= 86400:
        raise InvalidInput(f"the interval {seconds} is not between a millisecond and a day")
    session = None if date is None else _Session(index, date, seconds, report)
    for number, given in enumerate(ticks, 1):
        try:
            if (tick := parse_tick(given)) is None:
                continue
        except (ValueError, TypeError, OverflowError, RecursionError, csv.Error) as error:
            report(f"tick {number} is skipped: {error}")
            continue
        if session is None:
            dated = tick.time.date() if isinstance(tick.time, dt.datetime) else None
            session = _Session(
                index, dated or index.calendar.shift(replay(index).last_date, 1), seconds, report
            )
        yield from session.take(tick, number)
    if session is not None:
        yield from session.finish()


class _Session:
    def __init__(
        self, index: Index, date: dt.date, seconds: float, report: Callable[[str], None]
    ) -> None:
        if date <= index.base_date or not index.calendar.is_business_day(date):
            raise InvalidInput(f"{date} is no business day of {index.ticker} after its base date")
        source, factors, findings = continuation(index, date)
        self._intraday, self._report = Intraday(source, date, factors), report
        self._interval = dt.timedelta(seconds=seconds)
        self._due: dt.datetime | None = None
        self._last_tick: dict[int, dt.datetime] = {}
        self._doubted: set[int] = set()
        self._high, self._low = -math.inf, math.inf
        for finding in (*findings, *self._intraday.findings):
            report(finding.message)

    def take(self, tick: Tick, number: int) -> Iterator[Row]:
        intraday = self._intraday
        time = (
            tick.time
            if isinstance(tick.time, dt.datetime)
            else dt.datetime.combine(intraday.date, tick.time)
        )
        if self._due is not None:  # all times are read on the first tick's clock
            zone = self._due.tzinfo
            time = time.astimezone(zone) if zone and time.tzinfo else time.replace(tzinfo=zone)
        column = intraday.column(tick.security)
        if time.date() != intraday.date:
            self._report(f"tick {number} is skipped: it is of {time.date()}, not {intraday.date}")
            return
        if column is not None and time < self._last_tick.get(column, time):
            self._report(f"tick {number} is skipped: {tick.security} already has a later one")
            return
        if self._due is None:
            self._due = (
                time
                + (time.replace(hour=0, minute=0, second=0, microsecond=0) - time) % self._interval
            )
        while self._due < time:
            yield self._row(self._due)
            self._due += self._interval
        if column is None:
            return
        opening = float(intraday.opening[column])
        if (
            column not in self._doubted
            and not opening / _SUSPICIOUS_MOVE < tick.price < opening * _SUSPICIOUS_MOVE
        ):
            self._doubted.add(column)
            self._report(
                f"tick {number} is used, but {tick.security} at {tick.price:g} is far from "
                f"its open, {opening:g}"
            )
        self._last_tick[column] = time
        intraday.trade(column, tick.price)

    def finish(self) -> Iterator[Row]:
        if self._due is not None:
            yield self._row(self._due)
        if not self._last_tick:
            self._report("no tick was for a security that the index holds")

    def _row(self, time: dt.datetime) -> Row:
        levels = self._intraday.levels()
        leading = next(iter(levels.values()))
        self._high, self._low = max(self._high, leading), min(self._low, leading)
        values = time, *levels.values(), self._high, self._low
        return Row(zip(schemas.LIVE.kinds(list(levels)), values, strict=True))
