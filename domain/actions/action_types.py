"""What each type of action takes and does. Other code asks its rule, and does not list types."""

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
Term = Literal["amount", "new", "old", "price", "related", "rights", "order", "fungible"]
Per = Literal["old", "new"]  # the share that terms refer to, on the day of a split


class ApplicationOrder(enum.IntEnum):
    """Actions of one date apply in this order, whatever order they were recorded in."""

    SHARES = enum.auto()
    RIGHTS = enum.auto()
    OFFSPRING = enum.auto()  # shares of another security
    SPECIAL_CASH = enum.auto()
    ORDINARY_CASH = enum.auto()
    EXIT = enum.auto()  # after the close
    STATUS = enum.auto()


class Rule(NamedTuple):
    step: ApplicationOrder
    needs: tuple[Term, ...] = ()
    may_have: tuple[Term, ...] = ()
    does: Callable[[float, Terms], Outcome] | None = None  # at the open
    treatments: tuple[Treatment, ...] = ()
    setting: str = ""  # the key of [calculation] that chooses one
    plain: Treatment | None = None  # the one that goes without saying
    also_called: str = ""  # by vendors
    free_shares: Literal["replace the old", "join the old"] | None = None
    keeps_child: bool = False  # an index may come to hold the related security
    taxed: bool = False  # the net variant bears withholding tax on its amount
    final: bool = False  # the security is gone, and its symbol free for another


_RATIO: tuple[Term, ...] = ("new", "old")
_FREE_SHARES = Rule(
    ApplicationOrder.SHARES,
    _RATIO,
    treatments=get_args(SplitTreatment),
    setting="split",
    plain="units",
)
_CASH: tuple[Treatment, ...] = (*get_args(SpecialTreatment), *get_args(CashKind))
_EXIT = Rule(ApplicationOrder.EXIT, may_have=("price", "related", *_RATIO), final=True)


def _rule(type: ActionType) -> Rule:
    """A `match`, so that mypy notices a type with no rule."""
    match type:
        case "split":
            return _FREE_SHARES._replace(
                does=adjustment_formulas.split,
                also_called="stock_split forward_split reverse_split reverse_stock_split consolidation",
                free_shares="replace the old",
            )
        case "stock_dividend":
            return _FREE_SHARES._replace(
                does=adjustment_formulas.stock_dividend,
                also_called="bonus bonus_issue",
                free_shares="join the old",
            )
        case "rights":
            return Rule(
                ApplicationOrder.RIGHTS,
                needs=(*_RATIO, "price"),
                may_have=("fungible", "related"),
                does=adjustment_formulas.rights,
                treatments=get_args(RightsTreatment),
                setting="rights",
                also_called="rights_issue rights_offering warrants",
            )
        case "stock_and_rights":
            return _FREE_SHARES._replace(
                step=ApplicationOrder.RIGHTS,
                needs=(*_RATIO, "price", "rights", "order"),
                may_have=("fungible",),
                does=adjustment_formulas.stock_and_rights,
                free_shares="join the old",
            )
        case "spin_off":
            return Rule(
                ApplicationOrder.OFFSPRING,
                needs=(*_RATIO, "related"),
                may_have=("price",),
                does=adjustment_formulas.spin_off,
                treatments=get_args(SpinOffTreatment),
                setting="spin_off",
                also_called="spinoff demerger de_merger",
                keeps_child=True,
            )
        case "distribution":
            return Rule(
                ApplicationOrder.OFFSPRING,
                needs=_RATIO,
                may_have=("related", "price"),
                does=adjustment_formulas.distribution,
            )
        case "special_dividend":
            return Rule(
                ApplicationOrder.SPECIAL_CASH,
                needs=("amount",),
                does=adjustment_formulas.special_dividend,
                treatments=_CASH,
                setting="special_dividend",
                also_called="special special_cash special_cash_dividend extra_dividend",
                taxed=True,
            )
        case "dividend":
            return Rule(
                ApplicationOrder.ORDINARY_CASH,
                needs=("amount",),
                does=adjustment_formulas.dividend,
                treatments=_CASH,
                also_called="cash_dividend regular_dividend ordinary_dividend regular_cash dvd_cash div cash",
                taxed=True,
            )
        case "delisting":
            return _EXIT._replace(also_called="delisted de_listing liquidation")
        case "merger":
            return _EXIT._replace(
                may_have=(*_EXIT.may_have, "amount"),
                treatments=get_args(MergerTreatment),
                setting="merger",
                plain="remove",
                also_called="acquisition takeover",
            )
        case "tender_offer":
            return _EXIT._replace(also_called="tender")
        case "conversion":
            return _EXIT
        case "nationalisation":
            return _EXIT._replace(also_called="nationalization")
        case "bankruptcy":
            treatments = get_args(BankruptcyTreatment)
            return _EXIT._replace(
                final=False, treatments=treatments, setting="bankruptcy", also_called="insolvency"
            )
        case "rename":
            return Rule(
                ApplicationOrder.STATUS,
                needs=("related",),
                also_called="ticker_change symbol_change",
            )
        case "suspension" | "resumption" | "emergence" | "listing":
            return Rule(ApplicationOrder.STATUS)


ACTION_TYPES: tuple[ActionType, ...] = get_args(ActionType)
RULES: dict[ActionType, Rule] = {type: _rule(type) for type in ACTION_TYPES}
# Rights to convertibles or warrants, which are given by their value.
VALUED_RIGHTS = RULES["rights"]._replace(needs=("amount",), may_have=("related",))
EXITS = tuple(type for type, rule in RULES.items() if rule.step is ApplicationOrder.EXIT)
TREATMENTS = {type: rule.treatments for type, rule in RULES.items() if rule.treatments}
TERMINATIONS = tuple(type for type, rule in RULES.items() if rule.final)
