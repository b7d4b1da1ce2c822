"""Checks a termination, and the rebalances and decisions that it leaves without effect."""

import datetime as dt
from collections.abc import Iterator

from domain import fact_kinds
from domain.facts import Decision, Fact, Rebalance
from domain.findings import Finding, FindingCode
from domain.option_spelling import command
from projections.market.index_facts import Index
from projections.replay.inputs.review_moves import ReviewMoves


def termination_problems(decision: Decision, index: Index) -> Iterator[str]:
    """Yield the reasons why a `terminate` decision cannot be recorded."""
    for other in index.decisions("terminate"):
        if other != decision:
            yield (
                f"{index.ticker} already has a termination on {other.date}: to change the date, "
                f"first withdraw that decision with {command('retract')}"
            )
    if index.versions.first.base_date <= decision.date < index.base_date:
        yield f"{index.ticker} has its first level on {index.base_date}, so it cannot end earlier"


def after_the_end_findings(fact: Fact, index: Index) -> Iterator[Finding]:
    """Warn if a new fact comes after the index's end, or is a termination that others come after."""
    facts = [fact]
    if isinstance(fact, Decision) and fact.type == "terminate":
        facts = [*index.own_facts(fact_kinds.DECISIONS), *index.own_facts(fact_kinds.REBALANCES)]
    for candidate in facts:
        if isinstance(candidate, Decision | Rebalance) and (loss := _loss(candidate, index)):
            text = f"the index has its last level on {index.end_date}, so {loss}"
            yield FindingCode.IDLE_DECISION.finding(text, date=candidate.date)


def review_after_the_end_findings(index: Index, planned: dt.date) -> Iterator[Finding]:
    """Warn if the review that is planned for a date would take effect after the index's last close."""
    effective = ReviewMoves(index).effective(planned) or planned
    if effective > index.last_change_date:
        text = (
            f"the index has its last level on {index.end_date}, so the review effective "
            f"{effective} has no effect"
        )
        yield FindingCode.IDLE_DECISION.finding(text, date=effective)


def _loss(fact: Decision | Rebalance, index: Index) -> str | None:
    """Say what the index's end keeps a fact from doing, if anything."""
    name = fact.type if isinstance(fact, Decision) else "rebalance"
    if name != "close_calendar" and not index.lives_to_see(name, fact.date):
        return f"the `{name}` of {fact.date} has no effect"
    is_deferral = isinstance(fact, Decision) and fact.type == "defer_dividend"
    if isinstance(fact, Decision) and is_deferral and (fact.until or fact.date) > index.end_date:
        return f"the dividend of {fact.security} that is deferred to {fact.until} is never booked"
    return None
