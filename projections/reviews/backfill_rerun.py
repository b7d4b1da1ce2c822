"""Redoing a backfill, and finding the recorded reviews and decisions that follow outdated rules."""

import datetime as dt
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from typing import Any

from domain import fact_kinds
from domain.definition import DefinitionVersions
from domain.errors import Refused, plural
from domain.facts import Decision, Fact, Proposal, Verdict
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.option_spelling import command
from domain.reviews.rules import Rules
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import approved_reviews
from projections.reviews.backfill import Backfill
from projections.reviews.review_impact import recheck_review

_BACKFILL_FACT_KINDS = {
    fact_kinds.PROPOSALS.name,
    fact_kinds.VERDICTS.name,
    fact_kinds.DECISIONS.name,
}
# The keys of a definition that can change the outcome of a review.
_REVIEW_KEYS = (*Rules.model_fields, "base_date", "calendar", "currency", "listing_calendars")
# These releases did not record whether a backfill or the committee made a decision.
_RELEASES_WITHOUT_ORIGIN = ("1.0.0", "1.1.0")
_OVERRIDE_TYPES = ("exclude", "waive", "set_parameter", "successor")


def _facts_with_commits(
    index: Index, kind: fact_kinds.FactKind[fact_kinds.F]
) -> list[tuple[fact_kinds.F, int]]:
    """Return the index's current facts of one kind, each with the commit that recorded the fact."""
    known = index.market.known
    commits = {
        version.fact[: kind.key_size]: version.commit
        for version in known.versions(kind, index.ticker)
    }
    return [(fact, commits[kind.key(fact)]) for fact in index.own_facts(kind)]


def backfilled_facts(index: Index) -> list[Fact]:
    """Return the reviews, approvals and decisions that `backfill` has recorded for an index."""
    # A backfill's commit has no source files, and holds only proposals, verdicts and decisions.
    possible = {
        header.number: header
        for header in index.market.known.headers.values()
        if not header.sources and header.counts.keys() <= _BACKFILL_FACT_KINDS
    }
    reviews = _backfilled_reviews(index, possible)
    # Earlier releases recorded no origin, but only a backfill put decisions in a verdict's commit.
    decisions = [
        decision
        for decision, commit in _facts_with_commits(index, fact_kinds.DECISIONS)
        if decision.origin == "backfill"
        or (commit in possible and fact_kinds.VERDICTS.name in possible[commit].counts)
    ]
    return [*reviews, *decisions]


def _backfilled_reviews(index: Index, possible_commits: Container[int]) -> list[Fact]:
    """Return the proposals and verdicts of the reviews that only a backfill has worked on.

    Only a backfill proposes and approves a review in one commit. A review with any other revision
    belongs to the committee.
    """
    verdicts = {
        _revision_key(verdict): (verdict, commit)
        for verdict, commit in _facts_with_commits(index, fact_kinds.VERDICTS)
    }
    reviews: dict[dt.date, list[Fact]] = defaultdict(list)
    committee_dates = set()
    for proposal, commit in _facts_with_commits(index, fact_kinds.PROPOSALS):
        verdict, verdict_commit = verdicts.get(_revision_key(proposal), (None, None))
        if verdict and verdict_commit == commit and commit in possible_commits:
            reviews[proposal.date] += [proposal, verdict]
        else:
            committee_dates.add(proposal.date)
    return [fact for date in reviews if date not in committee_dates for fact in reviews[date]]


def _revision_key(fact: Proposal | Verdict) -> tuple[str, dt.date, int]:
    return fact.ticker, fact.date, fact.revision


def unknown_origin_findings(index: Index, withdrawn: Sequence[Fact]) -> list[Finding]:
    """Report the removals and replacements of unknown origin, which redoing a backfill keeps.

    Early releases did not record whether the committee or a backfill made a decision, and only a
    backfill's may be withdrawn. `withdrawn` holds the facts that are being withdrawn.
    """
    headers = index.market.known.headers
    unattributed = [
        decision
        for decision, commit in _facts_with_commits(index, fact_kinds.DECISIONS)
        if decision.type in ("remove", "replace")
        and decision not in withdrawn
        and headers[commit].release in _RELEASES_WITHOUT_ORIGIN
        and not headers[commit].sources
        and headers[commit].counts.keys() <= _BACKFILL_FACT_KINDS
    ]
    findings = [
        FindingCode.ORIGIN_UNKNOWN.finding(
            f"the decision to {decision.type} {decision.security} on {decision.date} is kept, "
            "because the release that recorded it did not say whether a backfill or the "
            "committee made it",
            decision.security,
            decision.date,
        )
        for decision in unattributed
    ]
    return attribute_to_index(index.ticker, findings)


