"""Find pairs of corporate actions that may be two records of one event, by terms and dates alone.

This is a cheap first pass. `duplicate_actions` then judges each pair against the closes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from domain.actions.action_types import ApplicationOrder
from domain.facts import Action
from projections.market.action_terms import in_opening_order, share_multiplier

# Two records of one event are at most this many calendar days apart.
DUPLICATE_WINDOW_DAYS = 10
CASH_PAYMENTS = {ApplicationOrder.SPECIAL_CASH, ApplicationOrder.ORDINARY_CASH}
# Vendors often report a spin-off, distribution or rights issue as a dividend or a split of the same
# effect on the price. Such a record is called a proxy here.
_REPORTED_BY_PROXY = {ApplicationOrder.OTHER_SECURITY, ApplicationOrder.RIGHTS}
PROXIES = {*CASH_PAYMENTS, ApplicationOrder.SHARES}
# The most shares that one share becomes in a scrip alternative to a cash dividend.
_MAX_SCRIP_MULTIPLIER = 1.25
# Relative differences within which terms are equal. A ratio such as 1 for 3 is often rounded.
_AMOUNT_TOLERANCE = 1e-6
_RATIO_TOLERANCE = 1e-4


def may_have_duplicates(recorded: Sequence[Action]) -> bool:
    """Return whether any two of a security's actions may be records of the same event."""
    return any(candidate_pairs(recorded))


def candidate_pairs(recorded: Sequence[Action]) -> Iterator[tuple[Action, Action]]:
    """Yield each pair of a security's actions that may be one event, the earlier action first."""
    ordered = in_opening_order(action for action in recorded if action.opens)
    for position, one in enumerate(ordered):
        for other in itertools.islice(ordered, position + 1, None):
            if (other.date - one.date).days > DUPLICATE_WINDOW_DAYS:
                break
            if (
                have_the_same_terms(one, other)
                or may_be_in_two_currencies(one, other)
                or may_be_cash_and_scrip(one, other)
                or _may_be_action_and_proxy(one, other)
            ):
                yield one, other


def have_the_same_terms(one: Action, other: Action) -> bool:
    """Return whether two actions give a holder the same thing, even if their types differ.

    For example, a 2 for 1 split has the same terms as a 1 for 1 stock dividend.
    """
    steps = {one.step, other.step}
    if steps == {ApplicationOrder.SHARES}:
        shares = share_multiplier(one)
        return shares != 1 and is_near(shares, share_multiplier(other), _RATIO_TOLERANCE)
    if steps <= CASH_PAYMENTS or (one.type == other.type and one.amount):
        return _pay_the_same_amount(one, other)
    if not is_near(one.ratio, other.ratio, _RATIO_TOLERANCE):
        return False
    both_hand_out_shares = steps == {ApplicationOrder.OTHER_SECURITY}
    if both_hand_out_shares and one.related and other.related:
        return one.related == other.related
    return (both_hand_out_shares or one.type == other.type) and is_near(one.price, other.price)


def _pay_the_same_amount(one: Action, other: Action) -> bool:
    currencies_agree = one.currency == other.currency or None in (one.currency, other.currency)
    return bool(one.amount) and currencies_agree and is_near(one.amount, other.amount)


def may_be_in_two_currencies(one: Action, other: Action) -> bool:
    """Return whether two actions may be one cash payment, reported in two currencies."""
    are_payments = {one.step, other.step} <= CASH_PAYMENTS and bool(one.amount and other.amount)
    return are_payments and one.currency != other.currency and not have_the_same_terms(one, other)


def may_be_cash_and_scrip(one: Action, other: Action) -> bool:
    """Return whether two actions may be a cash dividend and its alternative in shares (scrip)."""
    shares, cash = sorted((one, other), key=lambda action: action.step)
    is_payment = cash.step in CASH_PAYMENTS and bool(cash.amount)
    return is_payment and 1 < share_multiplier(shares) <= _MAX_SCRIP_MULTIPLIER


def _may_be_action_and_proxy(one: Action, other: Action) -> bool:
    steps = {one.step, other.step}
    return bool(steps & _REPORTED_BY_PROXY and steps & PROXIES)


def is_near(one: float | None, other: float | None, tolerance: float = _AMOUNT_TOLERANCE) -> bool:
    """Return whether two numbers are both given, and equal within a relative tolerance."""
    return one is not None and other is not None and math.isclose(one, other, rel_tol=tolerance)
