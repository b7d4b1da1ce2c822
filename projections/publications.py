"""Levels as released, against levels as now calculated."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from domain import kinds
from domain.dates import add_days
from domain.definition import VARIANTS
from domain.errors import CannotCalculate, Refused
from domain.facts import Publication
from domain.rounding import round_half_away
from projections.audit.differences import differs, levels_of
from projections.impact import attempt
from projections.market import Index, Market
from projections.replay.engine import replay
from projections.replay.history import History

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
    decided, found = _Decided(index), []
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

    def __init__(self, index: Index) -> None:
        self._index = index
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
        return f"stands; corrected from {correction.date}"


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
            "undecided: see `ledger restatements`, then `ledger restate` or `ledger correct-forward`"
        )


def publication(
    history: History, date: dt.date, known_at: int, carried: dict[str, float] | None = None
) -> Publication:
    scope, day = history.scope, history.scope.day(date)
    if day >= history.size or scope.date(day) != date or history.disrupted[day]:
        return Publication(history.ticker, date, known_at)
    definition = scope.definition(day)
    factors = {name: (carried or {}).get(name, 1.0) for name in definition.variants}
    return Publication(
        history.ticker,
        date,
        known_at,
        variants=tuple(factors),
        levels=tuple(
            float(history.variants[name].levels[day]) * factor for name, factor in factors.items()
        ),
        divisors=tuple(
            float(history.variants[name].divisors[day]) / factor for name, factor in factors.items()
        ),
        places=definition.rounding.level,
        indicative=bool(history.indicative[day]),
        carried=tuple(factors.values()) if carried else None,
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


def check_publications(market: Market, progress: Callable[[str, int, int], None]) -> int:
    """Recalculate every level ever published, from the facts known then. Returns how many."""
    groups: dict[tuple[int, str], list[tuple[int, Publication]]] = defaultdict(list)
    for version in market.known.versions(kinds.PUBLICATIONS):
        assert isinstance(version.fact, Publication)
        groups[version.fact.known_at, version.fact.ticker].append((version.commit, version.fact))
    then = market
    for done, ((known_at, ticker), published) in enumerate(sorted(groups.items())):
        progress("Recalculating published levels", done, len(groups))
        then = then if then.commit == known_at else Market(market.known.at(known_at))
        history = replay(then.index(ticker), max(each.date for _, each in published))
        for commit, each in published:
            carried = dict(zip(each.variants, each.carried, strict=True)) if each.carried else None
            again = publication(history, each.date, known_at, carried)
            if again.variants != each.variants or any(map(differs, each.levels, again.levels)):
                raise CannotCalculate(
                    f"commit {commit} published {kinds.describe_value(each)} for {ticker} on {each.date}, "
                    f"but the facts of commit {known_at} give {kinds.describe_value(again)}"
                )
    return sum(len(each.levels) for group in groups.values() for _, each in group)
