"""Questions about a stretch of an index's life."""

import datetime as dt

from domain.dates import END
from domain.errors import CannotCalculate
from domain.findings import Finding, FindingCode, of_index
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries.levels import replayed
from projections.audit.attribution import attribution
from projections.audit.index_changes import passages
from projections.market.index_facts import Index
from projections.publishing import as_published
from projections.replay.history import History


def changes(index: Index, first: dt.date, last: dt.date) -> Rows:
    history, days, findings = replayed(index, first, last)
    if history.failure and history.failure.day in days:
        text = f"the evening of {history.last_date} cannot be calculated: {history.failure.error}"
        findings += of_index(
            index.ticker, [FindingCode.INCOMPLETE.found(text, date=history.last_date)]
        )
    return schemas.CHANGES.rows(passages(history, days), index.market.commit, findings)


def attributed(index: Index, first: dt.date, last: dt.date, by: str | None) -> Rows:
    field = (
        by
        if by in (None, "currency")
        else None
        if by == "security"
        else index.view.field_named(by or "")
    )
    history, days, findings = with_levels(index, first, last)
    variants = list(history.scope.definition(days[-1]).variants)
    shares = attribution(history, days[0], days[-1], variants, field)
    shape = schemas.ATTRIBUTION if field is None else schemas.GROUP_ATTRIBUTION
    rows = [(*each[:-1], *each.points) for each in shares]
    return shape.rows(rows, index.market.commit, findings, variants=variants)


def with_levels(
    index: Index, first: dt.date, last: dt.date
) -> tuple[History, list[int], list[Finding]]:
    """The days of a range that have a level. A move is measured from the first one's close."""
    history, days, findings = replayed(index, first, last)
    if not (usable := [day for day in days if not history.disrupted[day]]):
        raise CannotCalculate(
            f"{index.ticker} has no level in that range; "
            f"they run from {index.base_date} to {history.last_date}"
        )
    start, texts = history.scope.date(usable[0]), []
    if index.base_date < first < start:
        texts.append(f"{first} has no level, so this is measured from the close of {start}")
    if last != END and not history.reaches(last):
        texts.append(f"there is no level after {history.last_date} yet, so this ends there")
    findings += of_index(
        index.ticker, [FindingCode.OTHER_DATES.found(text, date=start) for text in texts]
    )
    return history, usable, findings + as_published.differing_in(history, days)
