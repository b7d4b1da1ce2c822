"""When each commit was made, also where a clock was wrong."""

import datetime as dt
from collections.abc import Callable, Iterable
from typing import NamedTuple

from domain.commits import CLOCK, Commit
from domain.errors import InvalidInput
from domain.events import Event, to_json
from domain.findings import Finding, FindingCode
from domain.remedy_wording import command

TOLERANCE = dt.timedelta(minutes=5)
_LONGEST_SILENCE = dt.timedelta(days=400)  # an index that is reviewed yearly is written to yearly


class Stamp(NamedTuple):
    recorded_at: dt.datetime
    clock: dt.datetime | None  # the writer's own, if the head's stamp was later
    findings: list[Finding]


def stamp(head: Commit, server: dt.datetime | None, is_reset: bool = False) -> Stamp:
    """Stamps never run backwards, except at a reset."""
    now, findings = dt.datetime.now(dt.UTC), []
    if server and abs(now - server) > TOLERANCE:
        text = (
            f"this machine's clock says {_minute(now)}, and the server's {_minute(server)}: the "
            "earlier is used"
        )
        now, findings = min(now, server), [FindingCode.CLOCKS_DISAGREE.found(text)]
    elif not server and head.number and now - head.recorded_at > _LONGEST_SILENCE:
        text = (
            f"this machine's clock says {_minute(now)}, {(now - head.recorded_at).days:,} days after "
            "the last commit"
        )
        findings = [FindingCode.CLOCK_LEAP.found(text)]
    if is_reset or now >= head.recorded_at:
        return Stamp(now, None, findings)
    if head.recorded_at - now > TOLERANCE:
        text = f"{ahead(head, now)}, so this one takes that time too. {_if_it_was_wrong()}"
        findings.append(FindingCode.CLOCK_BEHIND.found(text))
    return Stamp(head.recorded_at, now, findings)


def ahead(head: Commit, now: dt.datetime) -> str:
    return f"commit {head.number} is stamped {_minute(head.recorded_at)}, but the clock says {_minute(now)}"


def doubt_about(moment: dt.datetime, head: Commit) -> str | None:
    """For a question by moment, which would miss commits that are stamped in the future."""
    now = dt.datetime.now(dt.UTC)
    if moment >= head.recorded_at or head.recorded_at - now <= TOLERANCE:
        return None
    return f"{ahead(head, now)}, so an answer as of a moment may miss commits. {_if_it_was_wrong()}"


def _if_it_was_wrong() -> str:
    return f"If the clock is right now, see {command('reset_clock')}"


def _minute(moment: dt.datetime) -> str:
    return f"{moment.astimezone(dt.UTC):%Y-%m-%d %H:%M} UTC"


def reset_marker(commit: int) -> Event:
    return Event(CLOCK, commit, "clock.v1", to_json({"reset": True}))


def true_times(resets: Iterable[int], commit: Callable[[int], Commit]) -> dict[int, dt.datetime]:
    """Of the commits that are stamped later than a reset after them.

    Each was made when its writer's own clock said, or else no later than the next.
    """
    found: dict[int, dt.datetime] = {}
    for reset in sorted(resets):
        bound, wrong = commit(reset).recorded_at, list[Commit]()
        while found.get(n := reset - len(wrong) - 1, commit(n).recorded_at) > bound:
            wrong.append(commit(n))
        floor = found.get(n, commit(n).recorded_at)
        for each in wrong:
            bound = found[each.number] = max(floor, min(bound, each.clock or bound))
    return found


def as_moment(value: str | dt.date, *, end_of_day: bool = True) -> dt.datetime:
    """UTC unless an offset is given. A bare date means its end, or if asked its start."""
    if isinstance(value, str):
        try:
            text = value.strip()
            value = (
                dt.date.fromisoformat(text) if len(text) <= 10 else dt.datetime.fromisoformat(text)
            )
        except ValueError:
            raise InvalidInput(
                f"{value!r} is neither a commit number nor a moment such as 2024-06-03T18:00:00Z"
            ) from None
    if not isinstance(value, dt.datetime):
        value = dt.datetime.combine(value, dt.time.max if end_of_day else dt.time.min)
    return value if value.tzinfo else value.replace(tzinfo=dt.UTC)
