"""Commits, the journal's atomic units of writing, and the hash chain that links them."""

import datetime as dt
import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from domain.checksums import CHECKSUM_STREAM, checksum
from domain.events import Event, to_json, unreadable_event_error
from domain.facts import Decision
from domain.software_releases import FIRST_RELEASE

FORMAT = 4  # the store format that this release writes
JOURNAL = "journal"  # the stream of commit headers
STORE = "store"  # the stream of format markers
CLOCK = "clock"  # the stream of clock resets
# These streams describe the journal itself, and hold no facts.
METADATA_STREAMS = (JOURNAL, STORE, CHECKSUM_STREAM, CLOCK)
_TOPIC_WITHOUT_CHECKSUM = "commit.v1"  # the topic of a header before format 3
_TOPIC_WITH_CHECKSUM = "commit.v2"


def format_marker(commit: int, format: int) -> Event:
    """Return the event which records that the store is in the given format from this commit on."""
    return Event(STORE, commit, "store.v1", to_json({"product": "index-ledger", "format": format}))


# Commit 0 of every store. A later format is announced by the first commit written in it.
GENESIS = format_marker(0, 1)


class Source(NamedTuple):
    """A file that a commit imported, with the dates and the security that the file covered.

    Attributes:
        name: The file's name.
        sha256: The SHA-256 of the file's contents, in hexadecimal.
        first: The earliest date in the file, as an ISO date. It is None if no date was noted.
        last: The latest date in the file, as an ISO date. It is None if no date was noted.
        security: The symbol that the file covered, if it covered exactly one. Otherwise None.
    """

    name: str
    sha256: str
    first: str | None = None
    last: str | None = None
    security: str | None = None

    def covers(self, security: str | None, date: dt.date) -> bool:
        """Return whether this file could have supplied a fact about a security on a date.

        Args:
            security: The fact's symbol, or None to test the date alone.
            date: The fact's date.

        Returns:
            False if the file's dates or its single security rule the fact out, and otherwise True.
        """
        covers_date = self.first is None or self.first <= date.isoformat() <= (self.last or "")
        return covers_date and (security is None or self.security in (None, security))


class Commit(NamedTuple):
    """The header of one atomic write to the journal: who made it, when, why and from which files.

    Attributes:
        number: The commit's position in the journal, from 1.
        recorded_at: When the commit was recorded, in UTC.
        actor: Who made the commit.
        reason: Why the commit was made.
        sources: The files that the commit imported.
        counts: For each kind of fact, the numbers of new, corrected and retracted facts.
        previous: The hash of the previous commit.
        hash: The SHA-256 of this header and the commit's other events. The header includes
            `previous`, so the hash also covers every earlier commit.
        release: The release of Index Ledger that wrote the commit.
        clock: The time on the writer's own clock, if that was behind `recorded_at`.
        public_reason: What clients are told in place of `reason`.
        was_signed: Whether the writer signed the commit. The hash covers this flag, so that the
            removal of a signature shows.
        signature: The OpenSSH signature of `hash`, as stored and not yet checked, or "".
    """

    number: int
    recorded_at: dt.datetime
    actor: str
    reason: str
    sources: tuple[Source, ...]
    counts: dict[str, dict[str, int]]
    previous: str
    hash: str
    release: str = FIRST_RELEASE
    clock: dt.datetime | None = None
    public_reason: str = ""
    was_signed: bool = False
    signature: str = ""

    def source_of(self, security: str | None, date: dt.date) -> str:
        """Name the imported files from which one of this commit's facts may have come.

        Args:
            security: The fact's symbol, or None to go by the date alone.
            date: The fact's date.

        Returns:
            The names of the files that cover the fact, separated by commas. If no file covers the
            fact, the names of all the commit's files.
        """
        likely = [source for source in self.sources if source.covers(security, date)]
        return ", ".join(source.name for source in likely or self.sources)


def reason_for_clients(stated: Commit | Decision, is_private: bool) -> str:
    """Return the reason that clients are shown for a commit or a committee decision.

    That is the public reason, if one was given. Otherwise it is the ordinary reason, or an empty
    string if the index keeps its reasons private (`is_private`).
    """
    if stated.public_reason:
        return stated.public_reason
    return "" if is_private else stated.reason


