"""Every review and replacement that is due, each on the holdings that the earlier ones leave."""

import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Callable

from domain.dates import BEGINNING, add_days, from_ordinal
from domain.errors import CannotCalculate, counted
from domain.facts import Decision, Fact
from domain.findings import Doubt, Finding, of_index
from domain.reviews.schedule import ReviewDates, reviews_between
from projections.market.index import Index
from projections.replay.compositions import compositions
from projections.replay.engine import replay
from projections.reviews import replacements, workflow
from projections.reviews.cuts import cuts
from projections.reviews.running import require_rules
from projections.reviews.trading import Trading


class Backfill:
    """Gathers facts; `index` is always the index as it would be with them."""

    def __init__(self, index: Index, since: dt.date = BEGINNING) -> None:
        require_rules(index)
        self.index = index
        self.facts: list[Fact] = []
        self._findings: list[Finding] = []
        self._of_reviews: dict[str, list[Finding]] = defaultdict(list)  # by message
        self._replaced_up_to = add_days(since, -1)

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
                self._findings.append(Doubt.INCOMPLETE.found(text, date=dates.effective))
                break
            if done:  # nothing is held before the first
                self.replace_up_to(dates.selection)
            self._review(dates, actor, reason)
        self.replace_up_to(to)
        history = replay(self.index, min(to, index.calendar.last))
        if history.failure and history.last_date < to:
            text = f"its levels stop on {history.last_date}: {history.failure.error}"
            self._findings.append(Doubt.INCOMPLETE.found(text, date=history.last_date))
        since = min((fact.date for fact in self.facts), default=to)  # type: ignore[union-attr]
        self._findings += [
            Doubt.DISTRIBUTION_CUT.found(
                f"for the committee, on {cut.date}, {cut.security}: {cut.message}",
                cut.security,
                cut.date,
            )
            for cut in cuts(history, since, to)
        ]

    def replace_up_to(self, last: dt.date) -> list[Decision]:
        decided: list[Decision] = []
        rules = [
            definition.content["replacement"] for definition in self.index.versions.definitions
        ]
        if not compositions(self.index) or not any(
            r["method"] != "none" or r["spin_off_tests"] for r in rules
        ):
            return decided
        first, seen = add_days(self._replaced_up_to, 1), set()
        last = min(last, self.index.calendar.last)
        history = replay(self.index, last)
        while occasion := next(
            (o for o in replacements.occasions(self.index, history, first, last) if o not in seen),
            None,
        ):
            seen.add(occasion)
            if found := [
                d
                for d in replacements.answer(self.index, occasion, self._findings)
                if d.date <= last
            ]:
                decided += found
                self._add(*found)
                history = replay(self.index, last)
        # A spin-off's child may not have traded yet, so the last month is looked at again.
        self._replaced_up_to = add_days(last, -31)
        return decided

    def findings(self) -> list[Finding]:
        grouped = []
        for text, (first, *later) in self._of_reviews.items():
            where = f"the review of {first.date}"
            if later:
                where = f"{counted(len(later) + 1, 'review')} from {first.date} to {later[-1].date}"
            grouped.append(dataclasses.replace(first, message=f"in {where}, {text}"))
        return of_index(self.index.ticker, [*grouped, *self._findings])

    def _review(self, dates: ReviewDates, actor: str, reason: str) -> None:
        state = workflow.status(self.index, dates.effective)
        if state == "rejected":
            text = f"the proposal effective {dates.effective} was rejected, and is left so"
            self._findings.append(Doubt.REVIEW_REJECTED.found(text, date=dates.effective))
        if state not in ("open", "proposed"):
            return
        proposal, _ = workflow.latest_proposal(self.index, dates.effective)
        new: list[Fact] = []
        if proposal is None:
            try:
                proposal, review = workflow.draft(self.index, dates, actor)
            except CannotCalculate as error:
                raise CannotCalculate(f"{error}\nNothing was recorded.") from None
            new.append(proposal)
            for finding in review.findings():
                self._of_reviews[finding.message].append(finding)
        self._add(*new, workflow.verdict(self.index, proposal, True, actor, reason))

    def _add(self, *facts: Fact) -> None:
        self.facts += facts
        self.index = self.index.with_facts(facts)
