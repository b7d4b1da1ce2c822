"""The events of the journal: one immutable class for each stored topic.

A commit is one or more events that hold facts, then the journal's own bookkeeping, and last of all
a `CommitSealed`. An event keeps the bytes that its commit's hash covers, and decodes its facts when
they are first asked for. `events.py` has the encoding.
"""

import datetime as dt
import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic

from pydantic import BaseModel, ConfigDict, Field, computed_field, field_serializer

from domain import events, fact_kinds, facts
from domain.commits import Commit, decode_commit
from domain.daily_series import CLOSES, FX, VOLUMES
from domain.events import Event
from domain.fact_kinds import F
from domain.observations import Close, Observations, Rate, T, Volume

_BY_TOPIC: dict[str, type["LedgerEvent"]] = {}


class LedgerEvent(BaseModel):
    """What every event has. A fact replaces any earlier one of its kind with the same key."""

    # A write only passes events on, so it need not wait for pydantic to build their validators.
    model_config = ConfigDict(frozen=True, defer_build=True)
    TOPIC: ClassVar[str]

    commit: int = Field(description="The number of the commit that it belongs to.")
    stream: str = Field(description="The part of the journal that holds it.")
    topic: str = Field(description="Its name in the store.", repr=False)
    state: bytes = Field(description="Its content, as stored.", repr=False, exclude=True)

    def __class_getitem__(cls, _: Any) -> Any:
        """The type of the facts is for type checkers: pydantic would build a new model for each."""
        return cls

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "TOPIC" in vars(cls):
            _BY_TOPIC.setdefault(cls.TOPIC, cls)

    @computed_field(return_type=Any)  # type: ignore[prop-decorator]
    @property
    def facts(self) -> Sequence[Any]:
        """The facts that it records, whether new or corrected."""
        return ()

    @computed_field(return_type=Any)  # type: ignore[prop-decorator]
    @property
    def retracted(self) -> Sequence[Any]:
        """The facts that it withdraws."""
        return ()

    @field_serializer("facts", "retracted")
    def _as_records(self, listed: Sequence[Any]) -> list[dict[str, Any]]:
        return [fact._asdict() for fact in listed]

    @property
    def stored(self) -> Event:
        return Event(self.stream, self.commit, self.topic, self.state)

    # eventsourcing knows an event's stream and commit by these two names.

    @property
    def originator_id(self) -> str:
        return self.stream

    @property
    def originator_version(self) -> int:
        return self.commit


class FactsRecorded(LedgerEvent, Generic[F]):
    """An event whose facts are named tuples."""

    @property
    def kind(self) -> str:
        """The name of its facts' kind, such as "actions"."""
        return self.TOPIC.partition(".")[0]

    @property
    def facts(self) -> tuple[F, ...]:
        return self._decoded[0]

    @property
    def retracted(self) -> tuple[F, ...]:
        return self._decoded[1]

    @cached_property
    def _decoded(self) -> tuple[tuple[F, ...], tuple[F, ...]]:
        listed, positions = events.decode_facts(fact_kinds.KINDS[self.kind], self.stored)
        withdrawn = set(positions)
        recorded = [fact for position, fact in enumerate(listed) if position not in withdrawn]
        return tuple(recorded), tuple(listed[position] for position in positions)


class SeriesRecorded(LedgerEvent, Generic[T]):
    """An event whose facts are an array of days by names."""

    FACT: ClassVar[Any]

    @property
    def kind(self) -> str:
        """The name of its series: "closes", "volumes" or "fx"."""
        return self.TOPIC.partition(".")[0]

    @property
    def facts(self) -> Observations[T]:
        return self._decoded[0]

    @property
    def retracted(self) -> Observations[T]:
        return self._decoded[1]

    @cached_property
    def _decoded(self) -> tuple[Observations[T], Observations[T]]:
        grid = events.decode_grid(self.kind, self.stored)
        recorded, withdrawn = grid.where(grid.values >= 0), grid.where(grid.values < 0)
        return Observations(self.FACT, recorded), Observations(self.FACT, withdrawn)


# The market, which all indices share.


class ClosesRecorded(SeriesRecorded[Close]):
    """Closing prices were recorded, corrected or withdrawn."""

    TOPIC = f"{CLOSES}.v1"
    FACT = Close


class VolumesRecorded(SeriesRecorded[Volume]):
    """The numbers of shares traded were recorded."""

    TOPIC = f"{VOLUMES}.v1"
    FACT = Volume


class RatesRecorded(SeriesRecorded[Rate]):
    """Exchange rates were recorded."""

    TOPIC = f"{FX}.v1"
    FACT = Rate


class ActionsRecorded(FactsRecorded[facts.Action]):
    """Dividends, splits, spin-offs or other corporate actions were recorded."""

    TOPIC = fact_kinds.ACTIONS.topic


