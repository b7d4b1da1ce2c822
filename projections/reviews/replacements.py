"""Choosing the replacement for a constituent that is deleted between reviews."""

import dataclasses
import datetime as dt
import math
from collections.abc import Collection

from domain.dates import BEGINNING
from domain.errors import CannotCalculate, Refused
from domain.facts import Decision, Proposal
from domain.findings import Finding
from domain.reviews.rules import Rules
from domain.reviews.schedule import ReviewDates, reviews_between
from domain.reviews.step_base import sort_securities
from domain.reviews.weighting_steps import Tiers
from projections.market.index_facts import Index
from projections.market.tradability import why_untradable
from projections.replay.inputs.compositions import compositions, reviews_in_force
from projections.replay.inputs.pending_composition import amounts_after_deletions, pending_review_on
from projections.replay.queries.holdings import holdings, replay_to_business_day
from projections.reviews.candidates import removed_by_committee
from projections.reviews.pending_review import with_pending_review
from projections.reviews.review_runner import ReviewResult, dates_of, prepare_review, run_review


def same_day_review_dates(index: Index, date: dt.date) -> ReviewDates:
    """Return the dates of an unscheduled full review that selects, fixes and takes effect on `date`."""
    return ReviewDates(date, date, date, index.versions.on(date).content["schedule"][0]["name"])


def _held_symbols(index: Index, date: dt.date) -> set[str]:
    """Return the symbols held at the close of `date`, and the replacements already decided for that day."""
    history, day, _ = replay_to_business_day(index, date)
    joining = {
        decision.related or ""
        for decision in index.decisions("replace")
        if history.scope.day(decision.date) == day
    }
    rights = {history.scope.symbol(column, day) for column in history.portfolio.rights_on(day)}
    return ({holding.security for holding in holdings(history, day)} - rights) | joining


def _upcoming_symbols(index: Index, date: dt.date) -> set[str]:
    """Return the symbols in the approved review that is under way on `date`, if there is one."""
    review = pending_review_on(index, date)
    if review is None:
        return set()
    identity = index.market_view.identity
    return {
        identity.symbol(security, date) for security in amounts_after_deletions(index, review, date)
    }


def replacement_for(
    index: Index, deleted: str, date: dt.date, cause: str, findings: list[Finding] | None = None
) -> Decision | None:
    """Return the decision that replaces a security at the committee's request, or None if none qualifies.

    If `findings` is given, a finding is added to it for each value that the rules do not know.

    Raises:
        Refused: The index's rules make no replacements.
        CannotCalculate: The security is neither held nor in an upcoming review.
    """
    if Rules.of(index.versions.on(date)).replacement.method == "none":
        raise Refused(
            f"{index.ticker} has no rule for replacing a deleted constituent: record a "
            "`remove` or `replace` decision"
        )
    if deleted not in _held_symbols(index, date) | _upcoming_symbols(index, date):
        raise CannotCalculate(f"{index.ticker} does not hold {deleted} on {date}")
    return choose_replacement(index, deleted, date, cause, [] if findings is None else findings)


def choose_replacement(
    index: Index, deleted: str, date: dt.date, cause: str, findings: list[Finding]
) -> Decision | None:
    """Return the decision that replaces a deleted security by the rules, or None if none qualifies.

    The replacement takes the deleted security's place in the holdings, in an upcoming review, or in
    both, so it must not already have a place there.

    Args:
        index: The index.
        deleted: The symbol of the security to replace.
        date: The day after whose close the replacement is made.
        cause: Why the security is deleted. It is stored as part of the decision's reason.
        findings: A list to which a finding is added for each value that the rules do not know.
    """
    index = with_pending_review(index, date)
    held = _held_symbols(index, date)
    upcoming = _upcoming_symbols(index, date)
    affected = [symbols for symbols in (held, upcoming) if deleted in symbols] or [upcoming]
    taken = set().union(*affected)
    weight = None
    if index.versions.on(date).content["replacement"]["method"] == "reserve-list":
        pool = set(_in_rank_order(_rerun(index, date, (), findings))) - taken
        _, reserves = reserve_list(index, date)
        replacement = next((symbol for symbol in reserves if symbol in pool), None)
        if replacement and deleted in held:
            weight = _tier_weight(index, replacement, date)
        why = "the best reserve"
    else:
        # If the deleted security is in both lists, these are the holdings that the review drops.
        outgoing = taken - affected[-1]
        attempts = [{deleted}, outgoing | {deleted}, taken]
        replacement = _replacement_by_rerun(index, date, attempts, findings)
        why = "chosen by running the rules again"
    if replacement is None:
        return None
    return Decision(
        index.ticker,
        date,
        "replace",
        deleted,
        related=replacement,
        weight=weight or None,
        reason=f"{deleted}: {cause}. {replacement} is {why}.",
    )


