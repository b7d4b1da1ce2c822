"""Running one review, and what it has to say for itself."""

import dataclasses
import datetime as dt
from collections.abc import Collection
from typing import NamedTuple

from domain.dates import add_months
from domain.errors import CannotCalculate, NotFound, Refused, counted
from domain.facts import Proposal
from domain.findings import Finding, FindingCode
from domain.remedy_wording import command
from domain.reviews.rules import Rules, run_steps
from domain.reviews.schedule import ReviewDates, reviews_between
from domain.reviews.shortlist import Shortlist
from projections.market.index_facts import Index
from projections.reviews.dividend_evidence import dividend_findings
from projections.reviews.market_snapshot import INGREDIENTS, Snapshot
from projections.reviews.review_context import ReviewContext, rulings


class ReviewResult(NamedTuple):
    dates: ReviewDates
    rules: Rules
    snapshot: Snapshot
    standing: ReviewContext
    shortlist: Shortlist

    @property
    def weights(self) -> dict[str, float]:
        shortlist = self.shortlist
        return {
            each: shortlist.weights[each]
            for each in sorted(shortlist.members)
            if shortlist.weights.get(each)
        }

    def gaps(self) -> list[str]:
        """Which fields are missing, for how many securities."""
        return [
            f"{name} is missing for {counted(len(lacking), 'security')}"
            + (f" (supply it, or record {INGREDIENTS[name]})" if name in INGREDIENTS else "")
            for name, lacking in sorted(self.shortlist.missing.items())
        ]

    def findings(self) -> list[Finding]:
        found = [
            *map(FindingCode.FIELD_MISSING.found, self.gaps()),
            *map(FindingCode.REVIEW_SHORTFALL.found, self.shortlist.warnings),
            *self.shortlist.findings,
            *self.snapshot.doubts(),
            *dividend_findings(self.snapshot, self.rules.formulas, self.shortlist),
        ]
        if not self.snapshot.trading.has_reached(self.dates.selection):
            text = f"the closes of the selection date {self.dates.selection} are not in yet"
            found.append(FindingCode.REVIEW_PREVIEW.found(f"{text}: this is a preview"))
        return [dataclasses.replace(each, date=self.dates.effective) for each in found]

    def require_weights(self, ticker: str) -> None:
        if self.weights:
            return
        emptied = next(
            (stage.name for stage in self.shortlist.stages if not stage.passed), "weighting"
        )
        why = f"none passes {emptied!r}"
        if not self.shortlist.candidates:
            why = f"no security has a close in the month up to {self.dates.selection}"
        elif self.standing.is_first and self.dates.selection != self.dates.effective:
            why += f", and the index has no earlier composition (see {command('backfill')})"
        raise CannotCalculate(
            "\n  ".join(
                [
                    f"the review of {ticker} effective {self.dates.effective} selects nothing: {why}",
                    *self.gaps(),
                ]
            )
        )

    def proposal(self, ticker: str, revision: int, proposer: str, known_at: int) -> Proposal:
        shortlist, weights = self.shortlist, self.weights
        return Proposal(
            ticker=ticker,
            date=self.dates.effective,
            revision=revision,
            review=self.dates.review,
            selection_date=self.dates.selection,
            fixing_date=self.dates.fixing,
            securities=tuple(weights),
            weights=tuple(weights.values()),
            proposer=proposer,
            known_at=known_at,
            sectors=tuple(shortlist.group.get(each, "") for each in weights)
            if shortlist.group
            else None,
            reserves=tuple(shortlist.reserves)
            if self.rules.replacement.method == "reserve-list"
            else (),
            steps=tuple(stage.name for stage in shortlist.stages),
            passed=tuple(stage.passed for stage in shortlist.stages),
        )


def require_rules(index: Index) -> None:
    if not any(definition.has_reviews for definition in index.versions.definitions):
        raise Refused(
            f"{index.ticker} has no [[schedule]]: its compositions are imported as rebalances"
        )


def review_dates(index: Index, effective: dt.date) -> ReviewDates:
    require_rules(index)
    last = min(add_months(max(effective, index.base_date), 13), max(index.calendar.last, effective))
    near = reviews_between(index.versions, index.calendar, add_months(effective, -13), last)
    for dates in near:
        if (
            dates.effective == effective
            or effective == index.versions.first.base_date <= dates.effective == index.base_date
        ):
            return dates
    nearest = sorted(
        sorted((each.effective for each in near), key=lambda date: abs(date - effective))[:2]
    )
    raise NotFound(
        f"{index.ticker} has no review effective on {effective}; the nearest: "
        f"{' and '.join(map(str, nearest))}"
    )


def prepare(index: Index, dates: ReviewDates, without: Collection[str] = ()) -> ReviewResult:
    """A review with no step taken yet."""
    rules = Rules.of(index.versions.on(dates.effective))
    snapshot = Snapshot(index, dates.selection, without)
    standing = ReviewContext(index, dates, snapshot)
    return ReviewResult(
        dates,
        rules,
        snapshot,
        standing,
        rules.shortlist(snapshot, standing, dates, rulings(index, dates, snapshot)),
    )


def run_review(index: Index, dates: ReviewDates, without: Collection[str] = ()) -> ReviewResult:
    review = prepare(index, dates, without)
    run_steps(review.shortlist, [*review.rules.selection, *review.rules.weighting])
    return review


def dates_of(proposal: Proposal) -> ReviewDates:
    return ReviewDates(
        proposal.selection_date, proposal.fixing_date, proposal.date, proposal.review
    )


def turnover(old: dict[str, float], new: dict[str, float]) -> float:
    """One way: the share of the index that is bought."""
    return sum(max(weight - old.get(security, 0.0), 0.0) for security, weight in new.items())
