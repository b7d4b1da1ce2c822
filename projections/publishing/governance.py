"""Checks a commit against its indices' requirements: committee sizes, deadlines and notice periods.

The findings depend only on the journal up to the commit, and never on a clock: a day counts as over
once its level is published. A write's receipt and a later `show` therefore give the same findings.
"""

from collections.abc import Sequence

from domain import fact_kinds
from domain.dates import add_days
from domain.errors import plural
from domain.events import Event
from domain.facts import Member, Proposal, Verdict
from domain.findings import Finding, FindingCode, attribute_to_index
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index
from projections.publishing.notice_compliance import (
    CHECKED_KINDS,
    CheckedCommit,
    TimingCheck,
    WrittenFacts,
    first_live_day,
    sets_timing,
)


def governance_findings(before: Market, after: Market, events: Sequence[Event]) -> list[Finding]:
    """Return a commit's findings of short notice, missed deadlines and too small a committee.

    Args:
        before: The market as known just before the commit.
        after: The market with the commit, which need not be written yet.
        events: The commit's events.
    """
    if not any(event.kind_name in CHECKED_KINDS for event in events):
        return []
    governed = {
        text.ticker
        for text in after.known.facts(fact_kinds.DEFINITIONS).values()
        if sets_timing(text.content, "submission", "decision", "announcement")
        or (text.content.get("governance") or {}).get("min_members")
    }
    if not governed:
        return []
    commit = CheckedCommit(before, after, events)
    findings = []
    for ticker in sorted(governed & {*before.tickers()} & {*after.tickers()}):
        if commit.facts.may_concern(ticker):
            old, new = Index(before, ticker), Index(after, ticker)
            found = (
                _size_findings(old, new, commit.facts) + TimingCheck(commit, old, new).findings()
            )
            findings += attribute_to_index(ticker, found)
            after.known.evict_index(ticker)
    return findings


def _size_findings(before: Index, after: Index, written: WrittenFacts) -> list[Finding]:
    """Report too small a committee, if the commit changes its members or has a live verdict."""
    versions = after.versions
    definitions = [versions.on(verdict.date) for verdict in _live_verdicts(before, after, written)]
    facts = written.of_index(after.ticker, with_retracted=True)
    if any(isinstance(fact, Member) for fact in facts):
        published = before.published
        definitions.append(
            versions.on(add_days(published.last, 1)) if published else versions.latest
        )
    required = max((definition.min_members or 0 for definition in definitions), default=0)
    if not required:
        return []
    # Names that differ only in case are one person, as they are when a verdict is given.
    size = len({member.name.casefold() for member in after.own_facts(fact_kinds.MEMBERS)})
    if size >= required:
        return []
    text = f"the committee has {plural(size, 'member')}; the definition requires {required}"
    return [FindingCode.COMMITTEE_TOO_SMALL.finding(text)]


def _live_verdicts(before: Index, after: Index, written: WrittenFacts) -> list[Verdict]:
    """Return the recorded verdicts that are acts of the committee, and not part of a back-test."""
    recorded = written.of_index(after.ticker, with_retracted=False)
    verdicts = [fact for fact in recorded if isinstance(fact, Verdict)]
    if not verdicts:
        return []
    if before.published:
        live_from = first_live_day(before, after)
    elif any(isinstance(fact, Proposal) for fact in recorded):
        return []  # Only a backfill proposes and approves a review in one commit.
    else:
        live_from = after.versions.first_live_date
    return [verdict for verdict in verdicts if verdict.date >= live_from]
