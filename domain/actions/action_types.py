"""The types of corporate action, with each type's terms, treatments and adjustment formula.

Other code reads the properties of a type's `ActionRule`, instead of keeping its own list of types.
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
    "dividend_adjustment",
]
# The fields of an action that only some types use.
Term = Literal[
    "amount",
    "new",
    "old",
    "price",
    "related",
    "rights",
    "order",
    "fungible",
    "expires",
    "original_date",
    "withholding",
]
Per = Literal["old", "new"]  # whether terms are per share before or after the same day's split


class ApplicationOrder(enum.IntEnum):
    """The order in which corporate actions of one date apply, however they were recorded."""

    SHARES = enum.auto()  # splits and stock dividends
    RIGHTS = enum.auto()  # rights issues, with or without a stock dividend
    OTHER_SECURITY = (
        enum.auto()
    )  # spin-offs and distributions, which pay shares of another security
    SPECIAL_CASH = enum.auto()  # special dividends
    ORDINARY_CASH = enum.auto()  # ordinary dividends
    EXIT = enum.auto()  # delistings, mergers and the like, which apply after the close
    STATUS = enum.auto()  # renames, listings, suspensions and the like, which adjust no price
    LATE_CASH = enum.auto()  # dividend adjustments, which add points at the close


class ActionRule(NamedTuple):
    """The properties of one type of corporate action: which terms it takes and how it is applied.

    Attributes:
        step: When the type applies among the actions of one date.
        needs: The terms that an action of this type must have.
        may_have: The terms that are optional.
        formula: The formula that adjusts a share at the open of the ex-date, if the type has one.
        treatments: The treatments that an index or its committee can choose for the type.
        setting: The key of `[calculation]` that chooses the treatment, if there is such a key.
        usual_treatment: The treatment that is so usual that descriptions do not mention it.
        vendor_names: Vendors' names for the type, separated by spaces.
        free_shares: Whether free new shares replace the old shares (a split) or are added to them
            (a stock dividend). It is None if the type gives no free shares.
        may_add_related: Whether an index may come to hold the related security, as in a spin-off.
        taxed: Whether the net variant bears withholding tax on the action's amount.
        is_final_exit: Whether the security leaves the market for good, which frees its symbol for reuse.
    """

    step: ApplicationOrder
    needs: tuple[Term, ...] = ()
    may_have: tuple[Term, ...] = ()
    formula: Callable[[float, Terms], Outcome] | None = None
    treatments: tuple[Treatment, ...] = ()
    setting: str = ""
    usual_treatment: Treatment | None = None
    vendor_names: str = ""
    free_shares: Literal["replace the old", "join the old"] | None = None
    may_add_related: bool = False
    taxed: bool = False
    is_final_exit: bool = False


_RATIO: tuple[Term, ...] = ("new", "old")
_FREE_SHARES = ActionRule(
    ApplicationOrder.SHARES,
    _RATIO,
    treatments=get_args(SplitTreatment),
    setting="split",
    usual_treatment="units",
)
_CASH_TREATMENTS: tuple[Treatment, ...] = (*get_args(SpecialTreatment), *get_args(CashKind))
_EXIT = ActionRule(
    ApplicationOrder.EXIT, may_have=("price", "related", *_RATIO), is_final_exit=True
)
_STATUS = ActionRule(ApplicationOrder.STATUS)

RULES: dict[ActionType, ActionRule] = {
    "split": _FREE_SHARES._replace(
        formula=adjustment_formulas.split,
        vendor_names="stock_split forward_split reverse_split reverse_stock_split consolidation",
        free_shares="replace the old",
    ),
    "stock_dividend": _FREE_SHARES._replace(
        formula=adjustment_formulas.stock_dividend,
        vendor_names="bonus bonus_issue",
        free_shares="join the old",
    ),
    "rights": ActionRule(
        ApplicationOrder.RIGHTS,
        needs=(*_RATIO, "price"),
        may_have=("fungible", "related", "expires"),
        formula=adjustment_formulas.rights,
        treatments=get_args(RightsTreatment),
        setting="rights",
        vendor_names="rights_issue rights_offering warrants",
    ),
    "stock_and_rights": _FREE_SHARES._replace(
        step=ApplicationOrder.RIGHTS,
        needs=(*_RATIO, "price", "rights", "order"),
        may_have=("fungible",),
        formula=adjustment_formulas.stock_and_rights,
        free_shares="join the old",
    ),
    "spin_off": ActionRule(
        ApplicationOrder.OTHER_SECURITY,
        needs=(*_RATIO, "related"),
        may_have=("price",),
        formula=adjustment_formulas.spin_off,
        treatments=get_args(SpinOffTreatment),
        setting="spin_off",
        vendor_names="spinoff demerger de_merger",
        may_add_related=True,
    ),
    "distribution": ActionRule(
        ApplicationOrder.OTHER_SECURITY,
        needs=_RATIO,
        may_have=("related", "price"),
        formula=adjustment_formulas.distribution,
    ),
    "special_dividend": ActionRule(
        ApplicationOrder.SPECIAL_CASH,
        needs=("amount",),
        may_have=("withholding",),
        formula=adjustment_formulas.special_dividend,
        treatments=_CASH_TREATMENTS,
        setting="special_dividend",
        vendor_names="special special_cash special_cash_dividend extra_dividend",
        taxed=True,
    ),
    "dividend": ActionRule(
        ApplicationOrder.ORDINARY_CASH,
        needs=("amount",),
        may_have=("withholding",),
        formula=adjustment_formulas.dividend,
        treatments=_CASH_TREATMENTS,
        vendor_names="cash_dividend regular_dividend ordinary_dividend regular_cash dvd_cash div cash",
        taxed=True,
    ),
    "delisting": _EXIT._replace(vendor_names="delisted de_listing liquidation"),
    "merger": _EXIT._replace(
        may_have=(*_EXIT.may_have, "amount"),
        treatments=get_args(MergerTreatment),
        setting="merger",
        usual_treatment="remove",
        vendor_names="acquisition takeover",
    ),
    "tender_offer": _EXIT._replace(vendor_names="tender"),
    "conversion": _EXIT,
    "nationalisation": _EXIT._replace(vendor_names="nationalization"),
    "bankruptcy": _EXIT._replace(
        is_final_exit=False,
        treatments=get_args(BankruptcyTreatment),
        setting="bankruptcy",
        vendor_names="insolvency",
    ),
    "suspension": _STATUS,
    "resumption": _STATUS,
    "emergence": _STATUS,
    "rename": ActionRule(
        ApplicationOrder.STATUS,
        needs=("related",),
        vendor_names="ticker_change symbol_change",
    ),
    "listing": _STATUS,
    "dividend_adjustment": ActionRule(
        ApplicationOrder.LATE_CASH, needs=("amount", "original_date"), may_have=("withholding",)
    ),
}

ACTION_TYPES: tuple[ActionType, ...] = get_args(ActionType)
assert tuple(RULES) == ACTION_TYPES, "RULES needs an entry for each ActionType, in the same order"

# Rights to convertibles or warrants are recorded by their value per share, instead of by a ratio.
VALUED_RIGHTS = RULES["rights"]._replace(needs=("amount",), may_have=("related",))
EXITS = tuple(name for name, rule in RULES.items() if rule.step is ApplicationOrder.EXIT)
TREATMENTS = {name: rule.treatments for name, rule in RULES.items() if rule.treatments}
# Every exit is final except a bankruptcy, from which a company can emerge.
FINAL_EXITS = tuple(name for name, rule in RULES.items() if rule.is_final_exit)
