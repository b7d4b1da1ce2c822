"""Closes against sessions: given on a closed day, missing on an open one, or no longer moving."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce

import numpy as np

from domain.arrays import Flags, Integers, runs
from domain.calendars import WEEKDAYS, Calendar
from domain.daily_series import Grid
from domain.dates import END, from_ordinal
from domain.errors import counted
from domain.findings import Finding, FindingCode
from projections.market.by_security import Market
from projections.market.index_facts import Index

STALE_DAYS = 5

# Doubt, security, date and message.
Found = tuple[FindingCode, str, dt.date, str]


def check_sessions(
    market: Market, closes: Grid, first: dt.date, last: dt.date
) -> Iterator[Finding]:
    present = closes.present
    if not present.any():
        return
    traded = closes.days[present.any(axis=1)]
    weekdays = market.calendar(WEEKDAYS).between(from_ordinal(traded[0]), from_ordinal(traded[-1]))
    for calendars, columns in _by_calendar(market, closes).items():
        part = closes.of([closes.names[column] for column in columns])
        cells = present if len(columns) == len(closes.names) else present[:, columns]
        # Where no calendar knows, a day is a session if most of these securities traded on it.
        busy = np.intersect1d(weekdays, part.days[cells.sum(axis=1) * 2 > cells.any(axis=0).sum()])
        surely_open, maybe_open = busy, weekdays
        if calendars:
            surely_open = reduce(
                np.intersect1d, (_sessions(each, weekdays, busy) for each in calendars)
            )
            maybe_open = reduce(
                np.union1d, (_sessions(each, weekdays, weekdays) for each in calendars)
            )
        found = (
            *_on_closed_days(part, cells, maybe_open, first, last),
            *_missing(market, part, cells, surely_open, first, last),
        )
        for doubt, security, date, text in (*found, *_unchanged(part, first, last)):
            symbol = market.identity.symbol(security, date)
            yield doubt.found(f"{symbol} {text}", symbol, date)


def _sessions(calendar: Calendar, weekdays: Integers, assumed: Integers) -> Integers:
    """Around these weekdays. Outside the calendar's recorded years, they are the `assumed` days."""
    if not len(weekdays):
        return weekdays
    outside = (assumed < calendar.first.toordinal()) | (assumed > calendar.last.toordinal())
    return np.union1d(
        calendar.between(from_ordinal(weekdays[0] - 2), from_ordinal(weekdays[-1] + 2)),
        assumed[outside],
    )


def _by_calendar(market: Market, closes: Grid) -> dict[tuple[Calendar, ...], list[int]]:
    """A security with no known exchange is held to the calendars of the indices in its currency."""
    definitions = [Index(market, ticker).versions.first for ticker in market.tickers()]
    groups: dict[tuple[Calendar, ...], list[int]] = defaultdict(list)
    exchanges, currencies = market.field("exchange"), market.field("currency")
    chosen: dict[tuple[str | None, str | None], tuple[Calendar, ...]] = {}
    for column, security in enumerate(closes.names):
        exchange, currency = listing = exchanges.on(security, END), currencies.on(security, END)
        if listing not in chosen:
            own = market.listing_calendar(security, END)
            names = {
                d.calendar for d in definitions if not exchange and currency in (None, d.currency)
            }
            chosen[listing] = (
                (own,) if own else tuple(map(market.calendar, sorted(names - {WEEKDAYS})))
            )
        groups[chosen[listing]].append(column)
    return groups


def _on_closed_days(
    closes: Grid, present: Flags, open_days: Integers, first: dt.date, last: dt.date
) -> Iterator[Found]:
    closed = (
        ~np.isin(closes.days, open_days)
        & (closes.days >= first.toordinal())
        & (closes.days <= last.toordinal())
    )
    for column in np.flatnonzero(present[closed].any(axis=0)).tolist():
        days = closes.days[closed][present[closed, column]]
        date = from_ordinal(days[0])
        more = f" (and on {len(days) - 1:,} more)" if len(days) > 1 else ""
        yield (
            FindingCode.CLOSED_DAY,
            closes.names[column],
            date,
            f"has a close on {date}, a {date:%A} when the market was closed{more}",
        )


def _missing(
    market: Market, closes: Grid, present: Flags, sessions: Integers, first: dt.date, last: dt.date
) -> Iterator[Found]:
    traded = closes.days[present.any(axis=1)]
    if not len(traded):
        return
    sessions = sessions[(sessions >= traded[0]) & (sessions <= traded[-1])]
    absent = np.ones((len(sessions), len(closes.names)), dtype=np.bool_)
    absent[np.isin(sessions, closes.days)] = ~present[np.isin(closes.days, sessions)]
    for column in np.flatnonzero(absent.any(axis=0)).tolist():
        security, gaps = closes.names[column], []
        for start, stop in runs(absent[:, column]):
            since, until = from_ordinal(sessions[start]), from_ordinal(sessions[stop])
            suspended = market.identity.suspended_since(security, since)
            if not start or suspended or market.identity.departure(security, since) or since > last:
                continue
            # A gap counts once the close after it is among those being checked.
            if stop < len(sessions) - 1 and sessions[stop + 1] >= first.toordinal():
                gaps.append((since, stop - start + 1))
            elif stop == len(sessions) - 1 and stop - start >= STALE_DAYS and until >= first:
                text = (
                    f"has no close after {from_ordinal(sessions[start - 1])}, while others go "
                    f"on to {until}"
                )
                yield (
                    FindingCode.STALE,
                    security,
                    since,
                    f"{text}: its price is stale; record its closes, or its exit",
                )
        if gaps:
            days = counted(sum(size for _, size in gaps), "session")
            yield (
                FindingCode.MISSING_CLOSES,
                security,
                gaps[0][0],
                f"has no close on {days}, the first {gaps[0][0]}",
            )


def _unchanged(closes: Grid, first: dt.date, last: dt.date) -> Iterator[Found]:
    same = closes.values[1:] == closes.values[:-1]
    # A row of repeats long enough to report has this many in a row.
    streak = same[STALE_DAYS:].copy()
    for lag in range(STALE_DAYS):
        streak &= same[lag : lag + len(streak)]
    for column in np.flatnonzero(streak.any(axis=0)).tolist():
        for start, stop in runs(same[:, column]):
            since, until = from_ordinal(closes.days[start]), from_ordinal(closes.days[stop + 1])
            if stop - start >= STALE_DAYS and until >= first and since <= last:
                text = (
                    f"closes at {closes.values[start, column]:.8g} on all {stop - start + 2} days "
                    f"from {since} to {until}"
                )
                yield (
                    FindingCode.STALE,
                    closes.names[column],
                    since,
                    f"{text}: the price looks stale",
                )
