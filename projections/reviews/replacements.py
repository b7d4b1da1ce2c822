"""Between reviews: who takes a leaver's place, and who must go after a spin-off."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import NamedTuple

from domain.dates import BEGINNING, END, add_days
from domain.errors import CannotCalculate, Refused
from domain.facts import Action, Decision, Proposal
from domain.findings import Doubt, Finding
from domain.reviews.rules import Rules, run_steps
from domain.reviews.schedule import ReviewDates, reviews_between
from domain.reviews.step import in_order
from domain.reviews.weighting import Tiers
from projections.market.index import Index
from projections.replay.compositions import approved_reviews
from projections.replay.history import History
from projections.replay.holdings import history_to, holdings
from projections.reviews.running import Review, dates_of, prepare, run_review
from projections.reviews.trading import Trading


class Occasion(NamedTuple):
    """An action on a constituent that its rule book answers with a decision."""

    date: dt.date
    security: str
    action: Action


def occasions(index: Index, history: History, first: dt.date, last: dt.date) -> Iterator[Occasion]:
    """Those from `first` to `last` that the committee has not dealt with, oldest first."""
    scope = history.scope
    decided = {
        (scope.day(decision.date), scope.subject_of(decision))
        for decision in index.decisions("replace", "remove")
    }
    found = []
    for security in scope.market.other_actions.keys() & scope.column.keys():
        for action in history.agenda.counted.others(security):
            day, column = scope.day(action.date), scope.column[security]
            if not (
                max(first, add_days(scope.eve_of_base, 1)) <= action.date <= last
                and day < history.size
            ):
                continue
            rule = scope.definition(day).content["replacement"]
            if action.rule.keeps_child and rule["spin_off_tests"] and day:
                if history.units_after(day - 1)[column]:
                    found.append(Occasion(scope.date(day), security, action))
            elif (
                rule["method"] != "none"
                and action.type in rule["after"]
                and (day, column) not in decided
            ):
                leaves = history.agenda.treatment(action, day) != "hold"
                if leaves and history.units(day)[column] and history.prices.values[day, column]:
                    found.append(Occasion(scope.date(day), security, action))
    yield from sorted(found)


def answer(index: Index, occasion: Occasion, findings: list[Finding]) -> list[Decision]:
    action = occasion.action
    if action.rule.keeps_child:
        return _after_spin_off(index, occasion, findings)
    symbol = index.view.identity.symbol(occasion.security, occasion.date)
    if any(d.date == occasion.date and d.security == symbol for d in index.decisions("replace")):
        return []
    decision = replacement_for(
        index, symbol, occasion.date, f"{action.type.replace('_', ' ')} on {action.date}"
    )
    if decision is None:
        text = f"no security can replace {symbol} on {occasion.date}"
        text += ": record a `remove` or `replace` decision"
        findings.append(Doubt.NO_REPLACEMENT.found(text, symbol, occasion.date))
    return [decision] if decision else []


def _on_the_day(index: Index, date: dt.date) -> ReviewDates:
    return ReviewDates(date, date, date, index.versions.on(date).content["schedule"][0]["name"])


def _held(index: Index, date: dt.date) -> set[str]:
    """At that close, and those already named to join that evening."""
    history, day, _ = history_to(index, date)
    joining = {
        d.related or "" for d in index.decisions("replace") if history.scope.day(d.date) == day
    }
    return {holding.security for holding in holdings(history, day)} | joining


def replacement_for(index: Index, leaver: str, date: dt.date, cause: str) -> Decision | None:
    rule = Rules.of(index.versions.on(date)).replacement
    if rule.method == "none":
        raise Refused(
            f"{index.ticker} does not replace leavers by rule: record a `remove` or `replace` decision"
        )
    held = _held(index, date)
    if leaver not in held:
        raise CannotCalculate(f"{index.ticker} does not hold {leaver} on {date}")
    if rule.method == "reserve-list":
        pool = _in_rank_order(run_review(index, _on_the_day(index, date)))
        newcomer = next(
            (each for each in reserve_list(index, date)[1] if each in pool and each not in held),
            None,
        )
        weight, why = newcomer and _tier_weight(index, newcomer, date), "the best reserve"
    else:
        newcomer, weight, why = (
            _by_rerun(index, leaver, held, date),
            None,
            "chosen by running the rules again",
        )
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


def _by_rerun(index: Index, leaver: str, held: set[str], date: dt.date) -> str | None:
    for without in ({leaver}, held):
        review = run_review(index, _on_the_day(index, date), without)
        newcomers = [each for each in review.shortlist.members if each not in held]
        if order := review.rules.replacement.order:
            newcomers = in_order(review.shortlist, newcomers, order)
        if newcomers:
            return newcomers[0]
    return None


def _in_rank_order(review: Review) -> list[str]:
    return [*review.shortlist.members, *review.shortlist.reserves]


def _last_review(index: Index, date: dt.date) -> Proposal | None:
    earlier = [each for each in approved_reviews(index).values() if each.selection_date <= date]
    return earlier[-1] if earlier else None


def reserve_list(index: Index, date: dt.date) -> tuple[dt.date, list[str]]:
    """When it was last drawn up, and its securities in order, by their symbols on `date`."""
    last = _last_review(index, date)
    renewals = reviews_between(index.versions, index.calendar, BEGINNING, date, reserve_lists=True)
    if last and not (renewals and renewals[-1].selection > last.selection_date):
        drawn, reserves = last.selection_date, list(last.reserves)
    else:
        drawn = renewals[-1].selection if renewals else index.base_date
        held = _held(index, drawn)
        reserves = [
            each
            for each in _in_rank_order(run_review(index, _on_the_day(index, drawn)))
            if each not in held
        ]
    market = index.view
    return drawn, [
        market.identity.symbol(market.identity.security(each, drawn), date) for each in reserves
    ]


def _tier_weight(index: Index, newcomer: str, date: dt.date) -> float | None:
    """What it would have had at the last review, beside the securities chosen then."""
    last = _last_review(index, date)
    if last is None:
        return None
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


def _after_spin_off(index: Index, occasion: Occasion, findings: list[Finding]) -> list[Decision]:
    market, action = index.view, occasion.action
    child = market.identity.counterpart(action)
    first_close = Trading.of(market).next_close(child, action.date, END)
    if first_close is None:
        text = f"{action.related}, spun off on {action.date}, cannot be tested until it has a close"
        findings.append(Doubt.CHILD_UNTESTED.found(text, action.related, action.date))
        return []
    date = index.calendar.next_or_same(first_close[0])
    review = prepare(index, _on_the_day(index, date))
    shortlist, tests = review.shortlist, review.rules.replacement.spin_off_tests
    pair = [market.identity.symbol(each, date) for each in (occasion.security, child)]
    shortlist.members, shortlist.stages = list(pair), []
    run_steps(shortlist, [step for step in review.rules.selection if step.title in tests])
    failed = {
        symbol: f"{symbol} fails {stage.name!r} ({test.wording})"
        for stage in shortlist.stages
        for symbol, test in stage.tests.items()
        if not test.passed and symbol in pair
    }
    findings += [
        Doubt.FIELD_MISSING.found(f"after the spin-off of {action.date}, {gap}", date=date)
        for gap in review.gaps()
    ]
    cause = f"Spin-off on {action.date}"
    if len(failed) == len(pair):
        eve = index.calendar.shift(occasion.date, -1)
        parent = market.identity.symbol(occasion.security, eve)
        return [
            Decision(
                index.ticker,
                eve,
                "remove",
                parent,
                reason=f"{cause}: {'; '.join(failed.values())}.",
            )
        ]
    gone = {
        decision.security
        for decision in index.decisions("remove", "replace")
        if decision.date == date
    }
    leaving = (failed.keys() - gone) & _held(index, date)
    return [
        Decision(index.ticker, date, "remove", each, reason=f"{cause}: {failed[each]}.")
        for each in sorted(leaving)
    ]
