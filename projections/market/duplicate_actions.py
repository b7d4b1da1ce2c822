"""Detect a corporate action that is recorded twice, so that the calculation applies it only once.

The two records may differ in date, type or currency. One may also be a vendor's proxy: a split or
dividend that mimics a spin-off or rights issue. The closes around the ex-dates are the evidence.
Two measures are used, both as natural logarithms:

    effect = |ln(theoretical price with the action / theoretical price without it)|
    misfit = sum of |ln(close / theoretical price)| over the first close from each ex-date on

Either is NaN where the closes or terms are lacking. Every comparison with NaN is false, so
`not a < b` is deliberate here, and differs from `a >= b`.
"""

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
from projections.market.action_terms import (
    PriceConverter,
    in_opening_order,
    restate_per_new_share,
    share_multiplier,
)
from projections.market.facts_by_security import Market
from projections.market.possible_duplicate_actions import (
    CASH_PAYMENTS,
    PROXIES,
    candidate_pairs,
    have_the_same_terms,
    is_near,
    may_be_cash_and_scrip,
    may_be_in_two_currencies,
)

# The smallest effect that the closes can tell from an ordinary day's move.
_VISIBLE_EFFECT = 0.04
# The smallest effect at which the closes overrule two different ids, which claim two events.
_UNMISTAKABLE_EFFECT = 0.15
# The most calendar days between an action and its scrip alternative or proxy split.
_MAX_DAYS_APART = 4

# A company converts its dividend on a day of its own choosing, so amounts in two currencies never
# quite agree. Within the first gap, two on one date are one payment; within the second, two may be.
_SAME_PAYMENT_GAP = 0.03
_SIMILAR_PAYMENT_GAP = 0.1
# Scrip may differ more from the cash: its reference price is set days later, often at a discount.
_SIMILAR_SCRIP_GAP = 0.15

# Real splits have simple ratios, such as 3/2 or 21/20. A proxy has an odd one, such as 1.046.
_MAX_ROUND_DENOMINATOR = 20
# How far a proxy's effect may be from the real action's, as a fraction of the proxy's. The more a
# record looks like a real event, the closer the match must be.
_STOCK_DIVIDEND_MISMATCH = 0.05
_ROUND_SPLIT_MISMATCH = 0.15
_ODD_SPLIT_MISMATCH = 0.35
_EXACT_CASH_MISMATCH = 1e-3  # A proxy, unless the closes show both actions.
_CLOSE_CASH_MISMATCH = 0.05  # Worth a notice, unless the closes favour both actions.
_ROUGH_CASH_MISMATCH = 0.15  # A proxy only if the closes show one event.


class Duplicates(NamedTuple):
    """The outcome of searching one security's corporate actions for events recorded twice.

    Attributes:
        left_out: The redundant records, which the calculation must skip.
        findings: A finding for each record left out, and for each similar pair that was kept.
    """

    left_out: set[Action]
    findings: list[Finding]


class _Judgement(NamedTuple):
    """The decision on a pair of similar actions: which to skip (None to apply both), and why."""

    left_out: Action | None
    finding: Finding


def find_duplicates(
    market: Market, security: str, recorded: Sequence[Action], currencies: Sequence[str]
) -> Duplicates:
    """Find the corporate actions of one security that are second records of the same event.

    Args:
        market: The source of closes, which are read only if two actions look alike.
        security: The security that the actions belong to.
        recorded: The actions to search.
        currencies: The currencies to try for a security that has none recorded. An index passes
            only its own, so that no other index can move its levels.
    """
    found = Duplicates(set(), [])
    # The last close may be older than any of the security's other actions, as after a suspension.
    known = {*recorded, *market.other_actions.get(security, ())}
    applied = in_opening_order(action for action in sorted(known) if action.opens)
    for one, other in candidate_pairs(recorded):
        if one in found.left_out or other in found.left_out:
            continue
        quotes = _possible_quotes(market, security, one, other, currencies)
        judgement = _best_judgement([_Pair(quote, one, other, applied) for quote in quotes])
        if judgement is None:
            continue
        found.findings.append(judgement.finding)
        if judgement.left_out:
            found.left_out.add(judgement.left_out)
            applied.remove(judgement.left_out)
    return found