def commit_hash(description: bytes, events: Iterable[Event]) -> str:
    """Return the SHA-256 of a commit's description (its header without the hash) and its events.

    Each part is prefixed with its length, so that moving a byte between parts changes the hash.
    """
    parts = [description]
    for event in sorted(events, key=lambda event: event.stream):
        parts += [event.stream.encode(), event.topic.encode(), event.state]
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(len(part).to_bytes(8, "big"))
        hashed.update(part)
    return hashed.hexdigest()


GENESIS_HASH = commit_hash(b"", [GENESIS])
# A header starts with its hash, which has 64 hexadecimal digits.
_HASH_MEMBER_LENGTH = len('{"hash":"') + 64 + len('",')
# A signature is made from the hash, so it is the header's last member, and is not hashed itself.
_SIGNATURE_START = b',"signature":'
_SIGNATURE_VALUE = re.compile(rb'"[^"]*"}')


def seal(commit: Commit, events: Sequence[Event]) -> Event:
    """Return a commit's header event, with the hash of the commit, its events and its predecessor."""
    members = {
        "commit": commit.number,
        "previous": commit.previous,
        "recorded_at": commit.recorded_at.isoformat(timespec="microseconds"),
        "actor": commit.actor,
        "reason": commit.reason,
        "sources": [source._asdict() for source in commit.sources],
        "counts": commit.counts,
        "release": commit.release,
    }
    if commit.clock:
        members["clock"] = commit.clock.isoformat(timespec="microseconds")
    if commit.public_reason:
        members["public_reason"] = commit.public_reason
    if commit.was_signed:
        members["signed"] = True
    description = to_json(members)
    header = Event(JOURNAL, commit.number, _TOPIC_WITH_CHECKSUM, _with_hash(description, events))
    return header._replace(topic=_topic_with_checksum(header))


def with_signature(header: Event, signature: str) -> Event:
    """Return a sealed header with the signature of its hash added."""
    signed = header._replace(state=header.state[:-1] + _SIGNATURE_START + to_json(signature) + b"}")
    return signed._replace(topic=_topic_with_checksum(signed))


def _without_signature(state: bytes) -> bytes:
    """Return a header's stored bytes as they were before any signature was added."""
    before, start, value = state.rpartition(_SIGNATURE_START)
    return before + b"}" if start and _SIGNATURE_VALUE.fullmatch(value) else state


def _topic_with_checksum(header: Event) -> str:
    """Return a commit header's topic (its stored event type), as "commit.v2/<checksum>".

    The checksum lets a reader detect a damaged header. It cannot go in the header's content,
    because the commit's hash covers every byte of that.
    """
    return f"{_TOPIC_WITH_CHECKSUM}/{checksum(header._replace(topic=_TOPIC_WITH_CHECKSUM)):016x}"


def predates_checksums(header: Event) -> bool:
    """Return whether a commit header is in the old format, which was stored without a checksum."""
    return header.topic == _TOPIC_WITHOUT_CHECKSUM


def matches_own_checksum(header: Event) -> bool:
    """Return whether a commit header is undamaged, going by the checksum stored in its `topic`."""
    return header.topic == _topic_with_checksum(header)


def _with_hash(description: bytes, events: Sequence[Event]) -> bytes:
    """Return a header's stored bytes: the JSON description with the commit's hash put first."""
    return b'{"hash":"%s",%s' % (commit_hash(description, events).encode(), description[1:])


def is_intact(header: Event, events: Sequence[Event]) -> bool:
    """Return whether a commit's header and events still match the header's checksum and hash."""
    sealed = _without_signature(header.state)
    description = b"{" + sealed[_HASH_MEMBER_LENGTH:]
    is_header = predates_checksums(header) or matches_own_checksum(header)
    return is_header and sealed == _with_hash(description, events)


def decode_commit(header: Event) -> Commit:
    """Decode a stored header event into a `Commit`, or raise `DamagedStore` if it is unreadable."""
    try:
        content = json.loads(header.state.decode())
        if content["commit"] != header.commit:
            raise ValueError(f"it calls itself commit {content['commit']}")
        return Commit(
            header.commit,
            dt.datetime.fromisoformat(content["recorded_at"]).astimezone(dt.UTC),
            content["actor"],
            content["reason"],
            tuple(Source(**source) for source in content["sources"]),
            content["counts"],
            content["previous"],
            content["hash"],
            str(content.get("release", FIRST_RELEASE)),
            dt.datetime.fromisoformat(content["clock"]) if "clock" in content else None,
            content.get("public_reason", ""),
            "signed" in content,
            str(content.get("signature", "")),
        )
    except (ValueError, KeyError, TypeError) as error:
        raise unreadable_event_error(header, error) from error
