"""Levels as released, against levels as now calculated."""

import contextlib
import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from domain import kinds
from domain.dates import add_days
from domain.definition import VARIANTS
from domain.errors import CannotCalculate, Refused
from domain.facts import Publication
from domain.releases import RELEASE, precedes
from domain.remedies import command
from domain.rounding import round_half_away
from projections.audit.differences import differs, levels_of
from projections.market.index import Index
from projections.market.securities import Market
from projections.publishing.recalculation import ever_published, publication, recalculate
from projections.replay.history import History
from projections.replay.impact import attempt

UNDECIDED = "undecided"


class Difference(NamedTuple):
    date: dt.date
    variant: str
    published: float | None
    calculated: float | None
    points: float | None
    basis_points: float | None
    age: int = 0  # business days since this run of differences began
    policy: str = ""
    status: str = UNDECIDED
    cause: str = ""  # see `with_causes`


def released(publication: Publication) -> dict[str, float]:
    return {
        name: round_half_away(level, publication.places)
        for name, level in zip(publication.variants, publication.levels, strict=True)
    }


def differences(index: Index, history: History) -> list[Difference]:
    """`history` must run at least as far as the publications do, where it can."""
    publications = {each.date: each for each in index.own(kinds.PUBLICATIONS)}
    if not publications:
        return []
    last = max(publications)
    if history.failure and history.last_date < last:
        history.require(last)
    published = {
        (date, name): level
        for date, each in publications.items()
        for name, level in released(each).items()
    }
    now = {key: level for key, level in levels_of(history, rounded=True).items() if key[0] <= last}
    keys = [
        key
        for key in sorted(published.keys() | now.keys())
        if differs(published.get(key), now.get(key))
    ]
    decided, found = _Decided(index, {date for date, _ in keys}), []
    for key in keys:
        old, new = published.get(key), now.get(key)
        publication = publications.get(key[0])
        points = (
            None
            if old is None or new is None
            else round_half_away(new - old, publication.places if publication else None)
        )
        status = decided.status(key, new, publication)
        found.append(
            Difference(*key, old, new, points, points and old and points / old * 1e4, status=status)
        )
    judged = _with_policy(index, found, max(last, history.last_date))
    return sorted(judged, key=lambda each: (each.date, VARIANTS.index(each.variant)))


class _Decided:
    """A difference is decided while the calculated level is still the one that the committee saw."""

    def __init__(self, index: Index, dates: set[dt.date]) -> None:
        self._index, self._dates = index, dates
        self._corrections = sorted(
            index.own(kinds.FORWARD_CORRECTIONS), key=lambda each: each.known_at
        )
        self._levels: dict[int, dict[tuple[dt.date, str], float]] = {}

    def status(
        self, key: tuple[dt.date, str], calculated: float | None, publication: Publication | None
    ) -> str:
        covering = [each for each in self._corrections if key[0] < each.date]
        if not covering:
            return UNDECIDED
        correction = covering[-1]
        seen_at = max(correction.known_at, publication.known_at if publication else 0)
        if seen_at not in self._levels:
            market = Market(self._index.market.known.at(seen_at))
            self._levels[seen_at] = levels_of(
                attempt(market, self._index.ticker).history, rounded=True
            )
        if differs(self._levels[seen_at].get(key), calculated):
            return UNDECIDED
        # What the committee saw then was another release's level.
        if precedes(self._releases[correction], RELEASE) and key in self._by_release:
            return UNDECIDED
        return f"stands; corrected from {correction.date}"

    @cached_property
    def _releases(self) -> dict[object, str]:
        known = self._index.market.known
        versions = known.versions(kinds.FORWARD_CORRECTIONS, self._index.ticker)
        return {each.fact: known.releases.get(each.commit, RELEASE) for each in versions}

    @cached_property
    def _by_release(self) -> dict[tuple[dt.date, str], str]:
        return _by_release(self._index, self._dates)


