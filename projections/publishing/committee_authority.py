"""Judges whether a commit's actor may do what is reserved for an index's committee.

The facts that a commit changes are judged, whichever command wrote them, by the members and rules
from before the commit. A write's receipt and a later `show` therefore give the same findings.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from domain import fact_kinds
from domain.daily_series import CLOSES
from domain.dates import BEGINNING, add_days, from_ordinal
from domain.errors import Refused
from domain.events import Event, decode_facts
from domain.facts import Repudiation
from domain.findings import Finding, FindingCode, as_notices, attribute_to_index
from domain.signers import AdminChanges
from projections.market.committee_history import CommitteeHistory
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index

_OVERRIDING = "publish despite an alarm"
# What `members_only` reserves for members, by the kind of fact that is written.
_RESERVED = {
    fact_kinds.MEMBERS.name: "appoint or remove a member",
    fact_kinds.DEFINITIONS.name: "change the definition",
    fact_kinds.DECISIONS.name: "record, correct or retract a decision",
    fact_kinds.REBALANCES.name: "import, correct or retract a rebalance",
    fact_kinds.VERDICTS.name: "record or retract a verdict",
    fact_kinds.PROPOSALS.name: "retract or restore an approved proposal",
    fact_kinds.OVERRIDES.name: _OVERRIDING,
}


class _IndexChange(NamedTuple):
    """What one commit writes of the reserved kinds of fact, for an index that has a committee.

    Attributes:
        ticker: The index.
        events: The commit's events, by the name of their kind of fact.
        members: The names of the members before the commit.
    """

    ticker: str
    events: dict[str, list[Event]]
    members: list[str]

    def is_by_member(self, actor: str) -> bool:
        return actor.casefold() in map(str.casefold, self.members)


def require_authority(before: Market, after: Market, events: Sequence[Event], actor: str) -> None:
    """Raise `Refused` if an index's `members_only` rule forbids a commit.

    Args:
        before: The market as known just before the commit.
        after: The market with the commit, which is not written yet.
        events: The commit's events.
        actor: Who makes the commit.
    """
    refusals = []
    for change in _changes(before, events):
        ticker = change.ticker
        if not _is_defined(before, ticker) or not _is_members_only(Index(before, ticker)):
            continue
        if not change.is_by_member(actor):
            acts = [_RESERVED[kind] for kind in change.events]
            refusals.append(_refusal(ticker, actor, change.members, ", or ".join(acts)))
        elif not after.known.facts(fact_kinds.MEMBERS, ticker):
            refusals.append(
                f"{ticker} has members_only set, so its last member cannot be removed: appoint a "
                "successor, or switch members_only off first"
            )
    if refusals:
        raise Refused("\n  ".join(refusals))


def require_may_force(index: Index, actor: str) -> None:
    """Raise `Refused` if `members_only` forbids the actor to force an index's close past an alarm.

    A close asks this for each index, so that a refusal does not stop the other indices.
    """
    change = _IndexChange(index.ticker, {}, _member_names(index.market, index.ticker))
    if change.members and not change.is_by_member(actor) and _is_members_only(index):
        raise Refused(_refusal(index.ticker, actor, change.members, _OVERRIDING))


def authority_findings(
    before: Market, after: Market, events: Sequence[Event], actor: str
) -> list[Finding]:
    """Report a non-member's changes to a committee, to its governance rules or to its approvals.

    The arguments are those of `require_authority`, but the commit may be a written one.
    """
    findings = []
    for change in _changes(before, events):
        if change.is_by_member(actor):
            continue
        ticker = change.ticker
        outsider = f"{actor}, who is not on the committee ({', '.join(change.members)}),"
        found = [
            FindingCode.NOT_A_MEMBER.finding(f"{outsider} {act}")
            for act in _notable_acts(change, before, after)
        ]
        if _is_setting_up(change, before, actor):
            found = as_notices(found)
        findings += attribute_to_index(ticker, found)
    return findings


def _changes(before: Market, events: Sequence[Event]) -> Iterator[_IndexChange]:
    """Yield the commit's changes of reserved facts, for each index that had a committee before it."""
    if any(isinstance(fact, Repudiation) for fact in AdminChanges.in_events(events).recorded):
        return  # An admin is undoing a forged commit, which may have replaced the whole committee.
    by_index: dict[str, dict[str, list[Event]]] = defaultdict(dict)
    closed = set()
    for event in events:
        kind, _, ticker = event.stream.partition("/")
        if kind in _RESERVED:
            by_index[ticker].setdefault(kind, []).append(event)
        elif kind == fact_kinds.DISPATCHES.name:
            closed.add(ticker)
    for ticker, written in sorted(by_index.items()):
        members = _member_names(before, ticker)
        if not members:
            continue
        if ticker in closed:
            # A close also lists findings that need no force. `require_may_force` judges the rest.
            written.pop(fact_kinds.OVERRIDES.name, None)
        if not _has_approved_proposal(before, ticker, written.get(fact_kinds.PROPOSALS.name, ())):
            written.pop(fact_kinds.PROPOSALS.name, None)  # Anyone may propose.
        if written:
            yield _IndexChange(ticker, dict(sorted(written.items())), members)


