"""Measures the notice that clients get of an index's changes against its `[notice]` table.

The changes are read from the forecast, which is also the source of the end-of-day files. Notice
runs from the date of the first files that show a change to the change's effective date.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.calendars import Calendar
from domain.dates import BEGINNING, add_days, add_months
from domain.errors import CannotCalculate, plural
from domain.facts import Action, Decision, DecisionType, Proposal, Rebalance
from domain.findings import Finding, FindingCode
from domain.reviews.schedule import ReviewDates, reviews_between
from projections.forecast.forward_replay import Forecast
from projections.forecast.upcoming_changes import changes_to_announce
from projections.market.index_facts import Index
from projections.replay.adjustment_descriptions import describe_decision
from projections.replay.inputs.review_moves import ReviewMoves
from projections.replay.portfolio import Adjustment, BulkAdjustment

_LogEntry = Adjustment | BulkAdjustment

# The decisions that choose the treatment of a corporate action.
TREATMENT_DECISIONS: tuple[DecisionType, ...] = ("treat", "ignore", "defer_dividend")
# The decisions about the whole index that need notice, each with its name in a message.
INDEX_DECISIONS: dict[DecisionType, str] = {
    "rebase": "the rebasing",
    "terminate": "the termination",
    "postpone_review": "the postponement of the review",
    "skip_review": "the decision to skip the review",
}


class NotifiableChange(NamedTuple):
    """The whole effect of one recorded fact on an index, such as a rebalance with all its additions.

    Attributes:
        effective: The first day on which the fact changes the index.
        description: The name of the change in a message.
        key: A value that identifies the change in forecasts from different commits.
        terms: The details whose correction must be announced anew, such as weights or a price.
        days: The business days of notice that the change requires, if any.
        months: The months of notice that the change requires, if any.
        deadline: The `announcement` deadline of the review, if the change is a scheduled review.
        security: The symbol concerned, or None for a change to the whole index.
        announced_as: The `identifier` of each announcement that the change can give rise to.
    """

    effective: dt.date
    description: str
    key: Hashable
    terms: object
    days: int | None = None
    months: int | None = None
    deadline: dt.date | None = None
    security: str | None = None
    announced_as: frozenset[str] = frozenset({""})


def notifiable_changes(ahead: Forecast, first: dt.date) -> list[NotifiableChange]:
    """Return the changes, past and future, that take effect from the date `first` on."""
    found = [
        *_holding_changes(ahead, first),
        *_treatments(ahead, first),
        *_index_decisions(ahead, first),
        *_amendments(ahead),
    ]
    return [change for change in found if change.effective >= first]


def _holding_changes(ahead: Forecast, first: dt.date) -> Iterator[NotifiableChange]:
    """Yield a change for each rebalance, decision and corporate action in the forecast's log."""
    by_cause: dict[object, list[_LogEntry]] = defaultdict(list)
    for entry in ahead.portfolio.log:
        # An ordinary dividend has no treatment to announce.
        if entry.event not in ("base", "dividend"):
            by_cause[entry.cause].append(entry)
    for cause, entries in by_cause.items():
        effective = ahead.scope.date(entries[0].day)
        if effective < first:
            continue
        moved = frozenset(
            ahead.scope.securities[column]
            for entry in entries
            for column in _announced_columns(entry)
        )
        if isinstance(cause, Rebalance | Proposal):
            yield _rebalance(ahead.scope.index, cause, effective, moved)
        elif isinstance(cause, Decision):
            yield _decision(ahead.scope.index, cause, effective, moved)
        elif isinstance(cause, Action):
            yield _action(ahead.scope.index, cause, effective, moved)


def _announced_columns(entry: _LogEntry) -> list[int]:
    """Return the columns of the securities that a log entry adds, deletes or gives new units."""
    if isinstance(entry, BulkAdjustment):
        return list(np.flatnonzero((entry.before != 0) != (entry.after != 0)))
    joins_or_leaves = bool(entry.units_before) != bool(entry.units_after)
    return [entry.column] if joins_or_leaves or entry.event == "set_units" else []


def _rebalance(
    index: Index, cause: Rebalance | Proposal, effective: dt.date, moved: frozenset[str]
) -> NotifiableChange:
    periods = index.versions.on(effective).notice
    scheduled = scheduled_review(index, ReviewMoves(index).planned(effective))
    if isinstance(cause, Proposal):
        description, name, amounts = "the review", cause.review, cause.weights
    else:
        description, name = "the rebalance", scheduled.review if scheduled else ""
        amounts = cause.weights or cause.units or ()
    return NotifiableChange(
        effective,
        description,
        key=("rebalance", cause.date, frozenset(cause.securities)),
        terms=dict(zip(cause.securities, amounts, strict=True)),
        days=periods.review_days.get(name) or periods.rebalance_days,
        deadline=scheduled.announcement if scheduled else None,
        announced_as=moved | {""},
    )


