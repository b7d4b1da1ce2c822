"""Verifies a store: its hash chain, its signatures, delivered manifests and every published level."""

import os
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from domain import fact_kinds
from domain.commits import GENESIS_HASH, Commit
from domain.errors import DamagedStore, InvalidInput
from domain.findings import Finding, FindingCode
from domain.option_spelling import command
from domain.signers import AdminChanges
from ledger import journal as journal_package
from ledger.journal.authenticity import Authentication, authenticate, describe_failures
from ledger.journal.journal import Journal, KnownAt
from ledger.parallel import IndexGroup, IndexRunner
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services import audit
from ledger.support.progress import Progress
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.publishing import verification
from projections.publishing.recalculation import Recalculated, release_differs_findings

if TYPE_CHECKING:
    from ledger.journal.ssh_signatures import AllowedSigners


class Evidence(NamedTuple):
    """What an auditor has kept outside the store. Only that can show up a rewritten journal.

    Attributes:
        head: A commit's hash that was noted earlier, or at least its first 12 digits.
        allowed_signers: The file that lists the names and keys that the auditor trusts.
        manifests: A folder of end-of-day files, as clients received them.
    """

    head: str | None = None
    allowed_signers: str | os.PathLike[str] | None = None
    manifests: str | os.PathLike[str] | None = None


def verify(
    journal: Journal, evidence: Evidence, known_at: KnownAt, progress: Progress, spread: IndexRunner
) -> Rows:
    """Verify the hash chain, the signatures and the database, and recalculate every published level.

    Args:
        journal: The ledger's journal.
        evidence: What the journal must also agree with.
        known_at: The commit at which to stop.
        progress: Receives progress reports.
        spread: Runs the recalculation over the indices.

    Returns:
        One summary row. Levels that a later release calculates differently are findings.

    Raises:
        DamagedStore: The journal or the database is damaged, or disagrees with the evidence.
    """
    noted_hash = _checked_hash(evidence.head)
    allowed = None
    if evidence.allowed_signers is not None:
        allowed = journal_package.ssh_signatures.AllowedSigners(evidence.allowed_signers)
    manifests = (
        [] if evidence.manifests is None else audit.manifests.find_manifests(evidence.manifests)
    )
    last = journal.last_commit_to_verify(known_at)
    walked, streams = _verify_store(journal, last, progress)
    commits = [commit for commit, _ in walked]
    hashes = [GENESIS_HASH, *(commit.hash for commit in commits)]
    found_at = None if noted_hash is None else _commit_with_hash(hashes, noted_hash)
    signatures = authenticate(walked)
    findings = _check_signatures(signatures)
    if allowed:
        findings += _check_allowed_signers(commits, signatures, allowed)
    manifest_count = None
    if manifests:
        manifest_count, found = audit.manifests.check_manifests(
            manifests, commits, known_at is None, _key_test(signatures, allowed)
        )
        findings += found
    market = Market(KnownFacts(journal, last))
    level_count, differences = _recalculate_published_levels(market, streams, spread)
    findings += [*release_differs_findings(market.known, differences), *journal.storage_findings()]
    if not journal.backend.has_append_only_triggers():
        text = "the triggers that refuse UPDATE and DELETE are gone, or do not fire"
        findings.append(FindingCode.UNGUARDED.finding(text))
    differing_count = sum(len(difference.differing_variants()) for difference in differences)
    signed_count = len(signatures.keys.keys() - signatures.failures.keys())
    row = "intact", last, hashes[-1], level_count, found_at, differing_count
    return schemas.VERIFY.rows([(*row, signed_count, manifest_count)], last, findings)


def _checked_hash(head: str | None) -> str | None:
    noted_hash = None if head is None else head.strip().lower()
    if noted_hash is not None and not re.fullmatch("[0-9a-f]{12,64}", noted_hash):
        raise InvalidInput(f"{head!r} is not a commit's hash, or at least its first 12 digits")
    return noted_hash


