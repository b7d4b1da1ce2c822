"""Questions about the market data itself."""

import datetime as dt

from domain.dates import (
    BEGINNING,
    END,
    from_ordinal,
)
from domain.errors import (
    NotFound,
)
from domain.findings import in_order
from domain.series import CLOSES
from ledger.results import shapes
from ledger.results.rows import Rows
from projections.checks.ranges import check_securities
from projections.checks.rates import check_rates
from projections.market.securities import Market


def check(market: Market, security: str | None, first: dt.date, last: dt.date) -> Rows:
    if security is None:
        securities = sorted({*market.all_securities(), *market.dividends, *market.other_actions})
        findings = check_rates(market, None, first, last)
    else:
        listed(market, security)
        securities, findings = market.identity.ever_called(security), []
    findings += check_securities(market, securities, first, last)
    rows = [
        (f.code, f.security, f.date, f.message, f.severity, f.remedy) for f in in_order(findings)
    ]
    return shapes.CHECK.rows(rows, market.commit)


def listed(market: Market, symbol: str | None) -> Rows:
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
    return shapes.SECURITIES.rows(
        sorted(rows, key=lambda row: (row[0], row[5] or BEGINNING)), market.commit
    )
