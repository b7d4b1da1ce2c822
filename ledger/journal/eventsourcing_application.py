"""The journal as an `Application` of the eventsourcing library. Every commit is saved through it."""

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
from domain.event_types import LedgerEvent, as_typed_event
from domain.events import Event
from ledger import journal as journal_package
from ledger.journal.backend import LostRace
from ledger.journal.reader import JournalReader
from ledger.journal.recorder import JournalRecorder, as_event
from ledger.journal.sqlite import SQLiteBackend
from ledger.journal.sqlite_recorder import SQLiteJournalRecorder

_STORE_SETTING = "LEDGER_STORE"


class LedgerApplication(Application[str]):
    """A ledger's journal as an eventsourcing `Application`, for building your own projections.

    Give this class to eventsourcing's `ProjectionRunner`, or an instance to an
    `ApplicationSubscription`, to receive the ledger's events in order. The events are instances of
    the classes in `ledger.facts`.

    Do not record facts through this class. Use a `Ledger`, which checks the facts and seals each
    commit with its hash. `save` raises `Refused` for anything other than whole, sealed commits.

    Args:
        env: Settings, of which only `LEDGER_STORE` is read: the path or postgresql:// URL of the
            store. If `env` lacks it, it is taken from the process's environment. eventsourcing's
            other settings do not apply to the journal.
        journal: For the ledger's own use: an open journal to use in place of `LEDGER_STORE`.
            Closing the application leaves that journal open.

    Attributes:
        recorder: Reads and saves the events. It checks each event that it reads for damage.

    Raises:
        InvalidInput: `LEDGER_STORE` is not set.
        StoreError: The store cannot be opened, or was written by a newer release.
        DamagedStore: The store is truncated, or its format marker is missing or unreadable.
    """

    recorder: JournalRecorder

    def __init__(self, env: EnvType | None = None, *, journal: JournalReader | None = None) -> None:
        self._borrowed_journal = journal
        super().__init__(env)

    def construct_env(self, name: str, env: EnvType | None = None) -> Environment:
        """Keep only the `LEDGER_STORE` setting. eventsourcing calls this during construction.

        Args:
            name: The application's name.
            env: Settings that take precedence over the process's environment.

        Returns:
            An environment that holds `LEDGER_STORE`, or an empty one if that is not set.
        """
        # A projection's settings come in the same mapping, and must not reach the journal.
        store = super().construct_env(name, env).get(_STORE_SETTING)
        return Environment(name, {_STORE_SETTING: os.fspath(store)} if store else {})

    def construct_factory(self, env: Environment) -> InfrastructureFactory:
        """Open the store. eventsourcing calls this during construction.

        Args:
            env: The environment that `construct_env` returned.

        Returns:
            A factory that makes the recorder for the store's database, SQLite or PostgreSQL.

        Raises:
            InvalidInput: `LEDGER_STORE` is not set.
            StoreError: The store cannot be opened, or was written by a newer release.
        """
        return _Factory(env, self._borrowed_journal)

    def construct_mapper(self) -> Mapper[str]:
        """Make the event mapper. eventsourcing calls this during construction.

        Returns:
            A mapper between stored events and the event classes in `ledger.facts`.
        """
        return EventMapper(self.construct_transcoder())


def save_sealed(application: LedgerApplication, events: Sequence[Event]) -> None:
    """Save the events of complete commits whose hashes have already been calculated.

    Raises:
        LostRace: The store already has a commit with one of these numbers.
    """
    try:
        application.save(*map(as_typed_event, events))
    except IntegrityError as error:
        raise LostRace from error


class EventMapper(Mapper[str]):
    """Converts between the ledger's event classes and eventsourcing's stored events.

    An event's topic is a stable name such as `closes.v1`. eventsourcing's default is the path of
    the event's class, which would break if the class moved.
    """

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        """Return the stored form of a ledger event, and refuse any other object."""
        if not isinstance(domain_event, LedgerEvent):
            raise Refused(
                f"a {type(domain_event).__name__} is not a ledger event, so it cannot be saved"
            )
        return StoredEvent(*domain_event.stored)

    def to_domain_event(self, stored_event: StoredEvent) -> LedgerEvent:
        """Return a stored event as an instance of its class in `ledger.facts`."""
        return as_typed_event(as_event(stored_event))


class _Factory(InfrastructureFactory):
    """eventsourcing's infrastructure factory: opens the store and picks the recorder for its database."""

    def __init__(self, env: Environment, borrowed: JournalReader | None) -> None:
        super().__init__(env)
        self._is_borrowed = borrowed is not None
        if borrowed is not None:
            self._journal = borrowed
        elif store := env.get(_STORE_SETTING):
            self._journal = JournalReader.open_checked(store)
        else:
            raise InvalidInput(
                f"no store is named: set {_STORE_SETTING} to a path or a postgresql:// URL"
            )

    def application_recorder(self) -> JournalRecorder:
        if isinstance(self._journal.backend, SQLiteBackend):
            return SQLiteJournalRecorder(self._journal)
        return journal_package.postgres_recorder.PostgresJournalRecorder(self._journal)

    def aggregate_recorder(self, purpose: str = "events") -> NoReturn:
        raise Refused("a ledger keeps no snapshots")

    def tracking_recorder(self, tracking_recorder_class: Any = None) -> NoReturn:
        raise Refused("a projection keeps its position in its own database, not in the ledger")

    def process_recorder(self) -> NoReturn:
        self.tracking_recorder()

    def close(self) -> None:
        """Close the journal, unless it was borrowed from a `Ledger`."""
        if not self._is_borrowed:
            self._journal.close()
