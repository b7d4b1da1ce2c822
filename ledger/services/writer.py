"""One write: compare, check, measure its effect, and commit; again if another writer was first."""

import random
import time
from collections.abc import Callable
from typing import NamedTuple

from domain.commits import Commit
from domain.errors import InvalidInput, Refused, StoreError, counted
from domain.events import Event
from domain.findings import Finding, beyond_notice, once_each, summarise
from domain.remedy_wording import command, option

# Loaded for a dry run too, which then shows any failure to load what the write will need.
from ledger.journal import application  # noqa: F401
from ledger.journal.backend import LostRace
from ledger.journal.journal import Journal
from ledger.journal.lock_waiting import LOCK_TIMEOUT_SECONDS
from ledger.parallel import Spread
from ledger.results.receipt import Receipt
from ledger.support.logs import log
from ledger.writing import commit_effects
from ledger.writing.batch import Batch
from ledger.writing.batch_comparison import Changes
from ledger.writing.index_validation import admit
from projections.market.by_security import Market
from projections.market.known_facts import Known

Build = Callable[[Market], Batch]


class WriteOptions(NamedTuple):
    actor: str
    reason: str
    correct: bool
    dry_run: bool
    strict: bool
    public_reason: str = ""


def write(journal: Journal, build: Build, options: WriteOptions, spread: Spread) -> Receipt:
    if options.correct and not options.reason and not options.dry_run:
        raise InvalidInput(f"a correction or retraction needs a reason: give {option('reason')}")
    return _until_first(lambda: _attempt(journal, build, options, spread))


def keep_books(
    journal: Journal,
    plan: Callable[[Commit], tuple[list[Event] | None, str]],
    options: WriteOptions,
    is_reset: bool = False,
) -> Receipt:
    """A commit that holds no facts. `plan` gives its events, or None if it is not needed, and a note."""

    def attempt() -> Receipt:
        events, note = plan(head := journal.head())
        stamp, number = journal.stamp(head, is_reset), None
        if events is not None and not options.dry_run:
            number = journal.append(
                head, events, options.actor, options.reason, (), {}, stamp
            ).number
        found = (*stamp.findings, *journal.doubts())
        return Receipt(
            commit=number,
            dry_run=options.dry_run,
            notes=(note,),
            warnings=tuple(map(str, found)),
            findings=found,
        )

    return _until_first(attempt)


def _until_first(attempt: Callable[[], Receipt]) -> Receipt:
    deadline, attempts = time.monotonic() + LOCK_TIMEOUT_SECONDS, 0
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
            if time.monotonic() > deadline and attempts > 10:
                raise StoreError(
                    "other writers kept committing first; nothing was recorded"
                ) from None
            time.sleep(random.uniform(0, 0.01 * min(attempts, 20)))


def _attempt(journal: Journal, build: Build, options: WriteOptions, spread: Spread) -> Receipt:
    head = journal.head()
    before = Market(Known(journal, head.number))
    batch = build(before)
    changes = Changes(batch, before.known, options.correct)
    events = changes.events(head.number + 1)
    after = before.plus(events)
    findings = [
        *batch.findings,
        *summarise(changes.findings, 20, command("show")),
        *admit(batch, changes, after),
    ]
    findings = once_each(findings + commit_effects.suspicions(changes, after))
    _refuse_if_strict(options, findings)
    impact, errors, reviews = batch.impact, batch.errors, None
    if options.dry_run or (options.correct and changes):
        if impact is None:
            impact, errors = commit_effects.on_levels(before, after, spread)
        reviews = commit_effects.on_reviews(before, after, spread)
    elif changes and errors is None:
        errors = commit_effects.on_published_levels(before, after, spread)
    number = None
    if changes:
        stamp = journal.stamp(head)
        _refuse_if_strict(options, findings := findings + stamp.findings)
        if not options.dry_run:
            about = options.actor, options.reason, batch.sources, changes.summary()
            number = journal.append(head, events, *about, stamp, options.public_reason).number
            findings += journal.doubts()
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
    if options.strict and (doubts := beyond_notice(findings)):
        heading = (
            f"{option('strict', True)}: {counted(len(doubts), 'warning')}; nothing was recorded:"
        )
        raise Refused("\n  ".join([heading, *map(str, doubts)]))
