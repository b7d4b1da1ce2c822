"""Running one review of an index, and turning its result into weights, findings and a proposal."""

import dataclasses
import datetime as dt
from collections.abc import Collection, Mapping
from typing import NamedTuple

from domain.dates import add_months
from domain.errors import CannotCalculate, NotFound, Refused, plural
from domain.facts import Proposal
from domain.findings import Finding, FindingCode
from domain.option_spelling import command
from domain.reviews.rules import Rules, fields_needed_by, run_steps
from domain.reviews.schedule import ReviewDates, reviews_between
from domain.reviews.shortlist import Shortlist
from projections.market.index_facts import Index
from projections.replay.inputs.review_moves import ReviewMoves
from projections.reviews.dividend_audit_trail import dividend_findings
from projections.reviews.market_snapshot import FIELD_INPUTS, MarketSnapshot
from projections.reviews.review_context import ReviewContext, committee_overrides

# A schedule repeats yearly, so this many months on each side of a date include the nearest reviews.
_SEARCH_MONTHS = 13
# Only a company that has cut its dividend has this field, so a review does not ask for it.
_ONLY_AFTER_A_CUT = "adjusted_yield"


class ReviewResult(NamedTuple):
    """One review of an index: its inputs, and the outcome of the steps that have run.

    Attributes:
        dates: The review's dates.
        rules: The review rules in force on the effective date.
        snapshot: The market data on the selection date.
        context: The index's holdings and past compositions.
        shortlist: The selected securities, their weights and each step's results.
    """

    dates: ReviewDates
    rules: Rules
    snapshot: MarketSnapshot
    context: ReviewContext
    shortlist: Shortlist

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each selected security, in symbol order, leaving out weights of zero."""
        shortlist = self.shortlist
        return {
            symbol: shortlist.weights[symbol]
            for symbol in sorted(shortlist.members)
            if shortlist.weights.get(symbol)
        }

    def missing_field_messages(self) -> list[str]:
        """Return a message for each field that the steps needed and some securities lacked."""
        return _describe_missing(self.shortlist.missing)

    def _all_missing_field_messages(self) -> list[str]:
        """Return a message for each missing field, including the fields of steps not reached.

        A security that was dropped for lack of one field is checked for every other step's fields,
        so that all can be supplied at once. If nothing is selected, every candidate is checked.
        """
        shortlist = self.shortlist
        unfinished = shortlist.dropped_for_missing_data if self.weights else shortlist.candidates
        missing = fields_needed_by(self.rules.steps, shortlist, unfinished)
        missing.pop(_ONLY_AFTER_A_CUT, None)
        for name, symbols in shortlist.missing.items():
            missing[name] = missing.get(name, set()) | symbols
        return _describe_missing(missing)

    def findings(self) -> list[Finding]:
        """Return all findings about the review and its data, dated on the effective date."""
        findings = [
            *self.shortlist.unknown_value_findings(),
            *map(FindingCode.REVIEW_SHORTFALL.finding, self.shortlist.warnings),
            *self.shortlist.findings,
            *self.snapshot.findings(),
            *dividend_findings(self.snapshot, self.rules.formulas, self.shortlist),
        ]
        # This reads fields that no step used, so it must follow the findings about the fields read.
        findings[:0] = map(FindingCode.FIELD_MISSING.finding, self._all_missing_field_messages())
        if not self.snapshot.trading.has_reached(self.dates.selection):
            text = f"the closes of the selection date {self.dates.selection} are not recorded yet"
            findings.append(FindingCode.REVIEW_PREVIEW.finding(f"{text}: this is a preview"))
        return [dataclasses.replace(finding, date=self.dates.effective) for finding in findings]

    def require_weights(self, ticker: str) -> None:
        """Raise CannotCalculate, with the cause, if the review selected no security."""
        if self.weights:
            return
        emptied = next(
            (stage.name for stage in self.shortlist.stages if not stage.passed), "weighting"
        )
        why = f"no security passes {emptied!r}"
        if not self.shortlist.candidates:
            why = f"no security has a close in the month up to {self.dates.selection}"
        elif self.context.is_first and self.dates.selection != self.dates.effective:
            why += f", and the index has no earlier composition (see {command('backfill')})"
        headline = f"the review of {ticker} effective {self.dates.effective} selects nothing: {why}"
        unknown = [finding.message for finding in self.shortlist.unknown_value_findings()]
        raise CannotCalculate(
            "\n  ".join([headline, *self._all_missing_field_messages(), *unknown])
        )

    def proposal(self, ticker: str, revision: int, proposer: str, known_at: int) -> Proposal:
        """Return the review's outcome as a proposal. `known_at` is the commit whose facts were used."""
        shortlist, weights = self.shortlist, self.weights
        sectors = None
        if shortlist.group:
            sectors = tuple(shortlist.group.get(symbol, "") for symbol in weights)
        keeps_reserves = self.rules.replacement.method == "reserve-list"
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
            sectors=sectors,
            reserves=tuple(shortlist.reserves) if keeps_reserves else (),
            steps=tuple(stage.name for stage in shortlist.stages),
            passed=tuple(stage.passed for stage in shortlist.stages),
        )


