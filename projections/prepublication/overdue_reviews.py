"""Reviews, replacements and removals that the rules call for, and that nobody has recorded."""

import datetime as dt
from collections.abc import Iterator

from domain.dates import add_days
from domain.errors import CannotCalculate
from domain.facts import Decision
from domain.findings import Finding, FindingCode, as_notices
from projections import reviews
from projections.market.index_facts import Index
from projections.replay.findings.all_findings import missed_reviews
from projections.replay.history import History


def duties(history: History, days: range, since: dt.date) -> Iterator[Finding]:
    """Those of these evenings are alarms, since funds would trade on the wrong next open."""
    index, first, last = history.scope.index, *map(history.scope.date, (days[0], days[-1]))
    if not any(definition.has_reviews for definition in index.versions.definitions):
        return
    for date in missed_reviews(index, add_days(last, 1)):
        if date >= first and (state := reviews.approval_workflow.status(index, date)) != "rejected":
            how = "is proposed, but not approved" if state == "proposed" else "is not recorded"
            yield FindingCode.REVIEW_DUE.found(
                f"the review due after the close of {date} {how}", date=date
            )
    try:
        backfill = reviews.backfill.Backfill(index, since)
        decisions, doubts = backfill.replace_up_to(last), backfill.findings()
    except CannotCalculate as error:
        text = f"whether a replacement is due cannot be told: {error}"
        decisions, doubts = [], [FindingCode.INCOMPLETE.found(text, date=last)]
    yield from as_notices(each for each in doubts if first <= (each.date or first))
    for each in decisions:
        deadline = backfill.deadlines.get(each, each.date)
        doubt = FindingCode.DECISION_DUE if deadline >= first else FindingCode.DECISION_OVERDUE
        by = f" by {each.related}" if each.related else ""
        text = (
            f"a decision to {each.type} {each.security}{by} is due after the close of {each.date}"
        )
        yield doubt.found(f"{text}, and is not recorded. {each.reason}", each.security, each.date)


def decisions_due(
    index: Index, since: dt.date, last: dt.date
) -> tuple[list[Decision], list[Finding]]:
    backfill = reviews.backfill.Backfill(index, since)
    return backfill.replace_up_to(last), backfill.findings()
