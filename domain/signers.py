"""The rules that say whose key must sign a commit, and who may change the list of signers.

The same rules refuse a write and judge a stored commit, so `verify` accepts whatever a write does.
"""

from collections.abc import Iterable
from typing import NamedTuple

from domain import fact_kinds
from domain.events import Event, decode_facts
from domain.facts import Repudiation, Signer

# The kinds of fact that only an admin may record or retract.
ADMIN_KINDS = (fact_kinds.SIGNERS.name, fact_kinds.REPUDIATIONS.name)


class AdminChanges(NamedTuple):
    """The signers and repudiations that one commit records and retracts."""

    recorded: tuple[Signer | Repudiation, ...] = ()
    retracted: tuple[Signer | Repudiation, ...] = ()

    @classmethod
    def in_events(cls, events: Iterable[Event]) -> "AdminChanges":
        """Return the changes that a commit's events make."""
        recorded: list[Signer | Repudiation] = []
        retracted: list[Signer | Repudiation] = []
        for event in events:
            if event.kind_name in ADMIN_KINDS:
                facts, positions = decode_facts(fact_kinds.KINDS[event.kind_name], event)
                for position, fact in enumerate(facts):
                    (retracted if position in positions else recorded).append(fact)
        return cls(tuple(recorded), tuple(retracted))

    @property
    def is_empty(self) -> bool:
        return not (self.recorded or self.retracted)


class SignerRegister:
    """A store's signers, built up from the commits that were entitled to change them.

    Attributes:
        signers: The current signers, by name.
        added_in: The commit that gave each current signer their key and role, by name.
        keys_ever_used: The name under which each key was registered, including revoked keys.
        ever_added: Every version of every signer, including those replaced or revoked.
        repudiated: For each commit that an admin has disowned, the commit that did so.
        required_from: The commit that added the first signer, or None if there is no signer.
    """

    def __init__(self) -> None:
        self.signers: dict[str, Signer] = {}
        self.added_in: dict[str, int] = {}
        self.keys_ever_used: dict[str, str] = {}
        self.ever_added: set[Signer] = set()
        self.repudiated: dict[int, int] = {}
        self.required_from: int | None = None

    def apply(self, commit: int, changes: AdminChanges) -> None:
        """Take on the changes of a commit that has passed `objection`."""
        before, self.signers = self.signers, self._signers_after(changes)
        for fact in changes.retracted:
            if isinstance(fact, Repudiation):
                self.repudiated.pop(fact.commit, None)
        for fact in changes.recorded:
            if isinstance(fact, Repudiation):
                self.repudiated[fact.commit] = commit
            else:
                if before.get(fact.name) != fact:
                    self.added_in[fact.name] = commit
                self.ever_added.add(fact)
                self.keys_ever_used[fact.key] = fact.name
        if self.signers and self.required_from is None:
            self.required_from = commit

    def objection(self, actor: str, key: str | None, changes: AdminChanges) -> str | None:
        """Return why a commit is not acceptable, or None if it is.

        Args:
            actor: The name under which the commit is made.
            key: The public key that signed the commit, or None if it is not signed.
            changes: What the commit changes in the register.
        """
        if objection := self.objection_to_actor(actor, changes):
            return objection
        # The first signer proves that they hold their key by signing their own appointment.
        signers = self.signers or self._signers_after(changes)
        if not signers or key == signers[actor].key:
            return None
        if key is None:
            return f"it is not signed, and needs the signature of {actor}"
        owner = self.keys_ever_used.get(key)
        if owner == actor:
            return f"it is signed with a key that {actor} no longer has"
        whose = f"the key of {owner}" if owner else "an unknown key"
        return f"it is signed with {whose}, not with the key of {actor}"

    def objection_to_actor(self, actor: str, changes: AdminChanges) -> str | None:
        """Return why an actor may not make a commit with these changes, whatever key signs it."""
        if not self.signers:
            return None if changes.is_empty else _objection_to_first_signer(actor, changes)
        if actor not in self.signers:
            is_revoked = actor in self.keys_ever_used.values()
            return f"{actor} is {'no longer' if is_revoked else 'not'} a signer of this store"
        if changes.is_empty:
            return None
        if not self.signers[actor].admin:
            return f"{actor} is not an admin, so cannot change the signers or disown a commit"
        return self._objection_to_outcome(self._signers_after(changes))

    def _objection_to_outcome(self, after: dict[str, Signer]) -> str | None:
        """Return what is wrong with a list of signers. One person must not get two names."""
        if not any(signer.admin for signer in after.values()):
            return "the last admin cannot be revoked: add another admin first"
        owners = dict(self.keys_ever_used)
        for name, signer in after.items():
            if (owner := owners.setdefault(signer.key, name)) != name:
                return f"the key given for {name} has been the key of {owner}"
        spellings: dict[str, str] = {}
        for name in (*self.keys_ever_used.values(), *after):
            if (spelling := spellings.setdefault(name.casefold(), name)) != name:
                return f"the name {name} differs only in case from {spelling}"
        return None

    def _signers_after(self, changes: AdminChanges) -> dict[str, Signer]:
        revoked = {fact.name for fact in changes.retracted if isinstance(fact, Signer)}
        kept = {name: signer for name, signer in self.signers.items() if name not in revoked}
        return kept | {fact.name: fact for fact in changes.recorded if isinstance(fact, Signer)}


def _objection_to_first_signer(actor: str, changes: AdminChanges) -> str | None:
    """Return why a commit cannot be the one that gives a store its first signer."""
    match changes:
        case AdminChanges((Signer(name=name, admin=True),), ()) if name == actor:
            return None
    return f"the first signer must be an admin, and must add themselves, but the actor is {actor}"
