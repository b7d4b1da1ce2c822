"""What an earlier backfill recorded, and which of an index's history follows rules since changed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from domain import fact_kinds
from domain.definition import Versions
from domain.errors import Refused, counted
from domain.facts import Decision, Fact, Proposal, Verdict
from domain.findings import Finding, FindingCode, of_index
from domain.remedy_wording import command
from domain.reviews.rules import Rules
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import approved_reviews
from projections.reviews.backfill import Backfill
from projections.reviews.review_impact import second_look

_KINDS = {fact_kinds.PROPOSALS.name, fact_kinds.VERDICTS.name, fact_kinds.DECISIONS.name}
_RULES = (*Rules.model_fields, "base_date", "calendar", "currency", "listing_calendars")
_RELEASES_WITHOUT_ORIGIN = ("1.0.0", "1.1.0")
_RULINGS = ("exclude", "waive", "set_parameter", "successor")


def _standing(
    index: Index, kind: fact_kinds.FactKind[fact_kinds.F]
) -> list[tuple[fact_kinds.F, int]]:
    """Each with the commit that recorded it."""
    known = index.market.known
    commits = {
        each.fact[: kind.key_size]: each.commit for each in known.versions(kind, index.ticker)
    }
    return [(fact, commits[kind.key(fact)]) for fact in index.own(kind)]


def backfilled(index: Index) -> list[Fact]:
    """Only a backfill proposes and approves in one commit. A review that people touched is theirs."""
    verdicts = {each[:3]: (each, commit) for each, commit in _standing(index, fact_kinds.VERDICTS)}
    headers = index.market.known.headers.values()
    possible = {
        each.number: each for each in headers if not each.sources and each.counts.keys() <= _KINDS
    }
    reviews: dict[dt.date, list[Fact]] = defaultdict(list)
    theirs = set()
    for proposal, commit in _standing(index, fact_kinds.PROPOSALS):
        verdict, given_in = verdicts.get(proposal[:3], (None, None))
        if verdict and given_in == commit and commit in possible:
            reviews[proposal.date] += proposal, verdict
        else:
            theirs.add(proposal.date)
    # Earlier releases recorded no origin, but only a backfill put decisions beside a verdict.
    decisions = [
        decision
        for decision, commit in _standing(index, fact_kinds.DECISIONS)
        if decision.origin == "backfill"
        or (commit in possible and fact_kinds.VERDICTS.name in possible[commit].counts)
    ]
    return [*(f for date in reviews if date not in theirs for f in reviews[date]), *decisions]


def of_unknown_origin(index: Index, withdrawn: Sequence[Fact]) -> list[Finding]:
    """Removals and replacements that an earlier release's backfill may have made, and that stand."""
    headers = index.market.known.headers
    doubtful = [
        decision
        for decision, commit in _standing(index, fact_kinds.DECISIONS)
        if decision.type in ("remove", "replace")
        and decision not in withdrawn
        and headers[commit].release in _RELEASES_WITHOUT_ORIGIN
        and not headers[commit].sources
        and headers[commit].counts.keys() <= _KINDS
    ]
    findings = [
        FindingCode.ORIGIN_UNKNOWN.found(
            f"the decision to {each.type} {each.security} on {each.date} stands, since the release "
            "that recorded it did not say whether a backfill or the committee made it",
            each.security,
            each.date,
        )
        for each in doubtful
    ]
    return of_index(index.ticker, findings)


def to_withdraw(index: Index) -> list[Fact]:
    if published := index.own(fact_kinds.PUBLICATIONS):
        raise Refused(
            f"{index.ticker} has published levels, up to {published[-1].date}, so its backfill cannot "
            f"be redone: revise a review with {command('propose')}, or try the rules under another ticker"
        )
    return backfilled(index)


def left_standing(index: Index, withdrawn: Sequence[Fact]) -> list[str]:
    dates = [date for date, each in approved_reviews(index).items() if each not in withdrawn]
    return [f"Left as the committee's own: {_spell(dates, 'review')}."] if dates else []


def in_place_of(
    index: Index, old: Sequence[Fact], new: Sequence[Fact]
) -> tuple[list[Fact], list[Fact]]:
    """What to record and to retract. A new review takes a new revision, so the old can be traced."""
    outdated = {each.date for each in _Changes(index).reviews()}
    before = {each.date: each for each in old if isinstance(each, Proposal)}
    same = {
        each.date
        for each in new
        if isinstance(each, Proposal)
        and each.date in before.keys() - outdated
        and _outcome(each) == _outcome(before[each.date])
    }
    used: dict[dt.date, int] = defaultdict(int)
    for version in index.market.known.versions(fact_kinds.PROPOSALS, index.ticker):
        assert isinstance(version.fact, Proposal)
        used[version.fact.date] = max(used[version.fact.date], version.fact.revision)
    drafted = {each.date for each in new if isinstance(each, Proposal)}
    theirs = {
        fact_kinds.DECISIONS.key(each)
        for each in index.own(fact_kinds.DECISIONS)
        if each not in old
    }
    recorded: list[Fact] = []
    for fact in new:
        if isinstance(fact, Decision) and fact_kinds.DECISIONS.key(fact) in theirs:
            continue
        if not isinstance(fact, Proposal | Verdict) or fact.date not in drafted:
            recorded.append(fact)
        elif fact.date not in same:
            recorded.append(fact._replace(revision=max(fact.revision, used[fact.date] + 1)))
    decided = {fact_kinds.DECISIONS.key(each) for each in new if isinstance(each, Decision)}
    retracted: list[Fact] = [
        fact
        for fact in old
        if (isinstance(fact, Proposal | Verdict) and fact.date not in same)
        or (isinstance(fact, Decision) and fact_kinds.DECISIONS.key(fact) not in decided)
    ]
    return recorded, retracted


