"""One event recorded twice: under two dates, types or currencies, or as a vendor's stand-in for it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from domain.actions.action_types import ApplicationOrder
from domain.dates import BEGINNING, add_days, from_ordinal
from domain.fact_kinds import describe_value
from domain.facts import Action
from domain.findings import Finding, FindingCode
from projections.market.action_terms import Quote, in_opening_order, per_new_share, shares_for_one
from projections.market.by_security import Market
from projections.market.duplicate_candidates import (
    CASH,
    STAND_INS,
    have_the_same_terms,
    is_near,
    look_alikes,
    may_be_cash_and_scrip,
    may_be_in_two_currencies,
)

# The least effect on the price that closes can show; and can show against two different ids.
_VISIBLE, _PLAIN = 0.04, 0.15
_STAND_IN_DAYS = 4
# A company converts its dividend on a day of its own choosing, so the two amounts never quite agree.
_SAME_PAYMENT, _SIMILAR_PAYMENT = 0.03, 0.1
_SIMILAR_SCRIP = 0.15  # its reference price is set some days later, often at a discount


class Repeats(NamedTuple):
    left_out: set[Action]
    findings: list[Finding]


def repeats(
    market: Market, security: str, recorded: Sequence[Action], currencies: Sequence[str]
) -> Repeats:
    """Among these actions of one security. The closes are read only if two look alike.

    `currencies` are those that a security with none recorded may be quoted in. For an index that is
    its own alone, so that no other index can move its levels.
    """
    found = Repeats(set(), [])
    # The last close may be from before any of its other actions, as after a suspension.
    known = {*recorded, *market.other_actions.get(security, ())}
    standing = in_opening_order(action for action in sorted(known) if action.opens)
    for one, other in look_alikes(recorded):
        if one in found.left_out or other in found.left_out:
            continue
        quotes = _possible_quotes(market, security, one, other, currencies)
        pairs = [_Pair(quote, one, other, standing) for quote in quotes]
        if judged := [(pair, judgement) for pair in pairs if (judgement := pair.judgement())]:
            _, (left_out, finding) = min(judged, key=_unlikelihood)
            found.findings.append(finding)
            if left_out:
                found.left_out.add(left_out)
                standing.remove(left_out)
    return found


def _unlikelihood(judged: tuple["_Pair", "_Judgement"]) -> tuple[bool, float]:
    """A currency in which the two are one event comes first, and then the one that fits best."""
    pair, (left_out, _) = judged
    return left_out is None, pair.misfit(left_out)


def _possible_quotes(
    market: Market, security: str, one: Action, other: Action, currencies: Sequence[str]
) -> list[Quote]:
    if may_be_in_two_currencies(one, other) or may_be_cash_and_scrip(one, other):
        return [Quote(market, security, each) for each in currencies] or [Quote(market, security)]
    quotes = [Quote(market, security)]
    # The close of a spun-off company with no currency may be in its parent's, or in the index's.
    unpriced = [
        each
        for each in (one, other)
        if each.step is ApplicationOrder.OFFSPRING and each.price is None
    ]
    recorded = market.field("currency")
    if any(not recorded.on(market.identity.counterpart(each), each.date) for each in unpriced):
        quotes += [Quote(market, security, None, each) for each in currencies]
    return quotes


def counted(market: Market, security: str, currency: str) -> list[Action]:
    """A security's actions other than ordinary dividends, each event once, for an index in `currency`."""
    memo = market.memo.setdefault("counted", {})
    if (security, currency) not in memo:
        recorded = market.other_actions.get(security, [])
        left_out = repeats(market, security, recorded, [currency]).left_out
        memo[security, currency] = [action for action in recorded if action not in left_out]
    actions: list[Action] = memo[security, currency]
    return actions


_Judgement = tuple[Action | None, Finding]


