"""A security's dividends, as a review on that date would read them."""

import datetime as dt
from typing import Any

from domain import fact_kinds
from domain.dividends.payments import Classification, ClassifiedPayment
from domain.errors import CannotCalculate, NotFound
from domain.rounding import without_noise
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.market.by_security import Market
from projections.reviews.entitlements import Entitlements, NoRate
from projections.reviews.trading_data import Trading


def listed(market: Market, symbol: str, date: dt.date) -> Rows:
    security = market.identity.security(symbol, date)
    if not market.actions(security) and security not in Trading.of(market).column:
        raise NotFound(f"no security with closes or actions is known as {symbol}")
    name = market.identity.symbol(security, date)
    entitlements = Entitlements(market, security, date, _currency(market, security, date))
    try:
        history = entitlements.all_dividends()
    except NoRate:
        raise CannotCalculate(
            f"the dividends of {name} are in several currencies: record the rates between them"
        ) from None
    rows = [(name, *_row(entry, date)) for entry in history.entries]
    for each in entitlements.specials():
        about = each.date, each.declared, each.amount, each.currency, _status(each.date, date)
        rows.append((name, *about, "special", None, None, False, ""))
    return schemas.DIVIDENDS.rows(sorted(rows, key=lambda row: row[1]), market.commit)


def _currency(market: Market, security: str, date: dt.date) -> str:
    """Where it has none, a security is in its index's, if all indices agree."""
    if stated := market.field("currency").on(security, date):
        return stated
    texts = market.known.facts(fact_kinds.DEFINITIONS).values()
    currencies = {each.content["currency"] for each in texts if "currency" in each.content}
    return currencies.pop() if len(currencies) == 1 else ""


def _row(entry: ClassifiedPayment, today: dt.date) -> tuple[Any, ...]:
    payment, note = entry.payment, entry.doubt and f"It {entry.doubt}."
    if payment is None or entry.reading is Classification.OMITTED:
        paid: tuple[Any, ...] = (payment and payment.declared, None, "", "omitted")
    else:
        paid = payment.declared, payment.amount, payment.currency, _status(entry.date, today)
    rate = None
    if payment and entry.frequency and entry.regular:
        rate = without_noise(entry.yearly_rate * (payment.amount / entry.amount))
    if entry.cut:
        note = f"The yearly rate falls from {entry.cut[0]:.6g} to {entry.cut[1]:.6g}. {note}"
    return (
        entry.date,
        *paid,
        entry.reading.value,
        entry.frequency,
        rate,
        bool(entry.cut),
        note.strip(),
    )


def _status(ex_date: dt.date, today: dt.date) -> str:
    return "ex" if ex_date <= today else "declared"
