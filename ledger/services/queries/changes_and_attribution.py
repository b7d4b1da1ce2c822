"""Queries on an index over a period: its additions and deletions, and the attribution of its move."""

import datetime as dt

from domain.dates import END
from domain.errors import CannotCalculate
from domain.findings import Finding, FindingCode, attribute_to_index
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries.levels import replay_range
from projections.audit.attribution import attribution
from projections.audit.index_changes import membership_changes
from projections.market.index_facts import Index
from projections.publishing import as_published
from projections.replay.index_history import History


def changes(index: Index, first: dt.date, last: dt.date) -> Rows:
    """Return the additions to and deletions from an index from `first` to `last`, with their causes."""
    history, days, findings = replay_range(index, first, last)
    if history.failure and history.failure.day in days:
        text = (
            f"the changes after the close of {history.last_date} cannot be calculated: "
            f"{history.failure.error}"
        )
        findings += attribute_to_index(
            index.ticker, [FindingCode.INCOMPLETE.finding(text, date=history.last_date)]
        )
    return schemas.CHANGES.rows(membership_changes(history, days), index.market.commit, findings)


def attribute_move(index: Index, first: dt.date, last: dt.date, by: str | None) -> Rows:
    """Split an index's move over a period into the points contributed by each security or group.

    `by` is "currency" or a reference field to group by. None and "security" mean no grouping.
    """
    if by is None or by == "security":
        field = None
    elif by == "currency":
        field = by
    else:
        field = index.market_view.resolve_field_name(by)
    history, days, findings = days_with_levels(index, first, last)
    variants = list(history.scope.definition(days[-1]).variants)
    contributions = attribution(history, days[0], days[-1], variants, field)
    schema = schemas.ATTRIBUTION if field is None else schemas.GROUP_ATTRIBUTION
    rows = [(*entry[:-1], *entry.points) for entry in contributions]
    return schema.rows(rows, index.market.commit, findings, variants=variants)


def days_with_levels(
    index: Index, first: dt.date, last: dt.date
) -> tuple[History, list[int], list[Finding]]:
    """Calculate an index, and find the days from `first` to `last` that have a level.

    Return the index's daily history, the positions of those days in it, and any findings. The
    period's return is measured from the close of the first of those days.
    """
    history, days, findings = replay_range(index, first, last)
    usable = [day for day in days if not history.disrupted[day]]
    if not usable:
        raise CannotCalculate(
            f"{index.ticker} has no level in that range; "
            f"its levels run from {index.base_date} to {history.last_date}"
        )
    start = history.scope.date(usable[0])
    texts = []
    if index.base_date < first < start:
        texts.append(f"{first} has no level, so the period is measured from the close of {start}")
    if last != END and not history.covers(last):
        texts.append(f"there is no level after {history.last_date} yet, so the period ends there")
    findings += attribute_to_index(
        index.ticker, [FindingCode.OTHER_DATES.finding(text, date=start) for text in texts]
    )
    return history, usable, findings + as_published.difference_findings_in_period(history, days)