class _Pair:
    """Two actions, and how the closes around them fit with both, or with either alone."""

    def __init__(self, quote: Quote, one: Action, other: Action, standing: list[Action]) -> None:
        self._quote, self._one, self._other, self._standing = quote, one, other, standing

    def judgement(self) -> _Judgement | None:
        one, other = self._one, self._other
        if have_the_same_terms(one, other):
            return self._of_cash() if one.step in CASH else self._of_twins()
        if may_be_in_two_currencies(one, other):
            return self._of_two_currencies()
        if may_be_cash_and_scrip(one, other):
            return self._of_scrip(*sorted((one, other), key=lambda action: action.step))
        real, listed = sorted((one, other), key=lambda each: each.step in STAND_INS)
        if listed.step is ApplicationOrder.SHARES:
            return self._of_stand_in_split(listed, real)
        return self._of_stand_in_cash(listed, real) if listed.date == real.date else None

    def _of_twins(self) -> _Judgement:
        """No company does the same thing twice in ten days, unless the closes or the ids say so."""
        extra = self._worse_of_the_two()
        size, once, both = self._effect(extra), self.misfit(extra), self.misfit(None)
        if self._has_two_ids():
            twice = size >= _PLAIN and once < size / 3 and once < both
        else:
            twice = not (size >= _VISIBLE and both < once)
        return self._left_out(extra) if twice else self._both_count()

    def _of_cash(self) -> _Judgement | None:
        """Equal payments do happen, and `dividend-twice` speaks for those that both count."""
        one, other, extra = self._one, self._other, self._worse_of_the_two()
        size, once, both = self._effect(extra), self.misfit(extra), self.misfit(None)
        shown = size >= (_PLAIN if self._has_two_ids() else _VISIBLE) and once < size / 3 < both
        # A vendor that numbers each day's payments from 1 gives a weekly payer one id throughout.
        alike = sum(each.id == one.id and have_the_same_terms(one, each) for each in self._standing)
        one_id = one.id and one.id == other.id and one.date != other.date and alike == 2
        return (
            self._left_out(extra) if shown or (one_id and not both < once - _VISIBLE / 2) else None
        )

    def _of_two_currencies(self) -> _Judgement | None:
        """Vendors report a dividend as it was declared, or as it was paid."""
        one, other, quote = self._one, self._other, self._quote
        quoted_in = quote.currency(one.date)
        first, second = (each.currency or quote.currency(each.date) for each in (one, other))
        if first is None or second is None or first == second:
            return None
        [rate] = quote.market.rates.on(first, second, np.array([one.date.toordinal()])).tolist()
        amounts = [per_new_share(each, self._standing).amount or 0.0 for each in (one, other)]
        gap = abs(math.log(amounts[0] * rate / amounts[1]))
        if not gap <= _SIMILAR_PAYMENT:
            return None
        if one.date == other.date:
            extra = one if second == quoted_in else other
        else:
            extra = self._worse_of_the_two()
        size, once, both = self._effect(extra), self.misfit(extra), self.misfit(None)
        if size >= _VISIBLE and both < once:
            return None
        shown = size >= _VISIBLE and once < size / 3 < both
        if shown or (one.date == other.date and gap <= _SAME_PAYMENT):
            return self._left_out(extra)
        return self._may_be_one_payment("in two currencies")

    def _of_scrip(self, shares: Action, cash: Action) -> _Judgement | None:
        """Holders choose cash or shares, and an index takes the cash. Some companies do pay both."""
        if cash.per or abs((shares.date - cash.date).days) > _STAND_IN_DAYS:
            return None
        size = self._effect(shares)
        if not abs(self._effect(cash, without=shares) / size - 1) <= _SIMILAR_SCRIP:
            return None
        once, both = self.misfit(shares), self.misfit(None)
        if size >= _VISIBLE and both < once:
            return None
        if size >= _VISIBLE and once < size / 3 < both:
            return self._left_out(shares)
        return self._may_be_one_payment("as cash and as scrip")

    def _of_stand_in_split(self, split: Action, real: Action) -> _Judgement | None:
        """Vendors keep a chart smooth across a spin-off or rights by a split of its size."""
        shares, days = shares_for_one(split), abs((split.date - real.date).days)
        if shares <= 1 or real.per or days > _STAND_IN_DAYS:
            return None
        mismatch = abs(self._effect(real, without=split) / math.log(shares) - 1)
        once, both = self.misfit(split), self.misfit(None)
        is_round = is_near(float(Fraction(shares).limit_denominator(20)), shares)
        if split.rule.free_shares == "join the old":  # real stock dividends come in any size
            stands_in = not (days or is_round) and mismatch < 0.05 and once < both
        elif is_round:
            stands_in = not days and mismatch < 0.15 and once < both
        else:
            stands_in = mismatch < 0.35 or not (days or both < once)
        return self._left_out(split) if stands_in else None

    def _of_stand_in_cash(self, cash: Action, real: Action) -> _Judgement | None:
        """Or by a dividend of its value."""
        size, once, both = self._effect(cash, without=real), self.misfit(cash), self.misfit(None)
        if not size > 0:
            return None
        mismatch = abs(self._effect(real, without=cash) / size - 1)
        shown = size >= _VISIBLE and once < size / 3 < both
        if (mismatch < 0.15 and shown) or (
            mismatch < 1e-3 and not (size >= _VISIBLE and both < once)
        ):
            return self._left_out(cash)
        return self._both_count() if mismatch < 0.05 and not both < once else None

    def _has_two_ids(self) -> bool:
        return bool(self._one.id and self._other.id and self._one.id != self._other.id)

    def _worse_of_the_two(self) -> Action:
        """The one on the date that the closes fit less, else the later, else the vaguer."""
        one, other = self._one, self._other
        if one.date != other.date:
            return one if self.misfit(one) < self.misfit(other) else other
        return max(
            (other, one),
            key=lambda each: (
                not each.rule.treatments,
                not each.per,
                each.price is None,
            ),
        )

    def _effect(self, action: Action, without: Action | None = None) -> float:
        """By how much it alone moves the price, as a logarithm; NaN where that is not known."""
        if action.step is ApplicationOrder.SHARES:
            return abs(math.log(shares_for_one(action)))
        before = self._quote.market.closes[self._quote.security].within(
            BEGINNING, add_days(self._one.date, -1)
        )
        if not before:
            return math.nan
        span = float(before.values[-1]), from_ordinal(before.days[-1]), action.date
        twin = without or (self._other if action is self._one else self._one)
        rest = [each for each in self._standing if each is not twin]
        with_it = self._quote.after(*span, rest)
        without_it = self._quote.after(*span, [each for each in rest if each is not action])
        return abs(math.log(with_it / without_it)) if with_it and without_it else math.nan

    def misfit(self, left_out: Action | None) -> float:
        """How far the first close after each date is from its theoretical price; NaN with none."""
        closes = self._quote.market.closes[self._quote.security]
        due = [each for each in self._standing if each is not left_out]
        rows = {
            int(closes.days.searchsorted(each.date.toordinal()))
            for each in (self._one, self._other)
        }
        misfits = []
        for row in sorted(row for row in rows if 0 < row < len(closes.days)):
            since, until = (from_ordinal(day) for day in closes.days[row - 1 : row + 1])
            expected = self._quote.after(float(closes.values[row - 1]), since, until, due)
            misfits.append(abs(math.log(closes.values[row] / expected)) if expected else math.inf)
        return sum(misfits) if misfits else math.nan

    def _left_out(self, extra: Action) -> _Judgement:
        kept = self._other if extra is self._one else self._one
        text = (
            f"{extra.security}'s {extra.type} of {extra.date} ({describe_value(extra)}) is left out, "
            f"as a second record of its {kept.type} of {kept.date} ({describe_value(kept)}): retract one"
        )
        return extra, FindingCode.COUNTED_ONCE.found(text, extra.security, extra.date)

    def _both_count(self) -> _Judgement:
        one, other = self._one, self._other
        text = (
            f"{one.security}: the {one.type} of {one.date} and the {other.type} of {other.date} look "
            "alike, and both count: is it one event, recorded twice?"
        )
        return None, FindingCode.ACTION_TWICE.found(text, other.security, other.date)

    def _may_be_one_payment(self, how: str) -> _Judgement:
        one, other = self._one, self._other
        text = (
            f"{one.security}: the {one.type} of {one.date} ({describe_value(one)}) and the "
            f"{other.type} of {other.date} ({describe_value(other)}) are worth about the same, and "
            f"both count: is it one payment, recorded {how}?"
        )
        return None, FindingCode.DIVIDEND_TWICE.found(text, other.security, other.date)
