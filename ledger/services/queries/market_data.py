"""Queries on recorded market data: securities, closes, actions, reference data and data checks.

Results are by security, so they include what was recorded under any of a security's symbols.
"""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from domain import reference_fields
from domain.actions.action_types import ACTION_TYPES
from domain.arrays import Integers
from domain.daily_series import CLOSES, VOLUMES
from domain.dates import BEGINNING, END, from_ordinal
from domain.errors import InvalidInput, NotFound, suggestion
from domain.facts import Reference
from domain.findings import Finding, FindingCode, sorted_by_severity
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.data_checks.all_checks import check_securities
from projections.data_checks.exchange_rates import check_rates
from projections.market.facts_by_security import Market

# One symbol, several, or None for all securities.
Symbols = str | Sequence[str] | None


def list_securities(market: Market, symbol: str | None) -> Rows:
    """Return a row for each security, or for each security that has ever had `symbol`."""
    identity = market.identity
    securities = market.all_securities() if symbol is None else identity.ever_called(symbol)
    grid = market.series(CLOSES, securities)
    rows = []
    for security in securities:
        if row := _security_row(market, security, grid.column(security)[0]):
            rows.append(row)
    if symbol is not None and not rows:
        raise NotFound(f"no security is known as {symbol}")
    rows.sort(key=lambda row: (row[0], row[5] or BEGINNING))  # by symbol, then by first close
    return schemas.SECURITIES.rows(rows, market.commit)


def _security_row(market: Market, security: str, days: Integers) -> tuple[Any, ...] | None:
    """Return a security's row of `list_securities`, or None if nothing is recorded about it.

    `days` holds the days on which the security has a close, as `date.toordinal()` numbers.
    """
    identity = market.identity
    symbols = [symbol for _, symbol in identity.names(security)]
    details = [market.field(name).on(security, END) for name in ("name", "isin", "currency")]
    first_close = last_close = None
    if len(days):
        first_close, last_close = from_ordinal(days[0]), from_ordinal(days[-1])
    else:
        has_had_symbol = security in identity.holders(symbols[0])
        if not (has_had_symbol and (any(details) or market.actions(security))):
            return None
    departure = identity.departure(security, END)
    left = f"{departure.type} {departure.date}" if departure else None
    return symbols[-1], " ".join(symbols[:-1]), *details, first_close, last_close, left


def closes(
    market: Market, symbols: Symbols, first: dt.date, last: dt.date, latest_only: bool
) -> Rows:
    """Return the closes and volumes from `first` to `last`, each under the symbol in use that day.

    With `latest_only`, return only each security's last close in that period.
    """
    securities, findings = _resolve_symbols(market, symbols, last)
    if securities is None:
        securities = market.all_securities()
    grid = market.series(CLOSES, securities, last, first, keep=False)
    volumes = (
        market.series(VOLUMES, securities, last, first, keep=False).with_days(grid.days).values
    )
    dates = list(map(from_ordinal, grid.days))
    currency = market.field("currency")
    rows = []
    for column, security in enumerate(securities):
        days = np.flatnonzero(~np.isnan(grid.values[:, column]))
        if latest_only:
            days = days[-1:]
        figures = grid.values[days, column].tolist(), volumes[days, column].tolist()
        for day, close, volume in zip(days.tolist(), *figures, strict=True):
            date = dates[day]
            symbol = market.identity.symbol(security, date)
            traded = None if math.isnan(volume) else volume
            rows.append((date, symbol, close, traded, currency.on(security, date)))
    return schemas.CLOSES.rows(sorted(rows, key=itemgetter(0, 1)), market.commit, findings)


def actions(
    market: Market, symbols: Symbols, first: dt.date, last: dt.date, type: str | None
) -> Rows:
    """Return the corporate actions from `first` to `last`, each under the symbol in use that day."""
    if type is not None and type not in ACTION_TYPES:
        raise InvalidInput(f"unknown action type {type!r}{suggestion(type, ACTION_TYPES)}")
    securities, findings = _resolve_symbols(market, symbols, last)
    by_security = market.actions_between(first, last)
    identity = market.identity
    rows = []
    for security in by_security if securities is None else securities:
        for action in by_security.get(security, ()):
            if type is not None and action.type != type:
                continue
            if action.type == "rename":  # A rename is listed under the old symbol.
                rows.append(action)
            else:
                rows.append(action._replace(security=identity.symbol(security, action.date)))
    return schemas.ACTIONS.rows(sorted(rows, key=itemgetter(0, 1, 2, 3)), market.commit, findings)


