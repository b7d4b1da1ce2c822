"""Adjust and check recorded share counts for the splits and share issues that follow their date.

A share count dated on a non-business day applies at the next business day's close. That day's open
may already have split the shares, so the count is adjusted just as the holdings were.

A share count always refers to a close, but providers often give the next morning's figure. Such a
count would be multiplied by that morning's split a second time, so it raises a finding.
"""

import datetime as dt
import math
import statistics
from collections.abc import Iterator

import numpy as np

from domain.actions.adjustment_formulas import NO_UNITS, SAME_UNITS
from domain.arrays import Floats
from domain.dates import add_days
from domain.facts import Action
from domain.findings import Finding, FindingCode, as_notices
from domain.rounding import round_half_away
from projections.market.action_terms import terms_of
from projections.market.duplicate_actions import distinct_actions
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import Portfolio, ShareChange

# The most, as a log ratio, by which a share count is assumed to change for other reasons.
_MAX_OTHER_CHANGE = math.log(1.25)
# Fewer other constituents than this cannot show that a whole list of units is on another scale.
_PEERS_NEEDED = 3


def share_factor_since(scope: Scope, portfolio: Portfolio, date: dt.date, column: int) -> float:
    """Return the factor that brings a share count dated on a non-business day up to date.

    A count dated on a Saturday applies at Monday's close, so a 2-for-1 split on Monday gives 2. For
    a count dated on a business day, the factor is 1.
    """
    changes = _changes_since(scope, portfolio, date)
    return math.prod(change.units.of(1.0) for change in changes if change.column == column)


def adjust_units_since(scope: Scope, portfolio: Portfolio, date: dt.date, listed: Floats) -> Floats:
    """Return a rebalance's units, dated `date`, as of the close at which they apply.

    Units dated on a Saturday apply at Monday's close, so they are adjusted for Monday's splits and
    other actions. A company spun off on that Monday is added, unless it is already listed.
    """
    units = listed.copy()
    places = scope.definition(scope.day(date)).rounding.derived
    for action, column, ratio, spin_off_ratio in _changes_since(scope, portfolio, date):
        before = float(units[column])
        if spin_off_ratio != NO_UNITS:
            company = scope.counterpart_of(action)
            if not listed[company]:
                units[company] += round_half_away(spin_off_ratio.of(before), places)
        if ratio != SAME_UNITS:
            units[column] = round_half_away(ratio.of(before), places)
    return units


def _changes_since(scope: Scope, portfolio: Portfolio, date: dt.date) -> list[ShareChange]:
    """Return the splits and other changes to units between a date and the next business day.

    For a Saturday, these go ex on Sunday or Monday. For a business day, there are none.
    """
    at_open = portfolio.share_changes.get(scope.day(date), ())
    return [change for change in at_open if change.action.date > date]


def check_units_ahead_of_splits(
    scope: Scope, date: dt.date, units: Floats, held: Floats
) -> Iterator[Finding]:
    """Warn of recorded units that seem to include the next open's split or share issue already.

    A security that is not yet held has no units to compare with, so it gets only a notice.

    Args:
        scope: The replay's securities and days.
        date: The date of the recorded units.
        units: A rebalance's units, or zeros except for the security of one decision.
        held: The units that the index holds.
    """
    listed = np.flatnonzero(units).tolist()
    issues = {}
    for column in listed:
        if actions := _share_issues_at_next_open(scope, column, date):
            issues[column] = actions
    if not issues:
        return
    # The other constituents show whether the whole list is on another scale than the holdings.
    peers = [column for column in listed if held[column] and column not in issues]
    scales = _plausible_scales([units[column] / held[column] for column in peers])
    day = scope.day(date)
    for column, actions in issues.items():
        symbol = scope.symbol(column, day)
        subject = f"the units of {symbol} for {date}"
        event = f"its {actions[0].type} of {actions[0].date}"
        if not held[column]:
            text = f"{subject} are assumed to be from before {event}, which will change them"
            yield from as_notices(
                [FindingCode.UNITS_AHEAD_OF_SPLIT.finding(text, symbol, scope.date(day))]
            )
        elif any(
            _matches_share_issues(units[column] / held[column] / scale, actions) for scale in scales
        ):
            text = f"{subject} seem to already include {event}, which will multiply them again"
            yield FindingCode.UNITS_AHEAD_OF_SPLIT.finding(text, symbol, scope.date(day))


def _plausible_scales(peer_ratios: list[float]) -> list[float]:
    """Return the factors by which a rebalance's units may differ from the held units overall.

    A provider's file may give every security ten times the units held, for example. The estimate is
    the median of `peer_ratios`, the new over the held units of the securities with no coming split.
    With too few of those, 1 is returned too.
    """
    scales = [statistics.median(peer_ratios)] if peer_ratios else []
    if len(peer_ratios) < _PEERS_NEEDED:
        scales.append(1.0)
    return scales


def _share_issues_at_next_open(scope: Scope, column: int, date: dt.date) -> list[Action]:
    """Return a security's actions at the first open after `date` that multiply the index's units."""
    security, calendar = scope.securities[column], scope.index.calendar
    recorded = scope.market.other_actions.get(security)
    if not recorded or recorded[-1].date <= date:
        return []
    return [
        action
        for action in distinct_actions(scope.market, security, scope.currency)
        if action.date > date
        and not len(calendar.between(add_days(date, 1), add_days(action.date, -1)))
        and _share_factor_with_rights(action) != 1
        and scope.treatment(action, action.date) not in ("divisor", "value-only")
    ]


def _share_factor_with_rights(action: Action) -> float:
    """Return the shares that one share becomes in an action, if all rights are taken up."""
    if action.rule.formula is None or not (action.rule.free_shares or action.type == "rights"):
        return 1.0
    terms = terms_of(action)._replace(treatment="subscribe")
    # At an infinite share price, rights are always in the money.
    return action.rule.formula(math.inf, terms).units.of(1.0)


def _matches_share_issues(change: float, actions: list[Action]) -> bool:
    """Return whether a change in a holding's units looks like the effect of its coming splits.

    `change` is new over held units: 2.03 matches a 2-for-1 split. It may match any one of the
    splits or share issues, or all together. The match is loose, as counts change for other reasons.
    """
    effects = [math.log(_share_factor_with_rights(action)) for action in actions]
    return any(
        abs(math.log(change) - effect) < min(abs(effect) / 2, _MAX_OTHER_CHANGE)
        for effect in (*effects, sum(effects))
    )
