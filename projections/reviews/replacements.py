"""Between reviews: who takes a leaver's place."""

import datetime as dt
import math

from domain.dates import BEGINNING
from domain.errors import CannotCalculate, Refused
from domain.facts import Decision, Proposal
from domain.reviews.rules import Rules
from domain.reviews.schedule import ReviewDates, reviews_between
from domain.reviews.step_base import in_order
from domain.reviews.weighting_steps import Tiers
from projections.market.index_facts import Index
from projections.market.tradability import obstacle
from projections.replay.inputs.compositions import approved_reviews
from projections.replay.inputs.pending_composition import places, review_ahead
from projections.replay.queries.holdings import history_to, holdings
from projections.reviews.candidates import removed
from projections.reviews.pending_review import foreseen
from projections.reviews.review_runner import ReviewResult, dates_of, prepare, run_review


def on_the_day(index: Index, date: dt.date) -> ReviewDates:
    return ReviewDates(date, date, date, index.versions.on(date).content["schedule"][0]["name"])


def _held(index: Index, date: dt.date) -> set[str]:
    """At that close, and those already named to join that evening."""
    history, day, _ = history_to(index, date)
    joining = {
        d.related or "" for d in index.decisions("replace") if history.scope.day(d.date) == day
    }
    return {holding.security for holding in holdings(history, day)} | joining


def _coming(index: Index, date: dt.date) -> set[str]:
    review, identity = review_ahead(index, date), index.view.identity
    return {identity.symbol(each, date) for each in (places(index, review, date) if review else ())}


def replacement_for(index: Index, leaver: str, date: dt.date, cause: str) -> Decision | None:
    """At the committee's request."""
    if Rules.of(index.versions.on(date)).replacement.method == "none":
        raise Refused(
            f"{index.ticker} does not replace leavers by rule: record a `remove` or `replace` decision"
        )
    if leaver not in _held(index, date) | _coming(index, date):
        raise CannotCalculate(f"{index.ticker} does not hold {leaver} on {date}")
    return successor(index, leaver, date, cause)


def successor(index: Index, leaver: str, date: dt.date, cause: str) -> Decision | None:
    """It takes the leaver's place in the holdings and in a coming review, so must be new to both."""
    index = foreseen(index, date)
    held, coming, weight = _held(index, date), _coming(index, date), None
    lists = [each for each in (held, coming) if leaver in each] or [coming]
    taken = set().union(*lists)
    if index.versions.on(date).content["replacement"]["method"] == "reserve-list":
        pool = set(_in_rank_order(run_review(index, on_the_day(index, date)))) - taken
        newcomer = next((each for each in reserve_list(index, date)[1] if each in pool), None)
        if newcomer and leaver in held:
            weight = _tier_weight(index, newcomer, date)
        why = "the best reserve"
    else:
        newcomer = _by_rerun(index, date, [{leaver}, taken - lists[-1] | {leaver}, taken])
        why = "chosen by running the rules again"
    if newcomer is None:
        return None
    return Decision(
        index.ticker,
        date,
        "replace",
        leaver,
        related=newcomer,
        weight=weight or None,
        reason=f"{leaver}: {cause}. {newcomer} is {why}.",
    )


def _by_rerun(index: Index, date: dt.date, attempts: list[set[str]]) -> str | None:
    """The rules run without each of these in turn. The last are all who cannot be the newcomer."""
    barred = {index.view.identity.symbol(each, date) for each in removed(index, date)}
    for without in dict.fromkeys(map(frozenset, attempts)):
        review = run_review(index, on_the_day(index, date), without | barred)
        newcomers = [each for each in review.shortlist.members if each not in attempts[-1]]
        if order := review.rules.replacement.order:
            newcomers = in_order(review.shortlist, newcomers, order)
        if newcomers:
            return newcomers[0]
    return None


def _in_rank_order(review: ReviewResult) -> list[str]:
    return [*review.shortlist.members, *review.shortlist.reserves]


def _last_review(index: Index, date: dt.date) -> Proposal | None:
    earlier = [each for each in approved_reviews(index).values() if each.selection_date <= date]
    return earlier[-1] if earlier else None


def reserve_list(index: Index, date: dt.date) -> tuple[dt.date, list[str]]:
    """When it was last drawn up, and its securities in order, by their symbols on `date`."""
    index = foreseen(index, date)
    last = _last_review(index, date)
    renewals = reviews_between(index.versions, index.calendar, BEGINNING, date, reserve_lists=True)
    if last and not (renewals and renewals[-1].selection > last.selection_date):
        drawn, reserves = last.selection_date, list(last.reserves)
    else:
        drawn = renewals[-1].selection if renewals else index.base_date
        held = _held(index, drawn)
        reserves = [
            each
            for each in _in_rank_order(run_review(index, on_the_day(index, drawn)))
            if each not in held
        ]
    identity, barred = index.view.identity, removed(index, date)
    return drawn, [
        identity.symbol(each, date)
        for each in identity.securities(reserves, drawn)
        if each not in barred and not obstacle(identity, each, date)
    ]


def _tier_weight(index: Index, newcomer: str, date: dt.date) -> float | None:
    """What it would have had at the last rebalance, beside the securities chosen then."""
    reviews = approved_reviews(index).values()
    in_effect = [each for each in reviews if each.date < date or each.date == index.base_date]
    if not in_effect:
        return None
    last = in_effect[-1]
    review = prepare(index, dates_of(last))
    shortlist = review.shortlist
    for step in review.rules.weighting:
        if isinstance(step, Tiers):
            shortlist.begin(step.title)
            then = index.view.identity.symbol(
                index.view.identity.security(newcomer, date), last.selection_date
            )
            place = (
                in_order(shortlist, sorted({*last.securities, then}), step.order).index(then) + 1
            )
            total = math.fsum(step.weight_at(shortlist, n + 1) for n in range(len(last.securities)))
            return min(step.weight_at(shortlist, place) / total, 1.0)
    return None
