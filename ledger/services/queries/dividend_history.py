"""Lists a security's dividends, classified as a review on a given date would classify them."""

import datetime as dt
from typing import Any

from domain import fact_kinds
from domain.dates import add_months
from domain.dividends.cut_detection import annualised_at
from domain.dividends.history import DividendHistory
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
        entries = _as_reviewed(entitlements.all_dividends(), entitlements.dividends)
    except MissingExchangeRate:
        raise CannotCalculate(
            f"the dividends of {name} are in several currencies: record the exchange rates between them"
        ) from None
    rows = [(name, *_dividend_columns(entry, rate, date)) for entry, rate in entries]
    for special in entitlements.specials():
        payment = special.date, special.declared, special.amount, special.currency
        rows.append((name, *payment, _status(special.date, date), "special", None, None, False, ""))
    return schemas.DIVIDENDS.rows(sorted(rows, key=lambda row: row[1]), market.commit)


def _as_reviewed(
    whole: DividendHistory, recent: DividendHistory
) -> list[tuple[ClassifiedPayment, float]]:
    """Return every dividend with its annualised dividend, the latest ones as a review sees them.

    A review classifies only the `recent` payments, which can give another result than the `whole`
    history does. The first year of `recent` has nothing to be compared with, so `whole` supplies it.
    """
    if not recent.paid or recent.entries[0].date == whole.entries[0].date:
        return _with_yearly_rates(recent)
    last_old = min(add_months(recent.entries[0].date, 12), add_months(recent.paid[-1].date, -12))
    old = [pair for pair in _with_yearly_rates(whole) if pair[0].date <= last_old]
    return old + [pair for pair in _with_yearly_rates(recent) if pair[0].date > last_old]


def _with_yearly_rates(history: DividendHistory) -> list[tuple[ClassifiedPayment, float]]:
    """Pair each entry of a history with its annualised dividend, which is 0 outside the cycle."""
    cycle = history.cycle
    rates = {id(entry): annualised_at(cycle, position) for position, entry in enumerate(cycle)}
    return [(entry, rates.get(id(entry), 0.0)) for entry in history.entries]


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


def _dividend_columns(
    entry: ClassifiedPayment, annualised: float, today: dt.date
) -> tuple[Any, ...]:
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
        yearly_rate = without_noise(annualised * (payment.amount / entry.amount))
    note = " ".join(f"It {text}." for text in entry.notes)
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
