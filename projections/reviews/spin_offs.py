"""Deciding which companies stay in an index after a spin-off, by eligibility tests or by size."""

import dataclasses
import datetime as dt

from domain.dates import END
from domain.facts import Action, Decision
from domain.findings import Finding, FindingCode
from domain.reviews.rules import Rules, run_steps
from domain.reviews.shortlist import Shortlist
from projections.market.index_facts import Index
from projections.reviews.market_snapshot import MarketSnapshot
from projections.reviews.replacement_triggers import IndexMembership, Trigger
from projections.reviews.replacements import same_day_review_dates
from projections.reviews.review_runner import prepare_review
from projections.reviews.spin_off_estimates import SpinOffEstimate
from projections.reviews.trading_data import TradingData


def decide_before_ex_date(
    index: Index, trigger: Trigger, is_latest_day: bool, findings: list[Finding]
) -> list[Decision]:
    """Remove a parent before its spin-off goes ex, if no resulting company can be eligible.

    The definition's `spin_off_tests` are run on estimates of the parent and the spun-off companies
    (section 6.3 of the NYSE rule book). If all might fail but the data cannot tell, nothing is
    removed. A finding is then added, provided that the day is the one being published.
    """
    ex_date = trigger.actions[0].date
    dates = same_day_review_dates(index, index.calendar.next_or_same(ex_date))
    review = prepare_review(index, dates)

    def test(share: float) -> tuple[dict[str, str], set[str], set[str]]:
        """Run the eligibility tests on the parent and spun-off companies, using estimated prices.

        `share` is 1 for the highest possible prices, and 0 for the lowest. Returns the reason for
        each failure by symbol, the symbols tested, and the symbols that lack data.
        """
        estimate = SpinOffEstimate(index, trigger.security, trigger.actions, share)
        overrides = review.shortlist.overrides
        shortlist = review.rules.shortlist(estimate, review.context, review.dates, overrides)
        failed = _run_spin_off_tests(shortlist, review.rules, estimate.candidates)
        return failed, set(estimate.candidates), set().union(*shortlist.missing.values())

    # In the best case, each company with no stated price is worth the most that it could be.
    failed, symbols, lacking_data = test(1.0)
    if failed.keys() == symbols and not lacking_data:
        cause = f"Spin-off on {ex_date}, as foreseen on its eve"
        return [_removal(index, trigger.security, trigger.date, cause, *failed.values())]
    if not is_latest_day:
        return []
    failed_in_worst_case, _, _ = test(0.0)
    if failed_in_worst_case.keys() == symbols:
        symbol = index.market_view.identity.symbol(trigger.security, trigger.date)
        text = (
            f"{symbol} must be removed after the close of {trigger.date} if neither it nor "
            "any company that it spins off is eligible: to test that, record the spin-off's "
            "price and each company's reference fields"
        )
        findings.append(FindingCode.SPIN_OFF_UNFORESEEN.finding(text, symbol, trigger.date))
    return []


def decide_at_first_close(
    membership: IndexMembership, trigger: Trigger, findings: list[Finding]
) -> list[Decision]:
    """Remove a parent or spun-off company that fails the eligibility tests at the first closes.

    If all of them fail, the parent should have left before the ex-date (NYSE section 6.3). Its
    removal is then back-dated to the day before the ex-date, unless that day is already published.
    """
    index = membership.index
    identity = index.market_view.identity
    date = trigger.date
    ex_date = trigger.actions[0].date
    priced = _priced_spun_off_companies(index, trigger, findings)
    if not priced:
        return []
    companies = [trigger.security, *priced]
    review = prepare_review(index, same_day_review_dates(index, date))
    by_symbol = {identity.symbol(security, date): security for security in companies}
    failed = _run_spin_off_tests(review.shortlist, review.rules, list(by_symbol))
    findings += [
        FindingCode.FIELD_MISSING.finding(f"after the spin-off of {ex_date}, {message}", date=date)
        for message in review.missing_field_messages()
    ]
    findings += [
        dataclasses.replace(
            finding, message=f"after the spin-off of {ex_date}, {finding.message}", date=date
        )
        for finding in review.shortlist.unknown_value_findings()
    ]
    cause = f"Spin-off on {ex_date}"
    cum_date = index.calendar.shift(ex_date, -1)
    removals = [
        _removal(index, by_symbol[symbol], date, cause, failed[symbol])
        for symbol in sorted(failed)
        if membership.holds_or_will_add(by_symbol[symbol], date)
    ]
    if len(priced) < len(trigger.actions) or len(removals) < len(companies):
        return removals
    parent = identity.symbol(trigger.security, cum_date)
    text = (
        f"neither {parent} nor any company that it spun off is eligible, which was not "
        f"known until the closes of {date}"
    )
    if index.published.last >= cum_date:
        text += (
            f": {cum_date} is already published, so the companies are removed after the close "
            f"of {date} instead"
        )
        findings.append(FindingCode.DECISION_LATE.finding(text, parent, date))
        return removals
    text += f": the removal of {parent} is back-dated to {cum_date}"
    findings.append(FindingCode.BACK_DATED.finding(text, parent, date))
    return [_removal(index, trigger.security, cum_date, cause, *failed.values())]


