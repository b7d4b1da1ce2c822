"""The public classes of the journal's events, with one immutable class for each stored topic.

A commit consists of one or more events that hold facts, then events about the journal itself, and
finally a `CommitSealed`. An event keeps the bytes that its commit's hash covers, and decodes its
facts when they are first requested. The module `events` has the encoding.
"""

import datetime as dt
import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic

from pydantic import BaseModel, ConfigDict, Field, computed_field, field_serializer

from domain import events, fact_kinds, facts
from domain.closes_volumes_and_rates import Close, Observations, Rate, T, Volume
from domain.commits import Commit, decode_commit
from domain.daily_series import CLOSES, FX, VOLUMES
from domain.events import Event
from domain.fact_kinds import F

_BY_TOPIC: dict[str, type["LedgerEvent"]] = {}


class LedgerEvent(BaseModel):
    """The base class of every event in the journal.

    An event records or retracts facts of one kind. A recorded fact replaces any earlier fact of
    the same kind with the same key.

    Attributes:
        TOPIC: The name and version under which events of this class are stored, such as
            "closes.v1".
        commit: The number of the commit that the event belongs to.
        stream: The name of the stream, or part of the journal, that holds the event.
        topic: The event's topic as stored. In a `CommitSealed`, a checksum may follow the name.
        state: The event's content, as the stored bytes.
    """

    # A write never validates events, so it need not wait for pydantic to build their validators.
    model_config = ConfigDict(frozen=True, defer_build=True)
    TOPIC: ClassVar[str]

    commit: int = Field(description="The number of the commit that it belongs to.")
    stream: str = Field(description="The part of the journal that holds it.")
    topic: str = Field(description="Its name in the store.", repr=False)
    state: bytes = Field(description="Its content, as stored.", repr=False, exclude=True)

    def __class_getitem__(cls, _: Any) -> Any:
        """Ignore the type parameter, which is only for type checkers.

        Otherwise pydantic would build a new model for each type of fact.
        """
        return cls

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "TOPIC" in vars(cls):
            _BY_TOPIC.setdefault(cls.TOPIC, cls)

    @computed_field(return_type=Any)  # type: ignore[prop-decorator]
    @property
    def facts(self) -> Sequence[Any]:
        """The facts that this event records, whether new or corrected.

        Returns:
            A sequence of named tuples, which is empty for an event about the journal itself.
        """
        return ()

    @computed_field(return_type=Any)  # type: ignore[prop-decorator]
    @property
    def retracted(self) -> Sequence[Any]:
        """The facts that this event retracts.

        Returns:
            A sequence of named tuples, which is empty if the event retracts nothing.
        """
        return ()

    @field_serializer("facts", "retracted")
    def _as_records(self, listed: Sequence[Any]) -> list[dict[str, Any]]:
        """Serialise facts as dictionaries, so that a dumped event shows their field names."""
        return [fact._asdict() for fact in listed]

    @property
    def stored(self) -> Event:
        """This event in the raw form in which the journal stores it.

        Returns:
            A named tuple of `stream`, `commit`, `topic` and `state`.
        """
        return Event(self.stream, self.commit, self.topic, self.state)

    @property
    def originator_id(self) -> str:
        """The event's stream, under the name that the eventsourcing library expects.

        Returns:
            The value of `stream`.
        """
        return self.stream

    @property
    def originator_version(self) -> int:
        """The event's commit number, under the name that the eventsourcing library expects.

        Returns:
            The value of `commit`.
        """
        return self.commit


class FactsRecorded(LedgerEvent, Generic[F]):
    """The base class of events whose facts are stored as JSON and decoded to named tuples."""

    @property
    def kind(self) -> str:
        """The kind of fact that this event holds.

        Returns:
            The kind's plural name, such as "actions".
        """
        return self.TOPIC.partition(".")[0]

    @property
    def facts(self) -> tuple[F, ...]:
        """The facts that this event records, whether new or corrected.

        Returns:
            The facts, sorted by key.

        Raises:
            DamagedStore: The event's bytes cannot be decoded.
        """
        return self._decoded[0]

    @property
    def retracted(self) -> tuple[F, ...]:
        """The facts that this event retracts.

        Returns:
            The retracted facts, sorted by key.

        Raises:
            DamagedStore: The event's bytes cannot be decoded.
        """
        return self._decoded[1]

    @cached_property
    def _decoded(self) -> tuple[tuple[F, ...], tuple[F, ...]]:
        """The event's recorded facts and its retracted facts, decoded on first use."""
        listed, positions = events.decode_facts(fact_kinds.KINDS[self.kind], self.stored)
        withdrawn = set(positions)
        recorded = [fact for position, fact in enumerate(listed) if position not in withdrawn]
        return tuple(recorded), tuple(listed[position] for position in positions)


