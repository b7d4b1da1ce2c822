"""Adds, revokes and lists the people whose keys may sign a store's commits."""

import os

from domain import fact_kinds
from domain.errors import InvalidInput, NotFound, Refused, first_few, suggestion
from domain.facts import Signer
from domain.findings import Finding, FindingCode
from domain.signers import AdminChanges
from ledger.journal import authenticity, ssh_signatures
from ledger.journal.journal import Journal
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.market.facts_by_security import Market


def add(
    journal: Journal,
    market: Market,
    actor: str,
    name: str,
    key_file: str | os.PathLike[str],
    admin: bool,
) -> Batch:
    """Return the batch that adds a signer, or gives a signer a new key or the role of admin."""
    if not name or not name.isprintable():
        raise InvalidInput("a signer needs a name, without control characters")
    key = ssh_signatures.read_public_key(key_file)
    signing = journal.signing(actor, market.commit)
    signers = signing.register.signers
    if not signers:
        _require_committee_member(market, name)
    before = signers.get(name)
    signer = Signer(name, key, admin or not signers or bool(before and before.admin))
    signing.require_allowed(AdminChanges(recorded=(signer,)))
    batch = Batch.of(signer)
    if signer != before and signer in market.known.facts(fact_kinds.SIGNERS).values():
        # Only a forged commit has recorded the signer, so this is no repeat.
        batch.known_new_types = (Signer,)
    role = "an admin" if signer.admin else "a signer"
    batch.notes.append(f"{name} is {role}, with the key {ssh_signatures.fingerprint(key)}.")
    if before and before.key != key:
        batch.notes.append(f"The key {ssh_signatures.fingerprint(before.key)} no longer signs.")
    if not signers:
        batch.notes.append("From now on, the store takes only commits signed by their actor's key.")
    return batch


def _require_committee_member(market: Market, name: str) -> None:
    """Refuse a first signer from outside the committees, since an admin can let anybody in."""
    members = sorted({member.name for member in market.known.facts(fact_kinds.MEMBERS).values()})
    if members and name.casefold() not in map(str.casefold, members):
        raise Refused(
            f"the first signer must be a member of a committee ({first_few(members)}), and {name} is not"
        )


def revoke(journal: Journal, market: Market, actor: str, name: str) -> Batch:
    """Return the batch that revokes a signer."""
    signing = journal.signing(actor, market.commit)
    signers = signing.register.signers
    if name not in signers:
        raise NotFound(f"{name} is not a signer{suggestion(name, signers)}")
    signing.require_allowed(AdminChanges(retracted=(signers[name],)))
    batch = Batch(retractions=[signers[name]])
    batch.notes.append(f"{name} can no longer sign. Their earlier commits stay valid.")
    return batch


def list_signers(journal: Journal, commit: int) -> Rows:
    """Return a row for each signer as of a commit. A signer that a forged commit added is left out."""
    checked = authenticity.authenticate_some(journal, commit, ())
    register = checked.register
    rows = [
        (
            name,
            signer.admin,
            ssh_signatures.fingerprint(signer.key),
            register.added_in[name],
            signer.key,
        )
        for name, signer in sorted(register.signers.items())
    ]
    findings: list[Finding] = [
        FindingCode.NOT_AUTHENTIC.finding(
            f"commit {number} is not authentic, so its change of signers is ignored: {why}"
        )
        for number, why in checked.unresolved.items()
    ]
    return schemas.SIGNERS.rows(rows, commit, findings)
