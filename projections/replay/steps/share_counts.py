"""Share counts that are dated on a day when the index is closed.

They count for the close of the next business day. By then its open may have split the shares that
they speak of, so they go through that morning's later actions as the holdings did.
"""

import datetime as dt
import math
import statistics
from collections.abc import Iterator

import numpy as np

from domain.actions.adjustment_formulas import NONE, SAME
from domain.arrays import Floats
from domain.dates import add_days
from domain.facts import Action
from domain.findings import Finding, FindingCode, as_notices
from domain.rounding import round_half_away
from projections.market.action_terms import terms_of
from projections.market.duplicate_actions import counted
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import Portfolio, ShareChange


def growth_since(scope: Scope, portfolio: Portfolio, date: dt.date, column: int) -> float:
    """What one unit of that date has become by the close that it counts for."""
    changes = _changes_since(scope, portfolio, date)
    return math.prod(change.units.of(1.0) for change in changes if change.column == column)


def units_since(scope: Scope, portfolio: Portfolio, date: dt.date, listed: Floats) -> Floats:
    """The same for a whole list, which also gains a spun-off company that it does not name."""
    units, places = listed.copy(), scope.definition(scope.day(date)).rounding.derived
    for action, column, ratio, spun_off in _changes_since(scope, portfolio, date):
        before = float(units[column])
        if spun_off != NONE and not listed[company := scope.counterpart_of(action)]:
            units[company] += round_half_away(spun_off.of(before), places)
        if ratio != SAME:
            units[column] = round_half_away(ratio.of(before), places)
    return units


def _changes_since(scope: Scope, portfolio: Portfolio, date: dt.date) -> list[ShareChange]:
    morning = portfolio.share_changes.get(scope.day(date), ())
    return [change for change in morning if change.action.date > date]


_MOST_OTHER_CHANGE = math.log(1.25)
_PEERS_NEEDED = 3  # fewer cannot show that a whole list is on another scale


def units_ahead(scope: Scope, date: dt.date, units: Floats, held: Floats) -> Iterator[Finding]:
    """`units` are a whole list's, or all zero but for the security of one decision."""
    listed = np.flatnonzero(units).tolist()
    issues = {column: found for column in listed if (found := _new_issues(scope, column, date))}
    if not issues:
        return
    peers = [units[each] / held[each] for each in listed if held[each] and each not in issues]
    scales = [statistics.median(peers)] if peers else []
    if len(peers) < _PEERS_NEEDED:
        scales.append(1.0)
    day = scope.day(date)
    for column, actions in issues.items():
        symbol, action = scope.symbol(column, day), actions[0]
        subject, event = f"the units of {symbol} for {date}", f"its {action.type} of {action.date}"
        if not held[column]:
            text = f"{subject} are taken to be those before {event}, which will change them"
            yield from as_notices(
                [FindingCode.UNITS_AHEAD_OF_SPLIT.found(text, symbol, scope.date(day))]
            )
        elif any(_includes(units[column] / held[column] / scale, actions) for scale in scales):
            text = f"{subject} look as if after {event}, which will multiply them again"
            yield FindingCode.UNITS_AHEAD_OF_SPLIT.found(text, symbol, scope.date(day))


def _new_issues(scope: Scope, column: int, date: dt.date) -> list[Action]:
    """The actions at the next open after that date that change the number of shares and of units."""
    security, calendar = scope.securities[column], scope.index.calendar
    recorded = scope.market.other_actions.get(security)
    if not recorded or recorded[-1].date <= date:
        return []
    return [
        action
        for action in counted(scope.market, security, scope.currency)
        if action.date > date
        and not len(calendar.between(add_days(date, 1), add_days(action.date, -1)))
        and _shares_for_one(action) != 1
        and scope.treatment(action, action.date) not in ("divisor", "value-only")
    ]


def _shares_for_one(action: Action) -> float:
    """With all rights taken up."""
    if action.rule.does is None or not (action.rule.free_shares or action.type == "rights"):
        return 1.0
    return action.rule.does(math.inf, terms_of(action)._replace(treatment="subscribe")).units.of(
        1.0
    )


def _includes(change: float, actions: list[Action]) -> bool:
    """Whether the change is about the actions' effect. Counts change for other reasons too."""
    effects = [math.log(_shares_for_one(action)) for action in actions]
    return any(
        abs(math.log(change) - effect) < min(abs(effect) / 2, _MOST_OTHER_CHANGE)
        for effect in (*effects, sum(effects))
    )