def _decision(
    index: Index, decision: Decision, effective: dt.date, moved: frozenset[str]
) -> NotifiableChange:
    return NotifiableChange(
        effective,
        f"the {describe_decision(decision)}",
        key=(fact_kinds.DECISIONS.key(decision), decision.related),
        terms=decision._replace(reason="", public_reason="", origin=""),
        days=index.versions.on(effective).notice.change_days,
        security=decision.security,
        announced_as=moved,
    )


def _action(
    index: Index, action: Action, effective: dt.date, moved: frozenset[str]
) -> NotifiableChange:
    """Describe a corporate action. One that adds or deletes a constituent is also an index change."""
    periods = index.versions.on(effective).notice
    days = max(periods.action_days or 0, (periods.change_days or 0) if moved else 0)
    return NotifiableChange(
        effective,
        f"the {action.type} of {action.security}",
        # A second record of the action, such as one under the security's ISIN, is no new change.
        key=("action", index.market_view.identity.subject(action), action.date, action.type),
        terms=action._replace(security="", id="", declared=None),
        days=days or None,
        security=action.security,
        announced_as=moved,
    )


def _treatments(ahead: Forecast, first: dt.date) -> Iterator[NotifiableChange]:
    """Yield the committee's choices of treatment for the corporate actions of constituents."""
    index = ahead.scope.index
    if not index.decisions(*TREATMENT_DECISIONS):
        return
    for change in changes_to_announce(ahead, add_days(first, -1)):
        if change.change in TREATMENT_DECISIONS:
            verb = "defer" if change.change == "defer_dividend" else change.change
            yield NotifiableChange(
                change.effective,
                f"the decision to {verb} a corporate action of {change.security}",
                key=(change.change, change.effective, change.security),
                terms=change.public_text,
                days=index.versions.on(change.effective).notice.action_days,
                security=change.security,
                announced_as=frozenset({change.identifier}),
            )


def _index_decisions(ahead: Forecast, first: dt.date) -> Iterator[NotifiableChange]:
    """Yield the committee's rebasings, its termination, and its postponed and skipped reviews."""
    index = ahead.scope.index
    if not index.decisions(*INDEX_DECISIONS):
        return
    for change in changes_to_announce(ahead, add_days(first, -1)):
        if change.change in INDEX_DECISIONS:
            yield NotifiableChange(
                change.effective,
                INDEX_DECISIONS[change.change],
                key=(change.change, change.effective),
                terms=change.public_text,
                days=index.versions.on(change.effective).notice.change_days,
            )


def _amendments(ahead: Forecast) -> Iterator[NotifiableChange]:
    """Yield the definition's amendments, each under the notice period of the version it amends."""
    index = ahead.scope.index
    for amendment in index.own_facts(fact_kinds.DEFINITIONS):
        if amendment.date != BEGINNING:
            yield NotifiableChange(
                ahead.scope.business_day(amendment.date),
                "the amendment",
                key=("amendment", amendment.date),
                terms=amendment.content,
                months=index.versions.on(add_days(amendment.date, -1)).notice.amendment_months,
            )


def scheduled_review(index: Index, effective: dt.date) -> ReviewDates | None:
    """Return the dates of the review that the schedule has on an effective date, if it has one."""
    try:
        return next(
            iter(reviews_between(index.versions, index.calendar, effective, effective)), None
        )
    except CannotCalculate:  # The date is beyond the calendar, which the forecast reports.
        return None


def longest_action_notice(index: Index) -> int:
    """Return the most business days of notice that an index ever requires of a corporate action."""
    return max(
        max(definition.notice.action_days or 0, definition.notice.change_days or 0)
        for definition in index.versions.definitions
    )


def business_days_between(calendar: Calendar, start: dt.date, end: dt.date) -> int:
    """Count the business days after `start` up to `end`, taking weekdays beyond the calendar's end."""
    if end <= start:
        return 0
    recorded = len(calendar.between(add_days(start, 1), end))
    if end <= calendar.last:
        return recorded
    return recorded + int(np.busday_count(add_days(max(start, calendar.last), 1), add_days(end, 1)))


def notice_findings(
    change: NotifiableChange, calendar: Calendar, announced: dt.date, files: str
) -> list[Finding]:
    """Return the findings for a change that is announced with short notice or after its deadline.

    Args:
        change: The change.
        calendar: The index's business days.
        announced: The date of the first end-of-day files that show the change.
        files: The name of those files in a message.
    """
    subject = f"{change.description}, effective {change.effective},"
    given = business_days_between(calendar, announced, change.effective)
    required = None
    if change.days and given < change.days:
        required = plural(change.days, "business day")
    elif change.months and change.effective < add_months(announced, change.months):
        required = plural(change.months, "month")
    findings = []
    if required:
        if given:
            notice = f"gets {plural(given, 'business day')} of notice from {files}"
        else:
            notice = f"gets no notice, because it takes effect before {files}"
        text = f"{subject} {notice}; the definition requires {required}"
        findings.append(FindingCode.SHORT_NOTICE.finding(text, change.security, change.effective))
    if change.deadline and announced > change.deadline:
        text = f"{subject} misses its announcement deadline of {change.deadline} with {files}"
        findings.append(FindingCode.DEADLINE_MISSED.finding(text, date=change.effective))
    return findings
