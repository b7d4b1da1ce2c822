"""The types of corporate action, with each type's terms, treatments and adjustment formula.

Other code reads the properties of a type's `Rule`, instead of keeping its own list of types.
"""

import enum
from collections.abc import Callable
from typing import Literal, NamedTuple, get_args

from domain.actions import adjustment_formulas
from domain.actions.adjustment_formulas import (
    BankruptcyTreatment,
    CashKind,
    MergerTreatment,
    Outcome,
    RightsTreatment,
    SpecialTreatment,
    SpinOffTreatment,
    SplitTreatment,
    Terms,
    Treatment,
)

ActionType = Literal[
    "split",
    "stock_dividend",
    "rights",
    "stock_and_rights",
    "spin_off",
    "distribution",
    "special_dividend",
    "dividend",
    "delisting",
    "merger",
    "tender_offer",
    "conversion",
    "nationalisation",
    "bankruptcy",
    "suspension",
    "resumption",
    "emergence",
    "rename",
    "listing",
]
# The fields of an action that only some types use.
Term = Literal["amount", "new", "old", "price", "related", "rights", "order", "fungible"]
Per = Literal["old", "new"]  # whether terms are per share before or after the same day's split


class ApplicationOrder(enum.IntEnum):
    """The order in which corporate actions of one date apply, however they were recorded."""

    SHARES = enum.auto()  # splits and stock dividends
    RIGHTS = enum.auto()  # rights issues, with or without a stock dividend
    OFFSPRING = enum.auto()  # spin-offs and distributions, which pay shares of another security
    SPECIAL_CASH = enum.auto()  # special dividends
    ORDINARY_CASH = enum.auto()  # ordinary dividends
    EXIT = enum.auto()  # delistings, mergers and the like, which apply after the close
    STATUS = enum.auto()  # renames, listings, suspensions and the like, which adjust no price


class Rule(NamedTuple):
    """The properties of one type of corporate action: which terms it takes and how it is applied.

    Attributes:
        step: When the type applies among the actions of one date.
        needs: The terms that an action of this type must have.
        may_have: The terms that are optional.
        does: The formula that adjusts a share at the open of the ex-date, if the type has one.
        treatments: The treatments that an index or its committee can choose for the type.
        setting: The key of `[calculation]` that chooses the treatment, if there is such a key.
        plain: The treatment that is so usual that descriptions do not mention it.
        also_called: Vendors' names for the type, separated by spaces.
        free_shares: Whether free new shares replace the old shares (a split) or are added to them
            (a stock dividend). It is None if the type gives no free shares.
        keeps_child: Whether an index may come to hold the related security, as in a spin-off.
        taxed: Whether the net variant bears withholding tax on the action's amount.
        final: Whether the security leaves the market for good, which frees its symbol for reuse.
    """

    step: ApplicationOrder
    needs: tuple[Term, ...] = ()
    may_have: tuple[Term, ...] = ()
    does: Callable[[float, Terms], Outcome] | None = None
    treatments: tuple[Treatment, ...] = ()
    setting: str = ""
    plain: Treatment | None = None
    also_called: str = ""
    free_shares: Literal["replace the old", "join the old"] | None = None
    keeps_child: bool = False
    taxed: bool = False
    final: bool = False


_RATIO: tuple[Term, ...] = ("new", "old")
_FREE_SHARES = Rule(
    ApplicationOrder.SHARES,
    _RATIO,
    treatments=get_args(SplitTreatment),
    setting="split",
    plain="units",
)
_CASH_TREATMENTS: tuple[Treatment, ...] = (*get_args(SpecialTreatment), *get_args(CashKind))
_EXIT = Rule(ApplicationOrder.EXIT, may_have=("price", "related", *_RATIO), final=True)
_STATUS = Rule(ApplicationOrder.STATUS)

RULES: dict[ActionType, Rule] = {
    "split": _FREE_SHARES._replace(
        does=adjustment_formulas.split,
        also_called="stock_split forward_split reverse_split reverse_stock_split consolidation",
        free_shares="replace the old",
    ),
    "stock_dividend": _FREE_SHARES._replace(
        does=adjustment_formulas.stock_dividend,
        also_called="bonus bonus_issue",
        free_shares="join the old",
    ),
    "rights": Rule(
        ApplicationOrder.RIGHTS,
        needs=(*_RATIO, "price"),
        may_have=("fungible", "related"),
        does=adjustment_formulas.rights,
        treatments=get_args(RightsTreatment),
        setting="rights",
        also_called="rights_issue rights_offering warrants",
    ),
    "stock_and_rights": _FREE_SHARES._replace(
        step=ApplicationOrder.RIGHTS,
        needs=(*_RATIO, "price", "rights", "order"),
        may_have=("fungible",),
        does=adjustment_formulas.stock_and_rights,
        free_shares="join the old",
    ),
    "spin_off": Rule(
        ApplicationOrder.OFFSPRING,
        needs=(*_RATIO, "related"),
        may_have=("price",),
        does=adjustment_formulas.spin_off,
        treatments=get_args(SpinOffTreatment),
        setting="spin_off",
        also_called="spinoff demerger de_merger",
        keeps_child=True,
    ),
    "distribution": Rule(
        ApplicationOrder.OFFSPRING,
        needs=_RATIO,
        may_have=("related", "price"),
        does=adjustment_formulas.distribution,
    ),
    "special_dividend": Rule(
        ApplicationOrder.SPECIAL_CASH,
        needs=("amount",),
        does=adjustment_formulas.special_dividend,
        treatments=_CASH_TREATMENTS,
        setting="special_dividend",
        also_called="special special_cash special_cash_dividend extra_dividend",
        taxed=True,
    ),
    "dividend": Rule(
        ApplicationOrder.ORDINARY_CASH,
        needs=("amount",),
        does=adjustment_formulas.dividend,
        treatments=_CASH_TREATMENTS,
        also_called="cash_dividend regular_dividend ordinary_dividend regular_cash dvd_cash div cash",
        taxed=True,
    ),
    "delisting": _EXIT._replace(also_called="delisted de_listing liquidation"),
    "merger": _EXIT._replace(
        may_have=(*_EXIT.may_have, "amount"),
        treatments=get_args(MergerTreatment),
        setting="merger",
        plain="remove",
        also_called="acquisition takeover",
    ),
    "tender_offer": _EXIT._replace(also_called="tender"),
    "conversion": _EXIT,
    "nationalisation": _EXIT._replace(also_called="nationalization"),
    "bankruptcy": _EXIT._replace(
        final=False,
        treatments=get_args(BankruptcyTreatment),
        setting="bankruptcy",
        also_called="insolvency",
    ),
    "suspension": _STATUS,
    "resumption": _STATUS,
    "emergence": _STATUS,
    "rename": Rule(
        ApplicationOrder.STATUS,
        needs=("related",),
        also_called="ticker_change symbol_change",
    ),
    "listing": _STATUS,
}

ACTION_TYPES: tuple[ActionType, ...] = get_args(ActionType)
assert tuple(RULES) == ACTION_TYPES, "RULES needs an entry for each ActionType, in the same order"

# Rights to convertibles or warrants are recorded by their value per share, instead of by a ratio.
VALUED_RIGHTS = RULES["rights"]._replace(needs=("amount",), may_have=("related",))
EXITS = tuple(name for name, rule in RULES.items() if rule.step is ApplicationOrder.EXIT)
TREATMENTS = {name: rule.treatments for name, rule in RULES.items() if rule.treatments}
# Every exit is final except a bankruptcy, from which a company can emerge.
TERMINATIONS = tuple(name for name, rule in RULES.items() if rule.final)