def _best_judgement(pairs: list["_Pair"]) -> _Judgement | None:
    """Decide whether two actions are duplicates when a currency that matters is not recorded.

    Each of `pairs` is the same two actions under a different assumed currency. A judgement that
    they are duplicates wins, and after that the one whose theoretical prices are nearest the
    closes.
    """
    ranked = []
    for pair in pairs:
        if judgement := pair.judge():
            rank = judgement.left_out is None, pair.misfit(judgement.left_out)
            ranked.append((rank, judgement))
    if not ranked:
        return None
    _, best = min(ranked, key=lambda candidate: candidate[0])
    return best


def _possible_quotes(
    market: Market, security: str, one: Action, other: Action, currencies: Sequence[str]
) -> list[PriceConverter]:
    """Return a `PriceConverter` for each currency to assume when comparing two similar actions.

    The security, or a company that it spins off, may have no recorded currency. Each of
    `currencies` is then a possibility, but is tried only where it could decide whether the two are
    duplicates.
    """
    if may_be_in_two_currencies(one, other) or may_be_cash_and_scrip(one, other):
        if not currencies:
            return [PriceConverter(market, security)]
        return [PriceConverter(market, security, currency) for currency in currencies]
    quotes = [PriceConverter(market, security)]
    # The close of a spun-off company with no currency may be in its parent's, or in the index's.
    if any(_needs_close_in_unknown_currency(market, action) for action in (one, other)):
        quotes += [
            PriceConverter(market, security, spun_off_default=currency) for currency in currencies
        ]
    return quotes


def _needs_close_in_unknown_currency(market: Market, action: Action) -> bool:
    """Return whether an action hands out shares with neither a stated price nor a recorded currency."""
    if action.step is not ApplicationOrder.OTHER_SECURITY or action.price is not None:
        return False
    return not market.field("currency").on(market.identity.related_security(action), action.date)


def distinct_actions(market: Market, security: str, currency: str) -> list[Action]:
    """Return a security's actions other than ordinary dividends, without duplicate records.

    `currency` is the currency of the index that asks. The result is cached on the market.
    """
    memo = market.memo.setdefault("counted", {})
    if (security, currency) not in memo:
        recorded = market.other_actions.get(security, [])
        left_out = find_duplicates(market, security, recorded, [currency]).left_out
        memo[security, currency] = [action for action in recorded if action not in left_out]
    actions: list[Action] = memo[security, currency]
    return actions


class _PriceEvidence(NamedTuple):
    """How well the closes fit with and without an action that is suspected of being a duplicate.

    Attributes:
        effect: How far the suspect action alone moves the price, as a logarithm.
        misfit_once: The closes' distance from their theoretical prices without the suspect.
        misfit_both: The same distance with both actions applied.
    """

    effect: float
    misfit_once: float
    misfit_both: float

    @property
    def tolerance(self) -> float:
        """The largest log gap between closes and theoretical prices that counts as agreement."""
        return self.effect / 3

    @property
    def favours_one(self) -> bool:
        return self.misfit_once < self.misfit_both

    @property
    def favours_both(self) -> bool:
        return self.misfit_both < self.misfit_once

    def shows_one(self, min_effect: float = _VISIBLE_EFFECT) -> bool:
        """Return whether the closes show that two similar actions are one event, recorded twice.

        The suspected duplicate must move the price by at least `min_effect`, as a logarithm. The
        closes must agree with their theoretical prices without it, and disagree with it.
        """
        return self.effect >= min_effect and self.misfit_once < self.tolerance < self.misfit_both

    def shows_both(self) -> bool:
        """Return whether the closes show that two similar actions both really happened.

        The suspected duplicate must move the price enough to stand out from daily noise, and the
        closes must be nearer their theoretical prices with it than without it.
        """
        return self.effect >= _VISIBLE_EFFECT and self.favours_both


