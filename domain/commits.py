"""The commit: the unit of writing, and the link of the hash chain."""

import datetime as dt
import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from domain.checksums import TALLY, checksum
from domain.events import Event, to_json, unreadable
from domain.facts import Decision
from domain.releases import FIRST_RELEASE

FORMAT = 4
JOURNAL = "journal"
STORE = "store"
CLOCK = "clock"
# The streams that keep the journal's own books, and hold no facts.
BOOKKEEPING = (JOURNAL, STORE, TALLY, CLOCK)
_UNCHECKED, _CHECKED = "commit.v1", "commit.v2"


def format_marker(commit: int, format: int) -> Event:
    return Event(STORE, commit, "store.v1", to_json({"product": "index-ledger", "format": format}))


# Commit 0 of every store. A later format is announced by the first commit written in it.
GENESIS = format_marker(0, 1)


class Source(NamedTuple):
    """A file that a commit read, and the part of the market that it spoke of."""

    name: str
    sha256: str
    first: str | None = None
    last: str | None = None
    security: str | None = None

    def covers(self, security: str | None, date: dt.date) -> bool:
        dated = self.first is None or self.first <= date.isoformat() <= (self.last or "")
        return dated and (security is None or self.security in (None, security))


class Commit(NamedTuple):
    number: int
    recorded_at: dt.datetime
    actor: str
    reason: str
    sources: tuple[Source, ...]
    counts: dict[str, dict[str, int]]  # by kind: new, corrected, retracted
    previous: str
    hash: str
    release: str = FIRST_RELEASE  # of the program that wrote it
    clock: dt.datetime | None = None  # the writer's own, if that was behind `recorded_at`
    public_reason: str = ""  # what clients are told in place of `reason`

    def source_of(self, security: str | None, date: dt.date) -> str:
        likely = [source for source in self.sources if source.covers(security, date)]
        return ", ".join(source.name for source in likely or self.sources)


def reason_for_clients(stated: Commit | Decision, is_private: bool) -> str:
    """The public reason if one was given. Otherwise the reason, unless the index keeps it private."""
    if stated.public_reason:
        return stated.public_reason
    return "" if is_private else stated.reason


def digest(description: bytes, events: Iterable[Event]) -> str:
    """SHA-256 over length-prefixed parts, so that no byte can pass from one part to another."""
    parts = [description]
    for event in sorted(events, key=lambda event: event.stream):
        parts += [event.stream.encode(), event.topic.encode(), event.state]
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(len(part).to_bytes(8, "big"))
        hashed.update(part)
    return hashed.hexdigest()


GENESIS_HASH = digest(b"", [GENESIS])
_OPENING = len('{"hash":"') + 64 + len('",')


def seal(commit: Commit, events: Sequence[Event]) -> Event:
    """The header event of a commit, with the hash that covers it, its events and its past."""
    description = to_json(
        {
            "commit": commit.number,
            "previous": commit.previous,
            "recorded_at": commit.recorded_at.isoformat(timespec="microseconds"),
            "actor": commit.actor,
            "reason": commit.reason,
            "sources": [source._asdict() for source in commit.sources],
            "counts": commit.counts,
        }
        | {"release": commit.release}
        | ({"clock": commit.clock.isoformat(timespec="microseconds")} if commit.clock else {})
        | ({"public_reason": commit.public_reason} if commit.public_reason else {})
    )
    header = Event(JOURNAL, commit.number, _CHECKED, _with_hash(description, events))
    return header._replace(topic=_checked_topic(header))


def _checked_topic(header: Event) -> str:
    """The hash covers all of a header's bytes, so their checksum can only stand beside them."""
    return f"{_CHECKED}/{checksum(header._replace(topic=_CHECKED)):016x}"


def predates_checks(header: Event) -> bool:
    return header.topic == _UNCHECKED


def checks_itself(header: Event) -> bool:
    return header.topic == _checked_topic(header)


def _with_hash(description: bytes, events: Sequence[Event]) -> bytes:
    return b'{"hash":"%s",%s' % (digest(description, events).encode(), description[1:])


def is_intact(header: Event, events: Sequence[Event]) -> bool:
    description = b"{" + header.state[_OPENING:]
    is_header = predates_checks(header) or checks_itself(header)
    return is_header and header.state == _with_hash(description, events)


def decode_commit(header: Event) -> Commit:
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
        )
    except (ValueError, KeyError, TypeError) as error:
        raise unreadable(header, error) from error
