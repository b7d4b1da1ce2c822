"""One event recorded twice: under two dates or two types, or as a vendor's stand-in for it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from domain.actions.table import Step
from domain.dates import BEGINNING, add_days, from_ordinal
from domain.facts import Action
from domain.findings import Doubt, Finding
from domain.kinds import describe_value
from projections.market.securities import Market
from projections.market.terms import Quote, in_opening_order, shares_for_one

NEAR_DAYS = 10
# The least effect on the price that closes can show; and can show against two different ids.
_VISIBLE, _PLAIN = 0.04, 0.15
_STAND_IN_DAYS = 4
_CASH = {Step.SPECIAL_CASH, Step.ORDINARY_CASH}
# What vendors do not record as it is, and what they record in its place.
_STOOD_IN_FOR, _STAND_INS = {Step.OFFSPRING, Step.RIGHTS}, {*_CASH, Step.SHARES}


class Repeats(NamedTuple):
    left_out: set[Action]
    findings: list[Finding]


def repeats(market: Market, security: str, recorded: Sequence[Action]) -> Repeats:
    """Among these actions of one security. The closes are read only if two look alike."""
    found = Repeats(set(), [])
    standing = in_opening_order(action for action in recorded if action.opens)
    for one, other in list(_neighbours(standing)):
        if one in found.left_out or other in found.left_out:
            continue
        judgements = [
            judgement
            for currency in _readings_of_the_child(market, one, other)
            if (
                judgement := _Pair(
                    Quote(market, security, None, currency), one, other, standing
                ).judgement()
            )
        ]
        if judgements:
            left_out, finding = max(judgements, key=lambda judgement: judgement[0] is not None)
            found.findings.append(finding)
            if left_out:
                found.left_out.add(left_out)
                standing.remove(left_out)
    return found


def _readings_of_the_child(market: Market, *pair: Action) -> list[str | None]:
    """The close of a child with no currency may be in its parent's, or in an index's."""
    unpriced = [each for each in pair if each.step is Step.OFFSPRING and each.price is None]
    if any(
        not market.field("currency").on(market.identity.counterpart(each), each.date)
        for each in unpriced
    ):
        return [None, *sorted(set(market.index_currencies().values()))]
    return [None]


def may_repeat(recorded: Sequence[Action]) -> bool:
    return any(look_alikes(recorded))


def look_alikes(recorded: Sequence[Action]) -> Iterator[tuple[Action, Action]]:
    """The pairs that may be one event, each with the earlier first."""
    return _neighbours(in_opening_order(each for each in recorded if each.opens))


def counted(market: Market, security: str) -> list[Action]:
    """A security's actions other than ordinary dividends, each event once."""
    memo = market.memo.setdefault("counted", {})
    if security not in memo:
        recorded = market.other_actions.get(security, [])
        left_out = repeats(market, security, recorded).left_out if len(recorded) > 1 else ()
        memo[security] = [action for action in recorded if action not in left_out]
    actions: list[Action] = memo[security]
    return actions


def _neighbours(ordered: Sequence[Action]) -> Iterator[tuple[Action, Action]]:
    for position, one in enumerate(ordered):
        for other in itertools.islice(ordered, position + 1, None):
            if (other.date - one.date).days > NEAR_DAYS:
                break
            steps = {one.step, other.step}
            if _alike(one, other) or (steps & _STOOD_IN_FOR and steps & _STAND_INS):
                yield one, other


def _alike(one: Action, other: Action) -> bool:
    steps = {one.step, other.step}
    if steps == {Step.SHARES}:
        return shares_for_one(one) != 1 and _near(shares_for_one(one), shares_for_one(other), 1e-4)
    if steps <= _CASH or (one.type == other.type and one.amount):
        same = one.currency == other.currency or None in (one.currency, other.currency)
        return bool(one.amount) and same and _near(one.amount, other.amount)
    if not _near(one.ratio, other.ratio, 1e-4):
        return False
    if steps == {Step.OFFSPRING} and one.related and other.related:
        return one.related == other.related
    return (steps == {Step.OFFSPRING} or one.type == other.type) and _near(one.price, other.price)


