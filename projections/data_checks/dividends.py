"""Check for cash dividends that look recorded twice, or too large for the security's price."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from domain.arrays import Floats
from domain.daily_series import Grid
from domain.dates import from_ordinal
from domain.facts import Action
from domain.findings import Finding, FindingCode
from domain.rounding import format_number
from projections.market.action_terms import PriceConverter, restate_per_new_share

# Two payments of one amount at most this many calendar days apart may be one payment.
_SAME_AMOUNT_DAYS = 10
# A fund that pays weekly is not reported. It has at least this many such pairs, and the payments of
# each pair are at least this many calendar days apart, which allows for holidays.
_WEEKLY_MIN_PAIRS = 3
_WEEKLY_MIN_DAYS = 4
# An ordinary dividend above this fraction of the last close is probably mislabelled or misscaled.
LARGE_DIVIDEND = 0.25

_PaymentPair = tuple[Action, Action]


def check_repeated_payments(
    payments: list[Action], first: dt.date, last: dt.date
) -> Iterator[Finding]:
    """Report pairs of one security's cash payments that may be one payment recorded twice.

    A pair is suspect if it has the same id on different ex-dates, or the same amount a few days
    apart. It is skipped if both ex-dates are before `first`, or both after `last`. `payments` must
    be in date order.
    """
    groups: dict[tuple[str, object], list[Action]] = defaultdict(list)
    for action in payments:
        groups["amount", action.amount].append(action)
        if action.id:
            groups["id", action.id].append(action)
    for (shared, _), group in groups.items():
        pairs = _pairs_on_two_dates(group) if shared == "id" else _pairs_close_in_time(group)
        for one, other in pairs:
            if one.date <= last and other.date >= first:
                yield _repeated_payment_finding(one, other)


def _pairs_on_two_dates(payments: list[Action]) -> list[_PaymentPair]:
    return [(one, other) for one, other in itertools.pairwise(payments) if one.date != other.date]


def _pairs_close_in_time(payments: list[Action]) -> list[_PaymentPair]:
    """Return the consecutive payments that are only days apart, unless the security pays weekly."""
    pairs = [
        (one, other)
        for one, other in itertools.pairwise(payments)
        if (other.date - one.date).days <= _SAME_AMOUNT_DAYS and not _are_taxed_parts(one, other)
    ]
    pays_weekly = len(pairs) >= _WEEKLY_MIN_PAIRS and all(
        (other.date - one.date).days >= _WEEKLY_MIN_DAYS for one, other in pairs
    )
    return [] if pays_weekly else pairs


def _are_taxed_parts(one: Action, other: Action) -> bool:
    """Return whether two payments are one day's parts with different tax, such as franked and not."""
    has_two_ids = bool(one.id and other.id and one.id != other.id)
    return has_two_ids and one.date == other.date and one.withholding != other.withholding


def _repeated_payment_finding(one: Action, other: Action) -> Finding:
    has_same_id = one.id and one.id == other.id
    shared = f"the id {one.id!r}" if has_same_id else f"the amount {format_number(one.amount or 0)}"
    text = (
        f"{one.security}: the {one.type} of {one.date} and the {other.type} of "
        f"{other.date} share {shared}: is it one payment, recorded twice?"
    )
    return FindingCode.DIVIDEND_TWICE.finding(text, one.security, other.date)


def check_large_payments(
    quote: PriceConverter, actions: list[Action], closes: Grid, carried: Floats
) -> Iterator[Finding]:
    """Report cash payments that are implausibly large for the security's last close.

    An ordinary dividend is reported if it is over 25% of that close, and any other payment if it is
    100% or more. Payments that name their own currency are not checked.

    Args:
        quote: Converts the security's prices if its currency has changed.
        actions: The security's corporate actions.
        closes: A grid of closes, of which only the list of days is used.
        carried: The security's close on each of those days, or else its last earlier close.
    """
    payments = [
        restate_per_new_share(action, actions)
        for action in actions
        if action.amount and not action.currency
    ]
    if not len(closes.days) or not payments:
        return
    rows = closes.days.searchsorted([action.date.toordinal() for action in payments]) - 1
    prices = np.where(rows >= 0, carried[rows], np.nan)
    amounts = np.array([action.amount for action in payments])
    for position in np.flatnonzero(amounts > prices * LARGE_DIVIDEND).tolist():
        action = payments[position]
        close_date = from_ordinal(closes.days[rows[position]])
        price = quote.convert_earlier_price(float(prices[position]), close_date, action.date)
        yield from _check_payment_size(action, price)


def _check_payment_size(action: Action, last_close: float) -> Iterator[Finding]:
    amount = action.amount or 0
    fraction = amount / last_close
    if fraction >= 1:
        hint = "a payment of the whole price or more is impossible"
    elif action.type == "dividend" and fraction > LARGE_DIVIDEND:
        hint = "is it a special dividend or a spin-off, or in another currency or unit?"
    else:
        return
    text = (
        f"{action.security}'s {action.type} of {format_number(amount)} on {action.date} "
        f"is {fraction:.0%} of its last close: {hint}"
    )
    yield FindingCode.DIVIDEND_SIZE.finding(text, action.security, action.date)
