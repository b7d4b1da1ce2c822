"""Pairs of one security's actions that may be one event, going by their terms and dates alone."""

import itertools
import math
from collections.abc import Iterator, Sequence

from domain.actions.action_types import ApplicationOrder
from domain.facts import Action
from projections.market.action_terms import in_opening_order, shares_for_one

NEAR_DAYS = 10
CASH = {ApplicationOrder.SPECIAL_CASH, ApplicationOrder.ORDINARY_CASH}
# What vendors do not record as it is, and what they record in its place.
STOOD_IN_FOR, STAND_INS = (
    {ApplicationOrder.OFFSPRING, ApplicationOrder.RIGHTS},
    {*CASH, ApplicationOrder.SHARES},
)
_MOST_SCRIP_SHARES = 1.25  # for one share, in place of a cash dividend


def may_repeat(recorded: Sequence[Action]) -> bool:
    return any(look_alikes(recorded))


def look_alikes(recorded: Sequence[Action]) -> Iterator[tuple[Action, Action]]:
    """Each pair has the earlier action first."""
    ordered = in_opening_order(action for action in recorded if action.opens)
    for position, one in enumerate(ordered):
        for other in itertools.islice(ordered, position + 1, None):
            if (other.date - one.date).days > NEAR_DAYS:
                break
            if (
                have_the_same_terms(one, other)
                or may_be_in_two_currencies(one, other)
                or may_be_cash_and_scrip(one, other)
                or _may_stand_in(one, other)
            ):
                yield one, other


def have_the_same_terms(one: Action, other: Action) -> bool:
    steps = {one.step, other.step}
    if steps == {ApplicationOrder.SHARES}:
        shares = shares_for_one(one)
        return shares != 1 and is_near(shares, shares_for_one(other), 1e-4)
    if steps <= CASH or (one.type == other.type and one.amount):
        same = one.currency == other.currency or None in (one.currency, other.currency)
        return bool(one.amount) and same and is_near(one.amount, other.amount)
    if not is_near(one.ratio, other.ratio, 1e-4):
        return False
    if steps == {ApplicationOrder.OFFSPRING} and one.related and other.related:
        return one.related == other.related
    return (steps == {ApplicationOrder.OFFSPRING} or one.type == other.type) and is_near(
        one.price, other.price
    )


def may_be_in_two_currencies(one: Action, other: Action) -> bool:
    are_payments = {one.step, other.step} <= CASH and bool(one.amount and other.amount)
    return are_payments and one.currency != other.currency and not have_the_same_terms(one, other)


def may_be_cash_and_scrip(one: Action, other: Action) -> bool:
    shares, cash = sorted((one, other), key=lambda action: action.step)
    is_payment = cash.step in CASH and bool(cash.amount)
    return is_payment and 1 < shares_for_one(shares) <= _MOST_SCRIP_SHARES


def _may_stand_in(one: Action, other: Action) -> bool:
    steps = {one.step, other.step}
    return bool(steps & STOOD_IN_FOR and steps & STAND_INS)


def is_near(one: float | None, other: float | None, tolerance: float = 1e-6) -> bool:
    return one is not None and other is not None and math.isclose(one, other, rel_tol=tolerance)