def _near(one: float | None, other: float | None, tolerance: float = 1e-6) -> bool:
    return one is not None and other is not None and math.isclose(one, other, rel_tol=tolerance)


_Judgement = tuple[Action | None, Finding]


class _Pair:
    """Two actions, and how the closes around them fit with both, or with either alone."""

    def __init__(self, quote: Quote, one: Action, other: Action, standing: list[Action]) -> None:
        self._quote, self._one, self._other, self._standing = quote, one, other, standing

    def judgement(self) -> _Judgement | None:
        one, other = self._one, self._other
        if _alike(one, other):
            return self._of_cash() if one.step in _CASH else self._of_twins()
        real, listed = sorted((one, other), key=lambda each: each.step in _STAND_INS)
        if listed.step is Step.SHARES:
            return self._of_stand_in_split(listed, real)
        return self._of_stand_in_cash(listed, real) if listed.date == real.date else None

    def _of_twins(self) -> _Judgement:
        """No company does the same thing twice in ten days, unless the closes or the ids say so."""
        extra = self._worse_of_the_two()
        size, once, both = self._effect(extra), self._misfit(extra), self._misfit(None)
        if self._has_two_ids():
            twice = size >= _PLAIN and once < size / 3 and once < both
        else:
            twice = not (size >= _VISIBLE and both < once)
        return self._left_out(extra) if twice else self._both_count()

    def _of_cash(self) -> _Judgement | None:
        """Equal payments do happen, and `dividend-twice` speaks for those that both count."""
        one, other, extra = self._one, self._other, self._worse_of_the_two()
        size, once, both = self._effect(extra), self._misfit(extra), self._misfit(None)
        shown = size >= (_PLAIN if self._has_two_ids() else _VISIBLE) and once < size / 3 < both
        # A vendor that numbers each day's payments from 1 gives a weekly payer one id throughout.
        alike = sum(each.id == one.id and _alike(one, each) for each in self._standing)
        one_id = one.id and one.id == other.id and one.date != other.date and alike == 2
        return (
            self._left_out(extra) if shown or (one_id and not both < once - _VISIBLE / 2) else None
        )

    def _of_stand_in_split(self, split: Action, real: Action) -> _Judgement | None:
        """Vendors keep a chart smooth across a spin-off or rights by a split of its size."""
        shares, days = shares_for_one(split), abs((split.date - real.date).days)
        if shares <= 1 or real.per or days > _STAND_IN_DAYS:
            return None
        mismatch = abs(self._effect(real, without=split) / math.log(shares) - 1)
        once, both = self._misfit(split), self._misfit(None)
        is_round = _near(float(Fraction(shares).limit_denominator(20)), shares)
        if split.rule.free_shares == "join the old":  # real stock dividends come in any size
            stands_in = not (days or is_round) and mismatch < 0.05 and once < both
        elif is_round:
            stands_in = not days and mismatch < 0.15 and once < both
        else:
            stands_in = mismatch < 0.35 or not (days or both < once)
        return self._left_out(split) if stands_in else None

    def _of_stand_in_cash(self, cash: Action, real: Action) -> _Judgement | None:
        """Or by a dividend of its value."""
        size, once, both = self._effect(cash, without=real), self._misfit(cash), self._misfit(None)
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
            return one if self._misfit(one) < self._misfit(other) else other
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
        if action.step is Step.SHARES:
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

    def _misfit(self, left_out: Action | None) -> float:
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
        return extra, Doubt.COUNTED_ONCE.found(text, extra.security, extra.date)

    def _both_count(self) -> _Judgement:
        one, other = self._one, self._other
        text = (
            f"{one.security}: the {one.type} of {one.date} and the {other.type} of {other.date} look "
            "alike, and both count: is it one event, recorded twice?"
        )
        return None, Doubt.ACTION_TWICE.found(text, other.security, other.date)