def _rerun(
    index: Index, date: dt.date, without: Collection[str], findings: list[Finding]
) -> ReviewResult:
    """Run the review rules on `date` to find a replacement, and add unknown values to `findings`."""
    review = run_review(index, same_day_review_dates(index, date), without)
    for unknown in review.shortlist.unknown_value_findings():
        message = f"in the search for a replacement on {date}, {unknown.message}"
        if (finding := dataclasses.replace(unknown, message=message, date=date)) not in findings:
            findings.append(finding)
    return review


def _replacement_by_rerun(
    index: Index, date: dt.date, attempts: list[set[str]], findings: list[Finding]
) -> str | None:
    """Choose a replacement constituent by running the review rules again on `date`.

    The review is run with each set of symbols in `attempts` excluded in turn, until it selects a
    security that is eligible as a replacement. Any security outside the last set is eligible.
    Returns the best such security's symbol, or None if there is none.
    """
    ineligible = {
        index.market_view.identity.symbol(security, date)
        for security in removed_by_committee(index, date)
    }
    for without in dict.fromkeys(map(frozenset, attempts)):
        review = _rerun(index, date, without | ineligible, findings)
        additions = [symbol for symbol in review.shortlist.members if symbol not in attempts[-1]]
        if order := review.rules.replacement.order:
            additions = sort_securities(review.shortlist, additions, order)
        if additions:
            return additions[0]
    return None


def _in_rank_order(review: ReviewResult) -> list[str]:
    """Return a review's selected securities followed by its reserves."""
    return [*review.shortlist.members, *review.shortlist.reserves]


def _last_review(index: Index, date: dt.date) -> Proposal | None:
    """Return the latest approved review whose selection date is on or before `date`."""
    earlier = [
        proposal for proposal in reviews_in_force(index).values() if proposal.selection_date <= date
    ]
    return earlier[-1] if earlier else None


def reserve_list(index: Index, date: dt.date) -> tuple[dt.date, list[str]]:
    """Return the date on which the reserve list was last drawn up, and its symbols on `date`, best first.

    Securities that the committee has removed, or that cannot be traded on `date`, are left out.
    """
    index = with_pending_review(index, date)
    last = _last_review(index, date)
    renewals = reviews_between(index.versions, index.calendar, BEGINNING, date, reserve_lists=True)
    if last and not (renewals and renewals[-1].selection > last.selection_date):
        drawn = last.selection_date
        reserves = list(last.reserves)
    else:
        drawn = renewals[-1].selection if renewals else index.base_date
        held = _held_symbols(index, drawn)
        ranked = _in_rank_order(run_review(index, same_day_review_dates(index, drawn)))
        reserves = [symbol for symbol in ranked if symbol not in held]
    identity = index.market_view.identity
    ineligible = removed_by_committee(index, date)
    return drawn, [
        identity.symbol(security, date)
        for security in identity.securities(reserves, drawn)
        if security not in ineligible and not why_untradable(identity, security, date)
    ]


def _tier_weight(index: Index, replacement: str, date: dt.date) -> float | None:
    """Return a replacement's weight in an index that weights its constituents in tiers by rank.

    The replacement is ranked among the securities of the last review, on that review's data, and
    gets the weight of its rank (section 2.4 of the Solactive rule book). The result is None if no
    review has taken effect, or if the index is not weighted by tiers.
    """
    in_effect = [
        composition.fact
        for composition in compositions(index)
        if isinstance(composition.fact, Proposal)
        and (composition.effective < date or composition.effective == index.base_date)
    ]
    if not in_effect:
        return None
    last = in_effect[-1]
    review = prepare_review(index, dates_of(last))
    shortlist = review.shortlist
    for step in review.rules.weighting:
        if isinstance(step, Tiers):
            shortlist.begin(step.title)
            identity = index.market_view.identity
            symbol = identity.symbol(identity.security(replacement, date), last.selection_date)
            ranked = sort_securities(shortlist, sorted({*last.securities, symbol}), step.order)
            place = ranked.index(symbol) + 1
            total = math.fsum(step.weight_at(shortlist, n + 1) for n in range(len(last.securities)))
            return min(step.weight_at(shortlist, place) / total, 1.0)
    return None
