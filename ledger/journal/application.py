"""The journal as an eventsourcing application, through which every commit is saved."""

import os
from collections.abc import Sequence
from typing import Any, NoReturn

from eventsourcing.application import Application
from eventsourcing.persistence import (
    InfrastructureFactory,
    IntegrityError,
    Mapper,
    StoredEvent,
)
from eventsourcing.utils import Environment, EnvType

from domain.errors import InvalidInput, Refused
from domain.event_types import LedgerEvent, typed
from domain.events import Event
from ledger import journal as package
from ledger.journal.backend import LostRace
from ledger.journal.reader import JournalReader
from ledger.journal.recorder import JournalRecorder, as_event
from ledger.journal.sqlite import SQLiteBackend
from ledger.journal.sqlite_recorder import SQLiteJournalRecorder

_STORE = "LEDGER_STORE"


class LedgerApplication(Application[str]):
    """A ledger's journal, for eventsourcing's `ProjectionRunner` and subscriptions.

    Its events are the classes in `ledger.facts`. Record facts through a `Ledger`, which checks
    them and seals each commit; `save` refuses anything but such commits.

    Args:
        env: Its `LEDGER_STORE` is the path or postgresql:// URL of the store. By default it comes
            from the process's environment. eventsourcing's other settings do not apply to it.
        journal: For the ledger's own use: a journal that is open already, and stays open.

    Raises:
        InvalidInput: No store is named.
        StoreError: The store cannot be opened, or is from a newer release.
    """

    recorder: JournalRecorder

    def __init__(self, env: EnvType | None = None, *, journal: JournalReader | None = None) -> None:
        self._lent = journal
        super().__init__(env)

    def construct_env(self, name: str, env: EnvType | None = None) -> Environment:
        # A projection's settings come in the same mapping, and must not reach the journal.
        store = super().construct_env(name, env).get(_STORE)
        return Environment(name, {_STORE: os.fspath(store)} if store else {})

    def construct_factory(self, env: Environment) -> InfrastructureFactory:
        return _Factory(env, self._lent)

    def construct_mapper(self) -> Mapper[str]:
        return EventMapper(self.construct_transcoder())


def save_sealed(application: LedgerApplication, events: Sequence[Event]) -> None:
    """Save whole commits from their stored form. Raises LostRace if one is there already."""
    try:
        application.save(*map(typed, events))
    except IntegrityError as error:
        raise LostRace from error


class EventMapper(Mapper[str]):
    """Topics are stable names such as closes.v1, and not the paths of classes that may move."""

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        if not isinstance(domain_event, LedgerEvent):
            raise Refused(f"a {type(domain_event).__name__} is no event of a ledger")
        return StoredEvent(*domain_event.stored)

    def to_domain_event(self, stored_event: StoredEvent) -> LedgerEvent:
        return typed(as_event(stored_event))


class _Factory(InfrastructureFactory):
    """Opens the store, and picks the recorder for its back end."""

    def __init__(self, env: Environment, lent: JournalReader | None) -> None:
        super().__init__(env)
        self._is_lent = lent is not None
        if lent is not None:
            self._journal = lent
        elif store := env.get(_STORE):
            self._journal = JournalReader.open_checked(store)
        else:
            raise InvalidInput(f"name the store, a path or a postgresql:// URL, in {_STORE}")

    def application_recorder(self) -> JournalRecorder:
        if isinstance(self._journal.backend, SQLiteBackend):
            return SQLiteJournalRecorder(self._journal)
        return package.postgres_recorder.PostgresJournalRecorder(self._journal)

    def aggregate_recorder(self, purpose: str = "events") -> NoReturn:
        raise Refused("a ledger keeps no snapshots")

    def tracking_recorder(self, tracking_recorder_class: Any = None) -> NoReturn:
        raise Refused("a projection keeps its position in its own database, not in the ledger")

    def process_recorder(self) -> NoReturn:
        self.tracking_recorder()

    def close(self) -> None:
        if not self._is_lent:
            self._journal.close()
