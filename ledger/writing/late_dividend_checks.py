"""Warns when a commit leaves a dividend adjustment or a deferral without a dividend to apply to.

The calculation reports these too, but only from the day on which the cash is due.
"""

import dataclasses
from collections.abc import Iterator

from domain import fact_kinds
from domain.facts import Action, Decision
from domain.findings import WARNING, Finding, FindingCode, attribute_to_index
from ledger.writing.new_and_changed_facts import Changes
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index
from projections.replay.late_dividends import describe_adjustment, payments_on_original_date


def unmatched_late_dividends(changes: Changes, after: Market) -> Iterator[Finding]:
    """Check the adjustments and deferrals that a commit records, or whose dividend it takes away."""
    adjustments = {
        fact for fact in changes.recorded if isinstance(fact, Action) and fact.original_date
    }
    decisions = {fact for fact in changes.recorded if isinstance(fact, Decision)}
    for dividend in changes.retracted:
        if isinstance(dividend, Action) and dividend.rule.taxed:
            others = after.other_actions.get(after.identity.subject(dividend), ())
            adjustments.update(other for other in others if other.original_date == dividend.date)
            decisions.update(_deferrals_of(dividend, after))
    yield from _unmatched_adjustments(sorted(adjustments), after)
    for decision in sorted(entry for entry in decisions if entry.type == "defer_dividend"):
        named = Index(after, decision.ticker).actions_named_by(decision)
        if not any(action.rule.taxed for action in named):
            text = f"{decision.security} has no recorded dividend on {decision.date} to defer"
            finding = FindingCode.IDLE_DECISION.finding(text, decision.security, decision.date)
            yield from attribute_to_index(decision.ticker, [finding])


def _deferrals_of(dividend: Action, market: Market) -> list[Decision]:
    """Return every index's decisions to defer a dividend."""
    subject = market.identity.subject
    return [
        decision
        for decision in market.known.facts(fact_kinds.DECISIONS).values()
        if (decision.type, decision.date) == ("defer_dividend", dividend.date)
        and subject(decision) == subject(dividend)
    ]


def _unmatched_adjustments(adjustments: list[Action], market: Market) -> Iterator[Finding]:
    """Warn of each adjustment with no dividend, unless some index may book it without one."""
    if not adjustments or not market.tickers():
        return
    latest_base_date = max(Index(market, ticker).base_date for ticker in market.tickers())
    for adjustment in adjustments:
        assert adjustment.original_date
        securities = map(market.identity.subject, market.identity.for_each_listing(adjustment))
        if adjustment.original_date > latest_base_date and not any(
            payments_on_original_date(adjustment, market, security, set())
            for security in securities
        ):
            text = f"{describe_adjustment(adjustment)} matches no recorded dividend"
            finding = FindingCode.ADJUSTMENT_UNMATCHED.finding(
                text, adjustment.security, adjustment.date
            )
            # The dividend may be in the next file, so this is not yet an alarm.
            yield dataclasses.replace(finding, severity=WARNING)