def reference(market: Market, symbols: Symbols, field: str | None, on: dt.date | None) -> Rows:
    """Return reference data: the values in force on a date, or with None every value ever in force."""
    as_of = on or END
    securities, findings = _resolve_symbols(market, symbols, as_of)
    field_names = market.field_names() if field is None else [market.resolve_field_name(field)]
    rows = []
    for name in field_names:
        timelines = market.field(name).timelines
        for security in timelines if securities is None else securities:
            for since, fact in _values_in_force(timelines.get(security, ()), on):
                symbol = market.identity.symbol(security, as_of)
                start = None if since == BEGINNING else since
                rows.append((symbol, name, _reference_value(fact), start))
    # A security that takes over a symbol after an exit shares its undated values, so drop repeats.
    rows = sorted(dict.fromkeys(rows), key=itemgetter(0, 1))
    if on:
        rows = [row for row in rows if row[2] is not None]
    return schemas.REFERENCE.rows(rows, market.commit, findings)


def _values_in_force(
    timeline: Iterable[tuple[dt.date, Reference]], on: dt.date | None
) -> list[tuple[dt.date, Reference]]:
    """Return the (start date, value) pair of a security's reference field that applies on a date.

    The result is a list. If `on` is None, it holds the field's values of all dates.
    """
    # Of several values from the same date, the last one counts.
    by_date = {since: fact for since, fact in timeline if since <= (on or END)}
    entries = list(by_date.items())
    return entries[-1:] if on else entries


def _reference_value(fact: Reference) -> Any:
    """Convert a stored reference value: "NONE" to None, and a numeric field's text to a float."""
    if fact.value == "NONE":
        return None
    return float(fact.value) if fact.field in reference_fields.NUMBERS else fact.value


def check(market: Market, security: str | None, first: dt.date, last: dt.date) -> Rows:
    """Run the data checks from `first` to `last`, and return a row for each finding.

    With None for `security`, check all securities and the exchange rates.
    """
    if security is None:
        securities = sorted({*market.all_securities(), *market.dividends, *market.other_actions})
        findings = check_rates(market, None, first, last)
    else:
        list_securities(market, security)  # This raises if the symbol is unknown.
        securities = market.identity.ever_called(security)
        findings = []
    findings += check_securities(market, securities, first, last)
    rows = [
        (
            finding.code,
            finding.security,
            finding.date,
            finding.message,
            finding.severity,
            finding.remedy,
        )
        for finding in sorted_by_severity(findings)
    ]
    return schemas.CHECK.rows(rows, market.commit)


def _resolve_symbols(
    market: Market, symbols: Symbols, date: dt.date
) -> tuple[list[str] | None, list[Finding]]:
    """Return the securities that a query's symbols name, or None for no symbols, and any findings.

    A symbol that several securities have used means the one that had it on `date`, or else its
    latest holder. A finding reports that ambiguity.
    """
    if symbols is None:
        return None, []
    named = [symbols] if isinstance(symbols, str) else list(symbols)
    if not named:
        return None, []
    identity = market.identity
    securities = []
    findings = []
    for symbol in named:
        holders = [holder for holder in identity.holders(symbol) if _has_facts(market, holder)]
        if not holders:
            hint = suggestion(symbol, market.known.grid(CLOSES).names)
            raise NotFound(f"no security is known as {symbol}{hint}")
        holder_then = identity.security(symbol, date)
        securities.append(holder_then if holder_then in holders else holders[-1])
        if len(holders) > 1:
            when = "most recently" if date == END else f"on {date}"
            text = (
                f"{len(holders)} securities have had the symbol {symbol}, and this is the one that had it "
                f"{when}: for another, ask about an earlier or later date"
            )
            findings.append(FindingCode.SYMBOL_CHANGES_HANDS.finding(text, symbol))
    return list(dict.fromkeys(securities)), findings


def _has_facts(market: Market, security: str) -> bool:
    """Return whether any close, action or reference value is recorded for a security."""
    return bool(
        len(market.closes[security].days)
        or market.actions(security)
        or any(security in market.field(name).timelines for name in market.field_names())
    )
