"""Check closes against trading calendars: closes on holidays, missing closes and stale prices."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from domain.arrays import Flags, Integers, runs
from domain.calendars import WEEKDAYS, Calendar
from domain.daily_series import Grid
from domain.dates import END, from_ordinal
from domain.errors import plural
from domain.findings import Finding, FindingCode
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index

# A price is stale once it has been missing or unchanged on more than this many sessions in a row.
STALE_DAYS = 5
# Calendars are read this many days beyond the first and last weekday, to find weekend sessions.
_WEEKEND_DAYS = 2


class _Problem(NamedTuple):
    """The parts of a finding about one security. Its message will be the symbol, then `text`."""

    code: FindingCode
    security: str
    date: dt.date
    text: str


def check_sessions(
    market: Market, closes: Grid, first: dt.date, last: dt.date
) -> Iterator[Finding]:
    """Report closes on non-trading days, sessions without a close, and prices that stop moving.

    `closes` should extend beyond the checked dates, `first` to `last`, so that gaps can be seen.
    """
    present = closes.present
    if not present.any():
        return
    traded = closes.days[present.any(axis=1)]
    weekdays = market.calendar(WEEKDAYS).between(from_ordinal(traded[0]), from_ordinal(traded[-1]))
    for calendars, columns in _group_by_calendars(market, closes).items():
        group = closes.with_names([closes.names[column] for column in columns])
        has_close = present if len(columns) == len(closes.names) else present[:, columns]
        surely_open, maybe_open = _open_days(calendars, weekdays, group.days, has_close)
        problems = (
            *_closes_on_closed_days(group, has_close, maybe_open, first, last),
            *_missing_closes(market, group, has_close, surely_open, first, last),
            *_unchanged_closes(group, first, last),
        )
        for code, security, date, text in problems:
            symbol = market.identity.symbol(security, date)
            yield code.finding(f"{symbol} {text}", symbol, date)


def _open_days(
    calendars: tuple[Calendar, ...], weekdays: Integers, days: Integers, has_close: Flags
) -> tuple[Integers, Integers]:
    """Return the days that are certainly trading days, and the days that may be.

    The first are open in all of `calendars`, and the second in at least one. Where no calendar
    applies, any weekday may be a trading day, and it certainly is one if most of the securities
    have a close on it. `has_close` has a row for each of `days`, and a column for each security.
    """
    most_have_closes = has_close.sum(axis=1) * 2 > has_close.any(axis=0).sum()
    busy = np.intersect1d(weekdays, days[most_have_closes])
    if not calendars:
        return busy, weekdays
    surely_open = reduce(
        np.intersect1d, (_sessions(calendar, weekdays, busy) for calendar in calendars)
    )
    maybe_open = reduce(
        np.union1d, (_sessions(calendar, weekdays, weekdays) for calendar in calendars)
    )
    return surely_open, maybe_open


def _sessions(calendar: Calendar, weekdays: Integers, assumed: Integers) -> Integers:
    """Return a calendar's trading days from the first to the last of `weekdays`.

    The range is widened to take in a weekend session at either end. Outside the years that the
    calendar covers, the days in `assumed` count as trading days.
    """
    if not len(weekdays):
        return weekdays
    start = from_ordinal(weekdays[0] - _WEEKEND_DAYS)
    end = from_ordinal(weekdays[-1] + _WEEKEND_DAYS)
    outside = (assumed < calendar.first.toordinal()) | (assumed > calendar.last.toordinal())
    return np.union1d(calendar.between(start, end), assumed[outside])


def _group_by_calendars(market: Market, closes: Grid) -> dict[tuple[Calendar, ...], list[int]]:
    """Group the columns of a grid of closes by the calendars that they are checked against.

    A security is checked against its exchange's calendar. If it has no recorded exchange, it is
    checked against the calendars of the indices in its currency.
    """
    definitions = [Index(market, ticker).versions.first for ticker in market.tickers()]
    groups: dict[tuple[Calendar, ...], list[int]] = defaultdict(list)
    exchanges, currencies = market.field("exchange"), market.field("currency")
    chosen: dict[tuple[str | None, str | None], tuple[Calendar, ...]] = {}
    for column, security in enumerate(closes.names):
        exchange = exchanges.on(security, END)
        currency = currencies.on(security, END)
        if (exchange, currency) not in chosen:
            if exchange:
                calendar = market.listing_calendar(security, END)
                chosen[exchange, currency] = (calendar,) if calendar else ()
            else:
                names = {
                    definition.calendar
                    for definition in definitions
                    if currency in (None, definition.currency)
                }
                chosen[exchange, currency] = tuple(map(market.calendar, sorted(names - {WEEKDAYS})))
        groups[chosen[exchange, currency]].append(column)
    return groups


def _closes_on_closed_days(
    closes: Grid, has_close: Flags, open_days: Integers, first: dt.date, last: dt.date
) -> Iterator[_Problem]:
    """Report, once for each security, the closes that are dated on days when its market was closed."""
    closed = (
        ~np.isin(closes.days, open_days)
        & (closes.days >= first.toordinal())
        & (closes.days <= last.toordinal())
    )
    for column in np.flatnonzero(has_close[closed].any(axis=0)).tolist():
        days = closes.days[closed][has_close[closed, column]]
        date = from_ordinal(days[0])
        more = f" (and on {plural(len(days) - 1, 'more closed day')})" if len(days) > 1 else ""
        text = f"has a close on {date}, a {date:%A} when the market was closed{more}"
        yield _Problem(FindingCode.CLOSED_DAY, closes.names[column], date, text)


def _missing_closes(
    market: Market,
    closes: Grid,
    has_close: Flags,
    sessions: Integers,
    first: dt.date,
    last: dt.date,
) -> Iterator[_Problem]:
    """Report the securities that lack closes on sessions between the grid's first and last close."""
    traded = closes.days[has_close.any(axis=1)]
    if not len(traded):
        return
    sessions = sessions[(sessions >= traded[0]) & (sessions <= traded[-1])]
    absent = np.ones((len(sessions), len(closes.names)), dtype=np.bool_)
    absent[np.isin(sessions, closes.days)] = ~has_close[np.isin(closes.days, sessions)]
    for column in np.flatnonzero(absent.any(axis=0)).tolist():
        yield from _gaps(market, closes.names[column], sessions, absent[:, column], first, last)