class SeriesRecorded(LedgerEvent, Generic[T]):
    """The base class of events that hold closes, volumes or exchange rates as an array.

    Attributes:
        FACT: The class of the event's facts: `Close`, `Volume` or `Rate`.
    """

    FACT: ClassVar[Any]

    @property
    def kind(self) -> str:
        """The daily series that this event holds.

        Returns:
            "closes", "volumes" or "fx".
        """
        return self.TOPIC.partition(".")[0]

    @property
    def facts(self) -> Observations[T]:
        """The closes, volumes or exchange rates that this event records, whether new or corrected.

        Returns:
            A sequence of facts, which also offers the values as one array.

        Raises:
            DamagedStore: The event's bytes cannot be decoded.
        """
        return self._decoded[0]

    @property
    def retracted(self) -> Observations[T]:
        """The closes, volumes or exchange rates that this event retracts.

        Returns:
            A sequence of facts, each with None as its value.

        Raises:
            DamagedStore: The event's bytes cannot be decoded.
        """
        return self._decoded[1]

    @cached_property
    def _decoded(self) -> tuple[Observations[T], Observations[T]]:
        """The event's recorded values and its retracted values, decoded on first use."""
        grid = events.decode_grid(self.kind, self.stored)
        recorded, withdrawn = grid.where(grid.values >= 0), grid.where(grid.values < 0)
        return Observations(self.FACT, recorded), Observations(self.FACT, withdrawn)


# Events about market data, which all indices share.


class ClosesRecorded(SeriesRecorded[Close]):
    """An event that records, corrects or retracts closing prices, as `Close` facts."""

    TOPIC = f"{CLOSES}.v1"
    FACT = Close


class VolumesRecorded(SeriesRecorded[Volume]):
    """An event that records, corrects or retracts trading volumes, as `Volume` facts."""

    TOPIC = f"{VOLUMES}.v1"
    FACT = Volume


class RatesRecorded(SeriesRecorded[Rate]):
    """An event that records, corrects or retracts exchange rates, as `Rate` facts."""

    TOPIC = f"{FX}.v1"
    FACT = Rate


class ActionsRecorded(FactsRecorded[facts.Action]):
    """An event that records, corrects or retracts corporate actions, as `Action` facts."""

    TOPIC = fact_kinds.ACTIONS.topic


class ReferenceRecorded(FactsRecorded[facts.Reference]):
    """An event that records reference data, such as currencies or sectors, as `Reference` facts."""

    TOPIC = fact_kinds.REFERENCE.topic


class CalendarsRecorded(FactsRecorded[facts.CalendarYear]):
    """An event that records years of an exchange's calendar, as `CalendarYear` facts."""

    TOPIC = fact_kinds.CALENDARS.topic


class EarlyClosesRecorded(FactsRecorded[facts.EarlyCloses]):
    """An event that records the days on which an exchange closes early, as `EarlyCloses` facts."""

    TOPIC = fact_kinds.EARLY_CLOSES.topic


class SessionsRecorded(FactsRecorded[facts.Session]):
    """An event that records the days that a user declared open or closed, as `Session` facts."""

    TOPIC = fact_kinds.SESSIONS.topic


class ClosuresRecorded(FactsRecorded[facts.Closure]):
    """An event that records unscheduled closures of an exchange, as `Closure` facts."""

    TOPIC = fact_kinds.CLOSURES.topic


# Events about one index and its committee.


class DefinitionsRecorded(FactsRecorded[facts.DefinitionText]):
    """An event that defines an index or amends its definition, with `DefinitionText` facts."""

    TOPIC = fact_kinds.DEFINITIONS.topic


class RebalancesRecorded(FactsRecorded[facts.Rebalance]):
    """An event that records an index's compositions, in weights or units, as `Rebalance` facts."""

    TOPIC = fact_kinds.REBALANCES.topic


class DecisionsRecorded(FactsRecorded[facts.Decision]):
    """An event that records decisions by a committee or by an index's rules, as `Decision` facts."""

    TOPIC = fact_kinds.DECISIONS.topic


class MembersAppointed(FactsRecorded[facts.Member]):
    """An event that appoints or removes members of an index's committee, with `Member` facts."""

    TOPIC = fact_kinds.MEMBERS.topic


class ReviewsProposed(FactsRecorded[facts.Proposal]):
    """An event that puts the outcome of a review to the committee, with `Proposal` facts."""

    TOPIC = fact_kinds.PROPOSALS.topic


class ReviewsDecided(FactsRecorded[facts.Verdict]):
    """An event that approves or rejects review proposals, with `Verdict` facts."""

    TOPIC = fact_kinds.VERDICTS.topic


class HighLowsRecorded(FactsRecorded[facts.HighLow]):
    """An event that records, corrects or retracts a day's high and low, as `HighLow` facts."""

    TOPIC = fact_kinds.HIGH_LOWS.topic


# Events about what was published and delivered to clients.


class LevelsPublished(FactsRecorded[facts.Publication]):
    """An event that publishes or restates index levels, with `Publication` facts."""

    TOPIC = fact_kinds.PUBLICATIONS.topic


