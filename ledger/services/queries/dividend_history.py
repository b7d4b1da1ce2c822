"""Lists a security's dividends, classified as a review on a given date would classify them."""

import datetime as dt
from typing import Any

from domain import fact_kinds
from domain.dividends.payments import Classification, ClassifiedPayment
from domain.errors import CannotCalculate, NotFound
from domain.rounding import without_noise
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.market.facts_by_security import Market
from projections.reviews.dividend_entitlements import Entitlements, MissingExchangeRate
from projections.reviews.trading_data import TradingData


def list_dividends(market: Market, symbol: str, date: dt.date) -> Rows:
    """Return a row for each of a security's dividends that was known on a date.

    A regular dividend that the company skipped also gets a row, marked "omitted".
    """
    security = market.identity.security(symbol, date)
    if not market.actions(security) and security not in TradingData.of(market).column:
        raise NotFound(f"no security with closes or actions is known as {symbol}")
    name = market.identity.symbol(security, date)
    entitlements = Entitlements(market, security, date, _security_currency(market, security, date))
    try:
        history = entitlements.all_dividends()
    except MissingExchangeRate:
        raise CannotCalculate(
            f"the dividends of {name} are in several currencies: record the exchange rates between them"
        ) from None
    rows = [(name, *_dividend_columns(entry, date)) for entry in history.entries]
    for special in entitlements.specials():
        payment = special.date, special.declared, special.amount, special.currency
        rows.append((name, *payment, _status(special.date, date), "special", None, None, False, ""))
    return schemas.DIVIDENDS.rows(sorted(rows, key=lambda row: row[1]), market.commit)


def _security_currency(market: Market, security: str, date: dt.date) -> str:
    """Return a security's currency from its reference data.

    If none is recorded, return the currency that all indices share, or "" if there is no such
    currency.
    """
    if stated := market.field("currency").on(security, date):
        return stated
    definitions = market.known.facts(fact_kinds.DEFINITIONS).values()
    currencies = {fact.content["currency"] for fact in definitions if "currency" in fact.content}
    return currencies.pop() if len(currencies) == 1 else ""


def _dividend_columns(entry: ClassifiedPayment, today: dt.date) -> tuple[Any, ...]:
    """Return the row of `list_dividends` for one paid or skipped dividend, without the symbol."""
    payment = entry.payment
    if payment is None or entry.classification is Classification.OMITTED:
        declared = payment.declared if payment else None
        paid: tuple[Any, ...] = (declared, None, "", "omitted")
    else:
        paid = payment.declared, payment.amount, payment.currency, _status(entry.date, today)
    yearly_rate = None
    if payment and entry.frequency and entry.regular:
        # The entry is in the currency last declared, so convert back to this payment's currency.
        yearly_rate = without_noise(entry.yearly_rate * (payment.amount / entry.amount))
    note = f"It {entry.note}." if entry.note else ""
    if entry.cut:
        note = f"The yearly rate falls from {entry.cut[0]:.6g} to {entry.cut[1]:.6g}. {note}"
    return (
        entry.date,
        *paid,
        entry.classification.value,
        entry.frequency,
        yearly_rate,
        bool(entry.cut),
        note.strip(),
    )


def _status(ex_date: dt.date, today: dt.date) -> str:
    return "ex" if ex_date <= today else "declared"