def _describe_missing(missing: Mapping[str, Collection[str]]) -> list[str]:
    """Return a message for each field, given the securities that lack it."""
    messages = []
    for name, symbols in sorted(missing.items()):
        message = f"{name} is missing for {plural(len(symbols), 'security')}"
        if name in FIELD_INPUTS:
            message += f" (supply it, or record {FIELD_INPUTS[name]})"
        messages.append(message)
    return messages


def require_rules(index: Index) -> None:
    """Raise Refused if no version of the index's definition schedules reviews."""
    if not any(definition.has_reviews for definition in index.versions.definitions):
        raise Refused(
            f"{index.ticker} has no [[schedule]]: its compositions are imported as rebalances"
        )


def review_dates(index: Index, effective: dt.date) -> ReviewDates:
    """Return the dates of the scheduled review that takes effect on `effective`.

    A postponed review may be named by its planned or its new date. The result has the planned one.

    Raises:
        Refused: The index has no scheduled reviews.
        NotFound: No review takes effect on that date.
    """
    require_rules(index)
    first = add_months(effective, -_SEARCH_MONTHS)
    last = min(
        add_months(max(effective, index.base_date), _SEARCH_MONTHS),
        max(index.calendar.last, effective),
    )
    nearby = reviews_between(index.versions, index.calendar, first, last)
    for dates in nearby:
        # If the defined base date is a holiday, the first review is on the next business day.
        if (
            dates.effective == effective
            or effective == index.versions.first.base_date <= dates.effective == index.base_date
        ):
            return dates
    if (planned := ReviewMoves(index).planned(effective)) < effective:
        return review_dates(index, planned)
    by_distance = sorted(
        (dates.effective for dates in nearby), key=lambda date: abs(date - effective)
    )
    nearest = sorted(by_distance[:2])
    raise NotFound(
        f"{index.ticker} has no review effective on {effective}; the nearest: "
        f"{' and '.join(map(str, nearest))}"
    )


def prepare_review(index: Index, dates: ReviewDates) -> ReviewResult:
    """Set up a review without running any step."""
    rules = Rules.of(index.versions.on(dates.effective))
    snapshot = MarketSnapshot(index, dates.selection)
    context = ReviewContext(index, dates)
    overrides = committee_overrides(index, dates, snapshot)
    shortlist = rules.shortlist(snapshot, context, dates, overrides)
    return ReviewResult(dates, rules, snapshot, context, shortlist)


def run_review(index: Index, dates: ReviewDates, without: Collection[str] = ()) -> ReviewResult:
    """Run a review's selection and weighting steps.

    The symbols in `without` cannot be selected. They still count wherever a step measures the whole
    market, as in yield deciles and a benchmark's sector weights.
    """
    review = prepare_review(index, dates)
    shortlist = review.shortlist
    shortlist.members = [symbol for symbol in shortlist.members if symbol not in without]
    run_steps(shortlist, review.rules.steps)
    return review


def dates_of(proposal: Proposal) -> ReviewDates:
    """Return the dates of the review from which a proposal was drafted."""
    return ReviewDates(
        proposal.selection_date, proposal.fixing_date, proposal.date, proposal.review
    )


def turnover(old: dict[str, float], new: dict[str, float]) -> float:
    """Return the one-way turnover between two sets of weights: sum(max(new - old, 0))."""
    return sum(max(weight - old.get(security, 0.0), 0.0) for security, weight in new.items())