def _outcome(proposal: Proposal) -> Proposal:
    return proposal._replace(revision=0, proposer="", known_at=0)


class _Changes:
    """An index's rules as they were at earlier commits, against what they are now."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._texts = list(index.market.known.versions(fact_kinds.DEFINITIONS, index.ticker))
        self._versions: dict[int, Versions] = {}
        approved = approved_reviews(index)
        self.approved = [
            (each, commit)
            for each, commit in _standing(index, fact_kinds.PROPOSALS)
            if approved.get(each.date) == each
        ]

    def since(self, commit: int, date: dt.date) -> bool:
        last = max((each.commit for each in self._texts if each.commit <= commit), default=None)
        if last is None or last == self._texts[-1].commit:
            return False
        if last not in self._versions:
            texts = self._index.market.known.at(last).facts(
                fact_kinds.DEFINITIONS, self._index.ticker
            )
            self._versions[last] = Versions(texts.values()) if texts else self._index.versions
        return _rules(self._versions[last], date) != _rules(self._index.versions, date)

    def reviews(self) -> list[Proposal]:
        return [each for each, commit in self.approved if self.since(commit, each.date)]

    def overruled(self) -> Iterator[Proposal]:
        """Those that a ruling recorded or withdrawn afterwards would alter."""
        rulings = [
            (each.commit, each.fact.date)
            for each in self._index.market.known.versions(fact_kinds.DECISIONS, self._index.ticker)
            if isinstance(each.fact, Decision) and each.fact.type in _RULINGS
        ]
        for proposal, commit in self.approved:
            if any(later > commit and date <= proposal.date for later, date in rulings) and (
                second_look(self._index, proposal)
            ):
                yield proposal

    def replacements(self, own: Sequence[Fact]) -> list[Decision]:
        """Those that the rules no longer call for, though the review before them is sound."""
        doubtful = []
        for decision, commit in _standing(self._index, fact_kinds.DECISIONS):
            reviewed = [at for each, at in self.approved if each.date <= decision.date][-1:]
            if decision in own and self.since(max([commit, *reviewed]), decision.date):
                doubtful.append(decision)
        if not doubtful:
            return []
        again = Backfill(self._index.with_facts([], doubtful)).replace_up_to(doubtful[-1].date)
        called_for = {each._replace(reason="", origin="") for each in again}
        return [each for each in doubtful if each._replace(reason="", origin="") not in called_for]


def _rules(versions: Versions, date: dt.date) -> list[Any]:
    return [versions.on(date).content[name] for name in _RULES]


def old_rules(index: Index, last: dt.date) -> list[Finding]:
    """Says which of the history on record follows rules that have changed since."""
    changes = _Changes(index)
    changed, overruled = changes.reviews(), list(changes.overruled())
    if not changed and not overruled and not index.decisions("remove", "replace"):
        return []
    own = [] if index.own(fact_kinds.PUBLICATIONS) else backfilled(index)
    reviews = sorted({*changed, *overruled}, key=lambda each: each.date)
    redone = [each.date for each in reviews if each in own]
    standing = [each.date for each in reviews if each not in own and second_look(index, each)]
    found = []
    if dates := redone or [each.date for each in changes.replacements(own)]:
        end = max([last, *(each.date for each in own if isinstance(each, Proposal | Decision))])
        text = (
            f"the rules have changed, but the history still follows the old ones in "
            f"{_spell(dates, 'review' if redone else 'decision')}: run it again with "
            f"{command('backfill', index.ticker, end=end, redo=True)}"
        )
        found.append(FindingCode.RULES_CHANGED.found(text, date=dates[0]))
    if standing:
        text = (
            f"the rules have changed, and would now choose otherwise in {_spell(standing, 'review')}, "
            f"which no backfill may withdraw: revise with {command('propose')}"
        )
        found.append(FindingCode.REVIEW_AFFECTED.found(text, date=standing[0]))
    return of_index(index.ticker, found)


def _spell(dates: Sequence[dt.date], noun: str) -> str:
    if len(dates) == 1:
        return f"the {noun} of {dates[0]}"
    return f"{counted(len(dates), noun)} from {dates[0]} to {dates[-1]}"
