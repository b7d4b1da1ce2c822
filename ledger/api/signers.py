"""The `Ledger` methods that manage who may sign a store's commits."""

import os

from ledger import services
from ledger.api.base import LedgerBase, issue_warnings
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows


class SignerMethods(LedgerBase):
    """The methods of `Ledger` that add, revoke and list signers."""

    def add_signer(
        self,
        name: str,
        key: str | os.PathLike[str],
        *,
        admin: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Receipt:
        """Let a person's OpenSSH key sign commits under their name.

        The first signer is an admin, and must sign this commit. From then on, the store takes only
        commits that are signed by their actor's key. That cannot be undone.

        Adding a signer again replaces their key, or makes them an admin.

        Args:
            name: The name under which the person acts.
            key: The path of the person's public key, such as "alice.pub".
            admin: Let the person change the signers, and retract commits that are not authentic.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
                For the first signer, `name` comes before the login name.

        Returns:
            A receipt whose `notes` give the key's fingerprint.

        Raises:
            InvalidInput: The name is blank, or the file does not hold one public key.
            Refused: The actor is not an admin, the key has been another signer's, or the first
                signer is on no committee of a store that has committees.
        """
        name = name.strip()
        if actor is None and self._actor is None and name and not self.signers():
            actor = name
        return self._write(
            lambda market: services.signers.add(
                self._journal, market, self._actor_name(actor), name, key, admin
            ),
            actor=actor,
            reason=reason or f"Signer {name} added",
            dry_run=dry_run,
            correct=True,
        )

    def revoke_signer(
        self,
        name: str,
        *,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Receipt:
        """Stop a person's key from signing further commits. Their earlier commits stay valid.

        Args:
            name: The signer's name.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.

        Returns:
            A receipt for the commit.

        Raises:
            NotFound: Nobody of that name is a signer.
            Refused: The actor is not an admin, or the signer is the last admin.
        """
        return self._write(
            lambda market: services.signers.revoke(
                self._journal, market, self._actor_name(actor), name.strip()
            ),
            actor=actor,
            reason=reason or f"Signer {name.strip()} revoked",
            dry_run=dry_run,
            correct=True,
        )

    def signers(self, *, known_at: KnownAt = None) -> Rows:
        """List the people whose keys may sign commits.

        Columns: name, admin, fingerprint, commit, key.

        Args:
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each signer, with the commit that gave them their key. There are no rows if the
            store does not require signatures.
        """
        commit = self._journal.resolve(known_at).number
        return issue_warnings(services.signers.list_signers(self._journal, commit))