def _by_release(index: Index, dates: set[dt.date]) -> dict[tuple[dt.date, str], str]:
    """The standing levels of these dates that an earlier release calculated otherwise, and which."""
    known = index.market.known
    standing = {each.fact.date: each for each in ever_published(known, index.ticker)}
    earlier = [
        each
        for date, each in standing.items()
        if date in dates and precedes(known.releases.get(each.commit, RELEASE), RELEASE)
    ]
    found: dict[tuple[dt.date, str], str] = {}
    for known_at in sorted({each.fact.known_at for each in earlier}):
        with contextlib.suppress(CannotCalculate):  # unexplained, which is for `verify` to say
            for each in recalculate(known, [e for e in earlier if e.fact.known_at == known_at]):
                found |= {(each.now.date, name): each.release for name in each.variants()}
    return found


def with_causes(index: Index, found: list[Difference]) -> list[Difference]:
    """Whether the facts have changed since each was published, or the way of calculating."""
    releases = _by_release(index, {each.date for each in found}) if found else {}
    return [
        each._replace(cause=f"release {releases[each[:2]]}" if each[:2] in releases else "facts")
        for each in found
    ]


def _with_policy(index: Index, found: list[Difference], today: dt.date) -> Iterator[Difference]:
    """An error is as old as its first day, and as large as its largest."""
    calendar, definition = index.calendar, index.versions.on(today)
    groups: dict[tuple[str, str], list[Difference]] = defaultdict(list)
    for difference in found:
        groups[difference.variant, difference.status].append(difference)
    for group in groups.values():
        errors: list[list[Difference]] = []
        for each in group:
            if errors and len(calendar.between(add_days(errors[-1][-1].date, 1), each.date)) <= 1:
                errors[-1].append(each)
            else:
                errors.append([each])
        for error in errors:
            age = len(calendar.between(add_days(error[0].date, 1), today))
            material = any(
                d.basis_points is None or abs(d.basis_points) >= definition.materiality_bp
                for d in error
            )
            policy = _policy(age, definition.restatement_window, material)
            yield from (each._replace(age=age, policy=policy) for each in error)


def _policy(age: int, window: int | None, material: bool) -> str:
    if window is not None and age <= window:
        return f"restate: within the window of {window} business days"
    if not material:
        return "correct forward: below the materiality threshold"
    if window is None:
        return "restate: material"
    return f"committee's choice: material, but outside the window of {window} business days"


def require_decided(index: Index, history: History) -> None:
    if undecided := [each for each in differences(index, history) if each.status == UNDECIDED]:
        dates = sorted({each.date for each in undecided})
        raise Refused(
            f"the published and calculated levels of {index.ticker} differ from {dates[0]} to {dates[-1]}, "
            f"undecided: see {command('restatements')}, then {command('restate')} or "
            f"{command('correct_forward')}"
        )


def due_for_publication(index: Index, history: History, to: dt.date) -> list[Publication]:
    """The days after the last one published. An error corrected forward is carried up to its day."""
    standing = index.own(kinds.PUBLICATIONS)
    first = add_days(standing[-1].date, 1) if standing else index.base_date
    days = [day for day in history.days_between(first, to) if not history.disrupted[day]]
    if not days:
        return []
    require_decided(index, history)
    corrections = index.own(kinds.FORWARD_CORRECTIONS)
    ends = (
        max(corrections, key=lambda each: each.known_at).date if corrections and standing else first
    )
    carried = None
    if ends > first:
        last, now = standing[-1], publication(history, standing[-1].date, 0)
        right = dict(zip(now.variants, now.levels, strict=True))
        carried = {
            n: level / right[n]
            for n, level in zip(last.variants, last.levels, strict=True)
            if n in right
        }
    dates = [history.scope.date(day) for day in days]
    return [
        publication(history, date, index.market.commit, carried if date < ends else None)
        for date in dates
    ]