class _Pair:
    """Two similar actions of one security, to be judged as one event or two."""

    def __init__(
        self, quote: PriceConverter, one: Action, other: Action, applied: list[Action]
    ) -> None:
        """Pair the action `one` with `other`, which is dated the same day or later.

        `applied` holds all the security's actions that have not been dropped as duplicates.
        """
        self._quote = quote
        self._one = one
        self._other = other
        self._applied = applied

    def judge(self) -> _Judgement | None:
        """Decide whether the two actions are one event. Returns None if there is nothing to report."""
        one, other = self._one, self._other
        if have_the_same_terms(one, other):
            if one.step in CASH_PAYMENTS:
                return self._judge_equal_payments()
            return self._judge_equal_terms()
        if may_be_in_two_currencies(one, other):
            return self._judge_two_currencies()
        if may_be_cash_and_scrip(one, other):
            return self._judge_scrip(*sorted((one, other), key=lambda action: action.step))
        real, proxy = sorted((one, other), key=lambda action: action.step in PROXIES)
        if proxy.step is ApplicationOrder.SHARES:
            return self._judge_proxy_split(proxy, real)
        return self._judge_proxy_dividend(proxy, real) if proxy.date == real.date else None

    def _judge_equal_terms(self) -> _Judgement:
        """Decide whether two splits, rights issues or spin-offs with equal terms are duplicates.

        No company does the same thing twice in ten days, so they count as one event unless the
        closes show that both happened. If the records have different ids, the default is reversed:
        both are kept unless the closes clearly show a single event.
        """
        suspect = self._likelier_duplicate()
        evidence = self._evidence(suspect)
        if self._has_two_ids():
            is_duplicate = (
                evidence.effect >= _UNMISTAKABLE_EFFECT
                and evidence.misfit_once < evidence.tolerance
                and evidence.favours_one
            )
        else:
            is_duplicate = not evidence.shows_both()
        return self._leave_out(suspect) if is_duplicate else self._keep_similar_actions()

    def _judge_equal_payments(self) -> _Judgement | None:
        """Judge two cash payments of the same amount.

        Equal payments do happen, so one is left out only if the closes or a shared id say so. If
        both are kept, the `dividend-twice` check reports them.
        """
        suspect = self._likelier_duplicate()
        evidence = self._evidence(suspect)
        if evidence.shows_one(_UNMISTAKABLE_EFFECT if self._has_two_ids() else _VISIBLE_EFFECT):
            return self._leave_out(suspect)
        both_fit_better = evidence.misfit_both < evidence.misfit_once - _VISIBLE_EFFECT / 2
        if self._has_one_id_on_two_dates() and not both_fit_better:
            return self._leave_out(suspect)
        return None

    def _judge_two_currencies(self) -> _Judgement | None:
        """Judge two cash payments in different currencies.

        Some vendors report a dividend in the currency in which it was declared, and others in the
        currency in which it was paid. Of two on one date, that in the quote currency is kept.
        """
        one, other, quote = self._one, self._other, self._quote
        one_currency = one.currency or quote.currency(one.date)
        other_currency = other.currency or quote.currency(other.date)
        if one_currency is None or other_currency is None or one_currency == other_currency:
            return None
        gap = self._gap_between_amounts(one_currency, other_currency)
        if not gap <= _SIMILAR_PAYMENT_GAP:
            return None
        if one.date == other.date:
            suspect = one if other_currency == quote.currency(one.date) else other
        else:
            suspect = self._likelier_duplicate()
        evidence = self._evidence(suspect)
        if evidence.shows_both():
            return None
        if evidence.shows_one() or (one.date == other.date and gap <= _SAME_PAYMENT_GAP):
            return self._leave_out(suspect)
        return self._keep_similar_payments("in two currencies")

    def _gap_between_amounts(self, one_currency: str, other_currency: str) -> float:
        """Return |ln| of the ratio of the two payments, at the earlier ex-date's exchange rate."""
        day = np.array([self._one.date.toordinal()])
        [exchange_rate] = self._quote.market.rates.on(one_currency, other_currency, day).tolist()
        one_amount = restate_per_new_share(self._one, self._applied).amount or 0.0
        other_amount = restate_per_new_share(self._other, self._applied).amount or 0.0
        return abs(math.log(one_amount * exchange_rate / other_amount))

    def _judge_scrip(self, shares: Action, cash: Action) -> _Judgement | None:
        """Judge a cash dividend beside a stock dividend that may be its scrip alternative.

        Holders choose cash or shares, and an index takes the cash. But some companies do pay both,
        so the shares are left out only if the closes show one payment.
        """
        if cash.per or abs((shares.date - cash.date).days) > _MAX_DAYS_APART:
            return None
        gap = abs(self._effect(cash) / self._effect(shares) - 1)
        if not gap <= _SIMILAR_SCRIP_GAP:
            return None
        evidence = self._evidence(shares)
        if evidence.shows_both():
            return None
        if evidence.shows_one():
            return self._leave_out(shares)
        return self._keep_similar_payments("as cash and as scrip")

    def _judge_proxy_split(self, split: Action, real: Action) -> _Judgement | None:
        """Judge a split or stock dividend beside a spin-off, distribution or rights issue.

        Vendors keep a price chart smooth across such an action by inventing a split of its size.
        """
        shares = share_multiplier(split)
        days_apart = abs((split.date - real.date).days)
        if shares <= 1 or real.per or days_apart > _MAX_DAYS_APART:
            return None
        mismatch = abs(self._effect(real) / math.log(shares) - 1)
        evidence = self._evidence(split)
        is_same_day = days_apart == 0
        is_round = _is_round_ratio(shares)
        if split.rule.free_shares == "join the old":  # Real stock dividends come in any size.
            is_match = not is_round and mismatch < _STOCK_DIVIDEND_MISMATCH
            is_proxy = is_match and is_same_day and evidence.favours_one
        elif is_round:
            is_proxy = mismatch < _ROUND_SPLIT_MISMATCH and is_same_day and evidence.favours_one
        else:
            is_proxy = mismatch < _ODD_SPLIT_MISMATCH or (is_same_day and not evidence.favours_both)
        return self._leave_out(split) if is_proxy else None

    def _judge_proxy_dividend(self, cash: Action, real: Action) -> _Judgement | None:
        """Judge a cash dividend on the ex-date of a spin-off, distribution or rights issue.

        Vendors keep a price chart smooth across such an action by inventing a dividend of its value.
        """
        evidence = self._evidence(cash)
        if not evidence.effect > 0:
            return None
        mismatch = abs(self._effect(real) / evidence.effect - 1)
        if mismatch < _ROUGH_CASH_MISMATCH and evidence.shows_one():
            return self._leave_out(cash)
        if mismatch < _EXACT_CASH_MISMATCH and not evidence.shows_both():
            return self._leave_out(cash)
        if mismatch < _CLOSE_CASH_MISMATCH and not evidence.favours_both:
            return self._keep_similar_actions()
        return None

    def _has_two_ids(self) -> bool:
        return bool(self._one.id and self._other.id and self._one.id != self._other.id)

    def _has_one_id_on_two_dates(self) -> bool:
        """Return whether two equal payments have the same id but different ex-dates.

        A vendor that numbers each day's payments from 1 gives a weekly payer one id throughout, so
        the result is False if a third payment of that amount has the id too.
        """
        one, other = self._one, self._other
        if not one.id or one.id != other.id or one.date == other.date:
            return False
        with_that_id = [action for action in self._applied if action.id == one.id]
        return sum(have_the_same_terms(one, action) for action in with_that_id) == 2

    def _likelier_duplicate(self) -> Action:
        """Return which of two records of one corporate action to leave out.

        If their dates differ, it is the record whose date fits the closes worse, or the later one
        if the closes cannot tell. If they have the same date, it is the record with less detail.
        """
        one, other = self._one, self._other
        if one.date != other.date:
            return one if self.misfit(one) < self.misfit(other) else other

        def vagueness(action: Action) -> tuple[bool, ...]:
            lacks_terms = not action.per, action.price is None, action.withholding is None
            return not action.rule.treatments, *lacks_terms

        return max((other, one), key=vagueness)

    def _other_than(self, action: Action) -> Action:
        return self._other if action is self._one else self._one

    def _evidence(self, suspect: Action) -> _PriceEvidence:
        return _PriceEvidence(self._effect(suspect), self.misfit(suspect), self.misfit(None))

    def _effect(self, action: Action) -> float:
        """Return |ln(theoretical price with `action` / theoretical price without it)|.

        The other action of the suspected duplicate pair is left out of both prices.

        The result is NaN if there is no earlier close, or the terms do not give a price.
        """
        if action.step is ApplicationOrder.SHARES:
            return abs(math.log(share_multiplier(action)))
        quote = self._quote
        before = quote.market.closes[quote.security].within(BEGINNING, add_days(self._one.date, -1))
        if not before:
            return math.nan
        close = float(before.values[-1])
        close_date = from_ordinal(before.days[-1])
        partner = self._other_than(action)
        with_action = [applied for applied in self._applied if applied is not partner]
        with_neither = [applied for applied in with_action if applied is not action]
        price_with = quote.theoretical_price(close, close_date, action.date, with_action)
        price_without = quote.theoretical_price(close, close_date, action.date, with_neither)
        if not (price_with and price_without):
            return math.nan
        return abs(math.log(price_with / price_without))

    def misfit(self, left_out: Action | None) -> float:
        """Return how far the closes are from their theoretical prices if `left_out` is skipped.

        This is the sum of |ln(close / theoretical price)| over the first close on or after each of
        the two ex-dates. It is NaN if neither date has a close on both sides.
        """
        closes = self._quote.market.closes[self._quote.security]
        due = [action for action in self._applied if action is not left_out]
        rows = {
            int(closes.days.searchsorted(action.date.toordinal()))
            for action in (self._one, self._other)
        }
        misfits = []
        for row in sorted(row for row in rows if 0 < row < len(closes.days)):
            since, until = (from_ordinal(day) for day in closes.days[row - 1 : row + 1])
            expected = self._quote.theoretical_price(
                float(closes.values[row - 1]), since, until, due
            )
            misfits.append(abs(math.log(closes.values[row] / expected)) if expected else math.inf)
        return sum(misfits) if misfits else math.nan

    def _leave_out(self, duplicate: Action) -> _Judgement:
        kept = self._other_than(duplicate)
        text = (
            f"{duplicate.security}'s {duplicate.type} of {duplicate.date} "
            f"({describe_value(duplicate)}) is left out as a duplicate of its {kept.type} of "
            f"{kept.date} ({describe_value(kept)}): retract one of the two"
        )
        finding = FindingCode.COUNTED_ONCE.finding(text, duplicate.security, duplicate.date)
        return _Judgement(duplicate, finding)

    def _keep_similar_actions(self) -> _Judgement:
        one, other = self._one, self._other
        text = (
            f"{one.security}: the {one.type} of {one.date} and the {other.type} of {other.date} look "
            "alike, and both are applied: is it one event, recorded twice?"
        )
        return _Judgement(None, FindingCode.ACTION_TWICE.finding(text, other.security, other.date))

    def _keep_similar_payments(self, how: str) -> _Judgement:
        one, other = self._one, self._other
        text = (
            f"{one.security}: the {one.type} of {one.date} ({describe_value(one)}) and the "
            f"{other.type} of {other.date} ({describe_value(other)}) are worth about the same, and "
            f"both are applied: is it one payment, recorded {how}?"
        )
        return _Judgement(
            None, FindingCode.DIVIDEND_TWICE.finding(text, other.security, other.date)
        )


def _is_round_ratio(ratio: float) -> bool:
    return is_near(float(Fraction(ratio).limit_denominator(_MAX_ROUND_DENOMINATOR)), ratio)
