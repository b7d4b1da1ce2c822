"""A review that has selected and is not yet approved, which a replacement must reckon with."""

import datetime as dt

from domain.dates import add_months
from domain.errors import CannotCalculate
from domain.facts import Fact, Verdict
from domain.reviews.schedule import ReviewDates, reviews_between
from projections.market.index_facts import Index
from projections.reviews import approval_workflow

_LONGEST_WAIT_MONTHS = 4  # from a selection to its effective date


def awaited(index: Index, date: dt.date) -> ReviewDates | None:
    last = min(add_months(date, _LONGEST_WAIT_MONTHS), index.calendar.last)
    for dates in reviews_between(index.versions, index.calendar, date, last):
        is_due = dates.selection <= date and dates.effective > index.base_date
        if is_due and approval_workflow.status(index, dates.effective) in ("open", "proposed"):
            return dates
    return None


def foreseen(index: Index, date: dt.date) -> Index:
    """The index as if that review were approved, so that it does not matter when it is."""
    if (dates := awaited(index, date)) is None:
        return index
    proposal, _ = approval_workflow.latest_proposal(index, dates.effective)
    drafted: list[Fact] = []
    if proposal is None:
        try:
            proposal, _ = approval_workflow.draft(index, dates, "")
        except CannotCalculate:
            return index  # it fails aloud when it is proposed
        drafted.append(proposal)
    return index.with_facts([*drafted, Verdict(*proposal[:3], True, "")])
