"""Work out when a review or imported rebalance takes effect, after any postponement or skip.

A review is identified by its planned date, which is the date in the schedule or of the imported
rebalance. Its proposals and verdicts keep that date, however often it is postponed.
"""

import datetime as dt

from domain.dates import BEGINNING
from domain.facts import Decision, DecisionType
from domain.reviews.schedule import ReviewDates, reviews_between
from projections.market.index_facts import Index

MOVE_DECISIONS: tuple[DecisionType, ...] = ("postpone_review", "skip_review")


class ReviewMoves:
    """An index's `postpone_review` and `skip_review` decisions, and the dates that they lead to.

    A decision names a review by its planned date, or by a date to which it was postponed.

    Attributes:
        decisions: The decisions, in date order.
    """

    def __init__(self, index: Index) -> None:
        self._index = index
        self.decisions = index.decisions(*MOVE_DECISIONS)

    def business_day(self, date: dt.date) -> dt.date:
        """Roll a date forward to a business day, unless it is outside the index's calendar."""
        calendar = self._index.calendar
        return calendar.next_or_same(date) if calendar.first <= date < calendar.last else date

    def effective(self, planned: dt.date) -> dt.date | None:
        """Return the date on which the review planned for a date takes effect, or None if skipped."""
        # The first composition cannot move, since the index would start with no holdings.
        if not self.decisions or planned <= self._index.base_date:
            return planned
        date = planned
        visited = {self.business_day(planned)}
        for decision in self.decisions:
            if self.business_day(decision.date) not in visited:
                continue
            if decision.type == "skip_review":
                return None
            assert decision.until
            date = self.business_day(decision.until)
            visited.add(date)
        return date

    def planned(self, date: dt.date) -> dt.date:
        """Return the planned date of the review that was postponed to `date`, or else `date`."""
        for decision in reversed(self.decisions):
            if decision.until and self.business_day(decision.until) == self.business_day(date):
                date = self.business_day(decision.date)
        return date

    def bears_on(self, decision: Decision, date: dt.date) -> bool:
        """Return whether a business day is the one that a decision moves a review from or to."""
        return date in map(self.business_day, (decision.date, decision.until or decision.date))


def reviews_taking_effect(
    index: Index, first: dt.date, last: dt.date
) -> dict[dt.date, ReviewDates]:
    """Return the scheduled reviews that take effect from `first` to `last`, by that date.

    Skipped reviews are left out. The `ReviewDates` of a postponed review are those of the schedule.
    """
    moves = ReviewMoves(index)
    start = BEGINNING if moves.decisions else first
    found = {}
    for dates in reviews_between(index.versions, index.calendar, start, last):
        effective = moves.effective(dates.effective)
        if effective and first <= effective <= last:
            found[effective] = dates
    return found
