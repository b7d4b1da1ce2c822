"""Check that each decision to postpone or skip a review names one, and keeps reviews in order."""

import datetime as dt
from collections.abc import Iterator

from domain import fact_kinds
from domain.dates import BEGINNING, add_months
from domain.facts import Decision
from domain.findings import Finding, FindingCode
from domain.reviews.schedule import reviews_between
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import approved_reviews
from projections.replay.inputs.review_moves import ReviewMoves

_SEARCH_MONTHS = 13  # Far enough ahead to find the next review of a yearly schedule.


class MoveCheck:
    """The checks of one `postpone_review` or `skip_review` decision against its index's reviews."""

    def __init__(self, index: Index, decision: Decision) -> None:
        self._decision = decision
        self._moves = moves = ReviewMoves(index)
        self._planned = moves.planned(moves.business_day(decision.date))
        self._imported = {
            moves.business_day(rebalance.date)
            for rebalance in index.own_facts(fact_kinds.REBALANCES)
        }
        self._recorded = self._imported | approved_reviews(index).keys()
        reach = min(decision.until or decision.date, index.calendar.last)
        last = min(add_months(reach, _SEARCH_MONTHS), add_months(index.calendar.last, -1))
        scheduled = reviews_between(index.versions, index.calendar, BEGINNING, max(last, reach))
        self._dates = self._recorded | {dates.effective for dates in scheduled}
        self._dates.discard(index.base_date)

    def why_idle(self) -> str | None:
        """Return a message if the decision names no review or rebalance that can be moved."""
        decision = self._decision
        # A provider's postponed rebalance may be imported under its new date.
        if self._planned in self._dates or self._moves.effective(self._planned) in self._imported:
            return None
        text = f"the {decision.type} of {decision.date} finds no review or rebalance on that date"
        nearest = sorted(self._dates, key=lambda date: (abs(date - decision.date), date))[:2]
        if nearest:
            text += f"; the nearest: {' and '.join(map(str, sorted(nearest)))}"
        return text

    def why_out_of_order(self) -> str | None:
        """Return a message if the decision postpones a review to or past the next one."""
        if self._decision.until is None or self._moves.effective(self._planned) is None:
            return None
        until = self._moves.business_day(self._decision.until)
        for date in sorted(self._dates):
            if date == until:
                is_in_the_way = date not in self._imported or self._planned in self._recorded
            else:
                is_in_the_way = self._planned < date < until and bool(self._moves.effective(date))
            if is_in_the_way:
                return (
                    f"the review of {self._planned} is postponed to {until}, which is not before "
                    f"the next review or rebalance, of {date}: choose an earlier date, or skip one"
                )
        return None

    def findings(self) -> Iterator[Finding]:
        """Warn if the decision names no review, or puts two reviews out of order."""
        if text := self.why_idle() or self.why_out_of_order():
            date = self._moves.business_day(self._decision.date)
            yield FindingCode.IDLE_DECISION.finding(text, date=date)


def moved_review_findings(index: Index, first: dt.date, last: dt.date) -> Iterator[Finding]:
    """Warn of faulty postponements and skips that cover any day from `first` to `last`."""
    moves = ReviewMoves(index)
    for decision in moves.decisions:
        if decision.date <= last and first <= moves.business_day(decision.until or decision.date):
            yield from MoveCheck(index, decision).findings()
