"""Backfill: working out, in date order, every review and replacement that an index is due.

Each review or replacement starts from the holdings that the earlier ones leave.
"""

import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Callable

from domain.dates import BEGINNING, from_ordinal
from domain.errors import CannotCalculate, plural
from domain.facts import Decision, Fact
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.reviews.schedule import ReviewDates
from projections.market.index_facts import Index
from projections.replay.engine import replay
from projections.replay.inputs.pending_composition import pending_review_on
from projections.replay.inputs.review_moves import reviews_taking_effect
from projections.reviews import approval_workflow
from projections.reviews.distribution_cuts import find_distribution_cuts
from projections.reviews.pending_review import pending_review_dates, with_pending_review
from projections.reviews.replacement_decisions import decisions_for
from projections.reviews.replacement_triggers import (
    Trigger,
    TriggerKind,
    Triggers,
    may_need_decisions,
)
from projections.reviews.review_runner import require_rules
from projections.reviews.trading_data import TradingData


class Backfill:
    """Collects the proposals, approvals and decisions that an index's rules call for.

    Nothing is recorded here: the caller commits `facts`. Decisions dated before the constructor's
    `since` are not looked for.

    Attributes:
        index: The index as it would be with the facts collected so far.
        facts: The proposals, verdicts and decisions collected so far.
        deadlines: For each decision that affects only an upcoming review, that review's effective
            date. The decision changes the index only after the close of that date.
    """

    def __init__(self, index: Index, since: dt.date = BEGINNING) -> None:
        require_rules(index)
        self.index = index
        self.facts: list[Fact] = []
        self._findings: list[Finding] = []
        self._review_findings: dict[str, list[Finding]] = defaultdict(list)  # Keyed by message.
        self._since = since
        self.deadlines: dict[Decision, dt.date] = {}

    def run(
        self, to: dt.date, actor: str, reason: str, progress: Callable[[str, int, int], None]
    ) -> None:
        """Propose and approve every review due by a date, and decide the replacements in between.

        Args:
            to: The last date to backfill.
            actor: The name to record as proposer and approver.
            reason: The reason to record with each approval.
            progress: Called before each review with a label, the number done and the total.
        """
        index = self.index
        trading = TradingData.of(index.market_view)
        last = min(to, index.calendar.last, index.last_change_date)
        due = list(reviews_taking_effect(index, BEGINNING, last).values())
        for done, dates in enumerate(due):
            progress(f"{index.ticker} {dates.effective}", done, len(due))
            if done and not trading.has_reached(dates.selection):
                last_close = from_ordinal(trading.closes.days[-1])
                text = (
                    f"the closes end on {last_close}, so the reviews from {dates.effective} on cannot "
                    "be run yet"
                )
                self._findings.append(FindingCode.INCOMPLETE.finding(text, date=dates.effective))
                break
            if done:  # The index holds nothing before its first review.
                self._decide(self.index, dates.selection)
            self._approve_review(dates, actor, reason)
        self.replace_up_to(to)
        self._report_back_dated_decisions()
        history = replay(self.index, last)
        if history.failure and history.last_date < to:
            text = f"the index's levels stop on {history.last_date}: {history.failure.error}"
            self._findings.append(FindingCode.INCOMPLETE.finding(text, date=history.last_date))
        since = min((fact.date for fact in self.facts), default=to)  # type: ignore[union-attr]
        for cut in find_distribution_cuts(history, since, to):
            text = f"{cut.security} is flagged for the committee on {cut.date}: {cut.message}"
            self._findings.append(
                FindingCode.DISTRIBUTION_CUT.finding(text, cut.security, cut.date)
            )

    def replace_up_to(self, last: dt.date) -> list[Decision]:
        """Collect and return the removals and replacements that are due up to the date `last`."""
        last = min(last, self.index.calendar.last, self.index.last_change_date)
        if (dates := self._unapproved_review(last)) is None:
            return self._decide(self.index, last, latest_day=last)
        decided = self._decide(self.index, dates.selection)
        return decided + self._decide(with_pending_review(self.index, last), last, latest_day=last)

    def _unapproved_review(self, date: dt.date) -> ReviewDates | None:
        """Return the dates of the review awaiting approval on `date`, if it may need a replacement.

        It may if the index makes replacements, and any security has had a corporate action other
        than an ordinary dividend since the review's selection date. Otherwise the result is None.
        """
        index = self.index
        if index.versions.on(date).content["replacement"]["method"] == "none":
            return None
        dates = pending_review_dates(index, date)
        if dates is None:
            return None
        for actions in index.market_view.other_actions.values():
            if any(dates.selection < action.date <= date for action in actions):
                return dates
        return None

    def _decide(
        self, index: Index, last: dt.date, latest_day: dt.date | None = None
    ) -> list[Decision]:
        """Add to `facts` the removals and replacements due up to `last`, and return them.

        The search starts at the date where the previous call stopped.

        Args:
            index: `self.index`, or a copy in which a pending review is treated as approved. A
                decision that affects only that review is left until the review is approved.
            last: The last date to examine.
            latest_day: The day being published, if any. If a spin-off goes ex at the next open, and
                data is lacking to tell whether the parent must be removed, a finding is added.
        """
        first = self._since
        # The next call examines `last` again, because a review may be about to select on that day.
        self._since = max(first, last)
        if first > last or not may_need_decisions(index, first, last):
            return []
        decided: list[Decision] = []
        seen: set[Trigger] = set()
        triggers = Triggers(replay(index, last), first, last)
        waiting = triggers.in_order()
        while waiting:
            trigger = waiting.pop(0)
            seen.add(trigger)
            membership = triggers.membership
            assumes_approval = index is not self.index
            answers = decisions_for(membership, trigger, trigger.date == latest_day, self._findings)
            decisions = [decision._replace(origin="backfill") for decision in answers]
            for decision in decisions:
                is_held = membership.holds(
                    index.market_view.identity.subject(decision), decision.date
                )
                review = pending_review_on(index, decision.date)
                if review and (trigger.kind is TriggerKind.UNTRADABLE or not is_held):
                    if pending_review_on(self.index, decision.date) is None:
                        continue
                    self.deadlines[decision] = review.effective
                decided.append(decision)
                self._add(decision)
            if decisions:
                # A decision changes the later holdings, and so the later triggers.
                index = index.with_facts(decisions) if assumes_approval else self.index
                triggers = Triggers(replay(index, last), first, last)
                waiting = [later for later in triggers.in_order() if later not in seen]
        return decided

    def _report_back_dated_decisions(self) -> None:
        """Add a finding for each collected decision that changes a day that is already published."""
        published = self.index.published.last
        for fact in self.facts:
            if isinstance(fact, Decision) and self.deadlines.get(fact, fact.date) <= published:
                text = (
                    f"the decision to {fact.type} {fact.security} is dated {fact.date}, but the "
                    f"levels and files up to {published} were published without it"
                )
                self._findings.append(
                    FindingCode.BACK_DATED.finding(text, fact.security, fact.date)
                )

    def findings(self) -> list[Finding]:
        """Return the backfill's findings, merging a finding that several reviews raised into one."""
        grouped = []
        for text, (first, *later) in self._review_findings.items():
            where = f"the review of {first.date}"
            if later:
                where = f"{plural(len(later) + 1, 'review')} from {first.date} to {later[-1].date}"
            grouped.append(dataclasses.replace(first, message=f"in {where}, {text}"))
        return attribute_to_index(self.index.ticker, [*grouped, *self._findings])

    def _approve_review(self, dates: ReviewDates, actor: str, reason: str) -> None:
        """Collect an approval for a review that has no verdict, drafting a proposal if there is none."""
        state = approval_workflow.status(self.index, dates.effective)
        if state == "rejected":
            text = (
                f"the proposal effective {dates.effective} was rejected, so the backfill skips "
                "that review"
            )
            self._findings.append(FindingCode.REVIEW_REJECTED.finding(text, date=dates.effective))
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
                self._review_findings[finding.message].append(finding)
        self._add(*new, approval_workflow.make_verdict(self.index, proposal, True, actor, reason))

    def _add(self, *facts: Fact) -> None:
        self.facts += facts
        self.index = self.index.with_facts(facts)
