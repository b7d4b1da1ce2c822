"""Works out an index's row of `ledger status`: how far it has got, and what needs attention."""

import datetime as dt
from typing import NamedTuple

from domain import fact_kinds
from domain.dates import BEGINNING, add_days
from domain.errors import CannotCalculate
from domain.findings import Finding, FindingCode, alarms, attribute_to_index
from projections import reviews
from projections.forecast.forward_replay import forecast
from projections.forecast.pro_forma import coming_actions
from projections.market.index_facts import Index
from projections.prepublication.all_checks import run_prepublication_checks, summarise_checks
from projections.prepublication.missing_closes import holdings_missing_a_close
from projections.prepublication.overdue_reviews import decisions_due
from projections.publishing.days_without_levels import is_disrupted, last_day_to_publish
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.next_open import next_open_changes
from projections.publishing.outbox import Outbox
from projections.publishing.restatement_register import RestatementRegister
from projections.replay.engine import replay
from projections.replay.index_history import History
from projections.replay.inputs.compositions import compositions
from projections.replay.inputs.review_moves import reviews_taking_effect

_ACTIONS_AHEAD_DAYS = 14  # calendar days of coming corporate actions to list
# How far ahead, in calendar days, to look for a review whose selection date may have come already.
_REVIEWS_AHEAD_DAYS = 125


class Status(NamedTuple):
    """One index's row of `ledger status`.

    Attributes:
        ticker: The index.
        state: "ok", "attention" or "not started".
        calculated: The last day that can be calculated.
        published: The last published day.
        missing_closes: The holdings that should have a close on the last calculated day, but do not.
        stale: The holdings that are valued at an earlier day's price.
        reviews_due: The effective dates of the reviews that are waiting for approval.
        replacements_due: The changes of constituents between reviews that the index's rules call
            for, and that are not yet recorded.
        coming_actions: The corporate actions of the next two weeks.
        undecided_restatements: The number of published days with an undecided error.
        problems: Why the index needs attention.
        owed: What the next close must deliver to clients.
    """

    ticker: str
    state: str
    calculated: dt.date | None = None
    published: dt.date | None = None
    missing_closes: str = ""
    stale: str = ""
    reviews_due: str = ""
    replacements_due: str = ""
    coming_actions: str = ""
    undecided_restatements: int = 0
    problems: str = ""
    owed: str = ""


def index_status(
    index: Index, history: History | None, error: str, today: dt.date
) -> tuple[Status, list[Finding]]:
    """Return an index's status on a day, with its findings.

    The pre-publication checks run on the days that are still to be published, or if there are none,
    on the last calculated day.

    Args:
        index: The index.
        history: A replay up to `today` or as far as possible, or None if it could not start.
        error: Why the replay failed, or "".
        today: The day to report on.
    """
    status, findings = _checked_status(index, history, error, today)
    outbox = Outbox(RestatementRegister(index))
    status = status._replace(owed="; ".join(outbox.owed()))
    if outbox.undelivered:
        status = _with_problem(status, "published files are not delivered")
        date = outbox.undelivered[-1].date
        text = f"the next close will deliver what clients are still owed: {status.owed}"
        findings += attribute_to_index(
            index.ticker, [FindingCode.NOT_DELIVERED.finding(text, date=date)]
        )
    changed = [] if status.undecided_restatements else _next_open_findings(outbox, today)
    if changed:
        status = _with_problem(status, "the next open has changed since its files were sent")
        findings += changed
    if index.versions.latest.content["rulebook"] and today <= index.end_date:
        findings += reviews.rulebook_upgrade.upgrade_findings(index, status.calculated)
    return status, findings


def _with_problem(status: Status, problem: str) -> Status:
    problems = "; ".join(filter(None, [status.problems, problem]))
    return status._replace(state="attention", problems=problems)


def _next_open_findings(outbox: Outbox, today: dt.date) -> list[Finding]:
    """Return a warning if the next open's holdings or divisors differ from what clients got."""
    index = outbox.index
    date = outbox.last_closed
    if date != index.published.last or date > today or not index.published[date].variants:
        return []
    sent = list(filter(outbox.is_delivered, outbox.editions(date, index.market.commit)))
    return next_open_changes(outbox, sent[-1]) if sent else []


def calendar_findings(index: Index, today: dt.date) -> list[Finding]:
    """Return warnings about the future of an index's calendars, such as one that ends soon."""
    names = dict.fromkeys([index.versions.first.calendar, *index.versions.latest.listing_calendars])
    findings: list[Finding] = []
    for name in names:
        if index.market.known.facts(fact_kinds.CALENDARS, name):
            calendar = index.market.calendar(name)
            if calendar.last < index.end_date:
                findings += calendar.coverage_findings(today)
    return attribute_to_index(index.ticker, findings)