def facts_to_withdraw(index: Index) -> list[Fact]:
    """Return the facts that redoing an index's backfill withdraws.

    Raises:
        Refused: The index has published levels, so its backfill cannot be redone.
    """
    if published := index.own_facts(fact_kinds.PUBLICATIONS):
        raise Refused(
            f"{index.ticker} has published levels, up to {published[-1].date}, so its backfill cannot "
            f"be redone: revise a review with {command('propose')}, or try the rules under another ticker"
        )
    return backfilled_facts(index)


def committee_review_notes(index: Index, withdrawn: Sequence[Fact]) -> list[str]:
    """Return a note telling the user that redoing a backfill keeps the committee's own reviews.

    The list is empty if every approved review is among the `withdrawn` facts.
    """
    dates = [
        date for date, proposal in approved_reviews(index).items() if proposal not in withdrawn
    ]
    if not dates:
        return []
    return [f"The committee's own work is kept: {_describe_dates(dates, 'review')}."]


def replace_backfill(
    index: Index, old: Sequence[Fact], new: Sequence[Fact]
) -> tuple[list[Fact], list[Fact]]:
    """Return the facts to record and the facts to retract, to replace one backfill with another.

    Args:
        index: The index, with the earlier backfill still on record.
        old: The facts of the earlier backfill.
        new: The facts of the new backfill.
    """
    unchanged = _unchanged_review_dates(index, old, new)
    recorded = _facts_to_record(index, old, new, unchanged)
    decided = {fact_kinds.DECISIONS.key(fact) for fact in new if isinstance(fact, Decision)}
    retracted: list[Fact] = [
        fact
        for fact in old
        if (isinstance(fact, Proposal | Verdict) and fact.date not in unchanged)
        or (isinstance(fact, Decision) and fact_kinds.DECISIONS.key(fact) not in decided)
    ]
    return recorded, retracted


def _unchanged_review_dates(index: Index, old: Sequence[Fact], new: Sequence[Fact]) -> set[dt.date]:
    """Return the effective dates of the reviews that redoing a backfill leaves as they were.

    Such a review has the same rules and outcome in the `old` backfill's facts as in the `new`
    one's.
    """
    outdated = {proposal.date for proposal in _RuleChanges(index).outdated_reviews()}
    before = {fact.date: fact for fact in old if isinstance(fact, Proposal)}
    return {
        fact.date
        for fact in new
        if isinstance(fact, Proposal)
        and fact.date in before.keys() - outdated
        and _without_provenance(fact) == _without_provenance(before[fact.date])
    }


def _facts_to_record(
    index: Index, old: Sequence[Fact], new: Sequence[Fact], unchanged: set[dt.date]
) -> list[Fact]:
    """Return which of the `new` facts to record when a backfill is redone.

    Reviews whose effective dates are in `unchanged` are skipped, as are decisions that would
    overwrite one of the committee's. A changed review gets a revision number that was never used,
    so that the old revision can still be traced.
    """
    last_revisions = _last_revisions(index)
    drafted = {fact.date for fact in new if isinstance(fact, Proposal)}
    committee_keys = {
        fact_kinds.DECISIONS.key(decision)
        for decision in index.own_facts(fact_kinds.DECISIONS)
        if decision not in old
    }
    recorded: list[Fact] = []
    for fact in new:
        if isinstance(fact, Decision) and fact_kinds.DECISIONS.key(fact) in committee_keys:
            continue
        if not isinstance(fact, Proposal | Verdict) or fact.date not in drafted:
            recorded.append(fact)
        elif fact.date not in unchanged:
            revision = max(fact.revision, last_revisions[fact.date] + 1)
            recorded.append(fact._replace(revision=revision))
    return recorded


def _last_revisions(index: Index) -> dict[dt.date, int]:
    """Return the highest revision ever proposed for each effective date, even if it was retracted."""
    revisions: dict[dt.date, int] = defaultdict(int)
    for version in index.market.known.versions(fact_kinds.PROPOSALS, index.ticker):
        assert isinstance(version.fact, Proposal)
        revisions[version.fact.date] = max(revisions[version.fact.date], version.fact.revision)
    return revisions


def _without_provenance(proposal: Proposal) -> Proposal:
    """Blank a proposal's revision, proposer and commit, so that outcomes alone can be compared."""
    return proposal._replace(revision=0, proposer="", known_at=0)