def _priced_spun_off_companies(
    index: Index, trigger: Trigger, findings: list[Finding]
) -> list[str]:
    """Return the companies of a spin-off that have had their first close by `trigger.date`.

    A finding is added for each spun-off company that has no close at all.
    """
    trading = TradingData.of(index.market_view)
    ex_date = trigger.actions[0].date
    priced = []
    for action in trigger.actions:
        spun_off = index.market_view.identity.related_security(action)
        close = trading.next_close(spun_off, ex_date, END)
        if close is None:
            text = f"{action.related}, spun off on {ex_date}, cannot be tested until it has a close"
            findings.append(FindingCode.CHILD_UNTESTED.finding(text, action.related, ex_date))
        elif close[0] <= trigger.date:
            priced.append(spun_off)
    return priced


def larger_spun_off_company(membership: IndexMembership, trigger: Trigger) -> str | None:
    """Return the spun-off company that is larger than its parent, or None if the parent is largest.

    Size is the value per parent share, as in the calculation's `keep-larger` treatment.
    """
    index, history = membership.index, membership.history
    parent = trigger.security
    spun_off = {
        index.market_view.identity.related_security(action): action for action in trigger.actions
    }
    scope = history.scope
    day = scope.day(trigger.actions[0].date)
    if membership.holds_after_close(parent, scope.date(day - 1)):
        # The calculation has already chosen for the holding, so read its choice from the units.
        before, after = history.units_after(day - 1), history.units(day)
        if any(action.price is None for action in trigger.actions):
            after = history.units_after(day)
        if after[scope.column[parent]]:
            return None
        for security in spun_off:
            if after[scope.column[security]] > before[scope.column[security]]:
                return security
        return None
    values = _values_per_parent_share(index, trigger, spun_off)
    largest = max(values, key=values.__getitem__)
    return largest if largest in spun_off else None


def _values_per_parent_share(
    index: Index, trigger: Trigger, spun_off: dict[str, Action]
) -> dict[str, float]:
    """Return what the holder of one parent share has in the parent and in each spun-off company.

    The values come from the stated prices if every spin-off has one, and otherwise from closes.
    """
    identity = index.market_view.identity
    parent = trigger.security
    if all(action.price is not None for action in trigger.actions):
        ex_date = trigger.actions[0].date
        stated = SpinOffEstimate(index, parent, trigger.actions, 1.0).value_per_parent_share
        return {
            security: stated.get(identity.symbol(security, ex_date), 0.0)
            for security in (parent, *spun_off)
        }
    snapshot = MarketSnapshot(index, trigger.date)
    ratios = {parent: 1.0} | {security: action.ratio for security, action in spun_off.items()}
    values = {}
    for security, ratio in ratios.items():
        symbol = identity.symbol(security, trigger.date)
        close = snapshot.value("close", symbol) or 0.0
        usd_rate = snapshot.value("usd_rate", symbol) or 0.0
        values[security] = ratio * (close * usd_rate)
    return values


def _run_spin_off_tests(shortlist: Shortlist, rules: Rules, symbols: list[str]) -> dict[str, str]:
    """Run the definition's `spin_off_tests` on some symbols, and return the reason for each failure."""
    shortlist.members = list(symbols)
    shortlist.stages = []
    titles = rules.replacement.spin_off_tests
    run_steps(shortlist, [step for step in rules.selection if step.title in titles])
    failures = {}
    for stage in shortlist.stages:
        for symbol, test in stage.tests.items():
            if not test.passed and symbol in symbols:
                failures[symbol] = f"{symbol} fails {stage.name!r} ({test.description})"
    return failures


def _removal(index: Index, security: str, date: dt.date, cause: str, *why: str) -> Decision:
    """Return a `remove` decision whose stored reason gives the cause and the failed tests."""
    symbol = index.market_view.identity.symbol(security, date)
    return Decision(index.ticker, date, "remove", symbol, reason=f"{cause}: {'; '.join(why)}.")
