"""Pending reviews: reviews whose selection date has come, but which are not yet approved.

A replacement made in the meantime must take the pending review's selection into account.
"""

import datetime as dt

from domain.dates import add_months
from domain.errors import CannotCalculate
from domain.facts import Fact, Verdict
from domain.reviews.schedule import ReviewDates
from projections.market.index_facts import Index
from projections.replay.inputs.review_moves import reviews_taking_effect
from projections.reviews import approval_workflow

_LONGEST_WAIT_MONTHS = 4  # The longest expected time from a selection date to its effective date.


def pending_review_dates(index: Index, date: dt.date) -> ReviewDates | None:
    """Return the dates of the review that is under way on `date` and awaits approval, if any."""
    last = min(add_months(date, _LONGEST_WAIT_MONTHS), index.calendar.last, index.last_change_date)
    for dates in reviews_taking_effect(index, date, last).values():
        is_due = dates.selection <= date and dates.effective > index.base_date
        if is_due and approval_workflow.status(index, dates.effective) in ("open", "proposed"):
            return dates
    return None


def with_pending_review(index: Index, date: dt.date) -> Index:
    """Return the index as it would be if the review that is pending on `date` were approved.

    This makes a replacement the same whether it is decided before or after the approval.
    """
    if (dates := pending_review_dates(index, date)) is None:
        return index
    proposal, _ = approval_workflow.latest_proposal(index, dates.effective)
    drafted: list[Fact] = []
    if proposal is None:
        try:
            proposal, _ = approval_workflow.draft(index, dates, "")
        except CannotCalculate:
            return index  # The error is raised when somebody proposes the review.
        drafted.append(proposal)
    approval = Verdict(proposal.ticker, proposal.date, proposal.revision, True, "")
    return index.with_facts([*drafted, approval])
