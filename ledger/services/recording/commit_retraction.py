"""Builds the batch that undoes a whole commit, and disowns it if it is not authentic."""

from collections.abc import Sequence
from typing import cast

from domain.errors import Refused
from domain.events import Event
from domain.facts import Fact, Repudiation, Signer
from domain.option_spelling import command
from domain.signers import SignerRegister
from ledger.journal import authenticity
from ledger.journal.journal import Journal
from ledger.writing.batch import Batch
from ledger.writing.retraction import undo_commit
from projections.market.facts_by_security import Market
from projections.publishing.causing_facts import value_at


def retract_commit(journal: Journal, market: Market, commit: int) -> Batch:
    """Return the batch that undoes one commit, except for facts that were changed again later.

    If the commit is not authentic, the batch also disowns it, which only an admin may do.
    """
    events = journal.events_of(commit)
    checked = authenticity.authenticate_some(journal, market.commit, [commit])
    cause = checked.unresolved.get(commit)
    if cause is None:
        batch = undo_commit(market.known, commit, events)
        _require_no_forgery_restored(batch, commit, checked.register)
        return batch
    if not checked.register.signers:
        raise Refused(
            f"commit {commit} is not authentic, and only an admin can retract it: add the first "
            f"signer with {command('add_signer')}"
        )
    _require_can_be_disowned(journal, market, commit, events)
    batch = undo_commit(market.known, commit, events)
    _keep_register(batch, market, checked.register)
    # A forgery may have recorded this very fact, which counts only in an admin's commit.
    batch.known_new_types = (Repudiation,)
    batch.retractions = [
        fact
        for fact in batch.retractions
        if not (isinstance(fact, Repudiation) and fact.commit == commit)
    ]
    batch.facts.append((Repudiation(commit, cause), ""))
    batch.notes.append(f"Commit {commit} is disowned, since {cause}.")
    return batch


def _require_no_forgery_restored(batch: Batch, commit: int, register: SignerRegister) -> None:
    """Raise `Refused` if undoing an authentic commit would admit a key that only a forgery gave."""
    for fact, _ in batch.facts:
        if isinstance(fact, Signer) and fact not in register.ever_added:
            raise Refused(
                f"retracting commit {commit} would give {fact.name} a key or role from a commit that "
                f"is not authentic: use {command('add_signer')} or {command('revoke_signer')}"
            )


def _keep_register(batch: Batch, market: Market, register: SignerRegister) -> None:
    """Change the undoing of a forged commit, so that it leaves the true signers as they are.

    The register ignored the forged commit, but will follow the admin's. That commit must not bring
    back what another forgery recorded, or a signer whom an admin has revoked since.
    """
    undone = [*(fact for fact, _ in batch.facts), *batch.retractions]
    batch.facts = [pair for pair in batch.facts if not isinstance(pair[0], Signer | Repudiation)]
    batch.retractions = [
        fact for fact in batch.retractions if not isinstance(fact, Signer | Repudiation)
    ]
    for fact in undone:
        if isinstance(fact, Signer):
            true_version: Fact | None = register.signers.get(fact.name)
        elif isinstance(fact, Repudiation):
            true_version = fact if fact.commit in register.repudiated else None
        else:
            continue
        if true_version is not None:
            batch.facts.append((true_version, ""))
        elif (recorded := value_at(market.known, fact)) is not None:
            batch.retractions.append(cast(Fact, recorded))


def _require_can_be_disowned(
    journal: Journal, market: Market, commit: int, events: Sequence[Event]
) -> None:
    """Raise `Refused` if undoing a commit that is not authentic would leave forged facts behind."""
    if authenticity.publishes(event.kind_name for event in events):
        raise Refused(
            f"commit {commit} is not authentic, but records a publication, which cannot be retracted: "
            "restore a backup, or keep all before it with "
            f"{command('backup', 'rescued.db', known_at=commit - 1)}"
        )
    # Undoing the later of two forged commits would bring back the values of the earlier.
    later = range(commit, market.commit + 1)
    last = max(authenticity.authenticate_some(journal, market.commit, later).unresolved)
    if last > commit:
        raise Refused(f"commit {last} is not authentic either: retract it first")
