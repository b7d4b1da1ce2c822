"""Signs new commits and manifests, and refuses those that the store's signers do not allow."""

import os
from collections.abc import Sequence

from domain import fact_kinds
from domain.commits import Commit, decode_commit, seal, with_signature
from domain.errors import InvalidInput, Refused
from domain.events import Event
from domain.option_spelling import option
from domain.signers import AdminChanges, SignerRegister
from ledger import journal
from ledger.journal import authenticity
from ledger.journal.reader import JournalReader

KEY_VARIABLE = "LEDGER_SIGNING_KEY"


def key_file_or_default(given: str | os.PathLike[str] | None) -> str:
    """Return the key file to sign with: the one given, or else the environment's, or else ""."""
    name = os.environ.get(KEY_VARIABLE, "") if given is None else os.fspath(given)
    # The path is made absolute now, since a script may change its folder before it writes.
    return os.path.abspath(os.path.expanduser(name)) if name else ""


class Signing:
    """Signs for one actor, under the signers of a store as of one commit.

    Args:
        reader: The store's journal.
        up_to: The latest commit.
        actor: The name under which to sign.
        key_file: The actor's key, or "" if none was given.
    """

    def __init__(self, reader: JournalReader, up_to: int, actor: str, key_file: str) -> None:
        self._reader = reader
        self._up_to = up_to
        self._actor = actor
        self._key_file = key_file
        self.register: SignerRegister = authenticity.authenticate_some(reader, up_to, ()).register

    def seal(self, unsealed: Commit, events: Sequence[Event]) -> Event:
        """Return a new commit's header, which is signed if there is a key.

        Raises:
            Refused: The store needs another signature, or the commit would publish on top of one
                that is not authentic.
        """
        # A delivery only records files that are already out, whatever has been inserted since.
        if authenticity.publishes(unsealed.counts.keys() - {fact_kinds.DELIVERIES.name}):
            self.require_authentic_journal()
        header = seal(unsealed._replace(was_signed=bool(self._key_file)), events)
        message = decode_commit(header).hash.encode()
        signature = self._sign(message, AdminChanges.in_events(events), "the commit")
        return with_signature(header, signature) if signature else header

    def sign_manifest(self, manifest: bytes, on_disk: str) -> str:
        """Return the signature of a manifest, or "" if there is no key and the store needs none.

        Args:
            manifest: The bytes to sign.
            on_disk: The signature that an interrupted close left, or "". It is kept if it is valid
                and, in a store with signers, was made by one of them.
        """
        key = journal.ssh_signatures.key_that_signed(manifest, on_disk) if on_disk else None
        if key and (key in self.register.keys_ever_used or not self.register.signers):
            return on_disk
        return self._sign(manifest, AdminChanges(), "the manifest")

    def require_allowed(self, changes: AdminChanges, subject: str = "the commit") -> None:
        """Raise `Refused` if the actor may not make these changes to the signers, with any key."""
        if objection := self.register.objection_to_actor(self._actor, changes):
            raise Refused(f"{subject} is refused: {objection}")

    def require_authentic_journal(self) -> None:
        """Raise `Refused` if the journal has a commit that is not authentic, and not yet disowned."""
        checked = authenticity.authenticate_all(self._reader, self._up_to)
        if failures := checked.unresolved:
            raise Refused(
                f"nothing can be published, since {authenticity.describe_failures(failures)}"
            )

    def _sign(self, message: bytes, changes: AdminChanges, subject: str) -> str:
        """Sign a message if there is a key, and check the outcome as `verify` will."""
        self.require_allowed(changes, subject)
        signature, key = "", None
        if self._key_file:
            if not os.path.isfile(self._key_file):
                raise InvalidInput(f"there is no signing key {self._key_file}")
            signature = journal.ssh_signatures.sign(self._key_file, message)
            key = journal.ssh_signatures.key_that_signed(message, signature)
            if key is None:
                raise Refused(f"the signature made with {self._key_file} cannot be verified")
        if objection := self.register.objection(self._actor, key, changes):
            advice = "" if key else f": give {option('signing_key')}, or set ${KEY_VARIABLE}"
            raise Refused(f"{subject} is refused: {objection}{advice}")
        return signature
