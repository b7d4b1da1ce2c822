"""The arithmetic of corporate actions: one small function each, for one share.

`new` shares for every `old` held. `rounded` is the definition's rounding of an adjusted price,
which comes before any units are worked out from it.
"""

from collections.abc import Callable
from typing import NamedTuple

Rounder = Callable[[float], float]

# Actions of one date apply in this order, whatever order they were recorded in.
STEPS = {
    "split": 1,
    "stock_dividend": 1,
    "rights": 2,
    "stock_and_rights": 2,
    "spin_off": 3,
    "distribution": 3,
    "special_dividend": 4,
    "dividend": 5,
}
# After these the security is gone, and its symbol is free for another.
TERMINATIONS = ("delisting", "merger", "tender_offer", "conversion", "nationalisation")
EXITS = (*TERMINATIONS, "bankruptcy")
STATUS_CHANGES = ("suspension", "resumption", "emergence", "rename", "listing")
ACTION_TYPES = (*STEPS, *EXITS, *STATUS_CHANGES)

# The first of each is the default.
TREATMENTS = {
    "rights": ("subscribe", "value-only", "subscribe-funded", "keep-weight"),
    "spin_off": ("add-child", "reinvest-in-parent", "keep-larger"),
    "special_dividend": ("divisor", "divisor-net", "reinvest-in-security", "reinvest-in-index"),
    "bankruptcy": ("remove", "hold"),
}
ORDERS = ("stock-first", "rights-first", "independent")
PER = ("old", "new")  # the share that terms refer to, on the day of a split


class Ratio(NamedTuple):
    """Kept apart, so that 60 units at 1 for 20 are exactly 3."""

    new: float
    old: float = 1.0

    def of(self, units: float) -> float:
        return units * self.new / self.old


SAME, NONE = Ratio(1.0), Ratio(0.0)


class Outcome(NamedTuple):
    """The adjusted price, what becomes of the units, and who bears a change in market value."""

    price: float
    units: Ratio = SAME
    child_units: Ratio = NONE
    paid_out: float = 0.0  # value per share that leaves the index: the divisor absorbs it
    revalued: bool = False  # the divisor absorbs the holding's whole change in value
    pooled: bool = False  # other holdings pay for that change, or all share in it
    takes_up_rights: bool = False


def split(price: float, new: float, old: float, rounded: Rounder) -> Outcome:
    return Outcome(rounded(price * old / new), Ratio(new, old))


def stock_dividend(price: float, new: float, old: float, rounded: Rounder) -> Outcome:
    return split(price, old + new, old, rounded)


def rights_treatment(treatment: str, offered: float, fungible: bool, limit: float | None) -> str:
    """NYSE adds the new shares only for a small issue that ranks with the old ones."""
    if treatment == "subscribe" and limit is not None and not (offered < limit and fungible):
        return "value-only"
    return treatment


def rights(
    price: float, new: float, old: float, subscription: float, treatment: str, rounded: Rounder
) -> Outcome:
    if subscription >= price:
        return Outcome(price)
    ex_price = rounded((price * old + subscription * new) / (old + new))
    if treatment == "subscribe":
        return Outcome(ex_price, Ratio(old + new, old), revalued=True, takes_up_rights=True)
    if treatment == "subscribe-funded":
        return Outcome(ex_price, Ratio(old + new, old), pooled=True, takes_up_rights=True)
    return _rights_sold(price, ex_price, treatment)


def valued_rights(price: float, value: float, treatment: str, rounded: Rounder) -> Outcome:
    """Rights to convertibles or warrants: they have a value, but bring no shares to subscribe."""
    return _rights_sold(price, rounded(price - value), treatment)


def _rights_sold(price: float, ex_price: float, treatment: str) -> Outcome:
    if treatment == "keep-weight":
        return Outcome(ex_price, Ratio(price, ex_price))
    return Outcome(ex_price, revalued=True)


def stock_and_rights(
    price: float, free: float, offered: float, subscription: float, order: str, rounded: Rounder
) -> Outcome:
    """`free` shares and `offered` rights for each share held."""
    if subscription >= (price if order == "rights-first" else price / (1 + free)):
        return stock_dividend(price, free, 1.0, rounded)
    growth = 1 + free + offered if order == "independent" else (1 + free) * (1 + offered)
    bought = offered * (1 + free) if order == "stock-first" else offered
    ex_price = rounded((price + subscription * bought) / growth)
    return Outcome(ex_price, Ratio(growth), revalued=True, takes_up_rights=True)


def spin_off(
    price: float, new: float, old: float, child_price: float, treatment: str, rounded: Rounder
) -> Outcome:
    value = child_price * new / old
    ex_price = rounded(price - value)
    if treatment == "add-child":
        return Outcome(ex_price, child_units=Ratio(new, old))
    if treatment == "keep-larger" and value > ex_price:
        return Outcome(ex_price, NONE, child_units=Ratio(price, child_price))
    return Outcome(ex_price, Ratio(price, ex_price))


def distribution(
    price: float, new: float, old: float, related_price: float, rounded: Rounder
) -> Outcome:
    value = related_price * new / old
    return Outcome(rounded(price - value), paid_out=value)


def special_dividend(price: float, amount: float, treatment: str, rounded: Rounder) -> Outcome:
    ex_price = rounded(price - amount)
    if treatment == "reinvest-in-security":
        return Outcome(ex_price, Ratio(price, ex_price))
    if treatment == "reinvest-in-index":
        return Outcome(ex_price, pooled=True)
    return Outcome(ex_price, paid_out=amount)


def dividend(price: float, amount: float, rounded: Rounder) -> Outcome:
    """Only the price: what each variant makes of the cash is its divisor's business."""
    return Outcome(rounded(price - amount))
