"""The arithmetic of corporate actions: one small function each, for one share."""

from collections.abc import Callable
from typing import Literal, NamedTuple

# The first of each is the default.
RightsTreatment = Literal["subscribe", "value-only", "subscribe-funded", "keep-weight"]
SpinOffTreatment = Literal["add-child", "reinvest-in-parent", "keep-larger"]
SpecialTreatment = Literal["divisor", "divisor-net", "reinvest-in-security", "reinvest-in-index"]
BankruptcyTreatment = Literal["remove", "hold"]
SplitTreatment = Literal["units", "divisor"]
MergerTreatment = Literal["remove", "exchange"]
CashKind = Literal["ordinary", "special"]  # what a committee takes a payment for
Treatment = (
    RightsTreatment
    | SpinOffTreatment
    | SpecialTreatment
    | BankruptcyTreatment
    | SplitTreatment
    | MergerTreatment
    | CashKind
)
Order = Literal["stock-first", "rights-first", "independent"]


class Terms(NamedTuple):
    """`new` shares for every `old` held. `amount` and `price` are in the share's own currency."""

    new: float = 0.0
    old: float = 1.0
    amount: float | None = None
    price: float = 0.0  # to subscribe at, or of one share of the related security
    rights: float = 0.0
    order: Order | None = None
    treatment: Treatment | None = None
    # The definition's rounding of an adjusted price, before any units are worked out from it.
    rounded: Callable[[float], float] = float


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


def split(price: float, terms: Terms) -> Outcome:
    ex_price = terms.rounded(price * terms.old / terms.new)
    if terms.treatment == "divisor":
        return Outcome(ex_price, revalued=True)
    return Outcome(ex_price, Ratio(terms.new, terms.old))


def stock_dividend(price: float, terms: Terms) -> Outcome:
    return split(price, terms._replace(new=terms.old + terms.new))


def within_limit(
    treatment: Treatment | None, offered: float, fungible: bool, limit: float | None
) -> Treatment | None:
    """NYSE adds the new shares only for a small issue that ranks with the old ones."""
    if treatment == "subscribe" and limit is not None and not (offered < limit and fungible):
        return "value-only"
    return treatment


def rights(price: float, terms: Terms) -> Outcome:
    new, old = terms.new, terms.old
    if terms.amount is not None:  # to convertibles or warrants: a value, but no shares
        return _rights_sold(price, terms.rounded(price - terms.amount), terms.treatment)
    if terms.price >= price:
        return Outcome(price)
    ex_price = terms.rounded((price * old + terms.price * new) / (old + new))
    if terms.treatment == "subscribe":
        return Outcome(ex_price, Ratio(old + new, old), revalued=True, takes_up_rights=True)
    if terms.treatment == "subscribe-funded":
        return Outcome(ex_price, Ratio(old + new, old), pooled=True, takes_up_rights=True)
    return _rights_sold(price, ex_price, terms.treatment)


def _rights_sold(price: float, ex_price: float, treatment: Treatment | None) -> Outcome:
    if treatment == "keep-weight":
        return Outcome(ex_price, Ratio(price, ex_price))
    return Outcome(ex_price, revalued=True)


def stock_and_rights(price: float, terms: Terms) -> Outcome:
    """`new` free shares and `rights` rights for every `old`."""
    free, offered, order = terms.new / terms.old, terms.rights / terms.old, terms.order
    if terms.price >= (price if order == "rights-first" else price / (1 + free)):
        return stock_dividend(price, terms._replace(new=free, old=1.0))
    growth = 1 + free + offered if order == "independent" else (1 + free) * (1 + offered)
    bought = offered * (1 + free) if order == "stock-first" else offered
    ex_price = terms.rounded((price + terms.price * bought) / growth)
    if terms.treatment == "divisor":
        return Outcome(ex_price, revalued=True)
    return Outcome(ex_price, Ratio(growth), revalued=True, takes_up_rights=True)


def spin_off(price: float, terms: Terms) -> Outcome:
    value = terms.price * terms.new / terms.old
    ex_price = terms.rounded(price - value)
    if terms.treatment == "add-child":
        return Outcome(ex_price, child_units=Ratio(terms.new, terms.old))
    if terms.treatment == "keep-larger" and value > ex_price:
        return Outcome(ex_price, NONE, child_units=Ratio(price, terms.price))
    return Outcome(ex_price, Ratio(price, ex_price))


def distribution(price: float, terms: Terms) -> Outcome:
    value = terms.price * terms.new / terms.old
    return Outcome(terms.rounded(price - value), paid_out=value)


def special_dividend(price: float, terms: Terms) -> Outcome:
    amount = terms.amount or 0.0
    ex_price = terms.rounded(price - amount)
    if terms.treatment == "reinvest-in-security":
        return Outcome(ex_price, Ratio(price, ex_price))
    if terms.treatment == "reinvest-in-index":
        return Outcome(ex_price, pooled=True)
    return Outcome(ex_price, paid_out=amount)


def dividend(price: float, terms: Terms) -> Outcome:
    """Only the price: what each variant makes of the cash is its divisor's business."""
    return Outcome(terms.rounded(price - (terms.amount or 0.0)))
