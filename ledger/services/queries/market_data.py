"""Market data read back by security, whatever symbols it was recorded under."""

import datetime as dt
import math
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from domain import reference_fields
from domain.actions.action_types import ACTION_TYPES
from domain.daily_series import CLOSES, VOLUMES
from domain.dates import BEGINNING, END, from_ordinal
from domain.errors import InvalidInput, NotFound, suggestion
from domain.facts import Reference
from domain.findings import Finding, FindingCode, in_order
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.data_checks.all_checks import check_securities
from projections.data_checks.exchange_rates import check_rates
from projections.market.by_security import Market

Symbols = str | Sequence[str] | None


def closes(
    market: Market, symbols: Symbols, first: dt.date, last: dt.date, latest_only: bool
) -> Rows:
    securities, findings = _meant(market, symbols, last)
    securities = market.all_securities() if securities is None else securities
    grid = market.series(CLOSES, securities, last, first, keep=False)
    volumes = market.series(VOLUMES, securities, last, first, keep=False).on(grid.days).values
    dates, currency, found = list(map(from_ordinal, grid.days)), market.field("currency"), []
    for column, security in enumerate(securities):
        rows = np.flatnonzero(~np.isnan(grid.values[:, column]))[-1 if latest_only else 0 :]
        figures = (each[rows, column].tolist() for each in (grid.values, volumes))
        for row, close, volume in zip(rows.tolist(), *figures, strict=True):
            date = dates[row]
            symbol, traded = (
                market.identity.symbol(security, date),
                None if math.isnan(volume) else volume,
            )
            found.append((date, symbol, close, traded, currency.on(security, date)))
    return schemas.CLOSES.rows(sorted(found, key=itemgetter(0, 1)), market.commit, findings)


def actions(
    market: Market, symbols: Symbols, first: dt.date, last: dt.date, type: str | None
) -> Rows:
    if type is not None and type not in ACTION_TYPES:
        raise InvalidInput(f"unknown action type {type!r}{suggestion(type, ACTION_TYPES)}")
    securities, findings = _meant(market, symbols, last)
    by_security, identity = market.actions_between(first, last), market.identity
    found = [
        # A rename is filed under the name that it ends.
        action
        if action.type == "rename"
        else action._replace(security=identity.symbol(security, action.date))
        for security in (by_security if securities is None else securities)
        for action in by_security.get(security, ())
        if type in (None, action.type)
    ]
    return schemas.ACTIONS.rows(sorted(found, key=itemgetter(0, 1, 2, 3)), market.commit, findings)


def reference(market: Market, symbols: Symbols, field: str | None, on: dt.date | None) -> Rows:
    securities, findings = _meant(market, symbols, on or END)
    found = []
    for name in market.field_names() if field is None else [market.field_named(field)]:
        timelines = market.field(name).timelines
        for security in timelines if securities is None else securities:
            # Of several values from one date, the last is the one that counts.
            values = {
                since: fact for since, fact in timelines.get(security, ()) if since <= (on or END)
            }
            for since, fact in list(values.items())[-1 if on else 0 :]:
                symbol = market.identity.symbol(security, on or END)
                found.append((symbol, name, _value(fact), None if since == BEGINNING else since))
    # Whoever might follow an exit under the same symbol has its undated values too.
    rows = sorted(dict.fromkeys(found), key=itemgetter(0, 1))
    return schemas.REFERENCE.rows(
        [row for row in rows if not on or row[2] is not None], market.commit, findings
    )


def _value(fact: Reference) -> Any:
    if fact.value == "NONE":
        return None
    return float(fact.value) if fact.field in reference_fields.NUMBERS else fact.value


def _meant(
    market: Market, symbols: Symbols, date: dt.date
) -> tuple[list[str] | None, list[Finding]]:
    """None for all. Of several that have had a symbol, the one that had it on the date."""
    if not (
        named := [symbols] if isinstance(symbols, str) else list(() if symbols is None else symbols)
    ):
        return None, []
    identity, securities, findings = market.identity, [], []
    for symbol in named:
        holders = [each for each in identity.holders(symbol) if _is_known(market, each)]
        if not holders:
            raise NotFound(
                f"no security is known as {symbol}{suggestion(symbol, market.known.grid(CLOSES).names)}"
            )
        then = identity.security(symbol, date)
        securities.append(then if then in holders else holders[-1])
        if len(holders) > 1:
            text = (
                f"{symbol} has meant {len(holders)} securities, and this is the one that had the symbol "
                f"{'last' if date == END else f'on {date}'}: for another, ask about an earlier or later date"
            )
            findings.append(FindingCode.SYMBOL_CHANGES_HANDS.found(text, symbol))
    return list(dict.fromkeys(securities)), findings


def _is_known(market: Market, security: str) -> bool:
    return bool(
        len(market.closes[security].days)
        or market.actions(security)
        or any(security in market.field(name).timelines for name in market.field_names())
    )


def check(market: Market, security: str | None, first: dt.date, last: dt.date) -> Rows:
    if security is None:
        securities = sorted({*market.all_securities(), *market.dividends, *market.other_actions})
        findings = check_rates(market, None, first, last)
    else:
        list_securities(market, security)
        securities, findings = market.identity.ever_called(security), []
    findings += check_securities(market, securities, first, last)
    rows = [
        (f.code, f.security, f.date, f.message, f.severity, f.remedy) for f in in_order(findings)
    ]
    return schemas.CHECK.rows(rows, market.commit)


def list_securities(market: Market, symbol: str | None) -> Rows:
    identity = market.identity
    found = market.all_securities() if symbol is None else identity.ever_called(symbol)
    closes, rows = market.series(CLOSES, found), []
    for each in found:
        days, names = closes.column(each)[0], [name for _, name in identity.names(each)]
        about = [market.field(name).on(each, END) for name in ("name", "isin", "currency")]
        if len(days) or (
            each in identity.holders(names[0]) and (any(about) or market.actions(each))
        ):
            span = [from_ordinal(day) for day in days[[0, -1]]] if len(days) else [None, None]
            left = identity.departure(each, END)
            rows.append(
                (
                    names[-1],
                    " ".join(names[:-1]),
                    *about,
                    *span,
                    left and f"{left.type} {left.date}",
                )
            )
    if symbol is not None and not rows:
        raise NotFound(f"no security is known as {symbol}")
    return schemas.SECURITIES.rows(
        sorted(rows, key=lambda row: (row[0], row[5] or BEGINNING)), market.commit
    )