def _checked_status(
    index: Index, history: History | None, error: str, today: dt.date
) -> tuple[Status, list[Finding]]:
    """Return an index's status after running the pre-publication checks, and their findings."""
    status = _calculation_status(index, history, error, today)
    if history is None or status.state == "not started":
        return status, []
    if _is_finished(index, today):
        return status, []
    unpublished = _unpublished_days(history, status.published, today)
    last = history.size - 1
    try:
        findings = run_prepublication_checks(history, unpublished or range(last, last + 1))
    except CannotCalculate as failure:
        return status._replace(state="attention", problems=status.problems or str(failure)), []
    blocking_codes = dict.fromkeys(alarm.code for alarm in alarms(findings))
    if blocking_codes and (unpublished or not status.published):
        status = _with_problem(status, f"blocked by {', '.join(blocking_codes)}")
    return status, summarise_checks(findings)


def _is_finished(index: Index, today: dt.date) -> bool:
    """Return whether a terminated index has reached its end, and its last level is published."""
    return today >= index.end_date and last_day_to_publish(index) in index.published


def _unpublished_days(history: History, last_published: dt.date | None, today: dt.date) -> range:
    """Return the calculated days after the last published day, or none if nothing is published."""
    if last_published is None:
        return range(0)
    return history.days_between(add_days(last_published, 1), today)


def _calculation_status(
    index: Index, history: History | None, error: str, today: dt.date
) -> Status:
    """Return an index's status apart from the pre-publication checks and the delivery of files."""
    status = Status(
        index.ticker,
        "attention",
        published=index.published.last if index.published else None,
        problems=error,
    )
    if today < index.versions.first.base_date:
        return status._replace(state="not started", problems="")
    if history is None:
        return status
    status = status._replace(calculated=history.last_date)
    try:
        return _with_details(status, index, history, error, today)
    except CannotCalculate as failure:
        return status._replace(problems=error or str(failure))


def _with_details(
    status: Status, index: Index, history: History, error: str, today: dt.date
) -> Status:
    """Fill in what is missing, due or undecided for an index, and list the resulting problems."""
    if _is_finished(index, today) and not error:
        undecided = _count_undecided_days(index, history)
        status = status._replace(state="ok", undecided_restatements=undecided)
        return _with_problem(status, "a restatement is undecided") if undecided else status
    today = min(today, index.end_date)
    problems = []
    if error:
        problems.append(error)
    elif not history.covers(today) and not _disrupted_since(index, history.last_date, today):
        problems.append(f"no level after {history.last_date}: its closes are not in")
    last = history.size - 1
    missing = [
        history.scope.symbol(column, last) for column in holdings_missing_a_close(history, last)
    ]
    stale = _stale_holdings(history, last)
    if missing:
        problems.append("closes are missing")
    unapproved = _reviews_due(index, today)
    if unapproved:
        problems.append("a review is due")
    replacements = _replacements_due(index, history.last_date)
    if replacements:
        problems.append("a replacement is due")
    undecided = _count_undecided_days(index, history)
    if undecided:
        problems.append("a restatement is undecided")
    unpublished = _unpublished_days(history, status.published, today)
    if unpublished and not history.disrupted[unpublished].all():
        problems.append(f"not published after {status.published}")
    actions = [] if error else _actions_soon(index, history.last_date, today)
    return status._replace(
        state="attention" if problems else "ok",
        missing_closes=" ".join(missing),
        stale=", ".join(stale),
        reviews_due=" ".join(map(str, unapproved)),
        replacements_due=", ".join(replacements),
        coming_actions=", ".join(actions),
        undecided_restatements=undecided,
        problems="; ".join(problems),
    )


def _stale_holdings(history: History, day: int) -> list[str]:
    return [
        f"{history.scope.symbol(column, day)} since {history.price_date(day, column) or 'its ex-date'}"
        for column in history.stale[day].nonzero()[0].tolist()
    ]


def _actions_soon(index: Index, last_calculated: dt.date, today: dt.date) -> list[str]:
    return [
        f"{action.security} {action.type} {action.date}"
        for action, _ in coming_actions(forecast(index, last_calculated))
        if action.date <= add_days(today, _ACTIONS_AHEAD_DAYS)
    ]


def _disrupted_since(index: Index, last: dt.date, today: dt.date) -> bool:
    """Return whether every business day after `last`, up to `today`, is disrupted."""
    return all(
        is_disrupted(index, dt.date.fromordinal(day))
        for day in index.calendar.between(add_days(last, 1), today).tolist()
    )


def _count_undecided_days(index: Index, history: History) -> int:
    whole = replay(index) if index.published.last > history.last_date else history
    return len({difference.date for difference in LevelComparison(index, whole).undecided})


def _reviews_due(index: Index, today: dt.date) -> list[dt.date]:
    """Return the effective dates of unapproved reviews whose selection date has come."""
    done = {composition.effective for composition in compositions(index)}
    horizon = min(add_days(today, _REVIEWS_AHEAD_DAYS), index.calendar.last, index.last_change_date)
    return [
        effective
        for effective, dates in reviews_taking_effect(index, BEGINNING, horizon).items()
        if dates.selection <= today and effective not in done and dates.effective > index.base_date
    ]


def _replacements_due(index: Index, today: dt.date) -> list[str]:
    if not index.versions.latest.has_reviews:
        return []
    decisions, _ = decisions_due(index, BEGINNING, today)
    return [f"{decision.type} {decision.security} {decision.date}" for decision in decisions]
