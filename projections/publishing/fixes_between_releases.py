"""Lists the fixes by which this release calculates some levels differently from earlier releases.

If an old published level cannot be reproduced, only a change in this list is accepted as the
explanation. docs/how-to/upgrade.md describes each change.
"""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

from domain.actions.action_types import ApplicationOrder
from domain.dates import BEGINNING
from domain.errors import CannotCalculate
from domain.software_releases import precedes
from projections.market.index_facts import Index
from projections.market.possible_duplicate_actions import (
    candidate_pairs,
    may_be_cash_and_scrip,
    may_be_in_two_currencies,
)
from projections.replay.inputs.corporate_actions import DistinctActions
from projections.replay.inputs.pre_base_fixing import rebalances_fixed_before_base
from projections.replay.inputs.quote_currency import QuoteCurrencies
from projections.replay.inputs.securities_and_days import Scope


class CalculationChange(NamedTuple):
    """A fix to the calculation that can change levels which an earlier release published.

    Attributes:
        release: The first release that has the fix.
        name: The kind of facts affected, as named in findings and in the manual.
        may_affect: Tests whether an index has facts of that kind.
    """

    release: str
    name: str
    may_affect: Callable[[Scope], bool]


def _has_renamed_or_reused_symbols(scope: Scope) -> bool:
    identity = scope.identity
    return any(
        len(identity.names(security)) > 1
        or any(len(identity.holders(symbol)) > 1 for _, symbol in identity.names(security))
        or any(action.security in identity.isins for action in identity.status.get(security, ()))
        for security in scope.securities
    )


def _has_assumed_or_dated_currencies(scope: Scope) -> bool:
    quoting = QuoteCurrencies(scope)
    timelines = (quoting.recorded.timelines.get(security, ()) for security in scope.securities)
    return bool(quoting.assumed) or any(
        date != BEGINNING for timeline in timelines for date, _ in timeline
    )


def _has_affected_spin_offs(scope: Scope) -> bool:
    """Return whether the index has a spin-off or distribution affected by a fix in 1.1.0.

    These are spin-offs under the `keep-larger` treatment (keep only the larger of the two
    companies), and distributions of another company's shares with no recorded price.
    """
    keeps_larger = any(
        definition.calculation.spin_off == "keep-larger" for _, definition in scope.periods()
    ) or any(decision.treatment == "keep-larger" for decision in scope.index.decisions("treat"))
    return any(
        keeps_larger if action.rule.may_add_related else action.price is None
        for security in scope.securities
        for action in scope.market.spin_offs_and_distributions.get(security, ())
    )


def _has_shared_isins(scope: Scope) -> bool:
    return not scope.identity.shared_isins.keys().isdisjoint(scope.securities)


def _has_facts_dated_on_closed_days(scope: Scope) -> bool:
    """Return whether units or a price are dated on a non-business day just before an ex-date.

    An example is a share count set for a Saturday, with a split on the Monday. Releases before
    1.2.0 took such a figure as already adjusted for the split.
    """
    actions = [action for security in scope.securities for action in scope.market.actions(security)]
    decisions = scope.index.decisions("set_units", "set_price", "remove", "replace")
    dates = {composition.fixing for composition in scope.compositions if composition.in_units}
    dates |= {decision.date for decision in decisions}
    dates |= {action.date for action in actions if action.step is ApplicationOrder.EXIT}
    closed = [date for date in dates if date.toordinal() not in scope.days]
    return any(
        date < action.date and scope.day(date) == scope.day(action.date) and action.opens
        for date in closed
        for action in actions
    )


def _has_duplicate_actions(scope: Scope) -> bool:
    return bool(DistinctActions(scope).duplicates)


def _has_pre_base_fixing(scope: Scope) -> bool:
    return bool(rebalances_fixed_before_base(scope))


def _has_dividends_in_two_forms(scope: Scope) -> bool:
    """Return whether a dividend is recorded twice, in two currencies or as both cash and scrip."""
    counted = DistinctActions(scope)
    return any(
        not counted.duplicates.isdisjoint(pair)
        and (may_be_in_two_currencies(*pair) or may_be_cash_and_scrip(*pair))
        for recorded in counted.possible_duplicates.values()
        for pair in candidate_pairs(recorded)
    )


def _has_similar_actions(scope: Scope) -> bool:
    """Return whether a security with possibly duplicated corporate actions has other actions too.

    Before release 1.2.0, those other actions could affect which of two similar records was applied,
    as could other indices' currencies. Only actions that apply at a day's open count, and ordinary
    dividends do not.
    """
    securities = (scope.securities[column] for column in DistinctActions(scope).possible_duplicates)
    return any(
        action.opens
        for security in securities
        for action in scope.market.other_actions.get(security, ())
    )


def _ignores_action_under_two_symbols(scope: Scope) -> bool:
    identity = scope.identity
    decisions = scope.index.decisions("ignore")
    return any(
        not identity.has_one_exclusive_symbol(identity.subject(decision)) for decision in decisions
    )


def _has_company_distributed_twice(scope: Scope) -> bool:
    """Return whether a company with no recorded currency is spun off or distributed twice."""
    currencies = scope.market.field("currency")
    companies = []
    for actions in scope.market.spin_offs_and_distributions.values():
        for action in actions:
            company = scope.identity.related_security(action)
            if not currencies.on(company, action.date):
                companies.append(company)
    return any(companies.count(company) > 1 for company in scope.column.keys() & companies)


def _has_phased_rebalance_in_units(scope: Scope) -> bool:
    versions = scope.index.versions
    return any(
        composition.in_units and versions.on(composition.effective).calculation.rebalance_days > 1
        for composition in scope.compositions[1:]
    )


CALCULATION_CHANGES = (
    CalculationChange("1.1.0", "renamed or reused symbols", _has_renamed_or_reused_symbols),
    CalculationChange("1.1.0", "currencies", _has_assumed_or_dated_currencies),
    CalculationChange("1.1.0", "an event recorded twice", _has_duplicate_actions),
    CalculationChange("1.1.0", "spin-offs and distributions", _has_affected_spin_offs),
    CalculationChange("1.1.0", "a fixing before the base date", _has_pre_base_fixing),
    CalculationChange("1.2.0", "an ISIN that listings share", _has_shared_isins),
    CalculationChange(
        "1.2.0", "share counts and prices dated on a closed day", _has_facts_dated_on_closed_days
    ),
    CalculationChange(
        "1.2.0", "a dividend in two currencies, or as cash and scrip", _has_dividends_in_two_forms
    ),
    CalculationChange("1.2.0", "which of two similar actions counts", _has_similar_actions),
    CalculationChange(
        "1.2.0", "an ignored action under two symbols", _ignores_action_under_two_symbols
    ),
    CalculationChange(
        "1.2.0",
        "a spun-off company with no currency, handed out again",
        _has_company_distributed_twice,
    ),
    CalculationChange("1.2.0", "a phased rebalance in units", _has_phased_rebalance_in_units),
)


def calculation_changed_since(release: str) -> bool:
    """Return whether any later release calculates some level differently from `release`."""
    return any(precedes(release, change.release) for change in CALCULATION_CHANGES)


def calculation_changes_since(release: str, index: Index, date: dt.date) -> list[str]:
    """Return the names of the calculation fixes after `release` that may affect an index.

    Only the index's facts up to `date` are considered.
    """
    later = [change for change in CALCULATION_CHANGES if precedes(release, change.release)]
    if not later:
        return []
    try:
        scope = Scope(index, max(date, index.base_date))
    except CannotCalculate:
        return []
    return [change.name for change in later if change.may_affect(scope)]
