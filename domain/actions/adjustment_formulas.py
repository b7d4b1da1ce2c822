"""The formulas by which corporate actions adjust a share's price and an index's units.

Each formula takes the share price before the ex-date, written P, and the action's `Terms`. It
returns an `Outcome` for one share, which the engine applies to the index's holding.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

# In each of the six lists of treatments, the first treatment is the default.
RightsTreatment = Literal[
    "subscribe", "value-only", "subscribe-funded", "keep-weight", "hold-until-expiry"
]
SpinOffTreatment = Literal["add-child", "reinvest-in-parent", "keep-larger"]
SpecialTreatment = Literal["divisor", "divisor-net", "reinvest-in-security", "reinvest-in-index"]
BankruptcyTreatment = Literal["remove", "hold"]
SplitTreatment = Literal["units", "divisor"]
MergerTreatment = Literal["remove", "exchange"]
CashKind = Literal["ordinary", "special"]  # how a committee can reclassify a cash payment
Treatment = (
    RightsTreatment
    | SpinOffTreatment
    | SpecialTreatment
    | BankruptcyTreatment
    | SplitTreatment
    | MergerTreatment
    | CashKind
)
# How a stock dividend and a rights issue combine. `stock_and_rights` has the formulas.
Order = Literal["stock-first", "rights-first", "independent"]


class Terms(NamedTuple):
    """The inputs to a corporate action's formula, with cash in the share's own currency.

    Attributes:
        new: The number of shares received or offered for every `old` shares held.
        old: The number of shares held that entitles the holder to `new` shares.
        amount: The cash paid per share, or the value per share of rights that add no shares.
        price: The subscription price, or the price of one share of the related security.
        rights: The number of rights for every `old` shares, if they come with a stock dividend.
        order: How a stock dividend and its rights combine.
        treatment: The treatment that the index applies to the action.
        rounded: The index's rounding of an adjusted price. It is applied before any units are
            calculated from that price.
    """

    new: float = 0.0
    old: float = 1.0
    amount: float | None = None
    price: float = 0.0
    rights: float = 0.0
    order: Order | None = None
    treatment: Treatment | None = None
    rounded: Callable[[float], float] = float


class Ratio(NamedTuple):
    """A ratio of `new` shares for every `old` shares.

    The two numbers are not divided in advance, so that 60 units at 1 for 20 give exactly 3.
    """

    new: float
    old: float = 1.0

    def of(self, units: float) -> float:
        """Return the number of units that a holding of `units` becomes under this ratio."""
        return units * self.new / self.old


SAME_UNITS = Ratio(1.0)  # leaves the units unchanged
NO_UNITS = Ratio(0.0)  # gives no units


class Outcome(NamedTuple):
    """The effect of a corporate action on one share, and how the index absorbs a change in value.

    Attributes:
        price: The adjusted share price at the open of the ex-date.
        units: The ratio of the holding's units after the action to its units before.
        spun_off_units: The units of the spun-off company received for the parent's units.
        paid_out: The value per share that leaves the index, which the divisor absorbs.
        revalued: Whether the divisor absorbs the holding's whole change in market value.
        rescales_holdings: Whether the index absorbs the change in market value by rescaling units,
            instead of the divisor. It then sells part of every other constituent to pay for rights,
            or reinvests a cash payment in all constituents.
        takes_up_rights: Whether the index subscribes to new shares.
    """

    price: float
    units: Ratio = SAME_UNITS
    spun_off_units: Ratio = NO_UNITS
    paid_out: float = 0.0
    revalued: bool = False
    rescales_holdings: bool = False
    takes_up_rights: bool = False


def split(price: float, terms: Terms) -> Outcome:
    """Adjust a share for a split in which `new` shares replace every `old` shares.

        ex-price = P * old / new
        units after = units * new / old

    Under the treatment "divisor", which price-weighted indices use, the units stay unchanged and
    the divisor absorbs the change in value.
    """
    ex_price = terms.rounded(price * terms.old / terms.new)
    if terms.treatment == "divisor":
        return Outcome(ex_price, revalued=True)
    return Outcome(ex_price, Ratio(terms.new, terms.old))


def stock_dividend(price: float, terms: Terms) -> Outcome:
    """Adjust a share for a stock dividend of `new` free shares for every `old` shares.

    The effect is that of a split of `old + new` for `old`:

        ex-price = P * old / (old + new)
        units after = units * (old + new) / old
    """
    return split(price, terms._replace(new=terms.old + terms.new))


def apply_rights_limit(
    treatment: Treatment | None, offered: float, fungible: bool, limit: float | None
) -> Treatment | None:
    """Return the treatment of a rights issue after applying the index's `rights_limit`.

    NYSE's methodology adds the new shares only if the issue is small and its shares rank equally
    with the old shares. For any other issue, "subscribe" becomes "value-only".

    Args:
        treatment: The treatment that the index would otherwise apply.
        offered: The number of new shares offered per old share.
        fungible: Whether the new shares rank equally with the old shares.
        limit: The value of `offered` from which an issue is too large, or None for no limit.
    """
    if treatment == "subscribe" and limit is not None and not (offered < limit and fungible):
        return "value-only"
    return treatment


def rights(price: float, terms: Terms) -> Outcome:
    """Adjust a share for a rights issue of `new` shares for every `old`, at subscription price S.

        ex-price = (P * old + S * new) / (old + new)

    Rights with S at or above P are worthless, and change nothing. The treatments are:

    - "subscribe": units * (old + new) / old, and the divisor absorbs the new money.
    - "subscribe-funded": the same units, paid for by selling part of the other holdings.
    - "value-only": the units stay unchanged, and the divisor absorbs the fall in value.
    - "keep-weight": units * P / ex-price, which keeps the holding's value.
    - "hold-until-expiry": the units stay unchanged, and the engine adds the rights themselves,
      which are worth what the share loses.

    Rights to convertibles or warrants have a value per share but add no shares. For such rights,
    ex-price = P - amount, and every treatment except "keep-weight" acts as "value-only".
    """
    new, old = terms.new, terms.old
    if terms.amount is not None:
        return _rights_sold(price, terms.rounded(price - terms.amount), terms.treatment)
    if terms.price >= price:
        return Outcome(price)
    ex_price = terms.rounded((price * old + terms.price * new) / (old + new))
    if terms.treatment == "subscribe":
        return Outcome(ex_price, Ratio(old + new, old), revalued=True, takes_up_rights=True)
    if terms.treatment == "subscribe-funded":
        return Outcome(
            ex_price, Ratio(old + new, old), rescales_holdings=True, takes_up_rights=True
        )
    if terms.treatment == "hold-until-expiry":
        return Outcome(ex_price)
    return _rights_sold(price, ex_price, terms.treatment)


def _rights_sold(price: float, ex_price: float, treatment: Treatment | None) -> Outcome:
    """Return the outcome of rights that the index does not subscribe to.

    Under "keep-weight" their value is reinvested in the share. Otherwise the divisor absorbs it.
    """
    if treatment == "keep-weight":
        return Outcome(ex_price, Ratio(price, ex_price))
    return Outcome(ex_price, revalued=True)


def stock_and_rights(price: float, terms: Terms) -> Outcome:
    """Adjust a share for a stock dividend that is combined with a rights issue.

    With f = new / old free shares and r = rights / old rights per share, at subscription price S:

        order           shares after       shares bought
        stock-first     (1 + f)(1 + r)     r(1 + f)
        rights-first    (1 + f)(1 + r)     r
        independent     1 + f + r          r

        ex-price = (P + S * shares bought) / shares after
        units after = units * shares after

    The divisor absorbs the new money. Under the treatment "divisor" the units stay unchanged. If
    the rights are out of the money, only the stock dividend applies.
    """
    free = terms.new / terms.old
    offered = terms.rights / terms.old
    cum_rights_price = price if terms.order == "rights-first" else price / (1 + free)
    if terms.price >= cum_rights_price:
        return stock_dividend(price, terms._replace(new=free, old=1.0))
    is_independent = terms.order == "independent"
    shares_after = 1 + free + offered if is_independent else (1 + free) * (1 + offered)
    bought = offered * (1 + free) if terms.order == "stock-first" else offered
    ex_price = terms.rounded((price + terms.price * bought) / shares_after)
    if terms.treatment == "divisor":
        return Outcome(ex_price, revalued=True)
    return Outcome(ex_price, Ratio(shares_after), revalued=True, takes_up_rights=True)


def spin_off(price: float, terms: Terms) -> Outcome:
    """Adjust a parent's share for a spin-off of `new` shares, priced at C, for every `old` shares.

        ex-price = P - C * new / old

    The divisor does not change. The treatments are:

    - "add-child": the index adds units * new / old of the spun-off company.
    - "reinvest-in-parent": the parent's units become units * P / ex-price.
    - "keep-larger": if the spun-off shares are worth more than the ex-price, the index replaces
      the parent with units * P / C of the spun-off company. Otherwise it reinvests in the parent.
    """
    value = terms.price * terms.new / terms.old
    ex_price = terms.rounded(price - value)
    if terms.treatment == "add-child":
        return Outcome(ex_price, spun_off_units=Ratio(terms.new, terms.old))
    if terms.treatment == "keep-larger" and value > ex_price:
        return Outcome(ex_price, NO_UNITS, spun_off_units=Ratio(price, terms.price))
    return Outcome(ex_price, Ratio(price, ex_price))


def distribution(price: float, terms: Terms) -> Outcome:
    """Adjust a share for a payment of `new` shares of another security, at price C, per `old`.

        ex-price = P - C * new / old

    The index does not keep the distributed security, so the divisor absorbs its value.
    """
    value = terms.price * terms.new / terms.old
    return Outcome(terms.rounded(price - value), paid_out=value)


def special_dividend(price: float, terms: Terms) -> Outcome:
    """Adjust a share for a special cash dividend.

        ex-price = P - amount

    The treatments are:

    - "divisor" and "divisor-net": the cash leaves the index, and the divisor absorbs it. The
      engine deducts any withholding tax.
    - "reinvest-in-security": the units become units * P / ex-price.
    - "reinvest-in-index": the cash is reinvested in all the holdings, in proportion.
    """
    amount = terms.amount or 0.0
    ex_price = terms.rounded(price - amount)
    if terms.treatment == "reinvest-in-security":
        return Outcome(ex_price, Ratio(price, ex_price))
    if terms.treatment == "reinvest-in-index":
        return Outcome(ex_price, rescales_holdings=True)
    return Outcome(ex_price, paid_out=amount)


def dividend(price: float, terms: Terms) -> Outcome:
    """Adjust a share's price for an ordinary cash dividend.

        ex-price = P - amount

    The total return variants reinvest the cash later, when their divisors are calculated.
    """
    return Outcome(terms.rounded(price - (terms.amount or 0.0)))
