"""Check for reviews, replacements and removals that an index's rules require but nobody recorded."""

import datetime as dt
from collections.abc import Iterator

from domain.dates import add_days
from domain.errors import CannotCalculate
from domain.facts import Decision
from domain.findings import Finding, FindingCode, as_notices
from projections import reviews
from projections.market.index_facts import Index
from projections.replay.findings.all_findings import missed_reviews
from projections.replay.index_history import History
from projections.replay.inputs.review_moves import reviews_taking_effect


def check_reviews_and_decisions(history: History, days: range, since: dt.date) -> Iterator[Finding]:
    """Report reviews, removals and replacements that the rules require but nobody has recorded.

    One that is due after the close of any of `days` is an alarm, since funds would be sent the
    wrong holdings for the next open. A removal or replacement that was due earlier, but not before
    the date `since`, is a warning.
    """
    scope = history.scope
    if not any(definition.has_reviews for definition in scope.index.versions.definitions):
        return
    first, last = scope.date(days[0]), min(scope.date(days[-1]), scope.index.last_change_date)
    yield from _check_reviews(scope.index, first, last)
    yield from _check_decisions(scope.index, first, last, since)


def _check_reviews(index: Index, first: dt.date, last: dt.date) -> Iterator[Finding]:
    """Report each review scheduled from `first` to `last` that is neither approved nor rejected."""
    missed = missed_reviews(index, add_days(last, 1))
    due = reviews_taking_effect(index, first, last) if missed else {}
    for date in missed:
        if date < first:
            continue
        status = reviews.approval_workflow.status(index, due[date].effective)
        if status != "rejected":
            state = "is proposed, but not approved" if status == "proposed" else "is not recorded"
            text = f"the review due after the close of {date} {state}"
            yield FindingCode.REVIEW_DUE.finding(text, date=date)


def _check_decisions(
    index: Index, first: dt.date, last: dt.date, since: dt.date
) -> Iterator[Finding]:
    """Report the removals and replacements that the rules require but nobody has recorded.

    The dates from `since` to `last` are searched. A decision is reported as overdue if it should
    have taken effect before `first`, and otherwise as due.
    """
    try:
        backfill = reviews.backfill.Backfill(index, since)
        decisions = backfill.replace_up_to(last)
        findings = backfill.findings()
    except CannotCalculate as error:
        text = f"the check for replacements that are due could not run: {error}"
        yield from as_notices([FindingCode.INCOMPLETE.finding(text, date=last)])
        return
    yield from as_notices(finding for finding in findings if first <= (finding.date or first))
    for decision in decisions:
        deadline = backfill.deadlines.get(decision, decision.date)
        code = FindingCode.DECISION_DUE if deadline >= first else FindingCode.DECISION_OVERDUE
        replacement = f" by {decision.related}" if decision.related else ""
        text = (
            f"a decision to {decision.type} {decision.security}{replacement} is due after the close "
            f"of {decision.date}, and is not recorded. {decision.reason}"
        )
        yield code.finding(text, decision.security, decision.date)


def decisions_due(
    index: Index, since: dt.date, last: dt.date
) -> tuple[list[Decision], list[Finding]]:
    """Return the unrecorded replacements and removals that the rules require from `since` to `last`.

    The findings that arose in working them out are returned too. Nothing is recorded.
    """
    backfill = reviews.backfill.Backfill(index, since)
    return backfill.replace_up_to(last), backfill.findings()
