"""Which parts of a spin-off stay: by the rules' tests, or because one is the larger."""

import datetime as dt
import math

from domain.dates import END
from domain.facts import Decision
from domain.findings import Finding, FindingCode
from domain.reviews.rules import Rules, run_steps
from domain.reviews.shortlist import Shortlist
from projections.market.index_facts import Index
from projections.reviews.market_snapshot import Snapshot
from projections.reviews.replacement_triggers import Roster, Trigger, published_up_to
from projections.reviews.replacements import on_the_day
from projections.reviews.review_runner import prepare
from projections.reviews.spin_off_estimates import SpinOffEstimate
from projections.reviews.trading_data import Trading


def on_the_eve(
    index: Index, occasion: Trigger, is_tonight: bool, findings: list[Finding]
) -> list[Decision]:
    """The parent goes now if every part is sure to fail."""
    ex_date = occasion.actions[0].date
    review = prepare(index, on_the_day(index, index.calendar.next_or_same(ex_date)))

    def test(share: float) -> tuple[dict[str, str], set[str], set[str]]:
        forecast = SpinOffEstimate(index, occasion.security, occasion.actions, share)
        rulings = review.shortlist.rulings
        shortlist = review.rules.shortlist(forecast, review.standing, review.dates, rulings)
        failed = _failures(shortlist, review.rules, forecast.candidates)
        return failed, set(forecast.candidates), set().union(*shortlist.missing.values())

    failed, parts, unknown = test(1.0)
    if failed.keys() == parts and not unknown:
        cause = f"Spin-off on {ex_date}, as foreseen on its eve"
        return [_removal(index, occasion.security, occasion.date, cause, *failed.values())]
    if is_tonight and test(0.0)[0].keys() == parts:
        symbol = index.view.identity.symbol(occasion.security, occasion.date)
        text = (
            f"{symbol} must go after the close of {occasion.date} if no part of its spin-off is "
            "eligible, which cannot be told without the action's price and each part's fields"
        )
        findings.append(FindingCode.SPIN_OFF_UNFORESEEN.found(text, symbol, occasion.date))
    return []


def at_the_first_close(
    roster: Roster, occasion: Trigger, findings: list[Finding]
) -> list[Decision]:
    index, date, ex_date = roster.index, occasion.date, occasion.actions[0].date
    identity, trading = index.view.identity, Trading.of(index.view)
    parts, are_all_in = [occasion.security], True
    for action in occasion.actions:
        close = trading.next_close(child := identity.counterpart(action), ex_date, END)
        if close is None:
            text = f"{action.related}, spun off on {ex_date}, cannot be tested until it has a close"
            findings.append(FindingCode.CHILD_UNTESTED.found(text, action.related, ex_date))
        if close is None or close[0] > date:
            are_all_in = False
        else:
            parts.append(child)
    if len(parts) == 1:
        return []
    review = prepare(index, on_the_day(index, date))
    symbols = {identity.symbol(each, date): each for each in parts}
    failed = _failures(review.shortlist, review.rules, list(symbols))
    findings += [
        FindingCode.FIELD_MISSING.found(f"after the spin-off of {ex_date}, {gap}", date=date)
        for gap in review.gaps()
    ]
    cause, eve = f"Spin-off on {ex_date}", index.calendar.shift(ex_date, -1)
    leaving = [
        _removal(index, symbols[each], date, cause, failed[each])
        for each in sorted(failed)
        if roster.keeps(symbols[each], date)
    ]
    if not (are_all_in and len(leaving) == len(parts)):
        return leaving
    parent = identity.symbol(occasion.security, eve)
    text = f"no part of {parent}'s spin-off is eligible, which only the closes of {date} showed"
    if published_up_to(index) >= eve:
        text += f": {eve} has gone out, so they leave after the close of {date} instead"
        findings.append(FindingCode.DECISION_LATE.found(text, parent, date))
        return leaving
    text += f": its removal is dated back to {eve}"
    findings.append(FindingCode.BACK_DATED.found(text, parent, date))
    return [_removal(index, occasion.security, eve, cause, *failed.values())]


def larger_part(roster: Roster, occasion: Trigger) -> str | None:
    """The child that outweighs its parent, if any, judged as the calculation judges a holding."""
    index, date, family = roster.index, occasion.date, occasion.actions
    identity, ex_date = index.view.identity, family[0].date
    children = {identity.counterpart(action): action for action in family}
    scope, day = roster.history.scope, roster.history.scope.day(ex_date)
    if roster.carries(occasion.security, scope.date(day - 1)):
        column = scope.column[occasion.security]
        before, after = roster.history.units_after(day - 1), roster.history.units(day)
        if any(action.price is None for action in family):
            after = roster.history.units_after(day)
        grown = (c for c in children if after[scope.column[c]] > before[scope.column[c]])
        return None if after[column] else next(grown, None)
    if all(action.price is not None for action in family):
        stated = SpinOffEstimate(index, occasion.security, family, 1.0).worth
        worth = {
            each: stated.get(identity.symbol(each, ex_date), 0.0)
            for each in (occasion.security, *children)
        }
    else:
        snapshot = Snapshot(index, date)
        ratios = {occasion.security: 1.0} | {c: action.ratio for c, action in children.items()}
        worth = {
            each: ratio
            * math.prod(
                snapshot.value(name, identity.symbol(each, date)) or 0.0
                for name in ("close", "usd_rate")
            )
            for each, ratio in ratios.items()
        }
    largest = max(worth, key=worth.__getitem__)
    return largest if largest in children else None


def _failures(shortlist: Shortlist, rules: Rules, parts: list[str]) -> dict[str, str]:
    shortlist.members, shortlist.stages = list(parts), []
    tests = rules.replacement.spin_off_tests
    run_steps(shortlist, [step for step in rules.selection if step.title in tests])
    return {
        symbol: f"{symbol} fails {stage.name!r} ({test.wording})"
        for stage in shortlist.stages
        for symbol, test in stage.tests.items()
        if not test.passed and symbol in parts
    }


def _removal(index: Index, security: str, date: dt.date, cause: str, *why: str) -> Decision:
    symbol = index.view.identity.symbol(security, date)
    return Decision(index.ticker, date, "remove", symbol, reason=f"{cause}: {'; '.join(why)}.")
