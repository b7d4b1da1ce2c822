"""Where this release is known to calculate differently from an earlier one.

Only these excuse an old level that no longer comes out the same. docs/how-to/upgrade.md lists them.
"""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

from domain.actions.action_types import ApplicationOrder
from domain.dates import BEGINNING
from domain.errors import CannotCalculate
from domain.releases import precedes
from projections.market.duplicate_candidates import (
    look_alikes,
    may_be_cash_and_scrip,
    may_be_in_two_currencies,
)
from projections.market.index_facts import Index
from projections.replay.inputs.corporate_actions import Counted
from projections.replay.inputs.pre_base_fixing import fixed_before_the_base
from projections.replay.inputs.quote_currency import Quoting
from projections.replay.inputs.securities_and_days import Scope


class CalculationChange(NamedTuple):
    release: str
    name: str
    may_touch: Callable[[Scope], bool]


def _symbols(scope: Scope) -> bool:
    identity = scope.identity
    return any(
        len(identity.names(security)) > 1
        or any(len(identity.holders(symbol)) > 1 for _, symbol in identity.names(security))
        or any(action.security in identity.isins for action in identity.status.get(security, ()))
        for security in scope.securities
    )


def _currencies(scope: Scope) -> bool:
    quoting = Quoting(scope)
    timelines = (quoting.recorded.timelines.get(each, ()) for each in scope.securities)
    return bool(quoting.presumed) or any(
        date != BEGINNING for each in timelines for date, _ in each
    )


def _children(scope: Scope) -> bool:
    kept_larger = any(
        definition.calculation.spin_off == "keep-larger" for _, definition in scope.periods()
    ) or any(decision.treatment == "keep-larger" for decision in scope.index.decisions("treat"))
    return any(
        kept_larger if action.rule.keeps_child else action.price is None
        for security in scope.securities
        for action in scope.market.offspring.get(security, ())
    )


def _shared_isins(scope: Scope) -> bool:
    return not scope.identity.shared_isins.keys().isdisjoint(scope.securities)


def _dated_on_closed_days(scope: Scope) -> bool:
    """Whether the open after such a day has an action that can change units."""
    actions = [a for each in scope.securities for a in scope.market.actions(each)]
    dates = {each.fixing for each in scope.compositions if each.in_units}
    dates |= {
        each.date for each in scope.index.decisions("set_units", "set_price", "remove", "replace")
    }
    dates |= {action.date for action in actions if action.step is ApplicationOrder.EXIT}
    closed = [date for date in dates if date.toordinal() not in scope.days]
    return any(
        date < action.date and scope.day(date) == scope.day(action.date) and action.opens
        for date in closed
        for action in actions
    )


def _dividends_twice(scope: Scope) -> bool:
    counted = Counted(scope)
    return any(
        not counted.left_out.isdisjoint(pair)
        and (may_be_in_two_currencies(*pair) or may_be_cash_and_scrip(*pair))
        for recorded in counted.suspects.values()
        for pair in look_alikes(recorded)
    )


def _similar_actions(scope: Scope) -> bool:
    """Other indices' currencies, and the security's earlier actions, bore on which one counted."""
    suspects = (scope.securities[column] for column in Counted(scope).suspects)
    return any(a.opens for each in suspects for a in scope.market.other_actions.get(each, ()))


def _ignored_under_two_symbols(scope: Scope) -> bool:
    identity = scope.identity
    return any(not identity.is_plain(identity.subject(d)) for d in scope.index.decisions("ignore"))


def _handed_out_twice(scope: Scope) -> bool:
    recorded = scope.market.field("currency")
    companies = [
        scope.identity.counterpart(action)
        for actions in scope.market.offspring.values()
        for action in actions
        if not recorded.on(scope.identity.counterpart(action), action.date)
    ]
    return any(companies.count(each) > 1 for each in scope.column.keys() & companies)


def _phased_units(scope: Scope) -> bool:
    return any(
        each.in_units and scope.index.versions.on(each.effective).calculation.rebalance_days > 1
        for each in scope.compositions[1:]
    )


CALCULATION_CHANGES = (
    CalculationChange("1.1.0", "renamed or reused symbols", _symbols),
    CalculationChange("1.1.0", "currencies", _currencies),
    CalculationChange(
        "1.1.0", "an event recorded twice", lambda scope: bool(Counted(scope).left_out)
    ),
    CalculationChange("1.1.0", "spin-offs and distributions", _children),
    CalculationChange(
        "1.1.0", "a fixing before the base date", lambda scope: bool(fixed_before_the_base(scope))
    ),
    CalculationChange("1.2.0", "an ISIN that listings share", _shared_isins),
    CalculationChange(
        "1.2.0", "share counts and prices dated on a closed day", _dated_on_closed_days
    ),
    CalculationChange(
        "1.2.0", "a dividend in two currencies, or as cash and scrip", _dividends_twice
    ),
    CalculationChange("1.2.0", "which of two similar actions counts", _similar_actions),
    CalculationChange("1.2.0", "an ignored action under two symbols", _ignored_under_two_symbols),
    CalculationChange(
        "1.2.0", "a spun-off company with no currency, handed out again", _handed_out_twice
    ),
    CalculationChange("1.2.0", "a phased rebalance in units", _phased_units),
)


def is_mended_since(release: str) -> bool:
    """Whether any later release calculates some level differently from this one."""
    return any(precedes(release, mend.release) for mend in CALCULATION_CHANGES)


def mends_since(release: str, index: Index, date: dt.date) -> list[str]:
    """The kinds of result, mended after that release, that this index's facts up to a date involve."""
    later = [mend for mend in CALCULATION_CHANGES if precedes(release, mend.release)]
    try:
        scope = Scope(index, max(date, index.base_date)) if later else None
    except CannotCalculate:
        return []
    return [mend.name for mend in later if scope and mend.may_touch(scope)]