def _verify_store(
    journal: Journal, last: int, progress: Progress
) -> tuple[list[tuple[Commit, AdminChanges]], set[str]]:
    """Verify the hash chain up to commit `last`, and run the database's own integrity check.

    Returns:
        Each commit with its changes to the signers, and the names of all the streams that were seen.
    """
    commits = []
    streams: set[str] = set()
    for commit, events in journal.walk(1, last):
        streams.update(event.stream for event in events)
        progress("Following the hash chain", commit.number, last)
        commits.append((commit, AdminChanges.in_events(events)))
    if problems := journal.backend.integrity_errors():
        raise DamagedStore(
            f"the database reports damage: {'; '.join(problems)}. The commits up to {last} are intact: "
            f"keep them with {command('backup', 'rescued.db', known_at=last)}"
        )
    return commits, streams


def _check_signatures(signatures: Authentication) -> list[Finding]:
    """Fail on a commit that is not authentic. One that an admin has retracted is a finding for good."""
    if failures := signatures.unresolved:
        raise DamagedStore(describe_failures(failures))
    return [
        FindingCode.NOT_AUTHENTIC.finding(
            f"commit {number} is not authentic, since {why}; an admin retracted it in commit "
            f"{signatures.register.repudiated[number]}"
        )
        for number, why in signatures.failures.items()
    ]


def _check_allowed_signers(
    commits: Sequence[Commit], signatures: Authentication, allowed: "AllowedSigners"
) -> list[Finding]:
    """Fail unless the auditor's list vouches for every commit since signatures began.

    They began with the first signer or, in a store without signers, with the first signature.
    """
    first = signatures.register.required_from or min(signatures.keys, default=None)
    if first is None:
        raise DamagedStore(
            f"no commit is signed, so {allowed.file} vouches for nothing: if the store had "
            "signatures, its journal was rewritten"
        )
    for commit in commits[first - 1 :]:
        if commit.number in signatures.failures:
            continue  # An admin has retracted it, in a commit that is checked here too.
        key = signatures.keys.get(commit.number)
        if key is None:
            raise DamagedStore(f"commit {commit.number} is not signed, though commit {first} is")
        if not allowed.allows(commit.actor, key, commit.recorded_at):
            raise DamagedStore(
                f"commit {commit.number} is signed with the key "
                f"{journal_package.ssh_signatures.fingerprint(key)}, which {allowed.file} does not allow "
                f"for {commit.actor} at the time of that commit"
            )
    if first == 1:
        return []
    text = (
        f"signatures begin at commit {first}, so the names on the commits before it are not proved"
    )
    return [FindingCode.UNSIGNED_HISTORY.finding(text)]


def _key_test(
    signatures: Authentication, allowed: "AllowedSigners | None"
) -> Callable[[str], bool]:
    """Return the test of whether a key may have signed a manifest, by the best list that there is."""
    if allowed:
        return allowed.lists
    known = {*signatures.register.keys_ever_used, *signatures.keys.values()}
    return known.__contains__


def _commit_with_hash(hashes: Sequence[str], prefix: str) -> int:
    """Return the number of the first commit whose hash starts with `prefix`, or raise."""
    for number, commit_hash in enumerate(hashes):
        if commit_hash.startswith(prefix):
            return number
    raise DamagedStore(
        f"no commit has the hash {prefix}: the journal was truncated or rewritten "
        "since that was its head"
    )


def _recalculate_published_levels(
    market: Market, streams: set[str], spread: IndexRunner
) -> tuple[int, list[Recalculated]]:
    """Recalculate the published levels of every index that has any, for `verify`.

    Returns:
        How many levels were checked, and the publications that this release calculates differently.
    """
    names = (stream.partition("/") for stream in streams)
    tickers = sorted(ticker for kind, _, ticker in names if kind == fact_kinds.PUBLICATIONS.name)
    results = spread.map("Recalculating published levels", _recalculate_group, market, tickers)
    if failures := [result.failure for result in results if result.failure]:
        _, earliest_error = min(failures, key=lambda failure: failure[0])
        raise earliest_error
    differences = [difference for result in results for difference in result.recalculated]
    return sum(result.levels for result in results), differences


def _recalculate_group(group: IndexGroup) -> list[verification.VerificationResult]:
    """Recalculate the published levels of a group of indices, then free their cached facts."""
    results = verification.verify(group.market, group.tickers, group.advance)
    for ticker in group.tickers:
        group.market.known.evict_index(ticker)
    return results
