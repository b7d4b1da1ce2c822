"""Every review and replacement that is due, each on the holdings that the earlier ones leave."""

import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Callable

from domain.dates import BEGINNING, from_ordinal
from domain.errors import CannotCalculate, counted
from domain.facts import Decision, Fact
from domain.findings import Finding, FindingCode, of_index
from domain.reviews.schedule import ReviewDates, reviews_between
from projections.market.index_facts import Index
from projections.replay.engine import replay
from projections.replay.inputs.pending_composition import review_ahead
from projections.reviews import approval_workflow
from projections.reviews.distribution_cuts import cuts
from projections.reviews.pending_review import awaited, foreseen
from projections.reviews.replacement_decisions import answer
from projections.reviews.replacement_triggers import (
    Call,
    Trigger,
    Triggers,
    may_call,
    published_up_to,
)
from projections.reviews.review_runner import require_rules
from projections.reviews.trading_data import Trading


class Backfill:
    """Gathers facts; `index` is always the index as it would be with them."""

    def __init__(self, index: Index, since: dt.date = BEGINNING) -> None:
        require_rules(index)
        self.index = index
        self.facts: list[Fact] = []
        self._findings: list[Finding] = []
        self._of_reviews: dict[str, list[Finding]] = defaultdict(list)  # by message
        self._since = since
        # For a decision about a coming review alone, the evening from which it moves the index.
        self.deadlines: dict[Decision, dt.date] = {}

    def run(
        self, to: dt.date, actor: str, reason: str, progress: Callable[[str, int, int], None]
    ) -> None:
        index, trading = self.index, Trading.of(self.index.view)
        due = reviews_between(
            index.versions, index.calendar, BEGINNING, min(to, index.calendar.last)
        )
        for done, dates in enumerate(due):
            progress(f"{index.ticker} {dates.effective}", done, len(due))
            if done and not trading.has_reached(dates.selection):
                last = from_ordinal(trading.closes.days[-1])
                text = (
                    f"the closes end on {last}, so the reviews from {dates.effective} on must wait"
                )
                self._findings.append(FindingCode.INCOMPLETE.found(text, date=dates.effective))
                break
            if done:  # nothing is held before the first
                self._decide(self.index, dates.selection)
            self._review(dates, actor, reason)
        self.replace_up_to(to)
        self._note_back_dating()
        history = replay(self.index, min(to, index.calendar.last))
        if history.failure and history.last_date < to:
            text = f"its levels stop on {history.last_date}: {history.failure.error}"
            self._findings.append(FindingCode.INCOMPLETE.found(text, date=history.last_date))
        since = min((fact.date for fact in self.facts), default=to)  # type: ignore[union-attr]
        self._findings += [
            FindingCode.DISTRIBUTION_CUT.found(
                f"for the committee, on {cut.date}, {cut.security}: {cut.message}",
                cut.security,
                cut.date,
            )
            for cut in cuts(history, since, to)
        ]

    def replace_up_to(self, last: dt.date) -> list[Decision]:
        last = min(last, self.index.calendar.last)
        if (dates := self._unapproved_review(last)) is None:
            return self._decide(self.index, last, tonight=last)
        decided = self._decide(self.index, dates.selection)
        return decided + self._decide(foreseen(self.index, last), last, tonight=last)

    def _unapproved_review(self, date: dt.date) -> ReviewDates | None:
        """One that has selected, if anything has happened since that could call for a successor."""
        index = self.index
        if index.versions.on(date).content["replacement"]["method"] == "none":
            return None
        dates, actions = awaited(index, date), index.view.other_actions.values()
        if dates and any(dates.selection < a.date <= date for each in actions for a in each):
            return dates
        return None

    def _decide(
        self, index: Index, last: dt.date, tonight: dt.date | None = None
    ) -> list[Decision]:
        """`index` may foresee a review. Decisions about that alone wait until it is approved."""
        first, decided, seen = self._since, list[Decision](), set[Trigger]()
        # That evening is looked at again, since a review may be about to select on it.
        self._since = max(first, last)
        if first > last or not may_call(index, first, last):
            return decided
        occasions = Triggers(replay(index, last), first, last)
        waiting = occasions.in_order()
        while waiting:
            seen.add(occasion := waiting.pop(0))
            roster, is_foreseen = occasions.roster, index is not self.index
            answers = answer(roster, occasion, occasion.date == tonight, self._findings)
            found = [decision._replace(origin="backfill") for decision in answers]
            for decision in found:
                is_held = roster.holds(index.view.identity.subject(decision), decision.date)
                review = review_ahead(index, decision.date)
                if review and (occasion.call is Call.UNBUYABLE or not is_held):
                    if review_ahead(self.index, decision.date) is None:
                        continue
                    self.deadlines[decision] = review.effective
                decided.append(decision)
                self._add(decision)
            if found:
                index = index.with_facts(found) if is_foreseen else self.index
                occasions = Triggers(replay(index, last), first, last)
                waiting = [each for each in occasions.in_order() if each not in seen]
        return decided

    def _note_back_dating(self) -> None:
        published = published_up_to(self.index)
        for each in self.facts:
            if isinstance(each, Decision) and self.deadlines.get(each, each.date) <= published:
                text = (
                    f"the decision to {each.type} {each.security} is dated {each.date}, though the "
                    f"levels and files up to {published} have gone out without it"
                )
                self._findings.append(FindingCode.BACK_DATED.found(text, each.security, each.date))

    def findings(self) -> list[Finding]:
        grouped = []
        for text, (first, *later) in self._of_reviews.items():
            where = f"the review of {first.date}"
            if later:
                where = f"{counted(len(later) + 1, 'review')} from {first.date} to {later[-1].date}"
            grouped.append(dataclasses.replace(first, message=f"in {where}, {text}"))
        return of_index(self.index.ticker, [*grouped, *self._findings])

    def _review(self, dates: ReviewDates, actor: str, reason: str) -> None:
        state = approval_workflow.status(self.index, dates.effective)
        if state == "rejected":
            text = f"the proposal effective {dates.effective} was rejected, and is left so"
            self._findings.append(FindingCode.REVIEW_REJECTED.found(text, date=dates.effective))
        if state not in ("open", "proposed"):
            return
        proposal, _ = approval_workflow.latest_proposal(self.index, dates.effective)
        new: list[Fact] = []
        if proposal is None:
            try:
                proposal, review = approval_workflow.draft(self.index, dates, actor)
            except CannotCalculate as error:
                raise CannotCalculate(f"{error}\nNothing was recorded.") from None
            new.append(proposal)
            for finding in review.findings():
                self._of_reviews[finding.message].append(finding)
        self._add(*new, approval_workflow.verdict(self.index, proposal, True, actor, reason))

    def _add(self, *facts: Fact) -> None:
        self.facts += facts
        self.index = self.index.with_facts(facts)
