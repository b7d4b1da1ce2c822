"""Carries out a write: compares a batch with the ledger, checks it, measures its effect and commits.

Every write of a `Ledger` goes through this module. If another writer commits first, the whole
write is repeated against the new state of the ledger.
"""

import random
import time
from collections.abc import Callable
from typing import NamedTuple

from domain.commits import Commit
from domain.errors import InvalidInput, Refused, StoreError, plural
from domain.events import Event
from domain.findings import Finding, summarise, warnings_and_alarms, without_repeats
from domain.option_spelling import command, option

# This import is for its side effect: a dry run, which saves nothing, then loads everything that a
# real write needs, and so shows any failure to load it. The test of a read-only folder relies on
# this, since it makes a dry run to load all modules before it gives up the right to read them.
from ledger.journal import eventsourcing_application  # noqa: F401
from ledger.journal.backend import LostRace
from ledger.journal.journal import Journal
from ledger.journal.lock_waiting import LOCK_TIMEOUT_SECONDS
from ledger.parallel import IndexRunner
from ledger.results.receipt import Receipt
from ledger.support.logs import log
from ledger.writing import commit_effects
from ledger.writing.batch import Batch
from ledger.writing.index_validation import validate_index_facts
from ledger.writing.new_and_changed_facts import Changes
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.publishing.committee_authority import authority_findings, require_authority
from projections.publishing.governance import governance_findings

# A function that builds a write's batch from the current market. It is called again on each retry.
BatchBuilder = Callable[[Market], Batch]

_FINDINGS_SHOWN = 20  # A receipt lists this many of the comparison's findings of each code.
# A write gives up only after both this many lost races and `LOCK_TIMEOUT_SECONDS`.
_FEWEST_RETRIES = 10
# The longest random pause before a retry grows by one step with each lost race, up to a limit.
_BACKOFF_STEP_SECONDS = 0.01
_MOST_BACKOFF_STEPS = 20


class WriteOptions(NamedTuple):
    """The options that all writes share.

    Attributes:
        actor: Who makes the commit.
        reason: Why the commit is made.
        correct: Whether recorded facts may be replaced or retracted.
        dry_run: Whether to report the effect and record nothing.
        strict: Whether to refuse the write if it has any finding above a notice.
        public_reason: What clients are told in place of `reason`.
    """

    actor: str
    reason: str
    correct: bool
    dry_run: bool
    strict: bool
    public_reason: str = ""


def write(
    journal: Journal, build: BatchBuilder, options: WriteOptions, spread: IndexRunner
) -> Receipt:
    """Build a batch, commit whatever it changes, and return the receipt.

    Args:
        journal: The journal to write to.
        build: Builds the batch of facts to record, given the facts that are already recorded.
        options: Who writes, why and how.
        spread: Measures the commit's effect on each index's levels, in parallel if it can.
    """
    if options.correct and not options.reason and not options.dry_run:
        raise InvalidInput(f"a correction or retraction needs a reason: give {option('reason')}")
    return _retry_until_committed(lambda: _attempt_write(journal, build, options, spread))


def write_bookkeeping(
    journal: Journal,
    plan: Callable[[Commit], tuple[list[Event] | None, str]],
    options: WriteOptions,
    is_reset: bool = False,
) -> Receipt:
    """Record a commit that holds no facts, such as a format upgrade or a clock reset.

    Args:
        journal: The journal to write to.
        plan: Takes the latest commit. It returns the new commit's events, or None if no commit is
            needed, and a note for the receipt.
        options: Who writes, why and how.
        is_reset: Whether the commit is a clock reset, which may be stamped before the last commit.
    """

    def attempt() -> Receipt:
        head = journal.head()
        events, note = plan(head)
        stamp = journal.stamp(head, is_reset)
        number = None
        if events is not None and not options.dry_run:
            commit = journal.append(head, events, options.actor, options.reason, (), {}, stamp)
            number = commit.number
        findings = (*stamp.findings, *journal.storage_findings())
        return Receipt(
            commit=number,
            dry_run=options.dry_run,
            notes=(note,),
            warnings=tuple(map(str, findings)),
            findings=findings,
        )

    return _retry_until_committed(attempt)


def _retry_until_committed(attempt: Callable[[], Receipt]) -> Receipt:
    """Call `attempt`, and call it again after a short pause whenever another writer commits first."""
    deadline = time.monotonic() + LOCK_TIMEOUT_SECONDS
    attempts = 0
    while True:
        try:
            return attempt()
        except UnicodeEncodeError as error:
            raise InvalidInput(
                f"{error.object[error.start : error.end]!r} is not valid text"
            ) from None
        except LostRace:
            log.info("another writer committed first; trying again")
            attempts += 1
            if time.monotonic() > deadline and attempts > _FEWEST_RETRIES:
                raise StoreError(
                    "other writers kept committing first; nothing was recorded"
                ) from None
            time.sleep(
                random.uniform(0, _BACKOFF_STEP_SECONDS * min(attempts, _MOST_BACKOFF_STEPS))
            )


def _attempt_write(
    journal: Journal, build: BatchBuilder, options: WriteOptions, spread: IndexRunner
) -> Receipt:
    """Make one attempt at a write. Raise `LostRace` if another writer commits first."""
    head = journal.head()
    before = Market(KnownFacts(journal, head.number))
    batch = build(before)
    changes = Changes(batch, before.known, options.correct)
    events = changes.events(head.number + 1)
    after = before.with_events(events)
    require_authority(before, after, events, options.actor)
    findings = [
        *batch.findings,
        *summarise(changes.findings, _FINDINGS_SHOWN, command("show")),
        *validate_index_facts(batch, changes, after),
        *authority_findings(before, after, events, options.actor),
    ]
    findings = without_repeats(findings + commit_effects.data_check_findings(changes, after))
    _refuse_if_strict(options, findings)
    impact = batch.impact
    errors = batch.errors
    reviews = None
    # The full measurement replays indices, so an ordinary write only checks the published levels.
    if options.dry_run or (options.correct and changes):
        if impact is None:
            impact, errors = commit_effects.level_impact(before, after, spread)
        reviews = commit_effects.affected_reviews(before, after, spread)
    elif changes and errors is None:
        errors = commit_effects.published_level_errors(before, after, spread)
    number = None
    if changes:
        stamp = journal.stamp(head)
        findings += stamp.findings
        _refuse_if_strict(options, findings)
        findings += governance_findings(before, after, events)
        if not options.dry_run:
            number = journal.append(
                head,
                events,
                options.actor,
                options.reason,
                batch.sources,
                changes.summary(),
                stamp,
                options.public_reason,
            ).number
            findings += journal.storage_findings()
    return Receipt(
        commit=number,
        dry_run=options.dry_run,
        new=changes.total("new"),
        corrected=changes.total("corrected"),
        retracted=changes.total("retracted"),
        repeated=changes.repeated,
        skipped=batch.skipped,
        notes=tuple(batch.notes),
        warnings=tuple(map(str, findings)),
        findings=tuple(findings),
        impact=impact,
        affected_reviews=reviews,
        errors=errors,
    )


def _refuse_if_strict(options: WriteOptions, findings: list[Finding]) -> None:
    if options.strict and (serious := warnings_and_alarms(findings)):
        heading = (
            f"{option('strict', True)}: {plural(len(serious), 'finding')}; nothing was recorded:"
        )
        raise Refused("\n  ".join([heading, *map(str, serious)]))
