"""Amounts that are not what they seem: twice recorded, partly extra, or for part of a period."""

import itertools
import math
from collections.abc import Sequence

from domain.dividends.payments import YEAR, Classification, ClassifiedPayment, Payment

_SAME_WEEK = 7
_BULGE, _SEASONAL_BULGE = 1.05, 1.5  # above the payments on both sides
_UNCONFIRMED, _OUTSIZED = 2, 6  # times the payment before, with none after it yet
_FIRST_IS_PARTIAL = 0.75


def entered(payments: Sequence[Payment]) -> list[ClassifiedPayment]:
    """In the currency last declared, linked at the rates of the days on which that changed."""
    entries: list[ClassifiedPayment] = []
    link = 1.0
    for place in range(len(payments) - 1, -1, -1):
        payment = payments[place]
        if entries and payment.currency != payments[place + 1].currency:
            link *= payment.exchange_rate / payments[place + 1].exchange_rate
        entries.append(ClassifiedPayment(payment.date, payment, payment.amount * link))
    return entries[::-1]


def one_a_day(
    entries: list[ClassifiedPayment],
) -> tuple[list[ClassifiedPayment], list[ClassifiedPayment]]:
    """A day's payments are parts of one, unless one alone is the usual: then the rest are aside."""
    if len({entry.date for entry in entries}) == len(entries):
        return entries, []
    kept: list[ClassifiedPayment] = []
    aside: list[ClassifiedPayment] = []
    for _, group in itertools.groupby(entries, key=lambda entry: entry.date):
        parts = list(group)
        total, usual = math.fsum(part.amount for part in parts), kept[-1].amount if kept else 0
        nearest = min(parts, key=lambda part: abs(part.amount - usual))
        if total > 1.25 * usual and abs(nearest.amount - usual) < 0.1 * usual:
            aside += [part for part in parts if part is not nearest and part.amount]
        elif len(parts) > 1 and total:
            nearest = max(parts, key=lambda part: part.amount)
            if payment := nearest.payment:
                nearest.payment = payment._replace(amount=payment.amount * total / nearest.amount)
            nearest.amount = total
        kept.append(nearest)
    for entry in aside:
        entry.set_aside(Classification.EXTRA)
    return kept, aside


def name_extras(entries: Sequence[ClassifiedPayment], cycle: Sequence[ClassifiedPayment]) -> None:
    for entry in entries:
        if entry.reading is not Classification.EXTRA:
            continue
        near = [each for each in cycle if abs((each.date - entry.date).days) <= _SAME_WEEK]
        if any(math.isclose(each.amount, entry.amount, rel_tol=0.025) for each in near):
            entry.reading, entry.doubt = Classification.DUPLICATE, "is read as a duplicate"
        else:
            entry.doubt = "is read as an extra, being outside the cycle"


def doubt_the_last(cycle: Sequence[ClassifiedPayment]) -> None:
    """Only the next payment shows what one that came very early stood for."""
    if len(cycle) < 2 or not (frequency := (last := cycle[-1]).frequency):
        return
    if (
        last.reading is Classification.PRO_RATED
        and cycle[-2].reading is not Classification.PRO_RATED
    ):
        last.doubt = "is read as pro-rated, but may be a cut"
    is_new_rate = abs(last.yearly_rate / cycle[-2].yearly_rate - 1) > 0.005
    if (cycle[-2].frequency, frequency) == (4, 12) and is_new_rate:
        last.doubt = "is read as the first of 12 a year, but may be pro-rated"
    if (last.date - cycle[-2].date).days * frequency >= 0.6 * YEAR:
        return
    if last.reading is Classification.BROUGHT_FORWARD:
        last.doubt = "is read as brought forward, but may be an extra"
    elif frequency != cycle[-2].frequency:
        last.doubt = f"is read as the first of {frequency} a year, but may include an extra"


def trim_bulges(cycle: Sequence[ClassifiedPayment]) -> None:
    """An extra paid with a regular dividend shows as one payment above those on both sides."""
    for place, entry in enumerate(cycle):
        if (frequency := entry.frequency) is None:
            continue
        step = frequency if frequency <= 2 else 1  # an interim is compared with interims
        if place < step or entry.amount <= _BULGE * max(
            cycle[place - step].per_period, cycle[place - step].amount
        ):
            continue
        around = cycle[place - step : place + step + 1]
        if entry.reading is Classification.RESUMED or any(
            each.frequency != entry.frequency for each in around
        ):
            continue
        before = around[0].per_period
        if place + step < len(cycle):
            after = around[-1].per_period
            least = _SEASONAL_BULGE if frequency <= 2 else _BULGE
            is_bulge = after >= 0.995 * before and entry.per_period > least * after
        else:
            as_last_year = (
                place >= frequency and cycle[place - frequency].reading is Classification.PART_EXTRA
            )
            is_bulge = entry.per_period >= (_SEASONAL_BULGE if as_last_year else _OUTSIZED) * before
            if entry.per_period >= _UNCONFIRMED * before:
                entry.doubt = "is read as a raise, but may include an extra"
        if is_bulge:
            entry.reading, entry.regular = Classification.PART_EXTRA, before * entry.periods
            entry.doubt = "is read as the usual amount and an extra, but may be a raise"


def pro_rate_first(cycle: Sequence[ClassifiedPayment]) -> None:
    """A new listing's first payment is often for part of a quarter."""
    if len(cycle) < 2:
        return
    first, second = cycle[:2]
    is_quarterly = (
        first.frequency == second.frequency == 4 and second.reading is Classification.REGULAR
    )
    if is_quarterly and first.amount < _FIRST_IS_PARTIAL * second.amount:
        first.count_as(Classification.PRO_RATED, 4, first.amount / second.amount)
        first.doubt = "is read as a first payment for part of a quarter, but may be a whole one"