def _member_names(market: Market, ticker: str) -> list[str]:
    return sorted(member.name for member in market.known.facts(fact_kinds.MEMBERS, ticker).values())


def _is_defined(market: Market, ticker: str) -> bool:
    return (ticker, BEGINNING) in market.known.facts(fact_kinds.DEFINITIONS, ticker)


def _has_approved_proposal(before: Market, ticker: str, events: Sequence[Event]) -> bool:
    verdicts = before.known.facts(fact_kinds.VERDICTS, ticker)
    return any(
        (verdict := verdicts.get(fact_kinds.PROPOSALS.key(proposal))) and verdict.approved
        for event in events
        for proposal in decode_facts(fact_kinds.PROPOSALS, event)[0]
    )


def _is_members_only(index: Index) -> bool:
    """Return whether `members_only` is set for the next day to be published, or for any later day.

    The rule thus binds once it is recorded. Otherwise a non-member could retract it before its date.
    """
    versions = index.versions
    if versions.latest.members_only:
        return True
    if not any(definition.members_only for definition in versions.definitions):
        return False
    next_day = _next_day(index)
    dates = [next_day, *(date for date in versions.dates if date > next_day)]
    return any(versions.on(date).members_only for date in dates)


def _next_day(index: Index) -> dt.date:
    """Return the business day after the last published day or, if there is none, the last close."""
    if index.published:
        last = index.published.last
    else:
        days = index.market.known.grid(CLOSES, keep=False).days
        last = max(from_ordinal(days[-1]), index.base_date) if len(days) else index.base_date
    return index.calendar.next_or_same(min(add_days(last, 1), index.calendar.last))


def _refusal(ticker: str, actor: str, members: Sequence[str], act: str) -> str:
    return (
        f"{actor} is not on the committee of {ticker} ({', '.join(members)}), which has "
        f"members_only set: only a member may {act}"
    )


def _notable_acts(change: _IndexChange, before: Market, after: Market) -> Iterator[str]:
    """Describe the changes that get a finding if a non-member makes them."""
    for event in change.events.get(fact_kinds.MEMBERS.name, ()):
        members, removed = decode_facts(fact_kinds.MEMBERS, event)
        for position, member in enumerate(members):
            yield f"{'removes' if position in removed else 'appoints'} {member.name}"
    if fact_kinds.DEFINITIONS.name in change.events and (
        _governance(before, change.ticker) != _governance(after, change.ticker)
    ):
        yield "changes the [governance] rules"
    for event in change.events.get(fact_kinds.VERDICTS.name, ()):
        verdicts, retracted = decode_facts(fact_kinds.VERDICTS, event)
        for position, verdict in enumerate(verdicts):
            yield (
                f"{'retracts' if position in retracted else 'restores'} the "
                f"{'approval' if verdict.approved else 'rejection'} of revision {verdict.revision} "
                f"of the review effective {verdict.date}"
            )
    if fact_kinds.PROPOSALS.name in change.events:
        yield "retracts or restores an approved proposal"


def _governance(market: Market, ticker: str) -> list[tuple[dt.date, object]]:
    """Return each date from which an index has a different `[governance]` table, with the table."""
    if not _is_defined(market, ticker):
        return []
    versions = Index(market, ticker).versions
    timeline: list[tuple[dt.date, object]] = []
    for date, definition in zip(versions.dates, versions.definitions, strict=True):
        table = definition.content["governance"]
        if not timeline or timeline[-1][1] != table:
            timeline.append((date, table))
    return timeline


def _is_setting_up(change: _IndexChange, before: Market, actor: str) -> bool:
    """Return whether a commit only adds members to a committee that its actor is still setting up."""
    if change.events.keys() != {fact_kinds.MEMBERS.name}:
        return False
    events = change.events[fact_kinds.MEMBERS.name]
    if any(decode_facts(fact_kinds.MEMBERS, event)[1] for event in events):
        return False
    return CommitteeHistory(before.known, change.ticker).is_being_set_up_by(actor.casefold())