class ErrorsCorrectedForward(FactsRecorded[facts.ForwardCorrection]):
    """An event that records a decision to fix wrong index levels from a given day onwards only.

    The levels already published are not restated. The event holds `ForwardCorrection` facts.
    """

    TOPIC = fact_kinds.FORWARD_CORRECTIONS.topic


class AlarmsOverridden(FactsRecorded[facts.Override]):
    """An event that records failed pre-publication checks that a user overrode to publish a day.

    The event holds `Override` facts.
    """

    TOPIC = fact_kinds.OVERRIDES.topic


class ChangesAnnounced(FactsRecorded[facts.Announcement]):
    """An event that records index changes announced to clients, as `Announcement` facts.

    The event also records announcements that were reworded or cancelled.
    """

    TOPIC = fact_kinds.ANNOUNCEMENTS.topic


class FilesDispatched(FactsRecorded[facts.Dispatch]):
    """An event that freezes what a day's end-of-day files will contain, with `Dispatch` facts."""

    TOPIC = fact_kinds.DISPATCHES.topic


class FilesDelivered(FactsRecorded[facts.Delivery]):
    """An event that records that end-of-day files were written to disk, with `Delivery` facts."""

    TOPIC = fact_kinds.DELIVERIES.topic


class SignersChanged(FactsRecorded[facts.Signer]):
    """An event that adds or revokes people who may sign commits, with `Signer` facts."""

    TOPIC = fact_kinds.SIGNERS.topic


class CommitsRepudiated(FactsRecorded[facts.Repudiation]):
    """An event in which an admin disowns a commit that is not authentic, with `Repudiation` facts."""

    TOPIC = fact_kinds.REPUDIATIONS.topic


# Events about the journal itself, which hold no facts.


class FormatAnnounced(LedgerEvent):
    """An event that marks the creation of the store, in commit 0, or its move to a later format."""

    TOPIC = "store.v1"

    @property
    def format(self) -> int:
        """The store format that applies from this commit on.

        Returns:
            The format's number, from 1.
        """
        return int(json.loads(self.state)["format"])


class ClockReset(LedgerEvent):
    """An event that resets the ledger's clock after commits were stamped with a future time.

    Commit times never run backwards otherwise. After the reset, commits take the true time again.
    """

    TOPIC = "clock.v1"


class StreamsTallied(LedgerEvent):
    """An event that stores checksums of streams, by which a reader detects missing or altered events."""

    TOPIC = "tally.v1"


class CommitSealed(LedgerEvent):
    """The last event of every commit, which says who made the commit, when and why.

    Reading any of the properties below raises `DamagedStore` if the event cannot be decoded.
    """

    TOPIC = "commit.v2"

    @cached_property
    def _header(self) -> Commit:
        return decode_commit(self.stored)

    @property
    def recorded_at(self) -> dt.datetime:
        """When the commit was recorded.

        Returns:
            A timezone-aware time in UTC.
        """
        return self._header.recorded_at

    @property
    def actor(self) -> str:
        """Who made the commit.

        Returns:
            The name that the writer gave.
        """
        return self._header.actor

    @property
    def reason(self) -> str:
        """Why the commit was made.

        Returns:
            The reason that is stored with the commit, which may be empty.
        """
        return self._header.reason

    @property
    def sources(self) -> tuple[tuple[str, str], ...]:
        """The files that the commit imported.

        Returns:
            A pair for each file: its name, and the SHA-256 of its contents in hexadecimal.
        """
        return tuple((source.name, source.sha256) for source in self._header.sources)

    @property
    def hash(self) -> str:
        """The commit's hash, which covers its events and, through `previous`, all earlier commits.

        Returns:
            A SHA-256 in hexadecimal.
        """
        return self._header.hash

    @property
    def previous(self) -> str:
        """The hash of the previous commit.

        Returns:
            A SHA-256 in hexadecimal.
        """
        return self._header.previous

    @property
    def release(self) -> str:
        """The release of Index Ledger that wrote the commit.

        Returns:
            A version number, such as "1.2.0".
        """
        return self._header.release

    @property
    def signature(self) -> str:
        """The OpenSSH signature of the commit's hash. Only `Ledger.verify` checks a signature.

        Returns:
            The text that `ssh-keygen -Y sign` wrote, or "" if the commit is not signed.
        """
        return self._header.signature


_BY_TOPIC["commit.v1"] = CommitSealed  # the topic of a commit header before store format 3


def class_of(topic: str) -> type[LedgerEvent] | None:
    """Return the event class for a topic (a stored event type, such as "closes.v1").

    The result is None if this release does not know the topic. A "/checksum" suffix is ignored.
    """
    return _BY_TOPIC.get(topic.partition("/")[0])


def as_typed_event(event: Event) -> LedgerEvent:
    """Wrap a raw stored event in its topic's class, or raise `StoreError` for an unknown topic."""
    if (event_class := class_of(event.topic)) is None:
        raise events.unknown_topic_error(event)
    return event_class.model_construct(**event._asdict())
