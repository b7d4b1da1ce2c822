"""Timestamps of commits: choosing them, and correcting those that a wrong clock put in the future."""

import datetime as dt
from collections.abc import Callable, Iterable
from typing import NamedTuple

from domain.commits import CLOCK, Commit
from domain.errors import InvalidInput
from domain.events import Event, to_json
from domain.findings import Finding, FindingCode
from domain.option_spelling import command

# Clocks that differ by no more than this are taken to agree.
_CLOCK_TOLERANCE = dt.timedelta(minutes=5)
# Even an index that is reviewed yearly gets a commit a year, so a longer gap suggests a wrong clock.
_LONGEST_GAP = dt.timedelta(days=400)
_ISO_DATE_LENGTH = len("2024-06-03")


class Stamp(NamedTuple):
    """The timestamp chosen for a new commit.

    Attributes:
        recorded_at: The time to store with the commit.
        clock: The writer's own time, if it was behind the previous commit's timestamp.
        findings: Any signs that a clock is wrong.
    """

    recorded_at: dt.datetime
    clock: dt.datetime | None
    findings: list[Finding]


def stamp(head: Commit, server: dt.datetime | None, is_reset: bool = False) -> Stamp:
    """Choose the next commit's timestamp: now, or the previous commit's if that is later.

    The exception is a clock reset, a commit which declares that earlier timestamps in the future
    were wrong.

    Args:
        head: The latest commit.
        server: The database server's time, if there is a server.
        is_reset: Whether the new commit is a clock reset, which takes the present time regardless.
    """
    now = dt.datetime.now(dt.UTC)
    findings = []
    if server and abs(now - server) > _CLOCK_TOLERANCE:
        text = (
            f"this machine's clock says {_to_the_minute(now)}, and the server's "
            f"{_to_the_minute(server)}: the earlier time is used"
        )
        findings.append(FindingCode.CLOCKS_DISAGREE.finding(text))
        now = min(now, server)
    elif not server and head.number and now - head.recorded_at > _LONGEST_GAP:
        text = (
            f"this machine's clock says {_to_the_minute(now)}, {(now - head.recorded_at).days:,} "
            "days after the last commit"
        )
        findings.append(FindingCode.CLOCK_LEAP.finding(text))
    if is_reset or now >= head.recorded_at:
        return Stamp(now, None, findings)
    if head.recorded_at - now > _CLOCK_TOLERANCE:
        text = (
            f"{_describe_future_stamp(head, now)}, so the new commit is given the same stamp. "
            f"{_reset_advice()}"
        )
        findings.append(FindingCode.CLOCK_BEHIND.finding(text))
    return Stamp(head.recorded_at, now, findings)


def _describe_future_stamp(head: Commit, now: dt.datetime) -> str:
    return (
        f"commit {head.number} is stamped {_to_the_minute(head.recorded_at)}, "
        f"but the clock says {_to_the_minute(now)}"
    )


def future_stamp_warning(moment: dt.datetime, head: Commit) -> str | None:
    """Return a warning if a query as of `moment` may miss commits that are stamped in the future."""
    now = dt.datetime.now(dt.UTC)
    if moment >= head.recorded_at or head.recorded_at - now <= _CLOCK_TOLERANCE:
        return None
    return (
        f"{_describe_future_stamp(head, now)}, so a query as of a given time may miss commits. "
        f"{_reset_advice()}"
    )


def _reset_advice() -> str:
    return f"If the clock is right and the stamp is wrong, see {command('reset_clock')}"


def _to_the_minute(moment: dt.datetime) -> str:
    return f"{moment.astimezone(dt.UTC):%Y-%m-%d %H:%M} UTC"


def clock_reset_event(commit: int) -> Event:
    """Return the event that marks a commit as a clock reset, which voids future timestamps."""
    return Event(CLOCK, commit, "clock.v1", to_json({"reset": True}))


def corrected_times(
    resets: Iterable[int], commit: Callable[[int], Commit]
) -> dict[int, dt.datetime]:
    """Estimate when the commits that a wrong clock dated in the future were really made.

    A clock reset is a later commit, made at the real time, that declares such timestamps wrong.

    A wrong commit gets the time of its writer's own clock, if that was stored, and otherwise
    the time of the next commit. The estimates are kept in order, between the last correctly
    stamped commit and the reset.

    Args:
        resets: The numbers of the commits that are clock resets.
        commit: Returns the commit with a given number.

    Returns:
        The estimated times by commit number, for the wrongly stamped commits only.
    """
    times: dict[int, dt.datetime] = {}

    def time_of(number: int) -> dt.datetime:
        return times.get(number, commit(number).recorded_at)

    for reset in sorted(resets):
        latest = commit(reset).recorded_at
        wrongly_stamped: list[Commit] = []
        number = reset - 1
        while time_of(number) > latest:
            wrongly_stamped.append(commit(number))
            number -= 1
        earliest = time_of(number)
        for wrong in wrongly_stamped:  # from the newest back
            latest = max(earliest, min(latest, wrong.clock or latest))
            times[wrong.number] = latest
    return times


def as_moment(value: str | dt.date, *, end_of_day: bool = True) -> dt.datetime:
    """Convert a date, a time or ISO text to a time with a zone, which is UTC unless one is given.

    A date without a time means the end of that day, or its start if `end_of_day` is false.
    """
    if isinstance(value, str):
        try:
            text = value.strip()
            if len(text) <= _ISO_DATE_LENGTH:
                value = dt.date.fromisoformat(text)
            else:
                value = dt.datetime.fromisoformat(text)
        except ValueError:
            raise InvalidInput(
                f"{value!r} is neither a commit number nor a time such as 2024-06-03T18:00:00Z"
            ) from None
    if not isinstance(value, dt.datetime):
        value = dt.datetime.combine(value, dt.time.max if end_of_day else dt.time.min)
    return value if value.tzinfo else value.replace(tzinfo=dt.UTC)