def _gaps(
    market: Market, security: str, sessions: Integers, absent: Flags, first: dt.date, last: dt.date
) -> Iterator[_Problem]:
    """Report the trading days on which a security has no close, or that its closes have stopped.

    Days before the security's first close are not reported. Nor is a gap that begins while the
    security is suspended or after it has left the market. `absent` flags each of `sessions` that
    has no close.
    """
    identity = market.identity
    gaps = []
    for start, stop in runs(absent):
        since, until = from_ordinal(sessions[start]), from_ordinal(sessions[stop])
        if start == 0 or since > last:
            continue
        if identity.suspended_since(security, since) or identity.departure(security, since):
            continue
        length = stop - start + 1
        if stop < len(sessions) - 1:
            # A gap counts once the close after it is among those being checked.
            if sessions[stop + 1] >= first.toordinal():
                gaps.append((since, length))
        elif length > STALE_DAYS and until >= first:
            text = (
                f"has no close after {from_ordinal(sessions[start - 1])}, while other securities "
                f"have closes up to {until}: its price is stale; record its closes, or its exit"
            )
            yield _Problem(FindingCode.STALE, security, since, text)
    if gaps:
        first_gap, _ = gaps[0]
        total = sum(length for _, length in gaps)
        if total == 1:
            text = f"has no close on 1 session, {first_gap}"
        else:
            text = f"has no close on {total:,} sessions, the first on {first_gap}"
        yield _Problem(FindingCode.MISSING_CLOSES, security, first_gap, text)


def _unchanged_closes(closes: Grid, first: dt.date, last: dt.date) -> Iterator[_Problem]:
    """Report a close that repeats the previous close on more than STALE_DAYS days in a row."""
    repeats = closes.values[1:] == closes.values[:-1]
    # Find the few columns with a long enough run at once, before looking at runs one by one.
    starts_long_run = repeats[STALE_DAYS:].copy()
    for lag in range(STALE_DAYS):
        starts_long_run &= repeats[lag : lag + len(starts_long_run)]
    for column in np.flatnonzero(starts_long_run.any(axis=0)).tolist():
        for start, stop in runs(repeats[:, column]):
            since, until = from_ordinal(closes.days[start]), from_ordinal(closes.days[stop + 1])
            repeat_count = stop - start + 1
            if repeat_count > STALE_DAYS and until >= first and since <= last:
                text = (
                    f"closes at {closes.values[start, column]:.8g} on all {repeat_count + 1} days "
                    f"from {since} to {until}: the price looks stale"
                )
                yield _Problem(FindingCode.STALE, closes.names[column], since, text)