class ReferenceRecorded(FactsRecorded[facts.Reference]):
    """Reference data, such as a security's currency or sector, was recorded."""

    TOPIC = fact_kinds.REFERENCE.topic


class CalendarsRecorded(FactsRecorded[facts.CalendarYear]):
    """Years of an exchange's calendar were recorded."""

    TOPIC = fact_kinds.CALENDARS.topic


class SessionsRecorded(FactsRecorded[facts.Session]):
    """The business days of a user's own calendar were recorded."""

    TOPIC = fact_kinds.SESSIONS.topic


class ClosuresRecorded(FactsRecorded[facts.Closure]):
    """An exchange was closed on a day that its calendar had open."""

    TOPIC = fact_kinds.CLOSURES.topic


# One index and its committee.


class DefinitionsRecorded(FactsRecorded[facts.DefinitionText]):
    """An index was defined or amended."""

    TOPIC = fact_kinds.DEFINITIONS.topic


class RebalancesRecorded(FactsRecorded[facts.Rebalance]):
    """An index was given compositions, in weights or in units."""

    TOPIC = fact_kinds.REBALANCES.topic


class DecisionsRecorded(FactsRecorded[facts.Decision]):
    """A committee or a backfill decided something, such as a removal."""

    TOPIC = fact_kinds.DECISIONS.topic


class MembersAppointed(FactsRecorded[facts.Member]):
    """People joined a committee, or left it."""

    TOPIC = fact_kinds.MEMBERS.topic


class ReviewsProposed(FactsRecorded[facts.Proposal]):
    """The outcome of a review was put to the committee."""

    TOPIC = fact_kinds.PROPOSALS.topic


class ReviewsDecided(FactsRecorded[facts.Verdict]):
    """The committee approved or rejected a proposal."""

    TOPIC = fact_kinds.VERDICTS.topic


# What went out to clients.


class LevelsPublished(FactsRecorded[facts.Publication]):
    """Levels were published, or restated."""

    TOPIC = fact_kinds.PUBLICATIONS.topic


class ErrorsCorrectedForward(FactsRecorded[facts.ForwardCorrection]):
    """Published levels were left standing in spite of an error."""

    TOPIC = fact_kinds.FORWARD_CORRECTIONS.topic


class AlarmsOverridden(FactsRecorded[facts.Override]):
    """A day was published in spite of alarms."""

    TOPIC = fact_kinds.OVERRIDES.topic


class ChangesAnnounced(FactsRecorded[facts.Announcement]):
    """Changes to an index were announced to clients, or cancelled."""

    TOPIC = fact_kinds.ANNOUNCEMENTS.topic


class FilesDispatched(FactsRecorded[facts.Dispatch]):
    """A close fixed the content of a day's files."""

    TOPIC = fact_kinds.DISPATCHES.topic


class FilesDelivered(FactsRecorded[facts.Delivery]):
    """A folder of files reached the disk."""

    TOPIC = fact_kinds.DELIVERIES.topic


# The journal's own bookkeeping, which holds no facts.


class FormatAnnounced(LedgerEvent):
    """The store was created, in commit 0, or raised to a later format."""

    TOPIC = "store.v1"

    @property
    def format(self) -> int:
        return int(json.loads(self.state)["format"])


class ClockReset(LedgerEvent):
    """Earlier commits that were stamped in the future no longer hold later ones back."""

    TOPIC = "clock.v1"


class StreamsTallied(LedgerEvent):
    """Checksums were recorded, by which a reader notices a missing or altered event."""

    TOPIC = "tally.v1"


class CommitSealed(LedgerEvent):
    """A commit is complete. This is its last event, and says who made it, when and why."""

    TOPIC = "commit.v2"

    @cached_property
    def _header(self) -> Commit:
        return decode_commit(self.stored)

    @property
    def recorded_at(self) -> dt.datetime:
        return self._header.recorded_at

    @property
    def actor(self) -> str:
        return self._header.actor

    @property
    def reason(self) -> str:
        return self._header.reason

    @property
    def sources(self) -> tuple[tuple[str, str], ...]:
        """The name and SHA-256 of each file that the commit read."""
        return tuple((source.name, source.sha256) for source in self._header.sources)

    @property
    def hash(self) -> str:
        return self._header.hash

    @property
    def previous(self) -> str:
        """The hash of the commit before."""
        return self._header.previous

    @property
    def release(self) -> str:
        return self._header.release


_BY_TOPIC["commit.v1"] = CommitSealed  # as release 1.0.0 wrote it


def class_of(topic: str) -> type[LedgerEvent] | None:
    """None for a topic that this release does not know. A checksum may follow it after a slash."""
    return _BY_TOPIC.get(topic.partition("/")[0])


def typed(event: Event) -> LedgerEvent:
    """The stored event as an instance of its topic's class."""
    if (event_class := class_of(event.topic)) is None:
        raise events.unknown_topic(event)
    return event_class.model_construct(**event._asdict())