class _RuleChanges:
    """Finds the recorded reviews and decisions of an index whose rules have changed since."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._definitions = list(index.market.known.versions(fact_kinds.DEFINITIONS, index.ticker))
        self._versions_by_commit: dict[int, DefinitionVersions] = {}
        approved = approved_reviews(index)
        self._approved = [
            (proposal, commit)
            for proposal, commit in _facts_with_commits(index, fact_kinds.PROPOSALS)
            if approved.get(proposal.date) == proposal
        ]

    def _changed_since(self, commit: int, date: dt.date) -> bool:
        """Return whether the review rules in force on `date` have changed since `commit`."""
        defined_in = max(
            (version.commit for version in self._definitions if version.commit <= commit),
            default=None,
        )
        if defined_in is None or defined_in == self._definitions[-1].commit:
            return False
        index = self._index
        if defined_in not in self._versions_by_commit:
            texts = index.market.known.at(defined_in).facts(fact_kinds.DEFINITIONS, index.ticker)
            versions = DefinitionVersions(texts.values()) if texts else index.versions
            self._versions_by_commit[defined_in] = versions
        earlier_rules = _review_rules(self._versions_by_commit[defined_in], date)
        return earlier_rules != _review_rules(index.versions, date)

    def outdated_reviews(self) -> list[Proposal]:
        """Return the approved reviews whose rules were changed after the review was proposed."""
        return [
            proposal
            for proposal, commit in self._approved
            if self._changed_since(commit, proposal.date)
        ]

    def overridden_reviews(self) -> Iterator[Proposal]:
        """Yield the approved reviews that a later change to the committee's overrides would alter."""
        index = self._index
        overrides = [
            (version.commit, version.fact.date)
            for version in index.market.known.versions(fact_kinds.DECISIONS, index.ticker)
            if isinstance(version.fact, Decision) and version.fact.type in _OVERRIDE_TYPES
        ]
        for proposal, commit in self._approved:
            may_differ = any(later > commit and date <= proposal.date for later, date in overrides)
            if may_differ and recheck_review(index, proposal):
                yield proposal

    def outdated_replacements(self, backfilled: Sequence[Fact]) -> list[Decision]:
        """Return the backfilled removals and replacements that the current rules would not make.

        A decision is rechecked only if the rules have changed since it was recorded, and also since
        the last review before it was proposed.
        """
        suspects = []
        for decision, commit in _facts_with_commits(self._index, fact_kinds.DECISIONS):
            review_commits = [
                proposed_in
                for proposal, proposed_in in self._approved
                if proposal.date <= decision.date
            ]
            latest_commit = max([commit, *review_commits[-1:]])
            if decision in backfilled and self._changed_since(latest_commit, decision.date):
                suspects.append(decision)
        if not suspects:
            return []
        rerun = Backfill(self._index.with_facts([], suspects)).replace_up_to(suspects[-1].date)
        still_due = {_without_reason(decision) for decision in rerun}
        return [decision for decision in suspects if _without_reason(decision) not in still_due]


def _without_reason(decision: Decision) -> Decision:
    return decision._replace(reason="", origin="")


def _review_rules(versions: DefinitionVersions, date: dt.date) -> list[Any]:
    return [versions.on(date).content[name] for name in _REVIEW_KEYS]


def outdated_rule_findings(index: Index, last: dt.date) -> list[Finding]:
    """Return findings about recorded reviews and decisions that follow rules that have since changed.

    One finding covers what redoing the backfill up to at least `last` would correct. Another covers
    the reviews that only the committee can revise.
    """
    changes = _RuleChanges(index)
    outdated = {*changes.outdated_reviews(), *changes.overridden_reviews()}
    if not outdated and not index.decisions("remove", "replace"):
        return []
    # Once an index has published levels, none of its backfill can be redone.
    backfilled = [] if index.own_facts(fact_kinds.PUBLICATIONS) else backfilled_facts(index)
    to_redo, to_revise = [], []
    for proposal in sorted(outdated, key=lambda proposal: proposal.date):
        if proposal in backfilled:
            to_redo.append(proposal.date)
        elif recheck_review(index, proposal):
            to_revise.append(proposal.date)
    findings = []
    if dates := to_redo or [fact.date for fact in changes.outdated_replacements(backfilled)]:
        recorded = [fact.date for fact in backfilled if isinstance(fact, Proposal | Decision)]
        text = (
            "the rules have changed, but the history still follows the old rules in "
            f"{_describe_dates(dates, 'review' if to_redo else 'decision')}: redo the "
            "backfill with "
            f"{command('backfill', index.ticker, end=max([last, *recorded]), redo=True)}"
        )
        findings.append(FindingCode.RULES_CHANGED.finding(text, date=dates[0]))
    if to_revise:
        text = (
            "the rules have changed, and would now give a different outcome in "
            f"{_describe_dates(to_revise, 'review')}, which a backfill cannot redo: make a "
            f"revision with {command('propose')}"
        )
        findings.append(FindingCode.REVIEW_AFFECTED.finding(text, date=to_revise[0]))
    return attribute_to_index(index.ticker, findings)


def _describe_dates(dates: Sequence[dt.date], noun: str) -> str:
    """Describe dated items for a message: "the review of DATE", or "3 reviews from DATE to DATE"."""
    if len(dates) == 1:
        return f"the {noun} of {dates[0]}"
    return f"{plural(len(dates), noun)} from {dates[0]} to {dates[-1]}"
