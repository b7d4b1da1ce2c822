"""Payments that look recorded twice, or too large for the price."""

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
from domain.rounding import plain
from projections.market.action_terms import Quote, per_new_share

_TWIN_DIVIDEND_DAYS = 10
_LARGE_DIVIDEND = 0.25


def twin_dividends(cash: list[Action], first: dt.date, last: dt.date) -> Iterator[Finding]:
    alike: dict[tuple[str, object], list[Action]] = defaultdict(list)
    for action in cash:
        alike["amount", action.amount].append(action)
        if action.id:
            alike["id", action.id].append(action)
    for (shared, _), group in alike.items():
        pairs = [
            (one, other)
            for one, other in itertools.pairwise(group)
            if (
                one.date != other.date
                if shared == "id"
                else (other.date - one.date).days <= _TWIN_DIVIDEND_DAYS
            )
        ]
        weekly = len(pairs) > 2 and all((other.date - one.date).days >= 4 for one, other in pairs)
        for one, other in pairs if shared == "id" or not weekly else ():
            if one.date <= last and other.date >= first:
                what = (
                    f"the id {one.id!r}"
                    if one.id and one.id == other.id
                    else f"the amount {plain(one.amount or 0)}"
                )
                text = (
                    f"{one.security}: the {one.type} of {one.date} and the {other.type} of "
                    f"{other.date} share {what}"
                )
                yield FindingCode.DIVIDEND_TWICE.found(
                    f"{text}: is it one payment, recorded twice?", one.security, other.date
                )


def large_dividends(
    quote: Quote, known: list[Action], closes: Grid, carried: Floats
) -> Iterator[Finding]:
    paid = [per_new_share(each, known) for each in known if each.amount and not each.currency]
    rows = closes.days.searchsorted([action.date.toordinal() for action in paid]) - 1
    if not len(closes.days) or not paid:
        return
    prices = np.where(rows >= 0, carried[rows], np.nan)
    for position in np.flatnonzero(
        np.array([action.amount for action in paid]) > prices * _LARGE_DIVIDEND
    ).tolist():
        action, since = paid[position], from_ordinal(closes.days[rows[position]])
        price = quote.carried(float(prices[position]), since, action.date)
        share = (action.amount or 0) / price
        if share >= 1 or (action.type == "dividend" and share > _LARGE_DIVIDEND):
            text = (
                f"{action.security}'s {action.type} of {plain(action.amount or 0)} on {action.date}"
            )
            doubt = (
                "which is impossible"
                if share >= 1
                else "is it a special dividend or a spin-off, or in other units?"
            )
            yield FindingCode.DIVIDEND_SIZE.found(
                f"{text} is {share:.0%} of its last close: {doubt}", action.security, action.date
            )
